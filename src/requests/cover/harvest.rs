//! What a cover has found so far.

use super::atlas::Atlas;
use super::shape::Shape;
use crate::solver::interface::{
    Concern, Coverage, Doubt, Eigenpair, Hole, Observer, Parked, Settings, Solution, Spool, Stats, Step, Warning,
};

/// The share of its damping by βK that a mode shows at least.
const ABOUT: f64 = 0.95;

pub struct Found {
    pub pair: Eigenpair,
    pub vector: Option<Parked>,
}

/// What a cover found, inside its shape and around it.
pub struct Harvest {
    /// With their conjugates.
    pub found: Vec<Found>,
    /// The shape as it ended.
    pub shape: Shape,
    pub coverage: Coverage,
    pub interrupted: bool,
    /// Those of the last slice, if there was one.
    pub settings: Settings,
    pub stats: Stats,
    pub history: Vec<Step>,
    pub warnings: Vec<Warning>,
    pub spool: Spool,
}

impl Harvest {
    pub fn new(shape: Shape, settings: Settings, spool: Spool) -> Self {
        let (coverage, stats) = (Coverage::default(), Stats::default());
        Self {
            found: Vec::new(),
            shape,
            coverage,
            interrupted: false,
            settings,
            stats,
            history: Vec::new(),
            warnings: Vec::new(),
            spool,
        }
    }

    /// Takes one of a solution's pairs with its conjugate, if it has converged and no earlier slice owns it.
    pub fn take(&mut self, atlas: &Atlas, solution: &Solution, index: usize) {
        let pair = &solution.pairs[index];
        let has_twin = atlas.is_mirrored() && !pair.is_real();
        if !pair.converged || atlas.is_sliced(pair.eigenvalue, 0.0) || (has_twin && pair.eigenvalue.im < 0.0) {
            return;
        }
        let vector =
            (index < solution.vectors.ncols()).then(|| self.spool.park(solution.vectors.column(index).as_slice()));
        let twin = has_twin.then(|| Found {
            pair: Eigenpair { eigenvalue: pair.eigenvalue.conj(), ..pair.clone() },
            vector: vector.as_ref().map(Parked::conjugate),
        });
        self.found.extend([Found { pair: pair.clone(), vector }].into_iter().chain(twin));
    }

    /// Keeps the first warning of each kind that `matters`, or that concerns any run.
    pub fn keep_warnings(&mut self, solution: &Solution, matters: impl Fn(&Concern) -> bool) {
        let matters = |concern: &Concern| {
            matches!(concern, Concern::NearestUnconfirmed(_) | Concern::PreconditionerFailed { .. }) || matters(concern)
        };
        for warning in solution.warnings.iter().filter(|warning| warning.concern.as_ref().is_some_and(matters)) {
            if !self.warnings.iter().any(|known| known.code == warning.code) {
                let is_doubt = matches!(warning.concern, Some(Concern::NearestUnconfirmed(_)));
                let reworded = || Concern::NearestUnconfirmed(Doubt::EdgeOfSlice(solution.settings.shift)).into();
                self.warnings.push(if is_doubt { reworded() } else { warning.clone() });
            }
        }
    }

    /// Adds a hole, or widens one of its kind in which it lies.
    pub fn add_hole(&mut self, new: Hole) {
        let (holes, apart) = (&mut self.coverage.holes, |hole: &Hole| (hole.centre - new.centre).norm());
        match holes.iter_mut().find(|hole| hole.pile == new.pile && apart(hole) < hole.radius) {
            Some(hole) => hole.radius = hole.radius.max(apart(hole) + new.radius),
            None => holes.push(new),
        }
    }

    /// Whether modes were found, and all are damped about as much as βK alone would make them, or more.
    pub fn is_damped_like(&self, beta: f64) -> bool {
        let mut modes =
            self.found.iter().map(|found| &found.pair).filter(|pair| pair.is_mode() && !pair.is_rigid()).peekable();
        modes.peek().is_some() && modes.all(|pair| pair.damping_ratio() >= ABOUT * beta * pair.eigenvalue.norm() / 2.0)
    }
}

/// Numbers the steps of all slices as one run.
pub struct Numbering<'a> {
    pub history: &'a mut Vec<Step>,
    pub observer: &'a mut dyn Observer,
}

impl Observer for Numbering<'_> {
    fn step(&mut self, step: &Step) {
        self.history.push(Step { iteration: self.history.len() + 1, ..step.clone() });
        self.observer.step(&self.history[self.history.len() - 1]);
    }
}
