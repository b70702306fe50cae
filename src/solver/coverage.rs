//! Which parts of the wanted disc the probes have seen.

use num_complex::Complex64;

use super::extraction::RitzPair;
use super::measure::PAIRS;
use super::pacing::Situation;
use super::selection::Review;
use crate::linear::Plan;

/// A Krylov space can take values for copies that differ by this share of the wanted radius.
pub const ALIKE: f64 = 1e-3;

pub struct Coverage {
    shift: Complex64,
    /// Whether a probe may move a pole that has stayed at the shift.
    pub may_move: bool,
    /// The random vectors that the space grew from. A value with this many copies may have more.
    pub start_vectors: usize,
    /// The poles of the probes since the set last changed.
    visited: Vec<Complex64>,
}

impl Coverage {
    pub fn new(shift: Complex64, may_move: bool) -> Self {
        Self { shift, may_move, start_vectors: PAIRS, visited: Vec::new() }
    }

    pub fn visit(&mut self, place: Complex64) {
        self.visited.push(place);
    }

    pub fn forget(&mut self) {
        self.visited.clear();
    }

    /// A pole near an eigenvalue and not on it.
    pub fn beside(&self, value: Complex64) -> Complex64 {
        self.shift + (value - self.shift) * 1.003
    }

    /// A place that still needs a probe after this many steps: the shift, if the pole has left it, and the far ends of
    /// the set, if a wandering pole may have left them unfinished or they may have more copies.
    pub fn gap(&self, pairs: &[RitzPair], review: &Review, situation: &Situation, steps: usize) -> Option<Complex64> {
        let (wanted, radius) = (&pairs[..review.wanted], review.radius);
        let is_unseen = |value: Complex64, sight: &dyn Fn(Complex64) -> f64| {
            let mirrors = self.visited.iter().filter(|_| situation.mirrored).map(Complex64::conj);
            self.visited.iter().copied().chain(mirrors).all(|place| (place - value).norm() > sight(place))
        };
        // A long run points to a crowded edge, and beside its cost more probes are cheap.
        let long = steps as f64 > 12.0 * (2.0 + situation.setup_steps);
        let sides_neglected = situation.moved && (long || situation.crowded || situation.setup_steps < 1.0);
        // In a crowd, a probe brings out only the few values nearest its pole.
        let sight = |place: Complex64| {
            let clear = pairs.iter().filter(|pair| long && !situation.crowded && !pair.is_vague(radius));
            let mut distances: Vec<f64> = clear.map(|pair| (pair.value - place).norm()).collect();
            distances.sort_by(f64::total_cmp);
            distances.get(2).map_or(0.4 * radius, |&third| third.clamp(0.01 * radius, 0.4 * radius))
        };
        // Only a pole beside a multiple value is sure to bring out a further copy.
        let may_have_more = |value: Complex64| {
            self.may_move
                && !matches!(situation.plan, Plan::Cycle { .. })
                && (value - self.shift).norm() < (1.0 - 1e-7) * radius
                && wanted.iter().filter(|pair| (pair.value - value).norm() <= ALIKE * radius).count()
                    >= self.start_vectors
        };
        let needs_probe = |&value: &Complex64| {
            (sides_neglected && is_unseen(value, &sight))
                || (may_have_more(value) && is_unseen(value, &|_| 0.01 * radius))
        };
        let mut far =
            wanted.iter().rev().map(|pair| pair.value).filter(|value| (value - self.shift).norm() > 0.5 * radius);
        let centre = Some(self.shift).filter(|&shift| is_unseen(shift, &|_| 0.05 * radius));
        centre.or_else(|| far.find(needs_probe).map(|value| self.beside(value)))
    }
}
