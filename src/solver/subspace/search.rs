//! The search space as the driver uses it: what may enter, and what can be read from it.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::direct_sum::DirectSum;
use super::lower_modes::{LowerModes, modes_below};
use super::measure::{Measured, load_start, measure, normalize, unscale};
use super::parts::{Makeup, Parts};
use super::residuals::{Choice, Request, Sides, choose, form};
use super::restart::{Keep, Restarter};
use super::space::SearchSpace;
use crate::kernels::dense::{from_columns, mixed_product};
use crate::kernels::lanes::{LANES, PAIRS};
use crate::kernels::operator::{MASS, apply_mixed, slope_at, uniform_mixes};
use crate::kernels::panel::{Panel, fill_random, scramble, update_rows};
use crate::kernels::tall::{Tile, tile_of};
use crate::linear::{Backend, Fallback};
use crate::solver::extraction::{Extracted, Projected, Projection, Review, RitzPair};
use crate::solver::policy::{CostModel, Load, Sizes, USUAL_BOUND};

/// Krylov vectors for each wanted pair at the start. With an accurate inverse they are as good as outer steps, and cost
/// less.
const START_DEPTH: usize = 4;
/// The levels of a probe: at least so many, one more for so many steps of the run, and at most so many. A long run
/// means narrow gaps between its values.
const PROBE_DEPTH: (usize, usize, usize) = (3, 5, 16);
/// The share of the natural modulus that stands in for the wanted values' distance at pole 0.
const LOWEST_MODES: f64 = 1e-3;
/// The most panels of vectors that are formed in one pass. The space must be this many times as large as they are.
const LIFTED_PANELS: usize = 4;

pub struct Subspace<'a> {
    backend: &'a dyn Backend,
    sizes: Sizes,
    space: SearchSpace<'a>,
    /// Finished pairs that stand in for the empty space, until they are joined to it.
    direct_sum: Option<DirectSum>,
    restarter: Restarter,
    lower_modes: LowerModes,
    restarts: usize,
    /// The block on its way into the space, and scratch. The loop allocates no other long vectors.
    work: [Panel; 2],
    seed: u64,
    draws: u64,
}

impl<'a> Subspace<'a> {
    pub fn new(backend: &'a dyn Backend, sizes: Sizes, seed: u64) -> Self {
        let mut space = SearchSpace::new(backend, sizes.real_basis, sizes.sketch());
        if sizes.sketched_gram_schmidt {
            space.use_sketched_gram_schmidt();
        }
        Self {
            backend,
            sizes,
            space,
            direct_sum: None,
            restarter: Restarter::new(sizes.target, sizes.first_bound),
            lower_modes: LowerModes::default(),
            restarts: 0,
            work: [(); 2].map(|()| Panel::zeroed(backend.layout().rows)),
            seed,
            draws: 0,
        }
    }

    pub fn dimension(&self) -> usize {
        self.direct_sum.as_ref().map_or(self.space.dimension(), DirectSum::dimension)
    }

    pub fn is_whole(&self) -> bool {
        self.space.is_whole()
    }

    pub fn bound(&self) -> usize {
        self.restarter.bound()
    }

    pub fn restarts(&self) -> usize {
        self.restarts
    }

    /// Whether it is still finding more of the modes below the pole.
    pub fn is_deepening(&self) -> bool {
        self.lower_modes.is_deepening()
    }

    pub fn is_refined(&self) -> bool {
        self.space.tracks_images()
    }

    /// Two panels for others' use between steps.
    pub fn scratch(&mut self) -> &mut [Panel; 2] {
        &mut self.work
    }

    /// Raises the bound on the active part, if the memory is there.
    pub fn enlarge(&mut self, bound: usize) {
        if self.has_room(bound, self.is_refined()) {
            self.restarter.raise_bound(bound.min(self.sizes.last_bound));
        }
    }

    /// Takes the sizes for another number of wanted pairs.
    pub fn resize(&mut self, sizes: Sizes) {
        self.sizes = sizes;
        self.restarter.raise_bound(sizes.first_bound);
        self.restarter.hold(sizes.target.count);
    }

    /// From now on gives refined vectors, if the memory is there.
    pub fn refine(&mut self) {
        if !self.is_refined() && (self.dimension() == 0 || self.has_room(self.bound(), true)) {
            self.space.track_images();
        }
    }

    fn has_room(&self, bound: usize, refined: bool) -> bool {
        let present = self.sizes.bytes(self.bound(), self.is_refined());
        self.backend.may_have_room(self.sizes.bytes(bound, refined).saturating_sub(present))
    }

    pub fn clear(&mut self) {
        self.space.clear();
        self.direct_sum = None;
        self.restarter.remember(Vec::new());
    }

    /// Becomes the whole space, if the memory is there. Tells whether it did.
    pub fn take_whole_space(&mut self) -> bool {
        if self.has_room(self.sizes.order, self.is_refined()) || self.is_whole() {
            self.restarter.remember(Vec::new());
            self.space.take_unit_vectors(&mut self.work[0]);
        }
        self.is_whole()
    }

    /// Takes in the user's vectors.
    pub fn add_start(&mut self, start: &DMatrix<Complex64>) {
        for first in (0..start.ncols()).step_by(PAIRS) {
            let lanes = 2 * load_start(self.backend, start, first, &mut self.work[0]);
            self.space.expand(&mut self.work[0], lanes);
        }
        self.restarter.hold(self.dimension());
    }

    /// Takes in pairs. Those that come mode by mode stay a direct sum, if they are the first.
    pub fn absorb(&mut self, parts: Parts) {
        self.join();
        if self.dimension() > 0 || self.is_refined() {
            return self.add_locked(parts);
        }
        match DirectSum::new(self.backend, self.sizes.sketch(), parts) {
            Ok(direct_sum) => self.direct_sum = Some(direct_sum),
            Err(parts) => self.add_locked(*parts),
        }
    }

    /// What extraction needs of a direct sum, while there is one.
    pub fn direct_sum(&self) -> Option<Projection<'_>> {
        Some(self.direct_sum.as_ref()?.projection(self.backend))
    }

    /// Turns a direct sum into a space that can grow, with other coordinates. Tells whether there was one.
    pub fn join(&mut self) -> bool {
        self.direct_sum.take().map(|direct_sum| self.add_locked(direct_sum.into_parts())).is_some()
    }

    /// The pairs are locked, so that a spurious value nearby cannot spoil their vectors.
    fn add_locked(&mut self, mut parts: Parts) {
        let orthonormal = parts.orthonormalize();
        let Parts { mut panels, makeup: Makeup { values, sums, .. } } = parts;
        let (count, ready) = (sums.nrows(), if self.dimension() == 0 { orthonormal } else { 0 });
        let mut coordinates = Vec::new();
        for (panel, first) in panels.panels().into_iter().zip((0..count).step_by(LANES)) {
            let lanes = (count - first).min(LANES);
            update_rows(&mut self.work[0], |row, _| panel[row]);
            let found = if first + lanes <= ready {
                self.space.adopt(&mut self.work[0], lanes)
            } else {
                self.space.expand(&mut self.work[0], lanes);
                self.space.coordinates_of(panel)
            };
            coordinates.extend(found.col_iter().take(lanes).map(|part| part.to_owned()));
        }
        let vectors = mixed_product(from_columns(self.dimension(), &coordinates).as_ref(), sums.as_ref());
        let new = values.into_iter().zip(vectors.col_iter().map(|vector| vector.to_owned()));
        self.space.lock(self.space.locked().iter().cloned().chain(new).collect());
    }

    /// Starts the space with a Krylov sequence, from the random solutions that checked the inverse or else `afresh`.
    /// These violate any constraints, so only their successors enter.
    pub fn seed(&mut self, inverse: &mut Fallback, afresh: bool) {
        let (lanes, vectors) = (self.sizes.panel_lanes(), self.sizes.panel_lanes() / self.sizes.lanes_per_vector());
        if afresh {
            self.fill_random(lanes);
        }
        let depth = if inverse.abilities().rough { 1 } else { START_DEPTH };
        let levels = if self.sizes.block == 1 || !self.sizes.free_start {
            1
        } else {
            (depth * (self.sizes.target.count + self.sizes.guards)).div_ceil(vectors)
        };
        let lanes = self.space.basis().orthogonalize(self.backend, &mut self.work[0], lanes);
        self.continue_krylov(inverse, lanes, 0..levels.min(self.restarter.room(&self.space) / vectors), 0.0);
        if self.dimension() == 0 {
            self.add_random();
        }
    }

    /// Steps 3 and 4: what extraction needs.
    pub fn projection(&mut self, inverse: &Fallback) -> Projection<'_> {
        if self.is_whole() && !self.space.is_canonical() {
            self.take_whole_space();
        }
        Projection {
            galerkin: self.space.projected(),
            sketches: self.space.sketched(),
            images: self.space.imaged(),
            exact: self.space.is_canonical(),
            locked: self.space.locked(),
            harmonic_pole: self.is_harmonic(inverse).then(|| inverse.pole()),
            spare: if self.is_whole() { USUAL_BOUND } else { self.bound() },
        }
    }

    /// Harmonic extraction needs accurate solves, and a space of smooth vectors that the sketch can hold.
    pub fn is_harmonic(&self, inverse: &Fallback) -> bool {
        let suits = self.sizes.is_crowded()
            || (self.sizes.harmonic && !inverse.has_moved() && self.bound() <= self.sizes.bound);
        suits && !inverse.abilities().rough && !self.is_whole() && self.space.is_embedded()
    }

    /// Remembers the converged pairs of this step.
    pub fn lock(&mut self, extracted: &Extracted, review: &Review) {
        if self.direct_sum.is_some() {
            return;
        }
        let converged = extracted.pairs.iter().filter(|pair| pair.error <= extracted.goal());
        let kept = converged.take(review.wanted + self.sizes.guards);
        self.space.lock(kept.map(|pair| (pair.value, pair.vector.clone())).collect());
    }

    fn sides(&self, inverse: &Fallback) -> Sides {
        match (self.sizes.real_basis, inverse.is_real()) {
            (true, true) => Sides::Real,
            (true, false) if self.sizes.real => Sides::Mirrored(inverse.pole().im.signum()),
            _ => Sides::Complex,
        }
    }

    fn requests_per_step(&self, inverse: &Fallback) -> usize {
        let vectors =
            CostModel(self.sizes).vectors_per_step(Load { inverse: inverse.cost(), dimension: self.dimension() });
        (vectors * self.sizes.lanes_per_vector() / self.sides(inverse).lanes()).max(1)
    }

    /// Steps 8 and 9: solves for the residuals that need it most, and adds the solutions to the space. Returns the pairs
    /// that this serves.
    pub fn expand(&mut self, inverse: &mut Fallback, extracted: &Extracted, review: &Review) -> Vec<usize> {
        let (sides, budget) = (self.sides(inverse), self.requests_per_step(inverse));
        let Choice { mut requests, served } = choose(extracted, review, inverse, sides, budget);
        let per_panel = LANES / sides.lanes();
        let incoming = requests.len() * sides.lanes() / self.sizes.lanes_per_vector();
        self.make_room(inverse, incoming, extracted, review, &mut requests);
        let before = self.dimension();
        for requests in requests.chunks(per_panel) {
            let [block, scratch] = &mut self.work;
            form(self.backend, &self.space, requests, sides, scratch, block);
            inverse.apply(block, requests.len(), requests.len() * sides.lanes());
            self.space.consume(block, requests.len() * sides.lanes());
        }
        if self.dimension() == before && !requests.is_empty() {
            self.add_random();
        }
        self.restarter.remember(requests.into_iter().map(|request| request.vector).collect());
        served
    }

    /// Looks for eigenvalues near the pole that the space has not seen after this many steps, by inverse iteration on
    /// fresh random vectors outside it.
    pub fn probe(&mut self, inverse: &mut Fallback, extracted: &Extracted, review: &Review, steps: usize) {
        let lanes = (self.bound() / 3 * self.sizes.lanes_per_vector()).clamp(2, LANES) / 2 * 2;
        let (vectors, depth) =
            (lanes / self.sizes.lanes_per_vector(), (PROBE_DEPTH.0 + steps / PROBE_DEPTH.1).min(PROBE_DEPTH.2));
        let kept = (self.bound() / 2 / vectors).clamp(1, depth - 1);
        self.make_room(inverse, kept * vectors, extracted, review, &mut []);
        self.fill_random(lanes);
        self.continue_krylov(inverse, lanes, depth - kept..depth, review.boundary.scale);
    }

    fn make_room(
        &mut self,
        inverse: &Fallback,
        incoming: usize,
        extracted: &Extracted,
        review: &Review,
        requests: &mut [Request],
    ) {
        if incoming.min(self.sizes.order - self.dimension()) <= self.restarter.room(&self.space) {
            return;
        }
        let (pole, sides) = (inverse.pole(), self.sides(inverse));
        let are_needed = inverse.abilities().rough && self.sizes.free_bound;
        let modes =
            if are_needed { modes_below(&self.space.projected(), pole, self.sizes.real_basis) } else { Vec::new() };
        let lower_modes = self
            .lower_modes
            .retain(modes, || self.backend.may_have_room(2 * self.sizes.bytes(self.sizes.bound, false)));
        let keep = Keep { extracted, review, lower_modes, incoming };
        self.restarter.restart(&mut self.space, keep, |value| (sides.facing(value) - pole).norm(), requests);
        self.restarts += 1;
    }

    /// Inverse iteration on the block, outside the space. The `kept` levels enter it, and the earlier ones do not.
    fn continue_krylov(&mut self, inverse: &mut Fallback, mut lanes: usize, kept: std::ops::Range<usize>, scale: f64) {
        let real = self.sides(inverse) == Sides::Real;
        let mixes = self.krylov_mixes(inverse.pole(), scale, real);
        for level in 0..kept.end {
            if lanes == 0 {
                break;
            }
            self.work.swap(0, 1);
            let [block, source] = &mut self.work;
            apply_mixed(self.backend, source, &mixes, block, false);
            lanes = if real { lanes } else { lanes.next_multiple_of(2) };
            inverse.apply(block, if real { lanes } else { lanes / 2 }, lanes);
            lanes = if kept.contains(&level) {
                self.space.expand(block, lanes)
            } else {
                self.space.basis().orthogonalize(self.backend, block, lanes)
            };
        }
    }

    /// Q(pole)⁻¹Q′(pole) magnifies each eigenvector by about 1/(pole − λ). An added mass keeps that from vanishing
    /// midway between two values with one vector, as at pole 0 with no damping.
    fn krylov_mixes(&self, pole: Complex64, scale: f64, real: bool) -> Vec<Tile> {
        let (mut weights, scaling, terms) = (slope_at(pole), self.backend.scaling(), self.backend.terms());
        weights[2] += if scale > 0.0 { scale } else { pole.norm().max(LOWEST_MODES * scaling.natural_modulus()) };
        let size = (weights[2].norm() * scaling.norms[2] + scaling.norms[1]).max(f64::MIN_POSITIVE);
        let real_mix = |weight: Complex64| {
            tile_of((faer::Mat::<f64>::identity(LANES, LANES) * (weight.norm() / size)).as_ref(), 0, 0)
        };
        if real {
            terms.iter().map(|term| real_mix(term.factor(weights.map(|weight| weight.norm().into())))).collect()
        } else {
            uniform_mixes(terms, weights.map(|weight| weight / size))
        }
    }

    fn fill_random(&mut self, lanes: usize) {
        self.draws += 1;
        fill_random(&mut self.work[0], self.backend.layout().first_row, lanes, self.seed ^ scramble(self.draws));
    }

    /// The way on when the inverse yields nothing new.
    fn add_random(&mut self) {
        self.fill_random(self.sizes.panel_lanes());
        self.space.expand(&mut self.work[0], self.sizes.panel_lanes());
    }

    /// Whether M has an empty row, or is singular on the space and some random vectors. The space alone may hold only
    /// vectors of finite eigenvalues, on which M is regular.
    pub fn finds_mass_singular(&mut self) -> bool {
        self.fill_random(LANES);
        let [random, image] = &mut self.work;
        apply_mixed(self.backend, random, &uniform_mixes(self.backend.terms(), MASS), image, false);
        self.backend.any(image.contains(&[0.0; LANES])) || {
            self.add_random();
            let (exact, scaling) = (self.space.is_canonical(), self.backend.scaling());
            Projected::new(self.space.projected(), false, exact, scaling).has_singular_mass()
        }
    }

    /// Hands `visit` the pairs four at a time, with their vectors and a panel of scratch. One pass over a large space serves
    /// several panels.
    fn lift(&mut self, pairs: &[RitzPair], mut visit: impl FnMut(&[RitzPair], &Panel, &mut Panel)) {
        let count =
            (self.space.basis().panels().len() / LIFTED_PANELS).min(LIFTED_PANELS).min(pairs.len().div_ceil(PAIRS));
        let (dimension, [first, scratch]) = (self.dimension(), &mut self.work);
        let mut panels = vec![std::mem::replace(first, Panel::zeroed(0))];
        panels.resize_with(count.max(1), || Panel::zeroed(scratch.len()));
        for batch in pairs.chunks(panels.len() * PAIRS) {
            let coordinates = from_columns(dimension, batch.iter().map(|pair| &pair.vector));
            match &mut self.direct_sum {
                Some(direct_sum) => direct_sum.lift(coordinates.as_ref(), &mut panels),
                None => self.space.lift(coordinates.as_ref(), &mut panels),
            }
            batch.chunks(PAIRS).zip(&panels).for_each(|(pairs, vectors)| visit(pairs, vectors, scratch));
        }
        *first = panels.swap_remove(0);
    }

    /// The pairs' true errors on the user's matrices. In a real problem, conjugates have the same.
    pub fn measure(&mut self, pairs: &[RitzPair]) -> Vec<Measured> {
        let mirror = |index: usize| {
            (0..index).find(|&other| self.sizes.is_mirrored() && pairs[index].mirrors(&pairs[other])).unwrap_or(index)
        };
        let sources: Vec<usize> = (0..pairs.len()).map(mirror).collect();
        let own: Vec<RitzPair> = (0..pairs.len()).filter(|&at| sources[at] == at).map(|at| pairs[at].clone()).collect();
        let (mut fresh, backend) = (Vec::new(), self.backend);
        self.lift(&own, |pairs, vectors, residuals| {
            let values: Vec<_> = pairs.iter().map(|pair| pair.value).collect();
            fresh.extend(measure(backend, &values, vectors, residuals));
        });
        let (mut fresh, mut measured) = (fresh.into_iter(), Vec::<Measured>::new());
        for (pair, source) in pairs.iter().zip(sources) {
            let errors = measured.get(source).copied().or_else(|| fresh.next());
            measured.extend(errors.map(|errors| Measured { value: pair.value, ..errors }));
        }
        measured
    }

    /// This process's rows of the pairs' unit vectors, in the user's units.
    pub fn vectors(&mut self, pairs: &[RitzPair]) -> DMatrix<Complex64> {
        let (mut vectors, backend, mut done) =
            (DMatrix::zeros(self.backend.layout().rows, pairs.len()), self.backend, 0);
        self.lift(pairs, |pairs, lifted, _| {
            unscale(backend, lifted, pairs.len(), &mut vectors, done);
            done += pairs.len();
        });
        normalize(self.backend, &mut vectors);
        vectors
    }

    #[cfg(test)]
    pub(super) fn space(&self) -> &SearchSpace<'a> {
        &self.space
    }
}
