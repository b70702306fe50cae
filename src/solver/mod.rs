//! The outer iteration.

mod options;
mod solution;

use crate::{Complex64, Error, Problem};
pub use options::{Basis, Extraction, Method, Options, Pole, Preconditioner};
pub use solution::*;

/// Watches a run.
pub trait Observer: Send {
    /// Called once for each outer step.
    fn step(&mut self, _step: &Step) {}
}

impl Observer for () {}

/// Finds the eigenpairs nearest the shift.
pub fn solve(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    solve_observed(problem, options, &mut ())
}

/// [`solve`], reporting each step to `observer`.
pub fn solve_observed(problem: &Problem, options: &Options, _observer: &mut dyn Observer) -> Result<Solution, Error> {
    options.validate()?;
    let _ = (problem.matrices(), options.chosen_method());
    Err(Error::Backend("the solver is not built yet".into()))
}

/// Counts the eigenvalues within `radius` of `options.shift`. Of the other options it uses `threads` and `interrupt`.
pub fn count(_problem: &Problem, _radius: f64, options: &Options) -> Result<Count, Error> {
    let _: Complex64 = options.shift;
    Err(Error::Backend("the solver is not built yet".into()))
}
