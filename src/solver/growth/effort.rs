//! What a step costs, and so how many vectors it should take.

use super::Grower;
use crate::kernels::lanes::LANES;
use crate::linear::Plan;
use crate::solver::pacing::Situation;
use crate::solver::sizes::LONG_VECTORS;

const MANY_MODES: usize = 16;

impl Grower<'_> {
    /// Modelled nanoseconds for one panel's way into the space.
    fn panel_cost(&self) -> f64 {
        let rows = self.backend.layout().order as f64;
        self.ladder.cost().panel + rows * (40.0 + 3.0 * self.space.basis().columns() as f64) + 1e5
    }

    fn projected_cost(&self) -> f64 {
        (2.0 * self.space.dimension() as f64).powi(3) * if self.sizes.real && self.sizes.real_basis { 2.0 } else { 6.0 }
    }

    /// Modelled nanoseconds for the panels of one step.
    fn growth_cost(&self) -> f64 {
        (self.vectors_per_step() * self.sizes.lanes_per_vector()).div_ceil(LANES) as f64 * self.panel_cost()
    }

    /// Modelled nanoseconds for a step. The projected problem counts at its least, so that this errs low.
    pub fn step_cost(&self) -> f64 {
        self.growth_cost() + self.projected_cost() / 3.0
    }

    /// The vectors for this step: whole panels, and enough that the projected problem is not the main cost.
    fn vectors_per_step(&self) -> usize {
        let panels = if self.options.block.is_some() {
            usize::MAX
        } else {
            (3.0 * self.projected_cost() / self.panel_cost()).round().max(1.0) as usize
        };
        self.sizes.block.min(panels.saturating_mul(LANES / self.sizes.lanes_per_vector()))
    }

    pub(super) fn requests_per_step(&self) -> usize {
        (self.vectors_per_step() * self.sizes.lanes_per_vector() / self.sides().lanes()).max(1)
    }

    pub fn situation(&self) -> Situation {
        let setup_steps = self.ladder.cost().setup / self.growth_cost();
        // Among many modes, Re Q has a resonance close to the pole, which swamps a cycle's other directions.
        let resonates =
            self.ladder.plan() == Plan::Cycle { real_part: true } && self.restarter.floor.depth > MANY_MODES;
        Situation {
            pole: self.ladder.pole,
            plan: self.ladder.plan(),
            can_climb: self.ladder.can_climb(),
            struggling: self.ladder.struggling || resonates,
            setup_steps,
            cheap_to_start_over: self.ladder.plan() == Plan::Factor { real_part: false, single: true }
                && self.ladder.is_light()
                && self.backend.layout().order >= LONG_VECTORS,
            deepening: self.restarter.floor.is_deepening,
            exhaustive: self.space.is_whole(),
            harmonic: self.sizes.is_crowded() && self.harmonic_pole().is_some(),
            lean: self.max_subspace() < self.sizes.max_subspace,
            moved: self.ladder.stats.pole_moves > 0,
            can_enlarge: self.max_subspace() < self.sizes.last_subspace,
            crowded: self.sizes.is_crowded(),
            mirrored: self.sizes.real && self.sizes.real_basis,
        }
    }
}
