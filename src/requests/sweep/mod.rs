//! Following eigenvalues while a parameter changes: Campbell diagrams, critical speeds and thresholds of stability.

mod basis;
mod correction;
mod finder;
mod follow;
mod matching;
mod narrowing;
mod reduction;
mod result;
mod roots;
mod run;
mod spectrum;

use std::time::Instant;

use finder::{Finder, Stop};
pub use result::{Branch, BranchPoint, CriticalSpeed, StabilityChange, Sweep, Whirl};
use run::Run;

use crate::problem::family::check_values;
use crate::solver::Session;
use crate::solver::interface::{Method, Observer, Options};
use crate::{Error, Family};

/// Follows the eigenvalues that `options` asks for at the first of the `values` through the others. With a request for
/// a region, branches also enter and leave.
///
/// It finds where each branch changes its stability, and where Im λ = order·p for each of the `orders`.
///
/// ```
/// use qri::{Options, Request, Whirl, gallery};
///
/// let options = Options::for_request(Request::Lowest(2));
/// let sweep = qri::sweep(&gallery::rotor(12), &[0.0, 100.0, 200.0], &[1.0], &options, &mut ())?;
/// let [backward, forward] = &sweep.critical_speeds[..] else { panic!() };
/// assert_eq!((backward.point.whirl, forward.point.whirl), (Some(Whirl::Backward), Some(Whirl::Forward)));
/// # Ok::<(), qri::Error>(())
/// ```
///
/// # Errors
/// If an option, a value or an order is invalid, or the first value cannot be solved for the reasons of
/// [`solve`](crate::solve). A later failure ends the sweep with what it has: check [`Sweep::status`].
pub fn sweep(
    family: &Family,
    values: &[f64],
    orders: &[f64],
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Sweep, Error> {
    let started = Instant::now();
    check_sweep(values, orders, options)?;
    let passes_zero = values[0] * values[values.len() - 1] < 0.0;
    values.iter().chain(passes_zero.then_some(&0.0)).try_for_each(|&value| family.check(value))?;
    // A reduction solves only at the first value. Solves at the others need all patterns, which vanish at 0.
    let is_reduced = reduction::suits(family, values, options);
    let middle = values[values.len() / 2..].iter().copied().find(|&value| value != 0.0 && !is_reduced);
    let typical_value = middle.unwrap_or(values[0]);
    let typical = family.at(typical_value)?;
    let session = Session::scaled_for(&typical, options, super::solve::typical_value(options))?;
    let mut finder = Finder::new(family, (&session, typical_value), options, observer);
    let reduced = is_reduced.then(|| session.run(|| reduction::sweep(&mut finder, family, (values, orders), options)));
    let mut sweep = if let Some(mut sweep) = reduced.flatten() {
        finder.stats.seconds.projected += sweep.stats.seconds.total;
        sweep.warnings.retain(|warning| !finder.warnings.iter().any(|known| known.code == warning.code));
        sweep.warnings.append(&mut finder.warnings);
        Sweep { solves: finder.solves, stats: finder.stats, ..sweep }
    } else {
        let mut run = Run::new(finder, family, orders, options);
        match run.visit_all(values) {
            Err(Stop::Error(value, error)) if value == values[0] => return Err(error),
            outcome => run.finish(outcome.err()),
        }
    };
    sweep.stats.seconds.finish(started);
    Ok(sweep)
}

/// The checks of [`sweep`] that need no matrix.
///
/// # Errors
/// If an option, a value or an order is invalid.
pub fn check_sweep(values: &[f64], orders: &[f64], options: &Options) -> Result<(), Error> {
    options.validate()?;
    check_values(values)?;
    let fault = match () {
        () if !orders.iter().all(|order| order.is_finite() && *order > 0.0) => "the orders must be positive",
        () if options.method == Method::Newton => "Newton's method finds one pair, and cannot tell branches apart",
        () if options.start.is_some() => "a sweep takes no start vectors",
        () => return Ok(()),
    };
    Err(Error::InvalidOption(fault.into()))
}
