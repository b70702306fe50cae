//! How far the recurrence has come.

use num_complex::Complex64;

use super::arnoldi::ArnoldiPair;
use crate::problem::scaling::Scaling;
use crate::solver::coverage::ALIKE;
use crate::solver::ranking::TIE;
use crate::solver::selection::{SETTLED, Selection};

/// Once the farthest wanted pair has this residual, a nearer eigenvector could be missing only if the random start
/// held about as little of it.
const RESOLVED: f64 = 1e-6;
/// Rounding ends the recurrence's progress here.
const LEAST_RESIDUAL: f64 = 1e-14;
/// At the edge of a crowd, the nearest eigenvalue can be several times nearer than a Ritz value's residual says.
const LAG: f64 = 20.0;

/// One look at the recurrence's Ritz pairs.
pub struct Progress {
    pub pairs: Vec<ArnoldiPair>,
    /// The vectors made until then.
    pub made: usize,
    /// The digits that the worst pair has still to gain.
    pub digits_left: f64,
    pub converged: usize,
    pub worst_error: f64,
    pub radius: f64,
}

impl Progress {
    pub fn new(pairs: Vec<ArnoldiPair>, made: usize, aim: &Selection, scaling: &Scaling) -> Self {
        let (wanted, others) = pairs.split_at(aim.nev.min(pairs.len()));
        let radius = wanted.last().map_or(0.0, |pair| (pair.value - aim.shift).norm());
        let error = |pair: &ArnoldiPair| pair.quadratic_residual / scaling.size_at(pair.value);
        let excess = |pair: &ArnoldiPair| {
            let needs = [error(pair) / (0.7 * aim.goal), pair.blur / (0.3 * SETTLED * pair.value.norm())];
            needs.into_iter().fold(pair.residual / RESOLVED, f64::max).min(pair.residual / LEAST_RESIDUAL)
        };
        let reach = |pair: &ArnoldiPair| {
            let gap = ((pair.value - aim.shift).norm() - radius).max(TIE * radius);
            (LAG * pair.blur / gap).min(pair.residual / RESOLVED)
        };
        let excesses = wanted.iter().map(excess).chain(others.iter().map(reach));
        Self {
            made,
            digits_left: if others.is_empty() { 16.0 } else { excesses.fold(0.0, f64::max).log10() },
            converged: wanted.iter().filter(|pair| excess(pair) <= 1.0).count(),
            worst_error: if others.is_empty() { 1.0 } else { wanted.iter().map(error).fold(0.0, f64::max).min(1.0) },
            radius,
            pairs,
        }
    }

    /// Each value that is clear, and how far it may be off.
    pub fn sightings(&self) -> impl Iterator<Item = (Complex64, f64)> {
        let clear = self.pairs.iter().filter(|pair| pair.residual <= RESOLVED);
        clear.map(|pair| (pair.value, pair.blur))
    }

    pub fn is_finished(&self) -> bool {
        self.digits_left <= 0.0
    }

    /// Whether the search would have shown any other eigenvalue as near as the first `nev`. The space holds at most a
    /// block of copies of a value, so that many may not be all.
    pub fn is_thorough(&self, nev: usize, block: usize, pole_offset: f64) -> bool {
        let alike = ALIKE * self.radius;
        // A cluster larger than the block would leave its vectors mixed, and their values blurred by about its width.
        let copies = |pair: &ArnoldiPair| {
            let width = |other: &ArnoldiPair| (1e3 * pair.blur.max(other.blur)).clamp(0.1 * alike, alike);
            self.pairs.iter().filter(|other| (other.value - pair.value).norm() <= width(other)).count()
        };
        self.is_finished()
            && pole_offset <= 0.01 * self.radius
            && self.pairs[..nev].iter().all(|pair| copies(pair) < block)
    }
}
