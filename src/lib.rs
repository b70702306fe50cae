//! Eigenpairs of large sparse quadratic eigenvalue problems, (λ²M + λC + K)x = 0, by quadratic
//! residual iteration (QRI).
//!
//! Build a [`Problem`] from `nalgebra-sparse` matrices, read one with [`io`] or take one from the [`gallery`], and
//! [`solve`] it. [`count`] and [`verify`] check independently that no eigenvalue was missed.
//!
//! ```
//! use qri::nalgebra_sparse::{CooMatrix, CsrMatrix};
//! use qri::{Complex64, Options, Problem, Status};
//!
//! // A chain of 1000 unit masses and springs, with light damping.
//! let n = 1000;
//! let mut stiffness = CooMatrix::new(n, n);
//! for i in 0..n {
//!     stiffness.push(i, i, 2.0);
//!     if i > 0 {
//!         stiffness.push(i, i - 1, -1.0);
//!         stiffness.push(i - 1, i, -1.0);
//!     }
//! }
//! let mass = CsrMatrix::<f64>::identity(n);
//! let problem = Problem::new(&mass, &(&mass * 0.02), &stiffness)?;
//!
//! let solution = qri::solve(&problem, &Options::nearest(Complex64::new(0.0, 1.0), 4))?;
//! assert_eq!(solution.status, Status::Converged);
//! for (pair, vector) in solution.pairs.iter().zip(solution.vectors.column_iter()) {
//!     println!("{:.9} at {:.6} Hz", pair.eigenvalue, pair.frequency_hz());
//!     assert!((pair.eigenvalue.re + 0.01).abs() < 1e-10);
//!     assert!(problem.backward_error(pair.eigenvalue, vector.as_slice()) <= 1e-12);
//! }
//! # Ok::<(), qri::Error>(())
//! ```

#![warn(missing_docs)]
#![deny(unsafe_code)]

#[doc(hidden)]
pub mod benchmark;
mod error;
pub mod gallery;
pub mod io;
mod kernels;
mod linear;
mod memory;
mod named;
#[cfg(feature = "petsc")]
pub mod petsc;
mod problem;
#[cfg(feature = "python")]
#[path = "bin/qri/program.rs"]
#[allow(unreachable_patterns, clippy::field_reassign_with_default, reason = "it is written for outside this crate")]
mod program;
#[cfg(feature = "python")]
mod python;
mod requests;
mod solver;
mod threads;

#[cfg(feature = "python")]
extern crate self as qri;

pub use error::Error;
#[doc(hidden)]
pub use kernels::assignment::cheapest as cheapest_assignment;
pub use kernels::sparse::{SparseMatrix, Values};
pub use linear::Preconditioner;
pub use memory::free_memory;
pub use problem::Problem;
pub use problem::family::{Coefficient, Family, Term};
#[cfg(feature = "python")]
use program::*;
pub use requests::sweep::{Branch, BranchPoint, CriticalSpeed, StabilityChange, Sweep, Whirl, check_sweep, sweep};
pub use requests::{count, count_in_region, solve, solve_in, solve_observed, solve_owned, verify};
pub use solver::Session;
pub use solver::interface::*;
pub use threads::ensure_thread_pool;
pub use {nalgebra, nalgebra_sparse, num_complex::Complex64};
