//! Deciding when to look for eigenvalues that the search space has not seen, and when to stop looking.
//!
//! A space grown from b vectors holds at most b copies of an eigenvalue, and expanding for chosen pairs neglects
//! others. So once the wanted set stands, fresh random vectors are inverse-iterated outside the space and added to it.
//! That is repeated for as long as it changes the set.

use num_complex::Complex64;

use super::extraction::RitzPair;
use super::selection::Review;
use crate::linear::Plan;

pub struct Completeness {
    shift: Complex64,
    /// Whether to probe as soon as the set stands, so that the follow-up shares steps with the last digits.
    early: bool,
    /// The least distance from the shift that each wanted value could have had at the last probe.
    at_last_probe: Option<Vec<f64>>,
    /// Steps since the wanted pairs converged, spent on suspects.
    waited: usize,
    since_probe: usize,
}

impl Completeness {
    pub fn new(shift: Complex64, early: bool) -> Self {
        Self { shift, early, at_last_probe: None, waited: 0, since_probe: 0 }
    }

    /// Whether this step should be a probe. If so, it is taken as done.
    pub fn calls_for_probe(&mut self, pairs: &[RitzPair], review: &Review) -> bool {
        let stands = |&index: &usize| self.early && pairs[index].uncertainty <= 1e-3 * review.radius;
        if !review.pending.iter().all(stands) {
            return false;
        }
        let (wanted, distance) = (&pairs[..review.wanted], |pair: &RitzPair| (pair.value - self.shift).norm());
        let margin = |pair: &RitzPair| 2.0 * pair.uncertainty + 1e-6 * review.radius;
        let changed = |before: &Vec<f64>| {
            before.len() < wanted.len()
                || wanted.iter().zip(before).any(|(pair, &least)| distance(pair) + margin(pair) < least)
        };
        if !self.at_last_probe.as_ref().is_none_or(changed) {
            return false;
        }
        let mut least: Vec<f64> = wanted.iter().map(|pair| distance(pair) - margin(pair)).collect();
        // Values that only jitter, as defective ones do, must not call for probes for ever.
        least.iter_mut().zip(self.at_last_probe.iter().flatten()).for_each(|(now, before)| *now = now.min(*before));
        (self.at_last_probe, self.waited, self.since_probe) = (Some(least), 0, 0);
        true
    }

    /// Whether the search is over. Spurious values can appear without end, so patience with suspects is limited: a
    /// true value would have become clear after a few accurate solves, or a dozen multigrid cycles.
    pub fn is_satisfied(&mut self, pairs: &[RitzPair], review: &Review, steps: usize, plan: Plan) -> bool {
        self.since_probe += 1;
        self.waited += usize::from(review.pending.is_empty());
        let followed_up = self.since_probe > if matches!(plan, Plan::Cycle { .. }) { 12 } else { 3 };
        let is_vague = |&index: &usize| followed_up && pairs[index].uncertainty > 0.2 * review.radius;
        review.pending.is_empty() && (review.suspects.iter().all(is_vague) || self.waited > 10 + steps / 2)
    }
}
