//! The queue of places to probe for eigenvalues that the search space has not seen, and when to stop looking.
//!
//! A space grown from b vectors holds at most b copies of an eigenvalue, and a pole that has moved to one side of the
//! shift neglects the others. So once the wanted set stands, a probe inverse-iterates fresh random vectors outside the
//! space and adds them to it: at the pole, and if that has moved, at other places too. Whatever changes the set calls for
//! new probes.

use std::collections::VecDeque;

use num_complex::Complex64;

use super::coverage::{Coverage, Start};
use super::exploration::Exploration;
use super::sightings::Sightings;
use crate::solver::extraction::{Review, RitzPair};
use crate::solver::policy::{Sizes, Snapshot};
use crate::solver::target::Estimate;

/// A value has come nearer only by more than this many times its uncertainty, and this share of the scale.
const CLEARLY_NEARER: (f64, f64) = (2.0, 1e-6);
/// Steps that a waiting place leaves to clear suspects.
const WAIT_FOR_LEADS: usize = 5;
/// Steps after a probe in which a true value would have become clear: with accurate solves, and with multigrid cycles.
/// Spurious values can appear without end, so patience with them is short.
const FOLLOW_UP: (usize, usize) = (3, 12);
/// Steps for suspects alone after which they are left in doubt, and the factor on that for one vector a step.
const MOST_WAITING: usize = 60;
const ONE_VECTOR_FACTOR: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Next {
    /// Wanted pairs or suspects need more work.
    Work,
    /// This step should be a probe with the pole here.
    Probe(Complex64),
    Finish,
}

pub struct Probes {
    sizes: Sizes,
    /// Places that wait for a probe. Gaps in the coverage, lost values, an exploration and a count all feed it.
    queue: VecDeque<Complex64>,
    coverage: Coverage,
    sightings: Sightings,
    exploration: Option<Exploration>,
    /// The least distance from the shift that each wanted value could have had at the last probe.
    at_last_probe: Option<Vec<f64>>,
    steps: usize,
    since_probe: usize,
    /// Steps since the last probe in which only suspects needed work.
    waited: usize,
}

impl Probes {
    pub fn new(sizes: Sizes, start: Start) -> Self {
        Self {
            sizes,
            queue: VecDeque::new(),
            coverage: Coverage::new(sizes, start),
            sightings: Sightings::new(sizes.target),
            exploration: None,
            at_last_probe: None,
            steps: 0,
            since_probe: 0,
            waited: 0,
        }
    }

    pub fn start(&self) -> Start {
        self.coverage.start()
    }

    /// Takes values that were seen clearly, and that the set must not lose.
    pub fn note_seen(&mut self, values: &[Estimate]) {
        let scale = self.sizes.target.boundary(values.iter().copied().take(self.sizes.target.count)).scale;
        self.sightings.note(values.iter().copied(), scale);
    }

    /// Takes what an exploratory run saw, to be compared with the converged set.
    pub fn note_exploration(&mut self, seen: Vec<Estimate>, is_sharp: bool) {
        self.exploration = Some(Exploration { seen, is_sharp });
    }

    /// Puts places where values are known to be missing at the head of the queue, and takes the first.
    pub fn send_to(&mut self, places: &[Complex64]) -> Next {
        self.queue = places.iter().copied().collect();
        self.queue.pop_front().map_or(Next::Work, Next::Probe)
    }

    /// Notes a probe that was meant for `place` and ran at `pole`.
    pub fn record(&mut self, place: Complex64, pole: Complex64, scale: f64) {
        (self.since_probe, self.waited) = (0, 0);
        self.coverage.visit(place, pole, scale);
    }

    /// A place that needed a probe and got none.
    pub fn unreached(&self) -> Option<Complex64> {
        self.coverage.unreached()
    }

    /// Called once a step.
    pub fn judge(&mut self, pairs: &[RitzPair], review: &Review, now: &Snapshot) -> Next {
        self.steps += 1;
        if now.exhaustive || review.vouched {
            return if review.pending.is_empty() { Next::Finish } else { Next::Work };
        }
        self.watch_for_loss(pairs, review);
        // An early probe's follow-up shares its steps with the last digits.
        let stands =
            |&index: &usize| self.sizes.block > 1 && pairs[index].uncertainty <= review.boundary.cluster_width();
        if review.pending.iter().all(stands) && self.note_change(&pairs[..review.wanted], review.boundary.scale) {
            self.coverage.forget();
            return Next::Probe(now.pole);
        }
        self.since_probe += 1;
        if !review.pending.is_empty() {
            return Next::Work;
        }
        self.waited += 1;
        if review.leads.is_empty() || self.waited > WAIT_FOR_LEADS {
            self.fill_queue(pairs, review, now);
            if let Some(place) = self.queue.pop_front() {
                return Next::Probe(place);
            }
        }
        let followed_up = self.since_probe > if now.inverse.rough { FOLLOW_UP.1 } else { FOLLOW_UP.0 };
        let cleared = review.suspects.is_empty() || (followed_up && review.leads.is_empty());
        let patience = MOST_WAITING * if self.sizes.block > 1 { 1 } else { ONE_VECTOR_FACTOR };
        if cleared || self.waited > patience { Next::Finish } else { Next::Work }
    }

    fn fill_queue(&mut self, pairs: &[RitzPair], review: &Review, now: &Snapshot) {
        if let Some(exploration) = self.exploration.take() {
            let values = exploration.unexplained(pairs, review.boundary, self.sizes.is_mirrored());
            self.queue.extend(
                values
                    .into_iter()
                    .filter(|&value| !review.is_near_pile(pairs, value))
                    .map(|value| self.coverage.beside(value)),
            );
            if exploration.covers_the_shift(pairs, review) {
                self.coverage.visit(self.sizes.target.shift, self.sizes.target.shift, review.boundary.scale);
            }
        }
        if self.queue.is_empty() {
            self.queue.extend(self.coverage.gap(pairs, review, now, self.steps));
        }
    }

    /// A true value can be spoilt by a spurious one, and pass for spurious itself. So a set that converges farther out
    /// than clear pairs have been seen is probed anew. Before the first probe, Ritz values promise too much.
    fn watch_for_loss(&mut self, pairs: &[RitzPair], review: &Review) {
        if self.at_last_probe.is_none() {
            return;
        }
        let clear = pairs.iter().map(RitzPair::estimate).filter(|&estimate| review.boundary.resolves(estimate));
        self.sightings.note(clear, review.boundary.scale);
        let at_rest = review.pending.is_empty() && review.leads.is_empty();
        if let Some(lost) = at_rest.then(|| self.sightings.take_lost(&pairs[..review.wanted])).flatten() {
            self.at_last_probe = None;
            self.queue.extend(self.sizes.free_pole.then(|| self.coverage.beside(lost)));
        }
    }

    /// Whether the set is not the one last probed. If so, it is now.
    fn note_change(&mut self, wanted: &[RitzPair], scale: f64) -> bool {
        let distance = |pair: &RitzPair| self.sizes.target.distance(pair.value);
        let margin = |pair: &RitzPair| CLEARLY_NEARER.0 * pair.uncertainty.max(pair.noise) + CLEARLY_NEARER.1 * scale;
        let is_nearer = |(pair, &least): (&RitzPair, &f64)| distance(pair) + margin(pair) < least;
        let is_as_before =
            |before: &Vec<f64>| before.len() >= wanted.len() && !wanted.iter().zip(before).any(is_nearer);
        if self.at_last_probe.as_ref().is_some_and(is_as_before) {
            return false;
        }
        let mut least: Vec<f64> = wanted.iter().map(|pair| distance(pair) - margin(pair)).collect();
        // Values that only jitter, as defective ones do, must not call for probes for ever.
        least.iter_mut().zip(self.at_last_probe.iter().flatten()).for_each(|(now, before)| *now = now.min(*before));
        self.at_last_probe = Some(least);
        true
    }
}
