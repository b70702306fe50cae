//! A short recurrence at the shift, for a run whose pole left it early.
//!
//! Such a run can settle on one side of the wanted disc, and inverse iteration at the shift does not bring out a lone
//! value on another side while a crowd is about as near. The recurrence does, and single precision suffices for it.

use num_complex::Complex64;

use super::arnoldi::{Arnoldi, ArnoldiPair};
use super::choice::LEAST_ORDER;
use super::halves::Halves;
use crate::linear::Plan;
use crate::solver::driver::Driver;
use crate::solver::extraction::RitzPair;
use crate::solver::sketch::Sketch;

/// The degree of its polynomial.
const BLOCKS: usize = 24;

impl Driver<'_> {
    /// Whether a probe from here should be a scout's. That needs solves with Q itself, and room for 48 more columns.
    pub(in crate::solver) fn needs_scout(&self, pole: Complex64) -> bool {
        let ladder = &self.grower.ladder;
        pole == self.options.shift
            && ladder.stats.pole_moves > 0
            && !self.has_recurred
            && !matches!(ladder.plan(), Plan::Cycle { .. } | Plan::Factor { real_part: true, .. })
            && self.backend.layout().order >= LEAST_ORDER
            && self.options.max_subspace.is_none()
    }

    /// The places in or near the wanted disc where the recurrence sees an eigenvalue that is not among `known`.
    pub(in crate::solver) fn scout(&mut self, known: &[RitzPair], radius: f64) -> Vec<Complex64> {
        let (shift, mirrored) = (self.options.shift, self.sizes.real);
        let real = mirrored && self.grower.ladder.pole.im == 0.0;
        let sketch = Sketch::for_subspace(self.backend.layout().order, BLOCKS);
        let mut halves = Halves::new(self.backend, real, if real { 2 } else { 1 }, sketch, self.lend_work());
        let mut seen = Vec::new();
        if let Some(mut arnoldi) = Arnoldi::new(&mut halves, &mut self.grower.ladder, self.sizes.nev, self.options.seed)
        {
            while arnoldi.made < BLOCKS * halves.block
                && !self.is_interrupted()
                && arnoldi.advance(&mut halves, &mut self.grower.ladder)
            {}
            seen = arnoldi.nearest(&halves, shift, usize::MAX);
        }
        self.grower.work = halves.into_real_parts(&[]).1;
        let known = known.iter().filter(|pair| pair.uncertainty <= 0.01 * radius).map(|pair| pair.value);
        let known: Vec<_> = known.flat_map(|value| [value, if mirrored { value.conj() } else { value }]).collect();
        let may_be_wanted = |pair: &&ArnoldiPair| (pair.value - shift).norm() - pair.blur.min(0.1 * radius) < radius;
        let is_new = |pair: &&ArnoldiPair| {
            !(real && pair.value.im < 0.0 || known.iter().any(|&value| explains(value, pair, &seen, radius)))
        };
        seen.iter().filter(may_be_wanted).filter(is_new).map(|pair| pair.value).collect()
    }
}

/// Whether a pair may stand for this eigenvalue. An ill-conditioned one is farther off than its blur says, so each
/// eigenvalue also claims the pair nearest it.
fn explains(value: Complex64, pair: &ArnoldiPair, seen: &[ArnoldiPair], radius: f64) -> bool {
    let distance = (pair.value - value).norm();
    distance <= pair.blur
        || (distance <= 0.1 * radius && seen.iter().all(|other| (other.value - value).norm() >= distance))
}
