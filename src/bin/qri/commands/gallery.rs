//! `qri gallery`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{ValueEnum, ValueHint};
use qri::{Coefficient, Complex64, SparseMatrix, Term, gallery};

use crate::args::value;
use crate::exit::{Exit, Failure};
use crate::progress::Progress;
use crate::report::number;
use crate::{console, destination};

const EXAMPLES: &str = "\
Examples:
  qri gallery
  qri gallery dashpot
  qri gallery acoustic small --size 30 --impedance 2-1i
  qri gallery solid beam --size 40x6x4";

const FILES: [&str; 3] = ["M.mtx", "C.mtx", "K.mtx"];

/// List the test problems, or write one at any size
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Gallery {
    /// The problem to write; with none, all are listed
    name: Option<Family>,
    /// Where to put M.mtx, C.mtx and K.mtx [default: the problem's name]
    #[arg(value_hint = ValueHint::DirPath)]
    folder: Option<PathBuf>,
    /// The size; the list gives its meaning and default
    #[arg(long, requires = "name", allow_negative_numbers = true)]
    size: Option<String>,
    /// dashpot, bracket, cabin: seeds the springs or the mesh [default: 0]
    #[arg(long, value_name = "N", requires = "name", allow_negative_numbers = true)]
    seed: Option<u64>,
    /// acoustic: the absorbing wall's impedance [default: 1]
    #[arg(long, value_name = "Z", requires = "name", value_parser = impedance, allow_hyphen_values = true)]
    impedance: Option<Complex64>,
    /// chain: the damping A*M + B*K [default: 0.02,0.01]
    #[arg(long, value_name = "A,B", requires = "name", value_parser = damping, allow_hyphen_values = true)]
    rayleigh: Option<(f64, f64)>,
    /// Replace matrices that the folder already holds
    #[arg(long, requires = "name")]
    force: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Family {
    Example1,
    Dashpot,
    Acoustic,
    Room,
    Flow,
    Solid,
    Bracket,
    Cabin,
    Chain,
    Rotor,
    Brake,
}

struct Entry {
    name: &'static str,
    about: &'static str,
    /// The form of `--size`, with one letter for each number.
    size: &'static str,
    default_size: &'static str,
    order: &'static str,
    shift: &'static str,
    /// In M, C and K together, for an estimate of the memory.
    entries_per_row: f64,
}

impl Family {
    fn entry(self) -> Entry {
        let (name, about, size, default_size, order, shift, entries_per_row) = match self {
            Self::Example1 => ("example1", "The paper's Example 1", "", "", "3", "0.9", 4.0),
            Self::Dashpot => ("dashpot", "Example 2: Maxwell elements", "n", "20000", "n", "-1.8", 8.0),
            Self::Acoustic => ("acoustic", "Example 3: 2D sound", "m", "400", "m(m-1)", "-0.5+4i", 6.0),
            Self::Room => ("room", "3D sound with an absorber", "m", "64", "m^3", "6i", 8.0),
            Self::Flow => ("flow", "Unsymmetric 2D waves", "m", "300", "m^2", "8i", 9.0),
            Self::Solid => ("solid", "A steel cantilever", "AxBxC", "60x16x14", "3A(B+1)(C+1)", "5000i", 108.0),
            Self::Bracket => {
                ("bracket", "Steel, on an irregular mesh", "AxBxC", "30x11x8", "about 24ABC", "5000i", 200.0)
            }
            Self::Cabin => ("cabin", "Sound, on such a mesh", "AxBxC", "32x22x18", "about 8ABC", "1400i", 60.0),
            Self::Chain => ("chain", "Springs, in closed form", "n", "1000", "n", "1i", 7.0),
            Self::Rotor => ("rotor", "Two discs, for qri sweep", "n", "30", "4(n+1)", "100i", 40.0),
            Self::Brake => ("brake", "A ring and pad, likewise", "n", "96", "2n", "20000i", 40.0),
        };
        Entry { name, about, size, default_size, order, shift, entries_per_row }
    }

    /// The files of the terms that depend on a parameter.
    fn term_files(self) -> &'static [&'static str] {
        match self {
            Self::Rotor => &["G.mtx", "H.mtx"],
            Self::Brake => &["F.mtx"],
            _ => &[],
        }
    }

    /// The order for these sizes, or what they should have been.
    fn order(self, sizes: &[usize]) -> Result<f64, &'static str> {
        let sizes: Vec<_> = sizes.iter().map(|&size| size as f64).collect();
        match (self, &sizes[..]) {
            (Self::Example1, []) => Ok(3.0),
            (Self::Dashpot, &[n]) if n >= 4.0 && n % 2.0 == 0.0 => Ok(n),
            (Self::Dashpot, _) => Err("an even number, at least 4"),
            (Self::Acoustic, &[m]) if m >= 2.0 => Ok(m * (m - 1.0)),
            (Self::Acoustic, _) => Err("a whole number, at least 2"),
            (Self::Solid, &[a, b, c]) if a * b * c > 0.0 => Ok(3.0 * a * (b + 1.0) * (c + 1.0)),
            (Self::Bracket, &[a, b, c]) if a * b * c > 0.0 => Ok(6.0 * a * (2.0 * b + 1.0) * (2.0 * c + 1.0)),
            (Self::Cabin, &[a, b, c]) if a * b * c > 0.0 => Ok((2.0 * a + 1.0) * (2.0 * b + 1.0) * (2.0 * c + 1.0)),
            (Self::Solid | Self::Bracket | Self::Cabin, _) => Err("three positive whole numbers, such as 60x16x14"),
            (Self::Room, &[m]) if m > 0.0 => Ok(m.powi(3)),
            (Self::Flow, &[m]) if m > 0.0 => Ok(m * m),
            (Self::Chain, &[n]) if n > 0.0 => Ok(n),
            (Self::Rotor, &[n]) if n >= 3.0 => Ok(4.0 * (n + 1.0)),
            (Self::Brake, &[n]) if n >= 3.0 => Ok(2.0 * n),
            (Self::Rotor | Self::Brake, _) => Err("a whole number, at least 3"),
            _ => Err("a positive whole number"),
        }
    }
}

impl Gallery {
    pub fn run(self) -> Result<Exit, Failure> {
        match self.name {
            Some(family) => self.write(family),
            None => console::print(list),
        }?;
        Ok(Exit::Success)
    }

    fn write(&self, family: Family) -> Result<(), Failure> {
        let entry = family.entry();
        self.refuse_foreign_flags(family)?;
        let sizes = self.sizes(family)?;
        let folder = self.folder.as_deref().unwrap_or(Path::new(entry.name));
        self.prepare(folder, family)?;
        let progress = Progress::start(format!("writing {}", entry.name));
        let (built, comment) = (self.build(family, &sizes), self.recipe(&entry));
        let (problem, files) = (built.base(), [&FILES[..], family.term_files()].concat());
        let terms = built.terms().iter().map(|term| &term.matrix);
        for (file, matrix) in
            files.iter().zip([problem.mass(), problem.damping(), problem.stiffness()].into_iter().chain(terms))
        {
            destination::write(&folder.join(file), |out| qri::io::write_sparse(out, matrix, &comment))?;
        }
        drop(progress);
        let term = |(Term { coefficient, power, .. }, file): (&Term, &&str)| match coefficient {
            Coefficient::Damping => format!(" --gyroscopic {}", shell_word(&folder.join(file))),
            _ => format!(" --term {coefficient}:{}:{power}", shell_word(&folder.join(file))),
        };
        let (terms, folder) =
            (built.terms().iter().zip(family.term_files()).map(term).collect::<String>(), shell_word(folder));
        let command = match family {
            Family::Example1 => format!("solve {folder} --shift {} --nev 5", entry.shift),
            Family::Rotor => format!("sweep {folder}{terms} \\\n    --values 0:9000:19 --rpm --lowest 6"),
            Family::Brake => format!("sweep {folder}{terms} --values 0:1:11 --lowest 9"),
            _ => format!("solve {folder} --shift {}", entry.shift),
        };
        let (others, last) = (files[..files.len() - 1].join(", "), files[files.len() - 1]);
        console::print(|out| {
            writeln!(out, "Wrote {others} and {last}, of order {}. Try:\n  qri {command}", problem.order())
        })
    }

    fn refuse_foreign_flags(&self, family: Family) -> Result<(), Failure> {
        let flags = [
            ("--size", self.size.is_some(), family != Family::Example1),
            ("--seed", self.seed.is_some(), matches!(family, Family::Dashpot | Family::Bracket | Family::Cabin)),
            ("--impedance", self.impedance.is_some(), family == Family::Acoustic),
            ("--rayleigh", self.rayleigh.is_some(), family == Family::Chain),
        ];
        match flags.into_iter().find(|&(_, given, applies)| given && !applies) {
            Some((flag, ..)) => Err(Failure::refused(format!("{} takes no {flag}", family.entry().name))),
            None => Ok(()),
        }
    }

    fn sizes(&self, family: Family) -> Result<Vec<usize>, Failure> {
        let entry = family.entry();
        let text = self.size.as_deref().unwrap_or(entry.default_size);
        // Text that is no list of numbers becomes an empty list, which gets the family's own advice.
        let sizes: Vec<usize> = text.split(['x', ',']).map(str::parse).collect::<Result<_, _>>().unwrap_or_default();
        let order = family
            .order(&sizes)
            .map_err(|form| Failure::refused(format!("--size of {} must be {form}", entry.name)))?;
        if order > SparseMatrix::MAX_ORDER as f64 {
            let limit = SparseMatrix::MAX_ORDER;
            return Err(Failure::refused(format!("--size {text} gives order {order:.1e}, and the limit is {limit}")));
        }
        // A value and a column index for each entry, and three row offsets with a working copy.
        let needed = (order * (12.0 * entry.entries_per_row + 32.0)) as u64;
        let free = qri::free_memory();
        if needed > free {
            return Err(qri::Error::OutOfMemory { what: "this problem", needed, free, advice: "lower --size" }.into());
        }
        Ok(sizes)
    }

    fn prepare(&self, folder: &Path, family: Family) -> Result<(), Failure> {
        let cannot_write = |cause| Failure::writing(folder, cause);
        std::fs::create_dir_all(folder).map_err(cannot_write)?;
        for file in folder.read_dir().map_err(cannot_write)? {
            let file = file.map_err(cannot_write)?;
            let (path, name) = (file.path(), file.file_name().to_string_lossy().into_owned());
            let read_as_matrix = family.term_files().contains(&name.as_str())
                || FILES.iter().any(|ours| ours.eq_ignore_ascii_case(name.trim_end_matches(".gz")));
            let replaceable = FILES.iter().chain(family.term_files()).any(|ours| *ours == name);
            if read_as_matrix && !(replaceable && self.force) {
                let remedy = if replaceable { "pass --force to replace it" } else { "remove it" };
                return Err(Failure::refused(format!("{} exists; name another folder, or {remedy}", path.display())));
            }
        }
        Ok(())
    }

    fn build(&self, family: Family, sizes: &[usize]) -> qri::Family {
        qri::Family::new(match family {
            Family::Rotor => return gallery::rotor(sizes[0]),
            Family::Brake => return gallery::brake(sizes[0]),
            Family::Example1 => gallery::example1(),
            Family::Dashpot => gallery::dashpot(sizes[0], self.seed.unwrap_or(0)),
            Family::Acoustic => gallery::acoustic(sizes[0], self.impedance.unwrap_or(Complex64::ONE)),
            Family::Room => gallery::room(sizes[0]),
            Family::Flow => gallery::flow(sizes[0]),
            Family::Solid => gallery::solid([sizes[0], sizes[1], sizes[2]]),
            Family::Bracket => gallery::bracket([sizes[0], sizes[1], sizes[2]], self.seed.unwrap_or(0)),
            Family::Cabin => gallery::cabin([sizes[0], sizes[1], sizes[2]], self.seed.unwrap_or(0)),
            Family::Chain => {
                let (mass_damping, stiffness_damping) = self.rayleigh.unwrap_or((0.02, 0.01));
                gallery::chain(sizes[0], mass_damping, stiffness_damping)
            }
        })
    }

    /// The command that writes these matrices again.
    fn recipe(&self, entry: &Entry) -> String {
        let mut words = vec![format!("qri gallery {}", entry.name)];
        words.extend(self.size.as_ref().map(|size| format!("--size {size}")));
        words.extend(self.seed.map(|seed| format!("--seed {seed}")));
        words.extend(self.impedance.map(|impedance| format!("--impedance {}", number::complex(impedance, 17))));
        words.extend(self.rayleigh.map(|(mass, stiffness)| format!("--rayleigh {mass:?},{stiffness:?}")));
        words.join(" ")
    }
}

fn list(out: &mut dyn Write) -> io::Result<()> {
    let mut row = |[name, about, size, order, shift]: [&str; 5]| {
        writeln!(out, "{name:<9} {about:<28} {size:<17} {order:<13} {shift}")
    };
    row(["name", "problem", "default --size", "order", "--shift"])?;
    for entry in Family::value_variants().iter().map(|family| family.entry()) {
        let size = if entry.size.is_empty() { "-".into() } else { format!("{} = {}", entry.size, entry.default_size) };
        row([entry.name, entry.about, &size, entry.order, entry.shift])?;
    }
    writeln!(out, "\nWrite one with: qri gallery NAME [FOLDER] [--size SIZE]")
}

fn impedance(text: &str) -> Result<Complex64, String> {
    let impedance = value::complex(text)?;
    let in_range = (1e-100..=1e100).contains(&impedance.norm());
    in_range.then_some(impedance).ok_or("its modulus must lie between 1e-100 and 1e100".into())
}

fn damping(text: &str) -> Result<(f64, f64), String> {
    let factors = value::pair(text)?;
    (factors.0.abs().max(factors.1.abs()) <= 1e100).then_some(factors).ok_or("neither may exceed 1e100".into())
}

fn shell_word(path: &Path) -> String {
    let text = path.display().to_string();
    let plain = text.chars().all(|letter| letter.is_alphanumeric() || "/._-".contains(letter));
    if plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
