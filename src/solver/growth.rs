//! All the ways in which vectors enter the search space.

use num_complex::Complex64;

use super::extraction::{Extracted, RitzPair};
use super::ladder::{Halt, Ladder};
use super::measure::{Measured, PAIRS, load_start, measure};
use super::pacing::{Advice, Situation};
use super::projected::Projected;
use super::residuals::{Choice, Request, Sides, choose, form};
use super::restart::Restarter;
use super::selection::Review;
use super::sizes::Sizes;
use super::space::SearchSpace;
use super::{Extraction, Options};
use crate::kernels::dense::from_columns;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::{MASS, apply_mixed, slope_at, uniform_mixes};
use crate::kernels::panel::{Panel, fill_random, scramble};
use crate::kernels::tall::tile_of;
use crate::linear::{Backend, Plan};

/// Up to this order, the surest search for missed eigenvalues is also a cheap one: take the whole space.
const SMALL_ORDER: usize = 100;
/// A run that drags on may double its space up to this many times the default.
const MOST_ENLARGED: usize = 4;

pub struct Grower<'a> {
    backend: &'a dyn Backend,
    options: &'a Options,
    sizes: &'a Sizes,
    pub space: SearchSpace<'a>,
    pub ladder: Ladder<'a>,
    restarter: Restarter,
    /// The block on its way into the space, and scratch. The loop allocates no other long vectors.
    pub work: [Panel; 2],
    draws: u64,
}

impl<'a> Grower<'a> {
    pub fn new(backend: &'a dyn Backend, options: &'a Options, sizes: &'a Sizes) -> Self {
        let mut space = SearchSpace::new(backend, sizes.real_basis, sizes.sketch(backend.layout().order));
        if options.extraction == Extraction::Refined {
            space.track_images();
        }
        Self {
            backend,
            options,
            sizes,
            space,
            ladder: Ladder::new(backend, options.shift, sizes.accuracy, (sizes.panel_lanes(), options.seed)),
            restarter: Restarter {
                shift: options.shift,
                max_subspace: sizes.first_subspace,
                held: sizes.nev,
                previous: Vec::new(),
            },
            work: [(); 2].map(|()| Panel::zeroed(backend.layout().rows)),
            draws: 0,
        }
    }

    /// Takes in the user's vectors, and builds the inverse.
    pub fn install(&mut self) -> Result<(), Halt> {
        if let Some(start) = &self.options.start {
            for first in (0..start.ncols()).step_by(PAIRS) {
                let lanes = 2 * load_start(self.backend, start, first, &mut self.work[0]);
                self.space.expand(&mut self.work[0], lanes);
            }
            self.restarter.held = self.restarter.held.max(self.space.dimension());
        }
        self.ladder.install(self.options.shift, &mut self.work)
    }

    /// Starts the space with a Krylov sequence, from the random solutions that checked the inverse or else `afresh`.
    /// These violate any constraints, so only their successors enter.
    pub fn seed(&mut self, afresh: bool) {
        if afresh {
            self.fill_random(self.sizes.panel_lanes());
        }
        let (lanes, vectors) = (self.sizes.panel_lanes(), self.sizes.panel_lanes() / self.sizes.lanes_per_vector());
        // With an accurate inverse, Krylov levels are as good as outer steps and cost less.
        let depth = if matches!(self.ladder.plan(), Plan::Cycle { .. }) { 1 } else { 4 };
        let levels = if self.sizes.block == 1 || self.options.start.is_some() {
            1
        } else {
            (depth * (self.sizes.nev + self.sizes.guards)).div_ceil(vectors)
        };
        let lanes = self.space.basis().orthogonalize(self.backend, &mut self.work[0], lanes);
        self.continue_krylov(lanes, 0, levels.min(self.restarter.room(&self.space) / vectors), 0.0);
        if self.space.dimension() == 0 {
            self.add_random();
        }
    }

    /// The pole, if extraction should be harmonic about it. That needs accurate solves, and a space of smooth vectors.
    pub fn harmonic_pole(&self) -> Option<Complex64> {
        let accurate = !matches!(self.ladder.plan(), Plan::Cycle { .. });
        let suits = self.sizes.is_crowded()
            || (self.sizes.harmonic
                && self.ladder.stats.pole_moves == 0
                && self.max_subspace() <= self.sizes.max_subspace);
        (suits && accurate && !self.space.is_whole() && self.space.is_embedded()).then_some(self.ladder.pole)
    }

    fn sides(&self) -> Sides {
        match (self.sizes.real_basis, self.ladder.is_real()) {
            (true, true) => Sides::Real,
            (true, false) if self.sizes.real => Sides::Mirrored(self.ladder.pole.im.signum()),
            _ => Sides::Complex,
        }
    }

    /// Modelled nanoseconds for one panel's way into the space.
    fn panel_cost(&self) -> f64 {
        let rows = self.backend.layout().order as f64;
        self.ladder.cost().panel + rows * (40.0 + 3.0 * self.space.basis().columns() as f64) + 1e5
    }

    /// The vectors for this step: whole panels, and enough that the projected problem is not the main cost.
    fn vectors_per_step(&self) -> usize {
        let projected = (2.0 * self.space.dimension() as f64).powi(3)
            * if self.sizes.real && self.sizes.real_basis { 2.0 } else { 6.0 };
        let panels = if self.options.block.is_some() {
            usize::MAX
        } else {
            (3.0 * projected / self.panel_cost()).round().max(1.0) as usize
        };
        self.sizes.block.min(panels.saturating_mul(LANES / self.sizes.lanes_per_vector()))
    }

    fn requests_per_step(&self) -> usize {
        (self.vectors_per_step() * self.sizes.lanes_per_vector() / self.sides().lanes()).max(1)
    }

    pub fn situation(&self) -> Situation {
        let panels = (self.vectors_per_step() * self.sizes.lanes_per_vector()).div_ceil(LANES) as f64;
        let setup_steps = self.ladder.cost().setup / (panels * self.panel_cost());
        Situation {
            pole: self.ladder.pole,
            plan: self.ladder.plan(),
            can_climb: self.ladder.can_climb(),
            struggling: self.ladder.struggling,
            setup_steps,
            exhaustive: self.space.is_whole(),
            harmonic: self.sizes.is_crowded() && self.harmonic_pole().is_some(),
            lean: self.max_subspace() < self.sizes.max_subspace,
            moved: self.ladder.stats.pole_moves > 0,
            can_enlarge: self.options.max_subspace.is_none()
                && self.max_subspace() < MOST_ENLARGED * self.sizes.max_subspace,
            sides_neglected: self.ladder.stats.pole_moves > 0 && (setup_steps < 1.0 || self.sizes.is_crowded()),
            mirrored: self.sizes.real && self.sizes.real_basis,
        }
    }

    pub fn follow(&mut self, advice: Advice) -> Result<(), Halt> {
        match advice {
            Advice::MovePole(pole) => {
                self.restarter.max_subspace = self.max_subspace().max(self.sizes.max_subspace);
                self.ladder.relocate(pole, &mut self.work)?;
            }
            Advice::Climb => self.ladder.climb(&mut self.work)?,
            Advice::Enlarge => {
                self.restarter.max_subspace *= 2;
                if self.backend.layout().order <= 2 * self.restarter.max_subspace {
                    self.take_whole_space();
                }
            }
            Advice::Refine if !self.space.tracks_images() => self.space.track_images(),
            _ => {}
        }
        Ok(())
    }

    /// Step 7: the residuals for this step.
    pub fn choose(&self, extracted: &Extracted, review: &Review) -> Choice {
        choose(extracted, review, self.ladder.pole, self.sides(), self.requests_per_step())
    }

    /// Steps 8 and 9 for the chosen residuals.
    pub fn expand(&mut self, mut requests: Vec<Request>, extracted: &Extracted, review: &Review) {
        let (sides, budget) = (self.sides(), self.requests_per_step());
        let per_panel = LANES / sides.lanes();
        // Where few residuals serve all pairs, the space is a Krylov space, and its next levels need no projected problem.
        let extra_levels = if review.pending.len() > requests.len() {
            ((budget - requests.len()) / per_panel).min(review.pending.len())
        } else {
            0
        };
        let incoming = (requests.len() + extra_levels * per_panel) * sides.lanes() / self.sizes.lanes_per_vector();
        self.make_room(incoming, extracted, review, &mut requests);
        let (before, mut lanes) = (self.space.dimension(), 0);
        for requests in requests.chunks(per_panel) {
            let [block, scratch] = &mut self.work;
            form(self.backend, &self.space, requests, sides, scratch, block);
            self.ladder.apply(block, requests.len());
            lanes = self.space.expand(block, requests.len() * sides.lanes());
        }
        self.continue_krylov(lanes, 0, extra_levels, review.radius);
        if self.space.dimension() == before && !requests.is_empty() {
            self.add_random();
        }
        self.restarter.previous = requests.into_iter().map(|request| request.vector).collect();
    }

    /// Looks for eigenvalues that the space has not seen. The more steps the run took, the narrower its gaps are, and
    /// the longer the look.
    pub fn probe(&mut self, pole: Complex64, extracted: &Extracted, review: &Review, steps: usize) -> Result<(), Halt> {
        if self.backend.layout().order <= SMALL_ORDER && self.take_whole_space() {
            return Ok(());
        }
        if pole != self.ladder.pole && !self.ladder.relocate(pole, &mut self.work)? && pole == self.options.shift {
            self.ladder.install(pole, &mut self.work)?;
        }
        let lanes = (self.max_subspace() / 3 * self.sizes.lanes_per_vector()).clamp(2, LANES) / 2 * 2;
        let (vectors, depth) = (lanes / self.sizes.lanes_per_vector(), (3 + steps / 5).min(16));
        let kept = (self.max_subspace() / 2 / vectors).clamp(1, depth - 1);
        self.make_room(kept * vectors, extracted, review, &mut []);
        self.fill_random(lanes);
        self.continue_krylov(lanes, depth - kept, kept, review.radius);
        Ok(())
    }

    /// Fills the space up, unless the user has bounded it.
    fn take_whole_space(&mut self) -> bool {
        while self.options.max_subspace.is_none() && self.sizes.block > 1 && !self.space.is_whole() && self.add_random()
        {
        }
        self.space.is_whole()
    }

    pub fn max_subspace(&self) -> usize {
        self.restarter.max_subspace
    }

    fn make_room(&mut self, incoming: usize, extracted: &Extracted, review: &Review, requests: &mut [Request]) {
        if incoming.min(self.backend.layout().order - self.space.dimension()) > self.restarter.room(&self.space) {
            let (pole, sides) = (self.ladder.pole, self.sides());
            self.restarter.restart(
                &mut self.space,
                extracted,
                review,
                |value| (sides.facing(value) - pole).norm(),
                requests,
                incoming,
            );
            self.ladder.stats.restarts += 1;
        }
    }

    /// Inverse iteration on the block, outside the space: `skipped` levels, and then `kept` levels that enter it.
    fn continue_krylov(&mut self, mut lanes: usize, skipped: usize, kept: usize, radius: f64) {
        // Q(pole)⁻¹Q′(pole) magnifies each eigenvector by about 1/(pole − λ). The added mass keeps that from
        // vanishing midway between two values with one vector, as at pole 0 with no damping.
        let (pole, real) = (self.ladder.pole, self.sides() == Sides::Real);
        let mut weights = slope_at(pole);
        weights[2] +=
            if radius > 0.0 { radius } else { pole.norm().max(1e-3 * self.backend.scaling().natural_modulus()) };
        let [_, damping, mass] = self.backend.scaling().norms;
        let size = (weights[2].norm() * mass + damping).max(f64::MIN_POSITIVE);
        let terms = self.backend.terms();
        let real_mix = |weight: Complex64| {
            tile_of((faer::Mat::<f64>::identity(LANES, LANES) * (weight.norm() / size)).as_ref(), 0, 0)
        };
        let mixes = if real {
            terms.iter().map(|term| real_mix(weights[term.power])).collect()
        } else {
            uniform_mixes(terms, weights.map(|weight| weight / size))
        };
        for level in 0..skipped + kept {
            if lanes == 0 {
                break;
            }
            self.work.swap(0, 1);
            let [block, source] = &mut self.work;
            apply_mixed(self.backend, source, &mixes, block, false);
            lanes = if real { lanes } else { lanes.next_multiple_of(2) };
            self.ladder.apply(block, if real { lanes } else { lanes / 2 });
            lanes = if level < skipped {
                self.space.basis().orthogonalize(self.backend, block, lanes)
            } else {
                self.space.expand(block, lanes)
            };
        }
    }

    fn fill_random(&mut self, lanes: usize) {
        self.draws += 1;
        fill_random(
            &mut self.work[0],
            self.backend.layout().first_row,
            lanes,
            self.options.seed ^ scramble(self.draws),
        );
    }

    /// The way on when the inverse yields nothing new. Tells whether the space grew.
    fn add_random(&mut self) -> bool {
        self.fill_random(self.sizes.panel_lanes());
        self.space.expand(&mut self.work[0], self.sizes.panel_lanes()) > 0
    }

    /// Whether M has an empty row, or is singular on the space and some random vectors. The space alone may hold only
    /// vectors of finite eigenvalues, on which M is regular.
    pub fn finds_mass_singular(&mut self) -> bool {
        self.fill_random(LANES);
        let [random, product] = &mut self.work;
        apply_mixed(self.backend, random, &uniform_mixes(self.backend.terms(), MASS), product, false);
        let mut empty = [f64::from(u8::from(product.contains(&[0.0; LANES])))];
        self.backend.max(&mut empty);
        empty[0] > 0.0 || {
            self.add_random();
            Projected { matrices: self.space.projected(), real: false, scaling: self.backend.scaling() }
                .has_singular_mass()
        }
    }

    /// Writes the vectors of up to four pairs into the first work panel.
    pub fn lift(&mut self, pairs: &[RitzPair]) {
        self.space.lift(
            from_columns(self.space.dimension(), pairs.iter().map(|pair| &pair.vector)).as_ref(),
            &mut self.work[0],
        );
    }

    pub fn measure(&mut self, pairs: &[RitzPair]) -> Vec<Measured> {
        let mut measured = Vec::new();
        for pairs in pairs.chunks(PAIRS) {
            self.lift(pairs);
            let (values, [vectors, residuals]): (Vec<_>, _) =
                (pairs.iter().map(|pair| pair.value).collect(), &mut self.work);
            measured.extend(measure(self.backend, &values, vectors, residuals));
        }
        measured
    }
}
