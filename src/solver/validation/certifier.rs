//! When a run checks its set by counting, and what it makes of the outcome.
//!
//! A count is surer than any number of probes, and dear. So a run counts when the user asks, when its search has
//! already cost about as much as a count will, or when probes cannot be trusted and a count takes only seconds.

use num_complex::Complex64;

use super::count::MAX_FACTORIZATIONS;
use super::coverage::is_edge_crowded;
use super::probes::Next;
use super::verify::{Comparison, compare, margin};
use crate::Error;
use crate::linear::{Backend, Fallback, Interrupt};
use crate::solver::extraction::{Extracted, Review};
use crate::solver::interface::{Verdict, Verification};
use crate::solver::policy::{CostModel, Sizes, Snapshot};
use crate::solver::target::Estimate;

/// The factorizations of a usual count.
const USUAL_SAMPLES: f64 = 300.0;
/// Modelled nanoseconds that a count is worth where probes cannot be trusted.
const WORTH_IN_DOUBT: f64 = 5e9;
/// Modelled nanoseconds that nobody minds. A short search may spend this many times its own cost, up to that.
const UNNOTICED: (f64, f64) = (4.0, 3e8);
/// An automatic count may take this many times what it is worth, and the next must be worth as many times more.
const OVERRUN: f64 = 2.0;
/// A value's rounding error must be within this share of the circle's margin, or it could lie on the wrong side.
const SHARP: f64 = 0.1;
/// Pivoting, which a count may need, takes up to this many times the memory of a factor.
const PIVOTING_ROOM: u64 = 8;
/// How often the same missing values are sought.
const MOST_ATTEMPTS: usize = 3;

/// What a count has shown.
pub enum Finding {
    /// Values are missing near these places.
    Missing(Vec<Complex64>),
    /// The run is over, for better or worse.
    Final,
    /// Nothing, so the search goes on as if there had been no count.
    Inconclusive,
}

pub struct Certifier {
    sizes: Sizes,
    /// Whether the user asked for a count.
    asked: bool,
    /// Modelled nanoseconds of the search so far.
    spent: f64,
    /// What a count must be worth before the next automatic one.
    postponed_until: f64,
    /// The last count, if it showed values to be missing.
    shortfall: Option<Shortfall>,
    recovered: usize,
    factorizations: usize,
    /// The count that ended the run, and whether it left no doubt.
    outcome: Option<(Verification, bool)>,
}

struct Shortfall {
    comparison: Comparison,
    /// The set that was short.
    values: Vec<Complex64>,
    attempts: usize,
}

impl Certifier {
    pub fn new(sizes: Sizes, asked: bool) -> Self {
        Self {
            sizes,
            asked,
            spent: 0.0,
            postponed_until: 0.0,
            shortfall: None,
            recovered: 0,
            factorizations: 0,
            outcome: None,
        }
    }

    pub fn verification(&self) -> Option<&Verification> {
        self.outcome.as_ref().map(|outcome| &outcome.0)
    }

    pub fn is_conclusive(&self) -> bool {
        self.outcome.as_ref().is_some_and(|outcome| outcome.1)
    }

    fn is_needed(&self, next: Next) -> bool {
        next == Next::Finish && (self.asked || self.shortfall.is_some())
    }

    /// How many factorizations a count may take at this step, if one is due. Called once a step.
    pub fn allowance(
        &mut self,
        next: Next,
        (extracted, review, now): (&Extracted, &Review, &Snapshot),
        backend: &dyn Backend,
        inverse: &Fallback,
    ) -> Option<usize> {
        let (costs, boundary) = (CostModel(self.sizes), review.boundary);
        self.spent += costs.step(now.load);
        if self.is_needed(next) {
            return Some(MAX_FACTORIZATIONS);
        }
        // The probes at the pole are cheap, and come first. No circle passes between the members of a pile, and no
        // count tells whether a value is a zero.
        let is_open = !review.pending.is_empty() || review.pile.is_some() || review.sunken;
        let stands = !is_open && next != Next::Probe(now.pole);
        let suits =
            self.sizes.free_pole && now.inverse.direct && review.wanted == self.sizes.target.count && !now.exhaustive;
        if !(stands && suits && self.shortfall.is_none()) {
            return None;
        }
        let in_doubt = now.has_moved && is_edge_crowded(&extracted.pairs, review);
        let worth = self.spent.max(if in_doubt { WORTH_IN_DOUBT } else { (UNNOTICED.0 * self.spent).min(UNNOTICED.1) });
        if worth < self.postponed_until.max(USUAL_SAMPLES * now.load.inverse.setup) {
            return None;
        }
        let (mut factor, bytes) =
            inverse.forecast_exact(boundary.centre + Complex64::from_polar(boundary.radius, 1.0))?;
        factor.setup = factor.setup.max(now.load.inverse.setup);
        let (each, limit) = (costs.count_sample(factor), SHARP * margin(boundary.radius, boundary.centre));
        let is_affordable = worth >= USUAL_SAMPLES * each;
        self.postponed_until = if is_affordable { OVERRUN * worth } else { USUAL_SAMPLES * each };
        let is_sharp = |index: usize| extracted.projected().rounding_noise(extracted.pairs[index].value) < limit;
        let is_due = is_affordable && backend.has_room(PIVOTING_ROOM * bytes) && (0..review.wanted).all(is_sharp);
        is_due.then_some((OVERRUN * worth / each) as usize)
    }

    /// Checks a converged set, beyond which these neighbours have been seen.
    pub fn count(
        &mut self,
        backend: &dyn Backend,
        (values, neighbours): (Vec<Complex64>, &[Estimate]),
        (next, allowance): (Next, usize),
        interrupt: &Interrupt,
    ) -> Result<Finding, Error> {
        let (shift, was_needed, earlier) = (self.sizes.target.shift, self.is_needed(next), self.shortfall.take());
        let gained = earlier.as_ref().map_or(0, |earlier| gain(&earlier.values, &values, shift));
        self.recovered += gained;
        let (comparison, attempts) = match earlier.filter(|_| gained == 0) {
            Some(earlier) => (earlier.comparison, earlier.attempts),
            None => {
                let comparison = compare(backend, (&values, neighbours), shift, allowance, interrupt)?;
                self.factorizations += comparison.verification.factorizations;
                (comparison, 0)
            }
        };
        if !comparison.missing.is_empty() && attempts < MOST_ATTEMPTS {
            let places = comparison.missing.clone();
            self.shortfall = Some(Shortfall { comparison, values, attempts: attempts + 1 });
            return Ok(Finding::Missing(places));
        }
        // A circle well inside the edge says nothing of the values that probes are most likely to miss.
        let is_conclusive = match comparison.verification.verdict {
            Verdict::Confirmed => comparison.reaches_edge,
            verdict => verdict == Verdict::Mismatch,
        };
        if !is_conclusive && !was_needed {
            return Ok(Finding::Inconclusive);
        }
        let Self { recovered, factorizations, .. } = *self;
        self.outcome = Some((Verification { recovered, factorizations, ..comparison.verification }, is_conclusive));
        Ok(Finding::Final)
    }
}

/// How many of the values have given way to nearer ones, or been added. A tie that breaks another way is no gain.
fn gain(before: &[Complex64], after: &[Complex64], shift: Complex64) -> usize {
    let mut unmatched: Vec<f64> = before.iter().map(|value| (value - shift).norm()).collect();
    let tolerance = margin(unmatched.iter().copied().fold(0.0, f64::max), shift) / 2.0;
    let is_new = |value: &&Complex64| {
        let twin = unmatched.iter().position(|old| (old - (*value - shift).norm()).abs() <= tolerance);
        twin.map(|twin| unmatched.swap_remove(twin)).is_none()
    };
    after.iter().filter(is_new).count()
}
