//! Draws pairs from the search space, step after step.

use num_complex::Complex64;

use super::bands::{self, Demand};
use super::copies::refine_copies;
use super::finished::finished_pairs;
use super::improvement::{at_rest, is_held_back, polished, rayleigh_corrected, refined, restored, separated};
use super::pairs::{Correction, Extracted, RitzPair};
use super::projected::Projected;
use super::spurious::demote_spurious;
use crate::kernels::dense::{Matrix, Vector};
use crate::problem::scaling::Scaling;
use crate::solver::policy::Sizes;
use crate::solver::target::{Estimate, Target, has_copies};

/// The backward error that a pole of the small problem must give. Newton's method then gains the last digits of the few
/// pairs that need them, for less than another pole would cost.
const USUAL_INNER_ERROR: f64 = 1e-11;
/// Where it has failed to, or the space is whole, the error is held to this share of the goal, within what rounding
/// allows and what keeps the digits of values.
const INNER_SHARE: f64 = 0.05;
const INNER_RANGE: (f64, f64) = (3e-15, 4e-14);
/// A corrected estimate is raised this much further, so that the next measurement passes.
const CORRECTION_MARGIN: f64 = 1.2;
/// How far, relatively, a measured value may still move and keep its correction.
const CORRECTION_REACH: f64 = 1e-5;

/// All that extraction needs of a search space V.
pub struct Projection<'s> {
    /// V*KV, V*CV and V*MV.
    pub galerkin: [Matrix; 3],
    /// SKV, SCV and SMV, for a sketch S.
    pub sketches: [Matrix; 3],
    /// KV, CV and MV in an orthonormal basis of their columns, where refined vectors are wanted.
    pub images: Option<[Matrix; 3]>,
    /// Whether V is the identity.
    pub exact: bool,
    /// Converged pairs of earlier steps.
    pub locked: &'s [(Complex64, Vector)],
    /// The pole, if extraction should be harmonic about it.
    pub harmonic_pole: Option<Complex64>,
    /// How many pairs beyond the wanted ones and their guards a restart could keep.
    pub spare: usize,
}

pub struct Extractor<'a> {
    scaling: &'a Scaling,
    sizes: Sizes,
    /// See [`bands::nearest`].
    offset: f64,
    /// Whether rounding in the small problem held back a wanted pair at the last step.
    is_held_back: bool,
    has_extracted: bool,
    corrections: Vec<Correction>,
}

impl<'a> Extractor<'a> {
    pub fn new(scaling: &'a Scaling, sizes: Sizes) -> Self {
        Self { scaling, sizes, offset: 0.0, is_held_back: false, has_extracted: false, corrections: Vec::new() }
    }

    /// Starts anew for another number of pairs, from the same pole.
    pub fn resize(&mut self, sizes: Sizes) {
        *self = Self { offset: self.offset, ..Self::new(self.scaling, sizes) };
    }

    /// Starts the small problem's pole this far to the right of a shift that lies on an eigenvalue.
    pub fn stand_off(&mut self, offset: f64) {
        self.offset = offset;
    }

    /// Takes note that a pair's true backward error is `measured`, and raises the estimates at its value from now on.
    pub fn correct(&mut self, extracted: &Extracted, pair: &RitzPair, measured: f64) {
        let earlier = self.scaling.size_at(pair.value) / extracted.size_at(pair.value);
        let factor = (CORRECTION_MARGIN * earlier * measured / pair.error.max(1e-300)).min(1e30);
        let place = Estimate { value: pair.value, error: pair.noise.max(CORRECTION_REACH * pair.value.norm()) };
        self.corrections.push((place, factor));
    }

    /// The pairs of a direct sum, if the wanted ones pass as they are. Copies could repeat one vector there unseen.
    pub fn accept(&self, direct_sum: Projection) -> Option<Extracted<'a>> {
        let Sizes { target, goal, .. } = self.sizes;
        let projected = Projected::new(direct_sum.galerkin, self.sizes.is_mirrored(), false, self.scaling);
        let mut extracted = Extracted::new(projected, direct_sum.sketches, goal, self.corrections.clone());
        extracted.pairs = finished_pairs(&extracted, direct_sum.locked, target.count)?;
        target.sort(&mut extracted.pairs, |pair| pair.value);
        let scale = target.boundary(extracted.pairs.iter().map(|pair| pair.settled(0.0))).scale;
        let settled: Vec<Estimate> = extracted.pairs.iter().map(|pair| pair.settled(scale)).collect();
        (self.sizes.is_two_sided() && !has_copies(&settled)).then_some(extracted)
    }

    /// Rayleigh–Ritz, or harmonic Rayleigh–Ritz about a pole. If the nearest values are `vouched` for, others count as
    /// spurious until they converge.
    pub fn extract(&mut self, space: Projection, vouched: &[Estimate]) -> Extracted<'a> {
        let (Sizes { target, goal, .. }, real) = (self.sizes, self.sizes.is_mirrored());
        let accurate = Target { count: target.count + self.sizes.guards, ..target };
        let galerkin = Projected::new(space.galerkin, real, space.exact, self.scaling);
        let (projected, galerkin) = match space.harmonic_pole {
            None => (galerkin, None),
            Some(pole) => (Projected::harmonic(&space.sketches, pole, real, self.scaling), Some(galerkin)),
        };
        let correction = self.corrections.iter().map(|correction| correction.1).fold(1.0, f64::max);
        let strict = (INNER_SHARE * goal / correction).clamp(INNER_RANGE.0, INNER_RANGE.1);
        let backward_error = if space.exact || self.is_held_back { strict } else { USUAL_INNER_ERROR };
        let demand = Demand { target: accurate, total: accurate.count + space.spare, backward_error };
        let mut extracted = Extracted::new(projected, space.sketches, goal, self.corrections.clone());
        let is_handed_over = !std::mem::replace(&mut self.has_extracted, true) && !vouched.is_empty();
        let may_be_finished = is_handed_over && self.sizes.is_two_sided() && galerkin.is_none();
        extracted.pairs = may_be_finished
            .then(|| finished_pairs(&extracted, space.locked, target.count))
            .flatten()
            .unwrap_or_else(|| extracted.assess(bands::nearest(extracted.projected(), demand, &mut self.offset)));

        let boundary = target.boundary(extracted.pairs.iter().take(accurate.count).map(|pair| pair.settled(0.0)));
        let (count, mut resolved, mut candidates) = (extracted.pairs.len(), 0, 0);
        // Spurious values must not use up the places of true ones.
        while candidates < count && resolved < accurate.count {
            let index = candidates;
            improve(&mut extracted, index, |all| polished(all, index));
            improve(&mut extracted, index, |all| separated(all, index, boundary.scale));
            if let Some(images) = space.images.as_ref().filter(|_| index < accurate.count) {
                improve(&mut extracted, index, |all| refined(all, index, boundary, images));
            }
            resolved += usize::from(boundary.resolves(extracted.pairs[index].estimate()));
            candidates += 1;
        }
        if let Some(galerkin) = galerkin.filter(|_| self.sizes.symmetric && self.sizes.real_basis) {
            (0..count)
                .for_each(|index| improve(&mut extracted, index, |all| rayleigh_corrected(all, index, &galerkin)));
        }
        for index in 0..count {
            improve(&mut extracted, index, |all| restored(all, index, boundary.scale, space.locked));
        }
        refine_copies(&mut extracted, candidates, boundary);
        (0..count).for_each(|index| improve(&mut extracted, index, |all| at_rest(all, index)));
        target.sort(&mut extracted.pairs, |pair| pair.value);
        if !space.exact {
            demote_spurious(&mut extracted.pairs, target, goal, vouched);
        }
        self.is_held_back = extracted.pairs.iter().take(target.count).any(|pair| is_held_back(pair, goal));
        extracted
    }
}

fn improve(extracted: &mut Extracted, index: usize, better: impl FnOnce(&Extracted) -> Option<RitzPair>) {
    if let Some(pair) = better(extracted) {
        extracted.pairs[index] = pair;
    }
}
