//! How far the recurrence has come.

use num_complex::Complex64;

use super::recurrence::ArnoldiPair;
use crate::problem::scaling::Scaling;
use crate::solver::policy::{PILE, Sizes};
use crate::solver::target::{Boundary, Estimate, TWO_SIDED_RESOLUTION, Target, resolution_at};

/// Once the farthest wanted pair has this residual, a nearer eigenvector could be missing only if the random start
/// held about as little of it.
const RESOLVED: f64 = 1e-6;
/// Rounding ends the recurrence's progress here.
const LEAST_RESIDUAL: f64 = 1e-14;
/// The backward error of a pair that is exact but for rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// At the edge of a crowd, the nearest eigenvalue can be several times nearer than a Ritz value's residual says.
const LAG: f64 = 20.0;
/// The pairs beyond the wanted ones that must keep clear of them. Farther ones lie behind these, and never settle.
const MOST_GUARDS: usize = 16;
/// A pair stops at these shares of the goal, of the resolution and of the two-sided one, so that it passes QRI's own tests.
const MARGINS: (f64, f64, f64) = (0.7, 0.3, 0.1);
/// Values this many times their error apart are parted, however they cluster.
const PARTED: f64 = 1e3;
/// How far, beside the radius, the pole may lie from the shift for the run to have seen all sides alike.
const CENTRED: f64 = 0.04;
/// The Ritz value of a Jordan chain errs by up to this multiple of the root of its residual.
const CHAIN_ERROR: f64 = 3.0;
/// The resolved pairs whose rates are averaged.
const FRONT: usize = 4;
/// All the digits of a double, which are left while there are too few pairs to judge.
const ALL_DIGITS: f64 = 16.0;

/// One look at the recurrence's Ritz pairs.
pub struct Progress {
    pub pairs: Vec<ArnoldiPair>,
    /// For each wanted pair, whether it has converged.
    pub converged: Vec<bool>,
    /// The vectors made until then.
    pub made: usize,
    /// The digits that the worst pair has still to gain.
    pub digits_left: f64,
    pub worst_error: f64,
    pub boundary: Boundary,
}

impl ArnoldiPair {
    pub fn estimate(&self) -> Estimate {
        Estimate { value: self.value, error: self.error }
    }

    pub fn is_resolved(&self) -> bool {
        self.residual <= RESOLVED
    }

    /// Whether both could stand for one defective eigenvalue.
    fn may_be_chained_to(&self, other: &Self) -> bool {
        let reach = |pair: &Self| CHAIN_ERROR * pair.error / pair.residual.sqrt();
        (self.value - other.value).norm() <= reach(self).max(reach(other))
    }
}

impl Progress {
    /// Within a pile the run need not be `thorough`, since members that it cannot part are the same eigenvalue.
    pub fn new(
        mut pairs: Vec<ArnoldiPair>,
        made: usize,
        (target, pole): (Target, Complex64),
        (sizes, thorough): (&Sizes, bool),
        scaling: &Scaling,
    ) -> Self {
        let error = |pair: &ArnoldiPair| pair.quadratic_residual / scaling.size_at(pair.value);
        if !thorough {
            drop_spurious(&mut pairs, target.count, |pair| error(pair) <= ROUNDING);
        }
        let (wanted, others) = pairs.split_at(target.count.min(pairs.len()));
        let boundary = target.boundary(wanted.iter().map(|pair| Estimate { value: pair.value, error: 0.0 }));
        let excess = |pair: &ArnoldiPair| {
            let one_sided = MARGINS.1 * resolution_at(pair.value, boundary.cluster_width());
            let two_sided = MARGINS.2 * TWO_SIDED_RESOLUTION * pair.value.norm();
            let allowed = if thorough && sizes.is_two_sided() { one_sided.max(two_sided) } else { one_sided };
            let needs = [error(pair) / (MARGINS.0 * sizes.goal), pair.error / allowed];
            needs
                .into_iter()
                .fold(f64::from(thorough) * pair.residual / RESOLVED, f64::max)
                .min(pair.residual / LEAST_RESIDUAL)
        };
        let reach = |pair: &ArnoldiPair| {
            let share_of = |error: f64, gap: f64| LAG * error / gap.max(resolution_at(pair.value, boundary.scale));
            // The first test suits values at the edge, and the second far ones, whose inverses crowd towards zero.
            let plain = share_of(pair.error, boundary.gap(pair.value));
            let inverted = share_of(pair.far_error, boundary.inverted_gap(pair.value, pole));
            plain.min(inverted).min(pair.residual / RESOLVED)
        };
        // The members of a defective pile, such as many free bodies' zeros, never settle.
        let limited = |excess: f64, pair| if thorough { excess } else { excess.min(error(pair) / ROUNDING) };
        let excess = |pair| limited(excess(pair), pair);
        let excesses =
            wanted.iter().map(excess).chain(others.iter().take(MOST_GUARDS).map(|pair| limited(reach(pair), pair)));
        Self {
            made,
            digits_left: if others.is_empty() { ALL_DIGITS } else { excesses.fold(0.0, f64::max).log10() },
            converged: wanted.iter().map(|pair| excess(pair) <= 1.0).collect(),
            worst_error: if others.is_empty() { 1.0 } else { wanted.iter().map(error).fold(0.0, f64::max).min(1.0) },
            boundary,
            pairs,
        }
    }

    /// The wanted pairs that have converged, or those that have not.
    pub fn wanted(&self, converged: bool) -> impl Iterator<Item = &ArnoldiPair> {
        self.pairs.iter().zip(&self.converged).filter(move |entry| *entry.1 == converged).map(|entry| entry.0)
    }

    pub fn share_converged(&self) -> f64 {
        self.wanted(true).count() as f64 / self.converged.len().max(1) as f64
    }

    /// The vectors that are still needed, if the other pairs converge as fast as the farthest resolved ones. Mostly they
    /// are a little slower.
    pub fn forecast(&self) -> Option<f64> {
        let resolved = self.pairs[..self.converged.len()].iter().rev().filter(|pair| pair.is_resolved());
        let rates: Vec<f64> = resolved.take(FRONT).map(|pair| pair.rate).collect();
        Some(self.digits_left * rates.len() as f64 / rates.iter().sum::<f64>()).filter(|&left| left > 0.0)
    }

    /// The values that are clear.
    pub fn resolved(&self) -> Vec<Estimate> {
        self.pairs.iter().filter(|pair| pair.is_resolved()).map(ArnoldiPair::estimate).collect()
    }

    /// The resolved members of a defective pile, if all the unresolved wanted values are its incomplete chains. Those lie
    /// too far out to show where it is.
    pub fn defective_pile(&self) -> Option<Vec<Estimate>> {
        let strays: Vec<&ArnoldiPair> = self.wanted(false).filter(|pair| !pair.is_resolved()).collect();
        let resolved = || self.pairs.iter().filter(|pair| pair.is_resolved());
        let members =
            |centre| resolved().filter(|pair| pair.may_be_chained_to(centre)).map(ArnoldiPair::estimate).collect();
        resolved()
            .filter(|centre| !strays.is_empty() && strays.iter().all(|stray| stray.may_be_chained_to(centre)))
            .map(members)
            .find(|members: &Vec<Estimate>| members.len() > PILE / 2)
    }

    pub fn is_finished(&self) -> bool {
        self.digits_left <= 0.0
    }

    /// The wanted values, if the search would have shown any other eigenvalue as near. The space holds at most a block
    /// of copies of a value, so that many may not be all.
    pub fn vouched(&self, block: usize, pole_offset: f64) -> Vec<Estimate> {
        let alike = self.boundary.cluster_width();
        // A cluster larger than the block would leave its vectors mixed, and their errors at about its width.
        let copies = |pair: &ArnoldiPair| {
            let same = resolution_at(pair.value, self.boundary.scale);
            let width = |other: &ArnoldiPair| (PARTED * pair.error.max(other.error)).min(alike).max(same);
            self.pairs.iter().filter(|other| (other.value - pair.value).norm() <= width(other)).count()
        };
        let is_thorough = self.is_finished()
            && pole_offset <= CENTRED * self.boundary.radius
            && self.wanted(true).all(|pair| copies(pair) < block);
        let estimate = |pair: &ArnoldiPair| Estimate { value: pair.value, error: RESOLVED * self.boundary.radius };
        self.wanted(true).filter(|_| is_thorough).map(estimate).collect()
    }
}

/// Nearer eigenvalues converge first, so an unresolved value in front of `count` exact pairs is spurious. A defective pile
/// gives such values for ever: each block brings further Jordan chains, of which the last are incomplete.
fn drop_spurious(pairs: &mut Vec<ArnoldiPair>, count: usize, is_exact: impl Fn(&ArnoldiPair) -> bool) {
    if let Some(last) = (0..pairs.len()).filter(|&index| is_exact(&pairs[index])).nth(count - 1) {
        pairs.extract_if(..last, |pair| !pair.is_resolved() && !is_exact(pair)).for_each(drop);
    }
}
