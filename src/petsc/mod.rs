//! The solver on MPI ranks, through PETSc. It needs the `petsc` feature.
//!
//! Every rank runs the same program on its own rows:
//!
//! ```no_run
//! use qri::petsc::{DistributedProblem, Session};
//!
//! let session = Session::start("", 1, |message| eprintln!("{message}"))?;
//! let rows = session.agree(qri::io::read_whole_nodes(&qri::io::Input::default(), session.rank(), session.ranks()))?;
//! let problem = DistributedProblem::new(&session, rows.matrices)?;
//! let solution = qri::petsc::solve(problem, &qri::Options::nearest(-1.8, 6), &mut ())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
#[expect(unsafe_code, reason = "declares the C shim")]
mod ffi;
#[expect(unsafe_code, reason = "calls the C shim")]
mod krylov;
#[expect(unsafe_code, reason = "calls the C shim")]
mod matrix;
mod mesh;
#[expect(unsafe_code, reason = "calls the C shim")]
mod mumps;
mod problem;
#[expect(unsafe_code, reason = "calls the C shim")]
mod session;
mod sides;
mod terms;

use std::time::Instant;

pub use problem::DistributedProblem;
pub use session::Session;

use crate::linear::Interrupt;
use crate::{Error, Observer, Options, Solution, Warning};

/// Checks the options, as [`solve`] does too. Not collective.
///
/// # Errors
/// [`Error::InvalidOption`] if one is invalid, or is served by the native back end alone.
pub fn validate(options: &Options) -> Result<(), Error> {
    options.validate()?;
    let asked =
        [("--verify", options.verify), ("--condition", options.condition), ("--start", options.start.is_some())];
    match asked.iter().find(|(_, asked)| *asked) {
        Some((flag, _)) => Err(Error::InvalidOption(format!("{flag} is not available with --backend petsc"))),
        None => Ok(()),
    }
}

/// Finds the eigenpairs that `options.request` asks for. Collective: all ranks must pass the same options.
///
/// The solution's vectors hold this rank's rows. All else in it but the times is the same on every rank. The problem
/// is consumed, so that its rows are not held twice.
///
/// # Errors
/// On all ranks, as for [`crate::solve`] and [`validate`], or if `options.threads` is not the session's.
pub fn solve(problem: DistributedProblem, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let (started, session) = (Instant::now(), problem.share.session);
    validate(options)?;
    if options.threads.is_some_and(|threads| threads != session.threads()) {
        return Err(Error::InvalidOption(format!("--threads differs from the session's {}", session.threads())));
    }
    let backend = backend::Distributed::new(
        problem,
        crate::requests::typical_value(options),
        Interrupt(options.interrupt.clone()),
    )?;
    let scaling_seconds = started.elapsed().as_secs_f64();
    let mut solution = crate::requests::solve_on(&backend, options, observer)?;
    let unused = session.unused_options();
    if !unused.is_empty() {
        let message = format!("the solve did not use {} of --petsc-options", unused.join(", "));
        solution.warnings.push(Warning::new("unused_petsc_option", message));
    }
    solution.stats.seconds.setup += scaling_seconds;
    solution.stats.seconds.finish(started);
    Ok(solution)
}
