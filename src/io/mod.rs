//! Reading and writing matrix files.
//!
//! The readers take Matrix Market, triplets, tables, and the files of MATLAB, Octave, NumPy, SciPy, PETSc, Nastran,
//! Abaqus, CalculiX and Harwell–Boeing, plain or gzipped, and tell them apart by content. They parse in the caller's
//! `rayon` pool, and the result does not depend on its size.
//!
//! ```
//! use qri::io::{AtomicFile, Input, read_problem, write_sparse};
//!
//! let (problem, folder) = (qri::gallery::example1(), tempfile::tempdir()?);
//! for (name, matrix) in [("M.mtx", problem.mass()), ("C.mtx", problem.damping()), ("K.mtx.gz", problem.stiffness())] {
//!     let mut file = AtomicFile::create(&folder.path().join(name))?;
//!     write_sparse(&mut file, matrix, "Example 1")?;
//!     file.commit()?;
//! }
//! let loaded = read_problem(&Input::new(folder.path()))?;
//! assert_eq!(loaded.problem.damping(), problem.damping());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// `plan` finds each matrix's file, and `reader` sends it one of three ways. Matrix Market and plain entries stream
// through `source` (bytes to text), `header` (the format) and `block` (lines to numbers). `table` and `archive` read
// the rest into a `sink`. All end in `collect` (numbers to entries), `shape` (what the files say together) and
// `assemble` (entries to compressed rows).
mod address;
mod advice;
mod archive;
mod array;
mod assemble;
mod atomic;
mod batch;
mod block;
mod collect;
mod commas;
mod conventions;
mod decimal;
mod entries;
mod error;
mod fields;
mod foreign;
mod format;
mod header;
mod input;
mod keep;
mod limits;
mod lines;
mod load;
mod names;
mod plan;
mod reader;
mod room;
mod scan;
mod shape;
pub mod shapes;
mod single;
mod sink;
mod source;
mod store;
mod table;
mod unsorted;
mod write;

pub use address::split_name;
pub use archive::Member;
pub use atomic::AtomicFile;
pub use conventions::{Conventions, IndexBase, TextLayout, Triangle};
pub use entries::Label;
pub use error::ReadError;
pub use input::Input;
pub use limits::{MAX_ENTRIES, MAX_LINE_BYTES, MAX_MEMBERS, MAX_ORDER, MAX_UNPACKED_BYTES};
pub use load::{Details, Loaded, LoadedRows, read_problem, read_rows, read_whole_nodes};
pub use plan::check_names;
pub use scan::FileInfo;
pub use single::{Contents, LoadedMatrix, read_contents, read_dense, read_matrix, read_matrix_as};
pub use write::{write_dense, write_dense_header, write_dense_values, write_sparse};
