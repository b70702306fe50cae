//! `qri check`.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use qri::{Complex64, Status};
use serde::Deserialize;

use crate::args::value;
use crate::compare::{Match, Spectrum, Tolerance, compare};
use crate::console;
use crate::exit::{Exit, Failure};
use crate::report::json::SCHEMA;
use crate::report::number::{self, counted};

const EXAMPLES: &str = "\
Examples:
  qri check result.json --against baseline.json --rtol 1e-8
  qri solve model --format json | qri check - --against baseline.json";

/// Compare a result with a baseline, and exit with 1 if they differ
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Check {
    /// The output of qri solve --format json; - is standard input
    result: PathBuf,
    /// An earlier output that is known to be right
    #[arg(long, value_name = "BASELINE")]
    against: PathBuf,
    #[command(flatten)]
    tolerance: Tolerance,
    /// Also fail if outer or GMRES iterations exceed FACTOR times the baseline's
    #[arg(long, value_name = "FACTOR", value_parser = value::positive, allow_hyphen_values = true)]
    max_growth: Option<f64>,
}

impl Check {
    pub fn run(self) -> Result<Exit, Failure> {
        if self.result == Path::new("-") && self.against == Path::new("-") {
            return Err(Failure::refused("standard input can hold the result or the baseline, but not both"));
        }
        let (result, baseline) = (Saved::read(&self.result)?, Saved::read(&self.against)?);
        if let Some(fault) = baseline.fault() {
            return Err(Failure::refused(format!("{} cannot be a baseline: {fault}", self.against.display())));
        }
        let matches = compare(&result.spectrum(), &baseline.spectrum(), self.tolerance);
        let mut differences: Vec<_> = result.fault().map(|fault| format!("unfinished: {fault}")).into_iter().collect();
        differences.extend(matches.iter().filter(|found| !found.agrees()).filter_map(describe));
        differences.extend(self.excess_iterations(&result, &baseline)?);

        let ties = matches.iter().filter(|found| found.agrees()).filter_map(describe);
        let mut lines: Vec<_> = ties.chain(differences.iter().cloned()).collect();
        lines.push(self.summary(&matches, differences.len()));
        console::print(|out| writeln!(out, "{}", lines.join("\n")))?;
        Ok(if differences.is_empty() { Exit::Success } else { Exit::Difference })
    }

    fn excess_iterations(&self, result: &Saved, baseline: &Saved) -> Result<Vec<String>, Failure> {
        let Some(factor) = self.max_growth else { return Ok(Vec::new()) };
        let (Some(now), Some(before)) = (&result.stats, &baseline.stats) else {
            return Err(Failure::refused("--max-growth needs \"stats\" in both files"));
        };
        let counts = [
            ("outer", now.outer_iterations, before.outer_iterations),
            ("GMRES", now.gmres_iterations, before.gmres_iterations),
        ];
        let grown = counts.into_iter().filter(|&(_, now, before)| now as f64 > factor * before as f64);
        Ok(grown
            .map(|(kind, now, before)| format!("slower: {before} -> {now} {kind} iterations, over {factor} times"))
            .collect())
    }

    fn summary(&self, matches: &[Match], differences: usize) -> String {
        let verdict =
            if differences == 0 { "ok".into() } else { format!("FAILED with {}", counted(differences, "difference")) };
        let (agreeing, Tolerance { rtol, atol }) =
            (matches.iter().filter(|found| found.agrees()).count(), self.tolerance);
        let (total, atol) = (matches.len(), number::brief(atol, 6));
        format!("{verdict}: {agreeing} of {total} eigenvalues agree (rtol {rtol:e}, atol {atol})")
    }
}

fn describe(found: &Match) -> Option<String> {
    let show = |value| number::complex(value, 12);
    Some(match *found {
        Match::Same { .. } => return None,
        Match::Tied { reference, value } => {
            format!("tied: {} -> {}\n  both are equally far from the shift", show(reference), show(value))
        }
        Match::Moved { reference, value } => {
            let change = (value - reference).norm();
            let relative = change / reference.norm();
            format!("moved: {} -> {}\n  by {change:.1e}, relative {relative:.1e}", show(reference), show(value))
        }
        Match::Missing(reference) => format!("missing: {}", show(reference)),
        Match::Extra(value) => format!("extra: {}", show(value)),
    })
}

/// The fields of a saved result that a comparison uses. Baselines from other programs may omit the optional ones.
#[derive(Deserialize)]
struct Saved {
    schema: u64,
    status: String,
    problem: Option<SavedProblem>,
    settings: SavedSettings,
    eigenpairs: Vec<SavedPair>,
    stats: Option<SavedStats>,
}

#[derive(Deserialize)]
struct SavedProblem {
    real: Option<bool>,
}

#[derive(Deserialize)]
struct SavedSettings {
    shift: SavedComplex,
}

#[derive(Deserialize)]
struct SavedPair {
    eigenvalue: SavedComplex,
    converged: bool,
}

#[derive(Deserialize)]
struct SavedStats {
    outer_iterations: u64,
    gmres_iterations: u64,
}

#[derive(Deserialize)]
struct SavedComplex {
    re: Option<f64>,
    im: Option<f64>,
}

impl SavedComplex {
    /// `None` where a number that was not finite was saved as `null`.
    fn value(&self) -> Option<Complex64> {
        Some(Complex64::new(self.re?, self.im?))
    }
}

impl Saved {
    fn read(path: &Path) -> Result<Self, Failure> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let source: Box<dyn Read> = if path == "-" {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path).map_err(|cause| Failure::refused(format!("cannot read {name}: {cause}")))?)
        };
        let saved: Self = serde_json::from_reader(BufReader::new(source)).map_err(|cause| {
            Failure::refused(format!("cannot read {name} as the output of qri solve --format json: {cause}"))
        })?;
        if saved.schema != SCHEMA {
            return Err(Failure::refused(format!("{name} has schema {}, and this qri reads {SCHEMA}", saved.schema)));
        }
        Ok(saved)
    }

    /// Why this is not a finished result, if it is not.
    fn fault(&self) -> Option<String> {
        if self.status != Status::Converged.name() {
            return Some(format!("its status is {}", self.status));
        }
        let index = self.eigenpairs.iter().position(|pair| !pair.converged || pair.eigenvalue.value().is_none())?;
        Some(format!("pair {} has no converged eigenvalue", index + 1))
    }

    fn spectrum(&self) -> Spectrum {
        Spectrum {
            values: self.eigenpairs.iter().filter_map(|pair| pair.eigenvalue.value()).collect(),
            shift: self.settings.shift.value().unwrap_or_default(),
            real: self.problem.as_ref().is_some_and(|problem| problem.real == Some(true)),
        }
    }
}
