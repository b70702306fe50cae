//! Deciding when to look for eigenvalues that the search space has not seen, and when to stop looking.
//!
//! A space grown from b vectors holds at most b copies of an eigenvalue, and expanding for chosen pairs neglects
//! others. So once the wanted set stands, fresh random vectors are inverse-iterated outside the space and added to it.
//! That is repeated for as long as it changes the set.

use num_complex::Complex64;

use super::extraction::RitzPair;
use super::selection::Review;

pub struct Completeness {
    shift: Complex64,
    /// Whether to probe as soon as the set stands, so that the follow-up shares steps with the last digits.
    early: bool,
    /// The least distance from the shift that each wanted value could have had at the last probe.
    at_last_probe: Option<Vec<f64>>,
    /// Steps since the wanted pairs converged, spent on suspects.
    waited: usize,
}

impl Completeness {
    pub fn new(shift: Complex64, early: bool) -> Self {
        Self { shift, early, at_last_probe: None, waited: 0 }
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
        (self.at_last_probe, self.waited) = (Some(least), 0);
        true
    }

    /// Whether the search is over. Spurious values can appear beyond the edge without end, so patience is limited.
    pub fn is_satisfied(&mut self, review: &Review, patience: usize) -> bool {
        self.waited += usize::from(review.pending.is_empty());
        review.pending.is_empty() && (review.suspects.is_empty() || self.waited > patience)
    }
}
