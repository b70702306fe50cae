//! Eigenvectors that wait in a temporary file, so that very many need no memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nalgebra::DMatrix;
use num_complex::Complex64;

/// A file without a name, which the system removes however the program ends. Without one, vectors stay in memory.
#[derive(Debug, Default)]
pub(crate) struct Spool(Option<Arc<Mutex<File>>>);

/// One vector, which a value shares with its conjugate.
#[derive(Debug, Clone)]
pub(crate) struct Parked {
    place: Place,
    is_conjugate: bool,
}

#[derive(Debug, Clone)]
enum Place {
    Memory(Arc<[Complex64]>),
    File(Arc<Mutex<File>>, u64),
}

/// The eigenvectors of a run with [`crate::Options::spool`], in the form of [`crate::Solution::vectors`].
#[derive(Debug, Clone)]
pub struct SpooledVectors {
    pub(crate) rows: usize,
    pub(crate) columns: Vec<Parked>,
}

fn locked(file: &Mutex<File>) -> MutexGuard<'_, File> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Spool {
    pub fn in_folder(folder: &Path) -> Self {
        Self(tempfile::tempfile_in(folder).ok().map(|file| Arc::new(Mutex::new(file))))
    }

    /// A vector that cannot be written, as on a full disk, stays in memory.
    pub fn park(&self, vector: &[Complex64]) -> Parked {
        let written = self.0.as_ref().and_then(|shared| {
            let mut file = locked(shared);
            let offset = file.seek(SeekFrom::End(0)).ok()?;
            file.write_all(bytemuck::cast_slice(vector)).ok().map(|()| Place::File(shared.clone(), offset))
        });
        Parked { place: written.unwrap_or_else(|| Place::Memory(vector.into())), is_conjugate: false }
    }
}

impl Parked {
    pub fn conjugate(&self) -> Self {
        Self { place: self.place.clone(), is_conjugate: !self.is_conjugate }
    }

    fn read(&self, vector: &mut [Complex64]) -> io::Result<()> {
        match &self.place {
            Place::Memory(entries) => vector.copy_from_slice(entries),
            Place::File(shared, offset) => {
                let mut file = locked(shared);
                file.seek(SeekFrom::Start(*offset))?;
                file.read_exact(bytemuck::cast_slice_mut(vector))?;
            }
        }
        vector.iter_mut().filter(|_| self.is_conjugate).for_each(|entry| *entry = entry.conj());
        Ok(())
    }
}

impl SpooledVectors {
    /// The entries of each vector, and the number of vectors.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns.len())
    }

    /// Reads the vectors one at a time, in the order of the pairs.
    ///
    /// # Errors
    /// If the file cannot be read, or `visit` fails.
    pub fn for_each(&self, mut visit: impl FnMut(&[Complex64]) -> io::Result<()>) -> io::Result<()> {
        let mut vector = vec![Complex64::ZERO; self.rows];
        self.columns.iter().try_for_each(|column| column.read(&mut vector).and_then(|()| visit(&vector)))
    }

    /// All of them side by side. Each is freed as it is copied, so that they are not held twice.
    ///
    /// # Errors
    /// If the file cannot be read.
    pub fn into_matrix(self) -> io::Result<DMatrix<Complex64>> {
        let ((rows, columns), mut entries) = (self.shape(), Vec::new());
        entries.reserve_exact(rows * columns);
        for (index, column) in self.columns.into_iter().enumerate() {
            entries.resize((index + 1) * rows, Complex64::ZERO);
            column.read(&mut entries[index * rows..])?;
        }
        Ok(DMatrix::from_vec(rows, columns, entries))
    }
}
