//! The paper's examples and other test problems, at any size.
//!
//! ```
//! let problem = qri::gallery::acoustic(20, 1.0);
//! assert_eq!(problem.order(), 20 * 19);
//! ```

mod chain;
mod grid;
mod machines;
mod meshes;
mod paper;
mod solid;
mod tetrahedra;
mod waves;

pub use chain::{chain, chain_eigenvalues};
pub use machines::{brake, rotor};
pub use meshes::{bracket, cabin};
pub use paper::{acoustic, dashpot, example1};
pub use solid::solid;
pub use waves::{flow, room};

use crate::{Complex64, Problem, SparseMatrix};

/// The entries of one row, as [`SparseMatrix::assemble`] collects them.
type Row = Vec<(usize, Complex64)>;

fn square(order: usize, list: impl FnMut(usize, &mut Row)) -> SparseMatrix {
    SparseMatrix::assemble(order, order, list)
}

fn diagonal<T: Into<Complex64>>(order: usize, entry: impl Fn(usize) -> T) -> SparseMatrix {
    square(order, |index, row| row.push((index, entry(index).into())))
}

fn problem(mass: SparseMatrix, damping: SparseMatrix, stiffness: SparseMatrix) -> Problem {
    Problem::new(mass, damping, stiffness).expect("a gallery problem needs a positive size and finite parameters")
}

#[cfg(test)]
mod tests;
