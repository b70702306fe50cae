//! One run of the recurrence, from its task to its report.

use std::time::Instant;

use num_complex::Complex64;

use super::basis::CompactBasis;
use super::handover::Handover;
use super::progress::Progress;
use super::recurrence::{ArnoldiPair, Recurrence};
use super::schedule::{Outlook, Schedule};
use crate::kernels::panel::Panel;
use crate::kernels::sketch::Sketch;
use crate::linear::{Backend, Fallback};
use crate::solver::interface::Step;
use crate::solver::policy::{Budget, CostModel, Load, Purpose, Sizes, pole_beside_pile};
use crate::solver::subspace::Parts;
use crate::solver::target::{Estimate, Extent, Target, has_copies, has_inexact_conjugates};

/// The pairs beyond a finished set that enter the space with it, to guard its edge.
const NEIGHBOURS: usize = 2;
/// Values within this many times a new pole's distance from its pile are left to the run there.
const PILE_REACH: f64 = 3.0;

/// The sketch of each half has a row for each vector of the span, and half as many more for up to this many. A short run
/// may fill its span, and a long one ends at about three fifths.
const MOST_OVERSAMPLED: usize = 320;
/// One part in so many of a run does not lag. Its passes are short, and all later blocks overlap most with its vectors, so
/// that they would inherit its corrections.
const EARLY_PART: usize = 3;
/// A start that should end within one part in so many of the vectors that it holds is not restarted.
const LAST_PART: usize = 8;
/// The most pairs beyond the wanted ones that a look forms.
const MOST_EXTRA_PAIRS: usize = 32;

#[derive(Clone, Copy)]
pub struct Task {
    pub purpose: Purpose,
    pub target: Target,
    /// If given, the run ends once it has these values, and at least so many.
    pub enough: Option<(Extent, usize)>,
    /// Whether the run may end early with a pole beside a pile.
    pub may_move: bool,
    /// How many of its nearest pairs an exploration hands over.
    pub handed: usize,
    pub seed: u64,
}

/// What a run saw.
#[derive(Default)]
pub struct Report {
    /// Its Ritz values, nearest first, with errors that hold for the far ones too. There are none if it broke down at once.
    pub values: Vec<Estimate>,
    /// Those of them that are clear, and the wanted ones that have converged.
    pub resolved: Vec<Estimate>,
    pub converged: Vec<Complex64>,
    /// The wanted values, if no nearer one can have been missed.
    pub vouched: Vec<Estimate>,
    /// The pairs that proved enough, if it has finished them.
    pub enough: Option<usize>,
    /// The random vectors that it grew from, and whether they were real.
    pub block: usize,
    pub real: bool,
    /// The wanted values that are left lie in a pile, and a run for this target would part them.
    pub pile: Option<Target>,
    /// The time of its small problems.
    pub seconds: f64,
}

struct Run<'a> {
    backend: &'a dyn Backend,
    sizes: Sizes,
    task: Task,
    budget: Budget,
    basis: CompactBasis<'a>,
    recurrence: Recurrence,
    seconds: f64,
}

/// Runs the recurrence at the inverse's pole. `proceed` is asked before each block, and told the step before it.
pub fn run(
    backend: &dyn Backend,
    sizes: Sizes,
    task: Task,
    inverse: &mut Fallback,
    work: &mut [Panel; 2],
    proceed: &mut dyn FnMut(Option<Step>) -> bool,
) -> (Report, Parts) {
    let real = sizes.real && inverse.pole().im == 0.0;
    let least = task.enough.map_or(task.target.count, |enough| enough.1);
    let budget = task.purpose.budget(&sizes, least, real, inverse.cost());
    let lent = std::mem::replace(work, [(); 2].map(|()| Panel::zeroed(0)));
    let sketch = Sketch::for_subspace(sizes.order, (2 * budget.span + budget.span.min(MOST_OVERSAMPLED)) / 8);
    let mut basis = CompactBasis::new(backend, real, budget.block, sketch, lent);
    let (mut report, mut handover) = (Report { block: budget.block, real, ..Report::default() }, Handover::default());
    if let Some(recurrence) = Recurrence::new(&mut basis, inverse, task.target.count, task.seed) {
        let mut run = Run { backend, sizes, task, budget, basis, recurrence, seconds: 0.0 };
        let (progress, pile) = run.iterate(inverse, proceed);
        let kept;
        (report, kept) = run.conclude(&progress, pile, inverse.pole());
        (handover, basis) = (Handover::new(run.recurrence, &kept, sizes.real_basis, sizes.goal), run.basis);
        if !may_stand_alone(&sizes, &report, &kept) {
            handover.mix();
        }
    }
    let panels;
    (panels, *work) = basis.into_real_parts(handover.coordinates());
    (report, handover.with_vectors(panels))
}

/// Whether each pair can most likely be tested by itself. Copies, conjugates and a free body's zeros are set right only in
/// a common space.
fn may_stand_alone(sizes: &Sizes, report: &Report, pairs: &[&ArnoldiPair]) -> bool {
    let values: Vec<Complex64> = pairs.iter().map(|pair| pair.value).collect();
    let estimates: Vec<Estimate> = values.iter().map(|&value| Estimate::settled(value, 0.0, 0.0)).collect();
    let is_mirrored_inexactly = sizes.real && has_inexact_conjugates(&values);
    let boundary = sizes.target.boundary(estimates.iter().copied());
    let zeros = values.iter().filter(|&&value| boundary.are_clustered(value, Complex64::ZERO)).count();
    let are_simple = zeros <= 1 && !has_copies(&estimates);
    sizes.is_two_sided() && !report.vouched.is_empty() && are_simple && !is_mirrored_inexactly
}

impl Run<'_> {
    /// Adds blocks until the pairs are found, prove out of reach, or call for another pole.
    fn iterate(
        &mut self,
        inverse: &mut Fallback,
        proceed: &mut dyn FnMut(Option<Step>) -> bool,
    ) -> (Progress, Option<Estimate>) {
        let (purpose, costs) = (self.task.purpose, CostModel(self.sizes));
        let (mut schedule, mut latest, mut pile) = (Schedule::new(self.budget), None::<Progress>, None);
        let (mut over, mut go_on) = (false, proceed(None));
        while go_on && !over && self.advance(inverse, &schedule) {
            let (made, load) =
                (self.recurrence.made(), Load { inverse: inverse.cost(), dimension: self.recurrence.dimension() });
            if purpose == Purpose::Exploration {
                over = made >= self.budget.most;
            } else if schedule.is_due(made) {
                // The peak of memory comes within a look, so the last one's pairs go first.
                drop(latest.take());
                let progress = &*latest.insert(self.look());
                let outlook = if progress.is_finished() {
                    Outlook::Open
                } else {
                    let outlook = schedule.judge(made, progress.digits_left, progress.share_converged());
                    if let Some(forecast) = progress.forecast() {
                        let then = Load {
                            dimension: load.dimension.saturating_add(forecast as usize).min(self.budget.held),
                            ..load
                        };
                        schedule.expect(made, forecast, costs.look_in_blocks(then));
                    }
                    outlook
                };
                let is_slow = match outlook {
                    Outlook::Open => false,
                    Outlook::Needs(left) => {
                        costs.is_move_worthwhile(load, made / self.budget.block, left / self.budget.block)
                    }
                    Outlook::OutOfReach => true,
                };
                pile = is_slow.then(|| self.pole_beside_pile(progress, inverse.pole())).flatten();
                over = progress.is_finished() || outlook == Outlook::OutOfReach || pile.is_some();
            }
            if !over && load.dimension >= self.budget.held {
                over = !self.make_room(&schedule, latest.as_ref());
            }
            go_on = proceed(Some(self.step(latest.as_ref(), inverse.pole())));
        }
        // A restart since the last look has changed the coordinates of its pairs.
        let current = latest.filter(|latest| over && latest.made == self.recurrence.made());
        (current.unwrap_or_else(|| self.look()), pile.filter(|_| go_on))
    }

    /// Restarts a run that holds as many vectors as it should, and tells whether it can go on. A start does so only to
    /// save memory. It keeps all its vectors if it is about to end, or is slow and needs them.
    fn make_room(&mut self, schedule: &Schedule, latest: Option<&Progress>) -> bool {
        let (Budget { held, kept, span, .. }, target) = (self.budget, self.task.target);
        if self.task.purpose != Purpose::Start || held == span {
            return self.recurrence.restart(&mut self.basis, target, kept);
        }
        let is_brisk = latest.is_some_and(|latest| latest.share_converged() >= 0.5);
        let pays = is_brisk && LAST_PART * schedule.wait(self.recurrence.made()) >= held;
        if !(pays && self.recurrence.restart(&mut self.basis, target, kept)) {
            self.budget.held = span;
        }
        true
    }

    /// Adds a block, which may lag unless a look or a restart follows.
    fn advance(&mut self, inverse: &mut Fallback, schedule: &Schedule) -> bool {
        let [made, dimension] =
            [self.recurrence.made(), self.recurrence.dimension()].map(|now| now + self.budget.block);
        let is_plain =
            self.task.purpose != Purpose::Exploration && !schedule.is_due(made) && dimension < self.budget.held;
        let is_late = EARLY_PART * made > self.budget.first_look;
        self.recurrence.advance(&mut self.basis, inverse, is_plain && is_late && self.sizes.sketched_gram_schmidt)
    }

    fn look(&mut self) -> Progress {
        let (started, Task { target, purpose, .. }) = (Instant::now(), self.task);
        let is_thorough = target.shift == self.sizes.target.shift;
        // Beside a pile, the newest block may give as many spurious values.
        let extra = (2 * self.sizes.guards).min(MOST_EXTRA_PAIRS) + if is_thorough { 0 } else { self.budget.block };
        let count = if purpose == Purpose::Exploration { usize::MAX } else { target.count + extra };
        let pairs = self.recurrence.nearest(&self.basis, target, count);
        self.seconds += started.elapsed().as_secs_f64();
        let needed = |(extent, least): (Extent, usize)| {
            Some(extent.count_in(target, pairs.iter().map(|pair| pair.value))?.clamp(least, target.count))
        };
        let target = Target { count: self.task.enough.and_then(needed).unwrap_or(target.count), ..target };
        let (made, pole) = (self.recurrence.made(), self.recurrence.pole());
        Progress::new(pairs, made, (target, pole), (&self.sizes, is_thorough), self.backend.scaling())
    }

    fn pole_beside_pile(&self, progress: &Progress, pole: Complex64) -> Option<Estimate> {
        let pending =
            progress.defective_pile().unwrap_or_else(|| progress.wanted(false).map(ArnoldiPair::estimate).collect());
        let values: Vec<Complex64> = progress.pairs.iter().map(|pair| pair.value).collect();
        pole_beside_pile(&pending, &values, pole, self.sizes.is_mirrored()).filter(|_| self.task.may_move)
    }

    fn step(&self, latest: Option<&Progress>, pole: Complex64) -> Step {
        let aim = latest.and_then(|latest| latest.wanted(false).next().or(latest.pairs.first()));
        Step {
            iteration: 0,
            subspace: self.recurrence.dimension(),
            converged: latest.map_or(0, |latest| latest.wanted(true).count()),
            max_backward_error: latest.map_or(1.0, |latest| latest.worst_error),
            ritz_value: aim.map_or(self.task.target.shift, |pair| pair.value),
            pole,
            gmres_iterations: 0,
        }
    }

    /// The report, and the pairs to hand over.
    fn conclude<'p>(
        &self,
        progress: &'p Progress,
        pile: Option<Estimate>,
        pole: Complex64,
    ) -> (Report, Vec<&'p ArnoldiPair>) {
        let has_strays = pile.is_some() && progress.defective_pile().is_some();
        let is_in_pile = |pair: &&ArnoldiPair| {
            let mirrors = [pair.value, if self.sizes.is_mirrored() { pair.value.conj() } else { pair.value }];
            let reaches =
                |pile: Estimate| mirrors.iter().any(|value| (value - pile.value).norm() <= PILE_REACH * pile.error);
            pile.is_some_and(reaches) || (has_strays && !pair.is_resolved())
        };
        // More neighbours speed up an unfinished set.
        let count = match self.task.purpose {
            Purpose::Exploration => self.task.handed,
            _ if progress.is_finished() => progress.converged.len() + NEIGHBOURS,
            _ if pile.is_some() => self.task.target.count,
            _ => usize::MAX,
        };
        let (left, kept): (Vec<_>, Vec<_>) = progress.pairs.iter().take(count).partition(is_in_pile);
        let report = Report {
            values: progress.pairs.iter().map(|pair| Estimate { value: pair.value, error: pair.far_error }).collect(),
            resolved: progress.resolved(),
            converged: progress.wanted(true).map(|pair| pair.value).collect(),
            vouched: progress.vouched(self.budget.block, self.task.target.distance(pole)),
            enough: self.task.enough.filter(|_| progress.is_finished()).map(|_| progress.converged.len()),
            block: self.budget.block,
            real: self.basis.is_real(),
            pile: pile.map(|pile| Target { shift: pile.value, count: left.len().max(1), ..self.task.target }),
            seconds: self.seconds,
        };
        (report, kept)
    }
}
