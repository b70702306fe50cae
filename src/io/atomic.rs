//! An output file that appears whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

const MAX_LINKS: usize = 40;

/// A buffered writer to a hidden file, which takes the place of the real one on [`commit`](Self::commit). Dropping it
/// instead leaves everything as it was.
///
/// A name that ends in `.gz` is compressed. A symbolic link is followed, and an existing file's permissions are kept.
/// Devices, pipes and open descriptors such as `/dev/stdout` cannot be replaced, so they are written directly.
#[derive(Debug)]
pub struct AtomicFile {
    writer: BufWriter<Sink>,
    /// The hidden file, and the path that it will replace.
    replacement: Option<(TempPath, PathBuf)>,
}

#[derive(Debug)]
enum Sink {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl AtomicFile {
    /// Starts writing `path`. For a named pipe, it waits for a reader.
    ///
    /// # Errors
    /// If the file or its folder cannot be written.
    pub fn create(path: &Path) -> io::Result<Self> {
        let existing = match path.metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            facts => Some(facts?),
        };
        let special = existing.as_ref().is_some_and(|facts| !facts.is_file());
        let (file, replacement) = match follow_links(path)? {
            Some(target) if !special => {
                // A rename would go past a read-only file's protection.
                if existing.is_some() {
                    File::options().write(true).open(&target)?;
                }
                let (file, hidden) = create_beside(&target, existing.map(|facts| facts.permissions()))?;
                (file, Some((hidden, target)))
            }
            _ => (File::options().append(true).open(path)?, None),
        };
        let sink = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            Sink::Gzip(Box::new(GzEncoder::new(file, Compression::new(3))))
        } else {
            Sink::Plain(file)
        };
        Ok(Self { writer: BufWriter::with_capacity(1 << 16, sink), replacement })
    }

    /// Writes everything through to the disk, and then puts the file in place.
    ///
    /// # Errors
    /// If that fails, as on a full disk. The old file is then intact.
    pub fn commit(self) -> io::Result<()> {
        let file = match self.writer.into_inner().map_err(io::IntoInnerError::into_error)? {
            Sink::Plain(file) => file,
            Sink::Gzip(encoder) => encoder.finish()?,
        };
        if let Some((hidden, target)) = self.replacement {
            file.sync_all()?;
            drop(file);
            hidden.persist(target)?;
        }
        Ok(())
    }
}

/// The path that the links lead to, which need not exist, or `None` if they lead to an open descriptor.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let names_folder = path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        let folder = path.parent().filter(|_| !names_folder).ok_or(ErrorKind::IsADirectory)?.canonicalize()?;
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return Ok(None);
        }
        match path.read_link() {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn create_beside(target: &Path, permissions: Option<Permissions>) -> io::Result<(File, TempPath)> {
    let folder = target.parent().ok_or(ErrorKind::IsADirectory)?;
    // Opened here, since the library's own files are private whatever the umask says.
    let hidden =
        tempfile::Builder::new().prefix(".qri-").suffix(".tmp").make_in(folder, |path| File::create_new(path))?;
    if let Some(permissions) = permissions {
        hidden.as_file().set_permissions(permissions)?;
    }
    Ok(hidden.into_parts())
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl Sink {
    fn as_writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Gzip(encoder) => encoder,
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.as_writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.as_writer().flush()
    }
}
