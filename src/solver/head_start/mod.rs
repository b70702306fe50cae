//! A head start by Arnoldi's method, where the inverse is exact.
//!
//! With exact solves QRI's space is a Krylov space, and a recurrence builds that without residuals or projections.
//! Its vectors only start the search space: QRI judges them as it would any others, and goes on where they fall short.

mod arnoldi;
mod choice;
mod halves;
mod handover;
mod progress;

use std::time::Instant;

use arnoldi::Arnoldi;
pub use choice::{Lead, is_possible, prepare};
use halves::Halves;
use handover::Handover;
use progress::Progress;

use super::driver::Driver;
use super::sketch::Sketch;
use super::{Observer, Step};
use crate::kernels::panel::Panel;

/// The pairs beyond a finished set that enter the space with it.
const NEIGHBOURS: usize = 2;

impl Driver<'_> {
    /// Runs the recurrence, a block for each step, and puts its Ritz vectors into the search space.
    pub(super) fn take_head_start(&mut self, lead: Lead, observer: &mut dyn Observer) {
        let (sizes, order, ladder) = (self.sizes, self.backend.layout().order, &mut self.grower.ladder);
        let (real, pole_offset) = (sizes.real && ladder.pole.im == 0.0, (ladder.pole - self.options.shift).norm());
        let block = choice::block(real, ladder.cost(), order, sizes.nev);
        let sketch = Sketch::for_subspace(order, lead.most_held(sizes.nev, order) / 2);
        let lent = std::mem::replace(&mut self.grower.work, [(); 2].map(|()| Panel::zeroed(0)));
        let mut halves = Halves::new(self.backend, real, block, sketch, lent);

        let mut handover = Handover::default();
        if let Some(mut arnoldi) = Arnoldi::new(&mut halves, ladder, sizes.nev, self.options.seed) {
            let progress = self.recur(lead, &mut arnoldi, &mut halves, observer);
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

    /// Adds blocks until the pairs are found or prove out of reach. A look at the pairs costs several blocks, so it is
    /// taken only when they may be ready.
    fn recur(
        &mut self,
        lead: Lead,
        arnoldi: &mut Arnoldi,
        halves: &mut Halves,
        observer: &mut dyn Observer,
    ) -> Progress {
        let held = lead.most_held(self.sizes.nev, self.backend.layout().order);
        let most = if lead == Lead::Long { held + choice::FURTHER_VECTORS } else { held };
        let mut next_look = 4 * self.sizes.nev + 3 * halves.block;
        let (mut latest, mut over) = (None::<Progress>, false);
        while !over
            && self.history.len() + 1 < self.sizes.max_iter
            && !self.is_interrupted()
            && arnoldi.advance(halves, &mut self.grower.ladder)
        {
            if arnoldi.made >= next_look {
                let progress = self.look_at(arnoldi, halves);
                let needed = progress.vectors_needed(latest.as_ref(), halves.block);
                let hopeless = latest.is_some_and(|last| needed > 2 * most || progress.is_stuck(&last, held));
                over = progress.is_finished() || progress.made >= most || hopeless;
                next_look = needed.min(progress.made + progress.made.min(held)).min(most);
                latest = Some(progress);
            }
            if !over && arnoldi.dimension() >= held {
                over = !arnoldi.restart(halves, self.options.shift, (held + self.sizes.nev) / 2);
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
