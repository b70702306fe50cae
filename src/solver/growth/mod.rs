//! The search space with its inverse, and the way of residuals into it.

mod effort;
mod krylov;

use num_complex::Complex64;

use super::extraction::{Extracted, RitzPair};
use super::floor::{Floor, MOST_MODES, modes_below};
use super::ladder::{Halt, Ladder};
use super::measure::{Measured, PAIRS, load_start, measure};
use super::pacing::Advice;
use super::residuals::{Choice, Request, Sides, choose, form};
use super::restart::Restarter;
use super::selection::Review;
use super::sizes::Sizes;
use super::space::SearchSpace;
use super::{Extraction, Options};
use crate::kernels::dense::{Vector, from_columns};
use crate::kernels::lanes::LANES;
use crate::kernels::panel::Panel;
use crate::linear::{Backend, Plan};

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
        if sizes.shadowed {
            space.cast_shadow();
        }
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
                floor: Floor::default(),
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

    /// Empties the space, and leaves the ladder at an exact plan with no inverse.
    pub fn clear(&mut self) {
        self.space.clear();
        self.restarter.previous.clear();
        self.ladder.release();
        self.ladder.skip_to_exact();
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

    pub fn follow(&mut self, advice: Advice) -> Result<(), Halt> {
        match advice {
            Advice::MovePole(pole) => {
                // The space has to keep what it learnt at the old pole too.
                let roomier = (self.sizes.max_subspace + 2 * LANES).min(self.sizes.last_subspace);
                self.restarter.max_subspace = self.max_subspace().max(roomier);
                self.ladder.relocate(pole, &mut self.work)?;
            }
            Advice::Climb => self.ladder.climb(&mut self.work)?,
            Advice::Enlarge => {
                let usual = self.sizes.max_subspace;
                self.restarter.max_subspace = (self.max_subspace() / usual + 1).next_power_of_two() * usual;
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
            self.ladder.apply(block, requests.len(), requests.len() * sides.lanes());
            if extra_levels == 0 {
                self.space.consume(block, requests.len() * sides.lanes());
            } else {
                lanes = self.space.expand(block, requests.len() * sides.lanes());
            }
        }
        self.continue_krylov(lanes, 0, extra_levels, review.radius);
        if self.space.dimension() == before && !requests.is_empty() {
            self.add_random();
        }
        self.restarter.previous = requests.into_iter().map(|request| request.vector).collect();
    }

    pub fn max_subspace(&self) -> usize {
        self.restarter.max_subspace
    }

    fn make_room(&mut self, incoming: usize, extracted: &Extracted, review: &Review, requests: &mut [Request]) {
        if incoming.min(self.backend.layout().order - self.space.dimension()) > self.restarter.room(&self.space) {
            let (pole, sides) = (self.ladder.pole, self.sides());
            let modes = self.lower_modes();
            self.restarter.floor.lay(modes);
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

    /// The modes below the pole, where a restart has to keep them and as far as there is room.
    fn lower_modes(&self) -> Vec<Vector> {
        if !matches!(self.ladder.plan(), Plan::Cycle { .. }) || self.options.max_subspace.is_some() {
            return Vec::new();
        }
        let mut modes = modes_below(&self.space.projected(), self.ladder.pole, self.sizes.real_basis);
        let (depth, bytes) = (self.restarter.floor.depth, self.sizes.bytes(self.backend.layout().order));
        let may_deepen = modes.len() > depth && self.backend.may_have_room(2 * bytes);
        modes.truncate(if may_deepen { MOST_MODES } else { depth });
        modes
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
