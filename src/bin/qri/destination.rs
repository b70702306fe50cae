//! Output files: checked before the work, and written whole or not at all.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use qri::io::AtomicFile;
use same_file::Handle;

use crate::exit::Failure;
use crate::interrupt::{self, Abortable};

/// Refuses an output, given as (flag, path), that cannot be written or is the same file as an input or another output.
pub fn check(outputs: &[(&str, Option<&Path>)], inputs: &[PathBuf]) -> Result<(), Failure> {
    if outputs.iter().all(|(_, path)| path.is_none()) {
        return Ok(());
    }
    let mut taken = Vec::new();
    for input in inputs {
        let identity = if input == "-" { Handle::stdin().ok().map(Identity::File) } else { Identity::of(input) };
        taken.extend(identity.map(|identity| (identity, format!("the input {}", input.display()))));
    }
    taken.extend(Handle::stdout().ok().map(|handle| (Identity::File(handle), "standard output".into())));
    for (flag, path) in outputs.iter().filter_map(|&(flag, path)| Some((flag, path?))) {
        if path == "-" {
            return Err(Failure::refused(format!("{flag} needs a file, since standard output holds the results")));
        }
        if let Some(identity) = Identity::of(path) {
            if let Some((_, owner)) = taken.iter().find(|(other, _)| *other == identity) {
                return Err(Failure::refused(format!("{flag} {} would overwrite {owner}", path.display())));
            }
            taken.push((identity, format!("the file of {flag}")));
        }
        probe(path)?;
    }
    Ok(())
}

/// Replaces `path` with what `fill` writes, or leaves it as it was.
pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    interrupt::while_writing(|| {
        let written = AtomicFile::create(path).and_then(|mut file| {
            fill(&mut Abortable(&mut file))?;
            file.commit()
        });
        written.map_err(|cause| Failure::writing(path, cause))
    })
}

/// Where to keep what will go into `path`: on its own disk, since the system's temporary folder may be in memory.
pub fn scratch_folder(path: &Path) -> PathBuf {
    let beside = std::path::absolute(path).ok().and_then(|path| Some(path.parent()?.to_owned()));
    beside.filter(|_| path.is_file() || !path.exists()).unwrap_or_else(std::env::temp_dir)
}

/// The ending of a name, before any `.gz`, if it promises another format than Matrix Market.
pub fn foreign_ending(path: &Path) -> Option<&'static str> {
    const ENDINGS: &str = "csv tsv xlsx json mat npy npz h5 hdf5 vtu vtk vtp frd op4 pch petsc";
    let name = path.to_string_lossy().to_ascii_lowercase();
    let (_, ending) = name.trim_end_matches(".gz").rsplit_once('.')?;
    ENDINGS.split(' ').find(|known| *known == ending)
}

fn probe(path: &Path) -> Result<(), Failure> {
    let named_as_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    if path.is_dir() || named_as_folder {
        return Err(Failure::writing(path, ErrorKind::IsADirectory.into()));
    }
    // Opening and closing a named pipe would end its reader's input.
    if path.exists() && !path.is_file() {
        return Ok(());
    }
    interrupt::while_writing(|| AtomicFile::create(path).map(drop).map_err(|cause| Failure::writing(path, cause)))
}

/// What a path names, whichever links lead there.
#[derive(PartialEq)]
enum Identity {
    File(Handle),
    NotYetCreated(PathBuf),
}

impl Identity {
    const MAX_LINKS: usize = 40;

    /// `None` for pipes and devices, which hold nothing to overwrite, and for paths that lead nowhere.
    fn of(path: &Path) -> Option<Self> {
        if path.exists() {
            return path.is_file().then(|| Handle::from_path(path).ok().map(Self::File))?;
        }
        let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
        let target = std::iter::successors(std::path::absolute(path).ok(), follow).take(Self::MAX_LINKS).last()?;
        Some(Self::NotYetCreated(target.parent()?.canonicalize().ok()?.join(target.file_name()?)))
    }
}
