//! When a run checks its set by counting, and what it does about the outcome.
//!
//! A count is surer than any number of probes, and dear. So a run counts when the user asks, when its search has
//! already cost about as much as a count will, or when probes cannot be trusted and a count takes only seconds.

use num_complex::Complex64;

use super::completeness::Search;
use super::count::MAX_FACTORIZATIONS;
use super::driver::Driver;
use super::extraction::Extracted;
use super::ladder::Halt;
use super::selection::Review;
use super::verify::{Comparison, compare, margin};
use super::{Pole, Verdict, Verification};
use crate::linear::Plan;

/// The factorizations of a usual count.
const USUAL_PRICE: f64 = 300.0;
/// Modelled nanoseconds that a count is worth where probes cannot be trusted.
const WORTH_IN_DOUBT: f64 = 5e9;
/// Modelled nanoseconds that nobody minds. A short search may spend several times its own cost, up to this.
const UNNOTICED: f64 = 3e8;
/// How often the same missing values are sought.
const MOST_ATTEMPTS: usize = 3;

#[derive(Default)]
pub struct Audit {
    /// Modelled nanoseconds of the search so far.
    spent: f64,
    /// What a count must be worth before the next one that nobody asked for.
    postponed_until: f64,
    /// The last count, if it showed values to be missing.
    shortfall: Option<Shortfall>,
    recovered: usize,
    factorizations: usize,
    /// The count that ended the run.
    pub outcome: Option<Verification>,
    /// Whether the last count left no doubt.
    pub is_conclusive: bool,
}

struct Shortfall {
    comparison: Comparison,
    /// The set that was short.
    values: Vec<Complex64>,
    attempts: usize,
}

impl Driver<'_> {
    /// Whether only a count could confirm the set.
    pub(super) fn is_in_doubt(&self, extracted: &Extracted, review: &Review) -> bool {
        let ladder = &self.grower.ladder;
        ladder.stats.pole_moves > 0
            && !self.grower.space.is_whole()
            && self.selection.is_grazed(&extracted.pairs, review)
    }

    /// How many factorizations a count may take at this step, if one is due. Called once a step.
    pub(super) fn count_allowance(&mut self, search: Search, extracted: &Extracted, review: &Review) -> Option<usize> {
        self.audit.spent += self.grower.step_cost();
        if search == Search::Complete && (self.options.verify || self.audit.shortfall.is_some()) {
            return Some(MAX_FACTORIZATIONS);
        }
        let (ladder, spent) = (&self.grower.ladder, self.audit.spent);
        // The probes at the pole are cheap, and come first.
        let stands = review.pending.is_empty() && search != Search::ProbeFrom(ladder.pole);
        let suits = self.options.pole == Pole::Adaptive
            && ladder.plan().is_direct()
            && review.wanted == self.sizes.nev
            && !self.grower.space.is_whole()
            && self.audit.shortfall.is_none();
        if !(stands && suits) {
            return None;
        }
        let in_doubt = self.is_in_doubt(extracted, review);
        let worth = spent.max(if in_doubt { WORTH_IN_DOUBT } else { (8.0 * spent).min(UNNOTICED) });
        if worth < self.audit.postponed_until.max(USUAL_PRICE * ladder.cost().setup) {
            return None;
        }
        let on_circle = self.options.shift + Complex64::from_polar(review.radius, 1.0);
        let (cost, bytes) = self.backend.forecast(on_circle, Plan::EXACT)?;
        // Forming Q and checking a solve take as long again.
        let each = 2.0 * (cost.setup.max(ladder.cost().setup) + cost.panel) + 1e5;
        self.audit.postponed_until = if worth < USUAL_PRICE * each { USUAL_PRICE * each } else { 2.0 * worth };
        // A blurred value could lie on the wrong side of the circle.
        let limit = 0.1 * margin(review.radius, self.options.shift);
        let is_sharp = |index: usize| extracted.projected.rounding_noise(extracted.pairs[index].value) < limit;
        // Pivoting, which a count may need, takes several times the memory.
        let is_due =
            worth >= USUAL_PRICE * each && self.backend.has_room(8 * bytes) && (0..review.wanted).all(is_sharp);
        is_due.then_some((2.0 * worth / each) as usize)
    }

    /// Checks a converged set, and says how the search goes on.
    pub(super) fn count(&mut self, values: Vec<Complex64>, allowance: usize, search: Search) -> Result<Search, Halt> {
        let shift = self.options.shift;
        let earlier = self.audit.shortfall.take();
        let was_needed = search == Search::Complete && (self.options.verify || earlier.is_some());
        let gained = earlier.as_ref().map_or(0, |earlier| gain(&earlier.values, &values, shift));
        self.audit.recovered += gained;
        let (comparison, attempts) = match earlier.filter(|_| gained == 0) {
            Some(earlier) => (earlier.comparison, earlier.attempts),
            None => {
                self.grower.ladder.release();
                let comparison = compare(self.backend, &values, self.options, allowance).map_err(Halt::Error)?;
                self.audit.factorizations += comparison.verification.factorizations;
                (comparison, 0)
            }
        };
        if self.is_interrupted() {
            return Err(Halt::Interrupted);
        }
        if !comparison.missing.is_empty() && attempts < MOST_ATTEMPTS {
            self.selection.vouched.clear();
            self.grower.ladder.skip_to_exact();
            self.grower.ladder.resume(&mut self.grower.work)?;
            let search = self.completeness.send_to(comparison.missing.clone());
            self.audit.shortfall = Some(Shortfall { comparison, values, attempts: attempts + 1 });
            return Ok(search);
        }
        // A circle well inside the edge says nothing of the values that probes are most likely to miss.
        self.audit.is_conclusive = match comparison.verification.verdict {
            Verdict::Confirmed => comparison.reaches_edge,
            verdict => verdict == Verdict::Mismatch,
        };
        if !self.audit.is_conclusive && !was_needed {
            self.grower.ladder.resume(&mut self.grower.work)?;
            return Ok(search);
        }
        let Audit { recovered, factorizations, .. } = self.audit;
        self.audit.outcome = Some(Verification { recovered, factorizations, ..comparison.verification });
        Ok(Search::Complete)
    }
}

/// How many of the values have given way to nearer ones, or been added. A tie that breaks another way is no gain.
fn gain(before: &[Complex64], after: &[Complex64], shift: Complex64) -> usize {
    let mut unmatched: Vec<f64> = before.iter().map(|value| (value - shift).norm()).collect();
    let tolerance = 0.5 * margin(unmatched.iter().copied().fold(0.0, f64::max), shift);
    let is_new = |value: &&Complex64| {
        let twin = unmatched.iter().position(|old| (old - (*value - shift).norm()).abs() <= tolerance);
        twin.map(|twin| unmatched.swap_remove(twin)).is_none()
    };
    after.iter().filter(is_new).count()
}
