//! The solver's work on any back end: one solve, or one count.

use num_complex::Complex64;

use super::interface::{Count, Method, Observer, Options, Solution, Status, Verification};
use super::turned::Turned;
use super::validation::{self, Contour, MAX_FACTORIZATIONS};
use super::{driver, newton, outcome};
use crate::Error;
use crate::linear::{Backend, Interrupt};

/// Finds the pairs nearest the shift in one search space. Start vectors and the solution's vectors hold this process's
/// rows.
pub fn run_on(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    if options.method != Method::Newton {
        return match Turned::new(backend, options) {
            Some(turned) => turned.solve(options, observer, driver::run),
            None => driver::run(backend, options, observer),
        };
    }
    let (mut solution, interrupt) = (newton::run(backend, options, observer)?, Interrupt(options.interrupt.clone()));
    // QRI counts as it goes, so that it can search on.
    if options.verify && solution.status == Status::Converged {
        let values: Vec<_> = solution.pairs.iter().map(|pair| pair.eigenvalue).collect();
        let verification = verify_nearest(backend, &values, options.shift, &interrupt)?;
        outcome::add_verification(&mut solution, verification, interrupt.is_set());
    }
    Ok(solution)
}

pub fn count_within(backend: &dyn Backend, contour: &Contour, interrupt: &Interrupt) -> Result<Count, Error> {
    Ok(validation::count(backend, contour, MAX_FACTORIZATIONS, interrupt)?.count)
}

/// Checks by counting whether these values are the ones nearest `shift`.
pub fn verify_nearest(
    backend: &dyn Backend,
    values: &[Complex64],
    shift: Complex64,
    interrupt: &Interrupt,
) -> Result<Verification, Error> {
    Ok(validation::compare(backend, (values, &[]), shift, MAX_FACTORIZATIONS, interrupt)?.verification)
}
