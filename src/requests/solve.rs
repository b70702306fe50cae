//! The entry to every request for eigenpairs.

use std::time::Instant;

use super::{condition, region};
use crate::linear::Backend;
use crate::linear::native::Native;
use crate::solver::interface::{Method, Observer, Options, Pole, Request, Solution, Status};
use crate::solver::{self, Session, Station};
use crate::{Complex64, Error, Problem};

/// One search space serves up to this many slices' worth of nearest values. Its cost grows faster than their number,
/// but it needs one factorization and no scans.
const SLICES_IN_ONE: usize = 3;

/// Finds the eigenpairs that `options.request` asks for: by default those nearest the shift.
///
/// ```
/// use qri::{Options, Request, gallery};
///
/// let solution = qri::solve(&gallery::chain(400, 0.001, 0.01), &Options::for_request(Request::band(0.0, 0.02)))?;
/// assert_eq!(solution.pairs.len(), 16);
/// assert!(solution.pairs.iter().all(|mode| mode.frequency_hz() <= 0.02 && !mode.is_unstable()));
/// # Ok::<(), qri::Error>(())
/// ```
///
/// # Errors
/// If an option is invalid, the problem is singular, or the memory does not suffice. A run that does not converge is
/// no error: check [`Solution::status`].
pub fn solve(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    solve_observed(problem, options, &mut ())
}

/// [`solve`], reporting each outer step to `observer`.
///
/// # Errors
/// As for [`solve`].
pub fn solve_observed(problem: &Problem, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let started = Instant::now();
    options.validate()?;
    let session = Session::scaled_for(problem, options, typical_value(options))?;
    after_setup(started, || solve_in(&session, options, observer))
}

/// [`solve_observed`] for a problem that is not needed afterwards. Its matrices are freed as soon as the solver has its
/// own copy, which on a large mesh saves up to half the memory.
///
/// # Errors
/// As for [`solve`].
pub fn solve_owned(problem: Problem, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let started = Instant::now();
    options.validate()?;
    let session = Session::scaled_for(&problem, options, typical_value(options))?;
    if options.condition || !session.backend().is_owned() {
        return after_setup(started, || solve_in(&session, options, observer));
    }
    let (threads, backend) = (session.threads(), session.into_backend());
    drop(problem);
    after_setup(started, || threads.run(|| admit_and_solve(&backend, options, observer)))
}

/// Counts the time since `started` as setup.
fn after_setup(started: Instant, solve: impl FnOnce() -> Result<Solution, Error>) -> Result<Solution, Error> {
    let setup_seconds = started.elapsed().as_secs_f64();
    let mut solution = solve()?;
    solution.stats.seconds.setup += setup_seconds;
    solution.stats.seconds.finish(started);
    Ok(solution)
}

/// [`solve_observed`] on a session, whose scaling, analysis and threads serve many requests.
///
/// # Errors
/// As for [`solve`].
pub fn solve_in(session: &Session, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let started = Instant::now();
    let mut solution = right_pairs(session, options, observer)?;
    if options.condition && solution.status != Status::Interrupted {
        let left_pairs = |transposed: &Problem, options: &Options| {
            right_pairs(&Session::scaled_for(transposed, options, typical_value(options))?, options, &mut ())
        };
        session.run(|| condition::add_to(&mut solution, session.problem(), options, &left_pairs))?;
    }
    solution.stats.seconds.finish(started);
    Ok(solution)
}

fn right_pairs(session: &Session, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    session.run(|| admit_and_solve(session.backend(), options, observer))
}

fn admit_and_solve(backend: &Native, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    // Beyond this many values slices take over, which need no more room.
    let nev =
        if may_slice(backend, options) { options.nev.min(SLICES_IN_ONE * Station::MOST_SLICE) } else { options.nev };
    solver::admit(backend, &Options { nev, ..options.clone() })?;
    solve_on(backend, options, observer)
}

/// Where the wanted eigenvalues lie, for the scaling.
pub fn typical_value(options: &Options) -> Complex64 {
    region::shape_of(options).square().0
}

fn may_slice(backend: &dyn Backend, options: &Options) -> bool {
    let is_open = options.max_subspace.is_none() && options.block.is_none() && options.start.is_none();
    let is_free = is_open && options.pole == Pole::Adaptive && options.method != Method::Newton;
    is_free && (SLICES_IN_ONE * Station::LEAST_SLICE..backend.layout().order / 2).contains(&options.nev)
}

/// Serves a request on any back end. Start vectors and the solution's vectors hold this process's rows.
pub fn solve_on(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    if options.request != Request::Nearest {
        return region::solve(backend, options, observer);
    }
    let is_many = || {
        options.nev
            > SLICES_IN_ONE * Station::new(backend, options, options.shift).without_cycles().slice_size(options.shift)
    };
    if may_slice(backend, options) && is_many() {
        let solution = region::solve(backend, options, observer)?;
        // Any members of a pile will do here, which one search space can give.
        if !solution.coverage.iter().flat_map(|coverage| &coverage.holes).any(|hole| hole.pile) {
            return Ok(solution);
        }
    }
    solver::run_on(backend, options, observer)
}
