//! Eigenpairs of large sparse quadratic eigenvalue problems, (λ²M + λC + K)x = 0, by quadratic
//! residual iteration (QRI).
//!
//! Build a [`Problem`] from `nalgebra-sparse` matrices, or read one with [`io`], and [`solve`] it.

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod error;
pub mod gallery;
pub mod io;
mod kernels;
mod linear;
mod named;
#[cfg(feature = "petsc")]
pub mod petsc;
mod problem;
mod solver;

pub use error::Error;
pub use kernels::sparse::{SparseMatrix, Values};
pub use linear::Preconditioner;
pub use problem::Problem;
pub use solver::*;
pub use {nalgebra, nalgebra_sparse, num_complex::Complex64};
