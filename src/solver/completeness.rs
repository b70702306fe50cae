//! Deciding when to look for eigenvalues that the search space has not seen, and when to stop looking.
//!
//! A space grown from b vectors holds at most b copies of an eigenvalue, and a pole that has moved to one side of the
//! shift neglects the others. So once the wanted set stands, a probe inverse-iterates fresh random vectors outside the
//! space and adds them to it: at the pole, and if that has moved, at other places too. Whatever changes the set calls for
//! new probes.

use num_complex::Complex64;

use super::coverage::Coverage;
use super::extraction::RitzPair;
use super::pacing::Situation;
use super::selection::Review;
use super::sightings::Sightings;
use crate::linear::Plan;

#[derive(Clone, Copy, PartialEq)]
pub enum Search {
    /// Wanted pairs or suspects need more work.
    Unfinished,
    /// This step should be a probe with the pole here.
    ProbeFrom(Complex64),
    Complete,
}

pub struct Completeness {
    shift: Complex64,
    /// Whether to probe as soon as the set stands, so that the follow-up shares steps with the last digits.
    early: bool,
    pub coverage: Coverage,
    pub sightings: Sightings,
    /// The least distance from the shift that each wanted value could have had at the last probe.
    at_last_probe: Option<Vec<f64>>,
    /// Places where values are known to be missing.
    errands: Vec<Complex64>,
    steps: usize,
    since_probe: usize,
    /// Steps since the last probe in which only suspects needed work.
    waited: usize,
}

impl Completeness {
    pub fn new(shift: Complex64, early: bool, may_move: bool) -> Self {
        Self {
            shift,
            early,
            coverage: Coverage::new(shift, may_move),
            sightings: Sightings::new(shift),
            at_last_probe: None,
            errands: Vec::new(),
            steps: 0,
            since_probe: 0,
            waited: 0,
        }
    }

    /// Forgets the probes, since the space has been emptied.
    pub fn start_over(&mut self) {
        *self = Self::new(self.shift, self.early, self.coverage.may_move);
    }

    /// Probes from each of these places in turn, the first one now.
    pub fn send_to(&mut self, places: Vec<Complex64>) -> Search {
        self.errands = places;
        self.errands.pop().map_or(Search::Unfinished, |place| self.probe_from(place))
    }

    /// Notes a probe that put new vectors into the space, which may take some steps to become clear.
    pub fn follow_probe(&mut self) {
        self.since_probe = 0;
    }

    /// Plans probes beside the values that a scout saw, the first one first.
    pub fn follow_scout(&mut self, values: Vec<Complex64>) {
        self.errands.extend(values.into_iter().rev().map(|value| self.coverage.beside(value)));
    }

    fn probe_from(&mut self, place: Complex64) -> Search {
        self.waited = 0;
        self.coverage.visit(place);
        Search::ProbeFrom(place)
    }

    /// Called once a step.
    pub fn judge(&mut self, pairs: &[RitzPair], review: &Review, situation: &Situation) -> Search {
        self.steps += 1;
        if situation.exhaustive || review.vouched {
            return if review.pending.is_empty() { Search::Complete } else { Search::Unfinished };
        }
        self.watch_for_loss(pairs, review);
        let stands = |&index: &usize| self.early && pairs[index].uncertainty <= 1e-3 * review.radius;
        if review.pending.iter().all(stands) && self.note_change(&pairs[..review.wanted], review.radius) {
            self.coverage.forget();
            return self.probe_from(situation.pole);
        }
        let next = || self.errands.last().copied().or_else(|| self.coverage.gap(pairs, review, situation, self.steps));
        match review.pending.is_empty().then(next).flatten() {
            Some(place) if review.leads(pairs).next().is_none() || self.waited > 5 => {
                self.errands.pop();
                self.probe_from(place)
            }
            next if self.is_satisfied(pairs, review, situation.plan) && next.is_none() => Search::Complete,
            _ => Search::Unfinished,
        }
    }

    /// A true value can be blurred by a spurious one, and pass for spurious itself. So a set that converges farther out
    /// than clear pairs have been seen is probed anew. Before the first probe, Ritz values promise too much.
    fn watch_for_loss(&mut self, pairs: &[RitzPair], review: &Review) {
        if self.at_last_probe.is_none() {
            return;
        }
        let clear = pairs.iter().filter(|pair| !pair.is_vague(review.radius));
        self.sightings.note(clear.map(|pair| (pair.value, pair.uncertainty)), review.radius);
        let at_rest = review.pending.is_empty() && review.leads(pairs).next().is_none();
        if let Some(lost) = at_rest.then(|| self.sightings.take_lost(&pairs[..review.wanted])).flatten() {
            self.at_last_probe = None;
            self.errands.extend(self.coverage.may_move.then(|| self.coverage.beside(lost)));
        }
    }

    /// Whether the set is not the one last probed. If so, it is now.
    fn note_change(&mut self, wanted: &[RitzPair], radius: f64) -> bool {
        let distance = |pair: &RitzPair| (pair.value - self.shift).norm();
        let margin = |pair: &RitzPair| 2.0 * pair.uncertainty + 1e-6 * radius;
        let is_nearer = |(pair, &least): (&RitzPair, &f64)| distance(pair) + margin(pair) < least;
        if self
            .at_last_probe
            .as_ref()
            .is_some_and(|before| before.len() >= wanted.len() && !wanted.iter().zip(before).any(is_nearer))
        {
            return false;
        }
        let mut least: Vec<f64> = wanted.iter().map(|pair| distance(pair) - margin(pair)).collect();
        // Values that only jitter, as defective ones do, must not call for probes for ever.
        least.iter_mut().zip(self.at_last_probe.iter().flatten()).for_each(|(now, before)| *now = now.min(*before));
        self.at_last_probe = Some(least);
        true
    }

    /// Whether the search is over. Spurious values can appear without end, so patience with vague suspects is short: a
    /// true value would have become clear after a few accurate solves, or a dozen multigrid cycles.
    fn is_satisfied(&mut self, pairs: &[RitzPair], review: &Review, plan: Plan) -> bool {
        self.since_probe += 1;
        self.waited += usize::from(review.pending.is_empty());
        let followed_up = self.since_probe > if matches!(plan, Plan::Cycle { .. }) { 12 } else { 3 };
        let cleared = review.suspects.is_empty() || (followed_up && review.leads(pairs).next().is_none());
        review.pending.is_empty() && (cleared || self.waited > if self.early { 60 } else { 240 })
    }
}
