//! A head start by Arnoldi's method, where the inverse is exact.
//!
//! With exact solves QRI's space is a Krylov space, and a recurrence builds that without residuals or projections.
//! Its vectors only start the search space: QRI judges them as it would any others, and goes on where they fall short.

mod arnoldi;
mod choice;
mod halves;
mod handover;
mod lookout;
mod progress;
mod scout;

use std::time::Instant;

use arnoldi::Arnoldi;
use choice::Shape;
pub use choice::{Lead, is_possible, prepare};
use halves::Halves;
use handover::Handover;
use lookout::Lookout;
use progress::Progress;
pub use scout::Report;

use super::driver::Driver;
use super::sketch::Sketch;
use super::{Observer, Step};
use crate::kernels::panel::Panel;

/// The pairs beyond a finished set that enter the space with it.
const NEIGHBOURS: usize = 2;

impl Driver<'_> {
    /// Runs the recurrence, a block for each step, and puts its Ritz vectors into the search space.
    pub(super) fn take_head_start(&mut self, lead: Lead, observer: &mut dyn Observer) {
        let (sizes, order, ladder) = (self.sizes, self.backend.layout().order, &self.grower.ladder);
        let (real, pole_offset) = (sizes.real && ladder.pole.im == 0.0, (ladder.pole - self.options.shift).norm());
        let shape @ Shape { block, .. } = Shape::new(lead, real, ladder.cost(), order, sizes.nev);
        let sketch = Sketch::for_subspace(order, shape.span / 2);
        let mut halves = Halves::new(self.backend, real, block, sketch, self.lend_work());

        let mut handover = Handover::default();
        if let Some(mut arnoldi) = Arnoldi::new(&mut halves, &mut self.grower.ladder, sizes.nev, self.options.seed) {
            let progress = self.recur(shape, &mut arnoldi, &mut halves, observer);
            let wanted = || progress.pairs.iter().take(sizes.nev).map(|pair| pair.value).collect();
            self.completeness.coverage.start_vectors = block;
            self.completeness.sightings.note(progress.sightings(), progress.radius);
            if progress.is_finished() {
                self.selection.worked_on = wanted();
            }
            let thorough = progress.is_thorough(sizes.nev, block, pole_offset);
            self.selection.vouched = if thorough { wanted() } else { Vec::new() };
            // Neighbours guard the edge of a finished set, and more of them speed up an unfinished one.
            let count = if progress.is_finished() { sizes.nev + NEIGHBOURS } else { usize::MAX };
            let pairs = &progress.pairs[..count.min(progress.pairs.len())];
            handover = Handover::new(&arnoldi, pairs, sizes.real_basis, self.selection.goal);
        }
        let panels;
        (panels, self.grower.work) = halves.into_real_parts(&handover.parts);
        handover.fill(&mut self.grower.space, panels, &mut self.grower.work[0]);
    }

    /// The work panels, which a recurrence must give back.
    fn lend_work(&mut self) -> [Panel; 2] {
        self.has_recurred = true;
        std::mem::replace(&mut self.grower.work, [(); 2].map(|()| Panel::zeroed(0)))
    }

    /// Adds blocks until the pairs are found or prove out of reach.
    fn recur(
        &mut self,
        shape: Shape,
        arnoldi: &mut Arnoldi,
        halves: &mut Halves,
        observer: &mut dyn Observer,
    ) -> Progress {
        let (order, mut lookout) = (self.backend.layout().order, Lookout::new(shape, self.sizes.nev));
        let (mut latest, mut over) = (None::<Progress>, false);
        while !over
            && self.history.len() + 1 < self.sizes.max_iter
            && !self.is_interrupted()
            && arnoldi.advance(halves, &mut self.grower.ladder)
        {
            if lookout
                .is_due(arnoldi.made, choice::is_look_cheap(arnoldi.dimension(), self.grower.ladder.cost(), order))
            {
                over = lookout.is_over(latest.insert(self.look_at(arnoldi, halves)));
            }
            if !over && arnoldi.dimension() >= shape.held {
                over = !arnoldi.restart(halves, self.options.shift, (shape.held + self.sizes.nev) / 2);
            }
            let aim = latest.as_ref().and_then(|latest| latest.pairs.get(latest.converged.min(self.sizes.nev - 1)));
            let step = Step {
                iteration: self.history.len() + 1,
                subspace: arnoldi.dimension(),
                converged: latest.as_ref().map_or(0, |latest| latest.converged),
                max_backward_error: latest.as_ref().map_or(1.0, |latest| latest.worst_error),
                ritz_value: aim.map_or(self.options.shift, |pair| pair.value),
                pole: self.grower.ladder.pole,
                gmres_iterations: 0,
            };
            observer.step(&step);
            self.history.push(step);
        }
        // A restart since the last look has changed the coordinates of its pairs.
        latest.filter(|latest| over && latest.made == arnoldi.made).unwrap_or_else(|| self.look_at(arnoldi, halves))
    }

    fn look_at(&mut self, arnoldi: &Arnoldi, halves: &Halves) -> Progress {
        let (started, ladder) = (Instant::now(), &mut self.grower.ladder);
        let pairs = arnoldi.nearest(halves, self.options.shift, self.sizes.nev + 2 * self.sizes.guards);
        let progress = Progress::new(pairs, arnoldi.made, &self.selection, self.backend.scaling());
        ladder.stats.seconds.projected += started.elapsed().as_secs_f64();
        progress
    }
}
