//! A short recurrence at the shift, for a run whose pole leaves it early.
//!
//! Such a run can settle on one side of the wanted disc, and inverse iteration at the shift does not bring out a lone
//! value on another side while a crowd is about as near. The recurrence does, and single precision suffices for it.

use num_complex::Complex64;

use super::arnoldi::{Arnoldi, ArnoldiPair};
use super::choice::LEAST_ORDER;
use super::halves::Halves;
use crate::linear::Plan;
use crate::solver::coverage::ALIKE;
use crate::solver::driver::Driver;
use crate::solver::extraction::RitzPair;
use crate::solver::ladder::Halt;
use crate::solver::sketch::Sketch;

/// The degree of its polynomial. Each block takes two lanes.
const BLOCKS: usize = 24;

/// What a scout saw.
pub struct Report {
    /// Its Ritz pairs, or none if it broke down at once.
    seen: Vec<ArnoldiPair>,
    /// Whether a factorization did its solves.
    is_sharp: bool,
}

impl Driver<'_> {
    /// A scout needs solves with Q itself, and room for its vectors. After another recurrence it would add nothing.
    fn can_scout(&self) -> bool {
        let order = self.backend.layout().order;
        !self.has_recurred
            && !matches!(self.grower.ladder.plan(), Plan::Cycle { .. } | Plan::Factor { real_part: true, .. })
            && order >= LEAST_ORDER
            && self.options.max_subspace.is_none()
            && self.backend.may_have_room((16 * (BLOCKS + 4) * order) as u64)
    }

    /// Scouts before the pole first leaves the shift, while the inverse is at hand and the space is small.
    pub(in crate::solver) fn scout_ahead(&mut self) {
        if self.grower.ladder.stats.pole_moves == 0 && self.can_scout() {
            self.scouted = Some(self.recur_briefly());
        }
    }

    /// Whether a probe from here calls for what a scout sees.
    pub(in crate::solver) fn needs_scout(&self, pole: Complex64) -> bool {
        pole == self.options.shift
            && self.grower.ladder.stats.pole_moves > 0
            && (self.scouted.is_some() || self.can_scout())
    }

    /// Plans a probe beside each value in or near the wanted disc that the recurrence sees and `pairs` lacks. Tells
    /// whether that stands in for a probe from the shift: it does not with rough solves, or where values have copies.
    pub(in crate::solver) fn scout(&mut self, pairs: &[RitzPair], radius: f64) -> Result<bool, Halt> {
        let (shift, mirrored) = (self.options.shift, self.sizes.real && self.sizes.real_basis);
        let Report { seen, is_sharp } = match self.scouted.take() {
            Some(report) => report,
            None => self.grower.go_to(shift).map(|()| self.recur_briefly())?,
        };
        if self.is_interrupted() {
            return Err(Halt::Interrupted);
        }
        let known: Vec<_> =
            pairs.iter().filter(|pair| pair.uncertainty <= 0.01 * radius).map(|pair| pair.value).collect();
        let may_be_wanted = |pair: &&ArnoldiPair| (pair.value - shift).norm() - pair.blur.min(0.1 * radius) < radius;
        let is_new = |pair: &&ArnoldiPair| {
            let mut values = known.iter().flat_map(|&value| [value, if mirrored { value.conj() } else { value }]);
            let is_mirror =
                mirrored && pair.value.im < 0.0 && seen.iter().any(|other| other.value == pair.value.conj());
            !is_mirror && !values.any(|value| explains(value, pair, &seen, radius))
        };
        self.completeness
            .follow_scout(seen.iter().filter(may_be_wanted).filter(is_new).map(|pair| pair.value).collect());
        let has_copy = |at: usize| known[..at].iter().any(|other| (other - known[at]).norm() <= ALIKE * radius);
        Ok(!seen.is_empty() && is_sharp && !(0..known.len()).any(has_copy))
    }

    fn recur_briefly(&mut self) -> Report {
        let real = self.sizes.real && self.grower.ladder.pole.im == 0.0;
        let sketch = Sketch::for_subspace(self.backend.layout().order, BLOCKS);
        let mut halves = Halves::new(self.backend, real, if real { 2 } else { 1 }, sketch, self.lend_work());
        let mut seen = Vec::new();
        if let Some(mut arnoldi) = Arnoldi::new(&mut halves, &mut self.grower.ladder, self.sizes.nev, self.options.seed)
        {
            for _ in 0..BLOCKS {
                if self.is_interrupted() || !arnoldi.advance(&mut halves, &mut self.grower.ladder) {
                    break;
                }
            }
            seen = arnoldi.nearest(&halves, self.options.shift, usize::MAX);
        }
        self.grower.work = halves.into_real_parts(&[]).1;
        Report { seen, is_sharp: self.grower.ladder.plan().is_direct() }
    }
}

/// Whether a pair may stand for this eigenvalue. An ill-conditioned one is farther off than its blur says, so each
/// eigenvalue also claims the pair nearest it.
fn explains(value: Complex64, pair: &ArnoldiPair, seen: &[ArnoldiPair], radius: f64) -> bool {
    let distance = (pair.value - value).norm();
    distance <= pair.blur
        || (distance <= 0.1 * radius && seen.iter().all(|other| (other.value - value).norm() >= distance))
}
