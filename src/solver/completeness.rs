//! Deciding when to look for eigenvalues that the search space has not seen, and when to stop looking.
//!
//! A space grown from b vectors holds at most b copies of an eigenvalue, and a pole that has moved to one side of the
//! shift neglects the others. So once the wanted set stands, a probe inverse-iterates fresh random vectors outside the
//! space and adds them to it: at the pole, and if that has moved, at other places too. Whatever changes the set calls for
//! new probes.

use num_complex::Complex64;

use super::extraction::RitzPair;
use super::measure::PAIRS;
use super::pacing::Situation;
use super::selection::Review;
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
    /// Whether a probe may move a pole that has stayed at the shift.
    may_move: bool,
    /// The random vectors that the space grew from. A value with this many copies may have more.
    pub start_vectors: usize,
    /// The least distance from the shift that each wanted value could have had at the last probe.
    at_last_probe: Option<Vec<f64>>,
    /// Where the set has still to be probed from, since it last changed.
    places: Vec<Complex64>,
    /// Since the first probe, the least distance within which clear pairs have shown one, two or more eigenvalues.
    sightings: Vec<f64>,
    /// How often a value that was sighted and then lost may still call for a new probe.
    retries: usize,
    steps: usize,
    since_probe: usize,
    /// Steps since the last probe in which only suspects needed work.
    waited: usize,
    /// Values that a search stronger than any probe has found to be the nearest.
    vouched: Vec<Complex64>,
}

impl Completeness {
    pub fn new(shift: Complex64, early: bool, may_move: bool) -> Self {
        Self {
            shift,
            early,
            may_move,
            start_vectors: PAIRS,
            at_last_probe: None,
            places: Vec::new(),
            sightings: Vec::new(),
            retries: 3,
            steps: 0,
            since_probe: 0,
            waited: 0,
            vouched: Vec::new(),
        }
    }

    /// If the next step's wanted values are these, they need no probe.
    pub fn vouch_for(&mut self, values: Vec<Complex64>) {
        self.vouched = values;
    }

    fn take_credit(&mut self, wanted: &[RitzPair], radius: f64) {
        let vouched = std::mem::take(&mut self.vouched);
        let agree = |(pair, value): (&RitzPair, &Complex64)| {
            ((pair.value - self.shift).norm() - (value - self.shift).norm()).abs().max(pair.uncertainty * 1e-3)
                <= 1e-6 * radius
        };
        if !vouched.is_empty() && vouched.len() == wanted.len() && wanted.iter().zip(&vouched).all(agree) {
            self.note_change(wanted, radius);
            self.since_probe = usize::MAX / 2;
        }
    }

    /// Called once a step.
    pub fn judge(&mut self, pairs: &[RitzPair], review: &Review, situation: &Situation) -> Search {
        self.steps += 1;
        self.take_credit(&pairs[..review.wanted], review.radius);
        self.watch_for_loss(pairs, review);
        let complete = if situation.exhaustive {
            review.pending.is_empty()
        } else if let Some(pole) = self.next_probe(pairs, review, situation) {
            return Search::ProbeFrom(pole);
        } else {
            self.is_satisfied(pairs, review, situation.plan)
        };
        if complete { Search::Complete } else { Search::Unfinished }
    }

    /// A true value that a probe has just brought in can be blurred by a spurious one, and pass for spurious itself. So
    /// a set that converges farther out than clear pairs have been seen is probed anew.
    fn watch_for_loss(&mut self, pairs: &[RitzPair], review: &Review) {
        if self.at_last_probe.is_none() {
            return;
        }
        let distance = |pair: &RitzPair| (pair.value - self.shift).norm();
        let clear = pairs.iter().filter(|pair| !pair.is_vague(review.radius));
        let mut bounds: Vec<f64> = clear.map(|pair| distance(pair) + pair.uncertainty).collect();
        bounds.sort_by(f64::total_cmp);
        self.sightings.resize(review.wanted, f64::INFINITY);
        self.sightings.iter_mut().zip(bounds).for_each(|(least, bound)| *least = least.min(bound));
        let is_farther =
            |(pair, &seen): (&RitzPair, &f64)| distance(pair) - pair.uncertainty > seen + 1e-3 * review.radius;
        let at_rest = review.pending.is_empty() && review.leads(pairs).next().is_none();
        if at_rest && self.retries > 0 && pairs.iter().zip(&self.sightings).any(is_farther) {
            (self.at_last_probe, self.sightings, self.retries) = (None, Vec::new(), self.retries - 1);
        }
    }

    /// The pole for a probe, if this step should be one. It is then taken as done.
    fn next_probe(&mut self, pairs: &[RitzPair], review: &Review, situation: &Situation) -> Option<Complex64> {
        let stands = |&index: &usize| self.early && pairs[index].uncertainty <= 1e-3 * review.radius;
        if !review.pending.iter().all(stands) {
            return None;
        }
        let place = if self.note_change(&pairs[..review.wanted], review.radius) {
            self.places = self.places_to_visit(pairs, review, situation);
            situation.pole
        } else if review.pending.is_empty() && (review.leads(pairs).next().is_none() || self.waited > 5) {
            self.places.pop()?
        } else {
            return None;
        };
        (self.waited, self.since_probe) = (0, 0);
        Some(place)
    }

    /// What a probe at the pole does not see: the shift, if the pole has left it, and the far ends of the set in other
    /// directions, if a wandering pole may have left them unfinished or they may have more copies.
    fn places_to_visit(&self, pairs: &[RitzPair], review: &Review, situation: &Situation) -> Vec<Complex64> {
        let (mut places, radius) = (vec![situation.pole], review.radius);
        if (situation.pole - self.shift).norm() > 0.05 * radius {
            places.push(self.shift);
        }
        // A long run points to a crowded edge, and beside its cost more probes are cheap.
        let dragged = situation.moved && self.steps as f64 > 12.0 * (1.0 + situation.setup_steps);
        let apart = |place: Complex64, value: Complex64| {
            (place - value).norm().min(if situation.mirrored { (place.conj() - value).norm() } else { f64::INFINITY })
        };
        // In a crowd, a probe brings out only the few values nearest its pole.
        let sight = |place: Complex64| {
            let clear = pairs.iter().filter(|pair| dragged && !situation.crowded && !pair.is_vague(radius));
            let mut distances: Vec<f64> = clear.map(|pair| (pair.value - place).norm()).collect();
            distances.sort_by(f64::total_cmp);
            distances.get(2).map_or(0.4 * radius, |&third| third.clamp(0.01 * radius, 0.4 * radius))
        };
        // Only a pole beside a multiple value is sure to bring out a further copy.
        let wanted = &pairs[..review.wanted];
        let may_have_more = |value: Complex64| {
            let copies = wanted.iter().filter(|other| (other.value - value).norm() <= 1e-4 * radius).count();
            let matters = (value - self.shift).norm() < (1.0 - 1e-7) * radius;
            self.may_move && matters && copies >= self.start_vectors && !matches!(situation.plan, Plan::Cycle { .. })
        };
        for value in
            wanted.iter().rev().map(|pair| pair.value).filter(|value| (value - self.shift).norm() > 0.5 * radius)
        {
            let unseen =
                |reach: &dyn Fn(Complex64) -> f64| places.iter().all(|&place| apart(place, value) >= reach(place));
            if ((situation.sides_neglected || dragged) && unseen(&sight))
                || (may_have_more(value) && unseen(&|_| 0.01 * radius))
            {
                places.push(self.shift + (value - self.shift) * 1.003);
            }
        }
        places.split_off(1)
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
        review.pending.is_empty()
            && self.places.is_empty()
            && (cleared || self.waited > if self.early { 60 } else { 240 })
    }
}
