//! The inverse in use, and the fallback to a surer one when it fails.

mod placement;

use std::time::Instant;

use num_complex::Complex64;

use super::backend::{Accuracy, Backend, Cost, Effort, Failure, Inverse};
use super::inspect::{Inspection, Refinement, forward_error, inspect};
use super::plan::{Abilities, Plan, Preconditioner};
use crate::Error;
use crate::kernels::panel::{Panel, Row};
use crate::memory::release_freed;

/// Beyond this condition number, a solution is nearly all one eigenvector and little else survives rounding.
const NEARLY_SINGULAR: f64 = 1e12;
/// GMRES that leaves this much of a residual gives no useful direction.
const USELESS_RESIDUAL: f64 = 0.1;
/// The backward errors up to which a fixed pivot order counts as stable, in single and in double precision. Each is
/// about the square root of that precision.
const STABLE: [f64; 2] = [1e-4, 1e-7];
/// The condition number at which single precision has no digit left.
const SINGLE_CONDITION: f64 = 3e7;
/// Above this backward error an exact solve takes a step of iterative refinement.
const REFINED_FROM: f64 = 1e-12;
/// GMRES may take this many times as long as a run with a factorization, since it was asked for and saves memory.
const PATIENCE: f64 = 2.5;
/// That run is taken to solve this many panels, and to spend these nanoseconds for each row on the rest of a step.
const USUAL_PANELS: f64 = 30.0;
const REST_PER_ROW: f64 = 200.0;

/// A setup of so many nanoseconds leaves tens of megabytes of freed scratch, which long vectors cannot reuse. Beside it,
/// mapping some of these again costs little.
const LARGE_SETUP: f64 = 2e7;

/// Why a run cannot go on.
pub enum Halt {
    Interrupted,
    Error(Error),
}

/// The work done with inverses.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub solves: usize,
    pub gmres_iterations: usize,
    pub gmres_capped: usize,
    pub factorizations: usize,
    pub pole_moves: usize,
    pub setup_seconds: f64,
    pub solve_seconds: f64,
    pub gmres_seconds: f64,
}

/// A preconditioner that the user's GMRES had to give up.
#[derive(Clone, Copy)]
pub struct Escalation {
    pub failed: Preconditioner,
    /// Whether it was slow, and did not break down.
    pub stalled: bool,
    /// The next one, or `None` for a complete factorization.
    pub successor: Option<Preconditioner>,
}

/// What the check of an inverse showed of Q⁻¹ at a pole.
#[derive(Clone, Copy)]
pub struct Resolvent {
    pub pole: Complex64,
    pub condition: f64,
    /// How far that pole lies from its place, where Q was too near singular.
    pub stepped_aside: f64,
}

pub struct Fallback<'a> {
    backend: &'a dyn Backend,
    accuracy: Accuracy,
    /// The plan in use, then those still to be tried.
    plans: Vec<Plan>,
    pole: Complex64,
    has_moved: bool,
    /// The pole's first place, and what the latest inverse for it showed.
    first: (Complex64, Option<Resolvent>),
    /// The step aside from an eigenvalue, where the caller knows a good one.
    stand_off: Option<f64>,
    inverse: Option<Box<dyn Inverse + 'a>>,
    /// Whether the inverse is real. This and its cost outlast its release.
    real: bool,
    one_sided: bool,
    cost: Cost,
    /// The lanes and the seed of the random solve that checks each new inverse.
    check: (usize, u64),
    known_regular: bool,
    struggling: bool,
    /// The nanoseconds that GMRES may spend on a panel, once a factorization has been priced.
    budget: Option<f64>,
    /// The modelled nanoseconds of all solves so far.
    spent: f64,
    /// The refusal of the smallest plan that did not fit.
    shortage: Option<Error>,
    tally: Tally,
    escalations: Vec<Escalation>,
}

impl<'a> Fallback<'a> {
    /// No inverse is built until [`install`](Self::install).
    pub fn new(backend: &'a dyn Backend, pole: Complex64, accuracy: Accuracy, check: (usize, u64)) -> Self {
        let plans = backend.plans(pole, accuracy);
        Self {
            backend,
            accuracy,
            plans,
            pole,
            has_moved: false,
            first: (pole, None),
            stand_off: None,
            inverse: None,
            real: false,
            one_sided: false,
            cost: Cost::default(),
            check,
            known_regular: false,
            struggling: false,
            budget: None,
            spent: 0.0,
            shortage: None,
            tally: Tally::default(),
            escalations: Vec::new(),
        }
    }

    fn plan(&self) -> Plan {
        self.plans[0]
    }

    pub fn abilities(&self) -> Abilities {
        self.plan().abilities()
    }

    pub fn pole(&self) -> Complex64 {
        self.pole
    }

    pub fn first_resolvent(&self) -> Option<Resolvent> {
        self.first.1
    }

    /// Whether the pole has ever left its first place, other than to step aside from an eigenvalue.
    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    /// Whether GMRES has left much of a residual since the inverse was built.
    pub fn is_struggling(&self) -> bool {
        self.struggling
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    pub fn escalations(&self) -> &[Escalation] {
        &self.escalations
    }

    /// The name in reports, GMRES's tolerance and the preconditioner.
    pub fn description(&self) -> (&'static str, Option<f64>, Option<Preconditioner>) {
        let name =
            self.plan().name(self.real, self.one_sided || self.backend.terms().iter().all(|term| term.symmetric));
        match self.plan().gmres() {
            Some((preconditioner, tol)) => (name, Some(tol), Some(preconditioner)),
            None => (name, None, self.abilities().rough.then_some(Preconditioner::Amg)),
        }
    }

    /// The cost and the bytes of the inverse that would be built now, if they are known beforehand.
    pub fn forecast(&self) -> Option<(Cost, u64)> {
        self.backend.forecast(self.pole, self.plan())
    }

    /// The same for an exact inverse at this pole.
    pub fn forecast_exact(&self, pole: Complex64) -> Option<(Cost, u64)> {
        self.backend.forecast(pole, Plan::EXACT)
    }

    pub fn is_real(&self) -> bool {
        self.real
    }

    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// A rough count of the modes below a frequency, if `auto` would take multigrid there.
    pub fn coarse_modes_below(&mut self, frequency: f64) -> Option<usize> {
        let (pole, started) = (Complex64::new(0.0, frequency), Instant::now());
        let Accuracy::Any { .. } = self.accuracy else { return None };
        let real = self.backend.terms().iter().all(|term| !term.imaginary);
        let plan = self.backend.plans(pole, Accuracy::Any { real }).into_iter().next()?;
        // The ranks' own multigrid tells no count.
        let is_due = plan.abilities().rough && self.backend.ranks().is_none();
        let modes = is_due.then(|| self.backend.invert(pole, plan).ok()?.coarse_modes())?;
        self.tally.setup_seconds += started.elapsed().as_secs_f64();
        modes
    }

    pub fn is_built(&self) -> bool {
        self.inverse.is_some()
    }

    /// Builds the first plan whose solutions are those of Q, as a Krylov recurrence needs.
    pub fn install_for_krylov(&mut self, work: &mut [Panel; 2]) -> Result<(), Halt> {
        if self.plans.iter().any(|plan| plan.abilities().solves_with_q()) {
            self.plans.retain(|plan| plan.abilities().solves_with_q());
        }
        self.install(self.pole, work)
    }

    /// Frees the inverse's memory.
    pub fn release(&mut self) {
        self.inverse = None;
    }

    /// Builds the inverse again after its release.
    pub fn resume(&mut self, work: &mut [Panel; 2]) -> Result<(), Halt> {
        self.install(self.pole, work)
    }

    /// Step 8: replaces the `sides` residuals in the first `lanes` lanes by about Q(pole)⁻¹ times them.
    pub fn apply(&mut self, panel: &mut [Row], sides: usize, lanes: usize) {
        let (started, Some(inverse)) = (Instant::now(), &mut self.inverse) else { return };
        let effort = inverse.apply_to_first(panel, lanes);
        self.spent += inverse.cost().panel;
        self.account(sides, effort, started);
        if effort.too_dear && self.budget.is_none() {
            let budget = self.price_factorization();
            self.inverse.iter_mut().for_each(|inverse| inverse.set_budget(budget));
        }
    }

    /// What a panel may cost before a factorization is the better way. That takes an ordering, so it is asked only once
    /// GMRES has proved slow.
    fn price_factorization(&mut self) -> f64 {
        let factor = self.forecast_exact(self.pole).filter(|&(_, bytes)| self.backend.has_room(bytes));
        let rest = REST_PER_ROW * self.backend.layout().order as f64;
        *self.budget.insert(
            factor.map_or(f64::INFINITY, |(cost, _)| PATIENCE * (cost.setup / USUAL_PANELS + cost.panel + rest)),
        )
    }

    fn account(&mut self, sides: usize, effort: Effort, started: Instant) {
        let seconds = started.elapsed().as_secs_f64();
        self.tally.solves += sides;
        self.tally.gmres_iterations += effort.iterations;
        self.tally.gmres_capped += if effort.too_dear { 0 } else { effort.capped };
        self.tally.solve_seconds += seconds;
        self.tally.gmres_seconds += if self.plan().gmres().is_some() { seconds } else { 0.0 };
        self.struggling |= if effort.too_dear {
            self.budget.is_some()
        } else {
            effort.capped > 0 && effort.residual > USELESS_RESIDUAL
        };
    }

    /// Passes over the rough plans of `auto`, while no inverse is built.
    pub fn skip_to_exact(&mut self) {
        if matches!(self.accuracy, Accuracy::Any { .. }) {
            self.plans.drain(..self.plans.iter().position(|plan| plan.is_exact()).unwrap_or(0));
        }
    }

    /// Whether GMRES runs with a preconditioner that was left open, and is not yet a complete factorization.
    pub fn may_stop_iterating(&self) -> bool {
        matches!(self.accuracy, Accuracy::Gmres { preconditioner: Preconditioner::Auto, .. })
            && !self.plan().factorizes()
    }

    /// Turns from such a GMRES to a complete factorization, if its solves have already cost more. Tells whether it did.
    pub fn stop_iterating(&mut self) -> bool {
        let is_cheaper = self.forecast_exact(self.pole).is_some_and(|(cost, _)| cost.setup < self.spent);
        let Some((next, (failed, _))) =
            self.plans.iter().position(|plan| plan.factorizes()).zip(self.plan().gmres()).filter(|_| is_cheaper)
        else {
            return false;
        };
        self.plans.drain(..next);
        self.escalations.push(Escalation { failed, stalled: true, successor: None });
        true
    }

    /// Passes over the multigrid cycles that come first, while no inverse is built, unless what follows cannot fit.
    pub fn skip_cycles(&mut self) {
        let fits =
            |plan: Plan| self.backend.forecast(self.pole, plan).is_none_or(|(_, bytes)| self.backend.has_room(bytes));
        let next = self.plans.iter().position(|plan| !plan.abilities().rough);
        self.plans.drain(..next.filter(|&next| next > 0 && fits(self.plans[next])).unwrap_or(0));
    }

    /// The cost and the bytes of the plan that a climb would take.
    pub fn forecast_next(&self) -> Option<(Cost, u64)> {
        self.backend.forecast(self.pole, *self.plans.get(1)?)
    }

    /// Whether a surer plan is left.
    pub fn can_climb(&self) -> bool {
        // GMRES around a complete factorization is as sure as an exact solve, until it struggles.
        let is_sure =
            self.plan().is_exact() || (self.plan().factorizes() && !self.plan().is_direct() && !self.struggling);
        self.plans.len() > 1 && !is_sure
    }

    /// Turns to the next plan because progress is poor. If none of the later ones works, it stays with this one.
    pub fn climb(&mut self, work: &mut [Panel; 2]) -> Result<(), Halt> {
        let (plan, pole) = (self.plan(), self.pole);
        match self.step_up(Failure::Unsuitable, true).and_then(|()| self.install(pole, work)) {
            Err(Halt::Error(Error::OutOfMemory { .. } | Error::Backend(_))) => {
                self.plans = vec![plan];
                self.install(pole, work)
            }
            outcome => outcome,
        }
    }

    fn step_up(&mut self, failure: Failure, stalled: bool) -> Result<(), Halt> {
        let failed = self.plan();
        let next = match failure {
            Failure::Interrupted => return Err(Halt::Interrupted),
            Failure::Fatal(error @ Error::OutOfMemory { needed, .. }) => {
                if !matches!(self.shortage, Some(Error::OutOfMemory { needed: least, .. }) if least <= needed) {
                    self.shortage = Some(error);
                }
                // A later factorization would need more.
                (1..self.plans.len()).find(|&index| !self.plans[index].factorizes())
            }
            Failure::Fatal(error) => return Err(Halt::Error(error)),
            _ => (self.plans.len() > 1).then_some(1),
        };
        let Some(next) = next else {
            let none_works = "no linear solver works for Q near the shift; try another --shift or --method";
            return Err(Halt::Error(self.shortage.take().unwrap_or(Error::Backend(none_works.into()))));
        };
        self.plans.drain(..next);
        let successor = self.plan().gmres().filter(|_| !self.plan().factorizes()).map(|gmres| gmres.0);
        if let (Accuracy::Gmres { .. }, Some((failed, _))) = (self.accuracy, failed.gmres())
            && successor != Some(failed)
        {
            self.escalations.push(Escalation { failed, stalled, successor });
        }
        Ok(())
    }

    /// Builds the plan in use at the pole, and checks a solve.
    fn build(&mut self, work: &mut [Panel; 2]) -> Result<Inspection, Failure> {
        let (plan, started) = (self.plan(), Instant::now());
        (self.inverse, self.struggling) = (None, false);
        let built = self.backend.invert(self.pole, plan);
        self.tally.setup_seconds += started.elapsed().as_secs_f64();
        let mut inverse = built?;
        if inverse.cost().setup >= LARGE_SETUP {
            release_freed();
        }
        self.tally.factorizations += usize::from(plan.factorizes());
        // A preconditioner that the user named is not given up for its cost.
        if matches!(self.accuracy, Accuracy::Gmres { preconditioner: Preconditioner::Auto, .. }) && !plan.factorizes() {
            inverse.set_budget(self.budget.unwrap_or(0.0));
        }
        let (lanes, seed) = self.check;
        let inspection = loop {
            let started = Instant::now();
            let inspection = inspect(self.backend, &mut *inverse, self.pole, lanes, seed, work);
            self.account(if inverse.is_real() { lanes } else { lanes / 2 }, inspection.effort, started);
            if !inspection.effort.too_dear || self.budget.is_some() {
                break inspection;
            }
            inverse.set_budget(self.price_factorization());
        };
        let Inspection { backward_error, condition, .. } = inspection;
        let sound = match plan {
            Plan::Factor { single: true, .. } => {
                // Only double precision can tell a singular Q from one that rounding has left with no digit.
                let mut has_digits = || {
                    backward_error * condition < 0.1 || forward_error(self.backend, &mut *inverse, lanes, work) < 0.7
                };
                backward_error < STABLE[0] && condition < SINGLE_CONDITION && has_digits()
            }
            Plan::Factor { .. } => backward_error < STABLE[1],
            Plan::Pivoted => true,
            Plan::Cycle { .. } => condition.is_finite(),
            Plan::Gmres { .. } | Plan::Compressed { .. } => {
                !self.struggling || (condition > NEARLY_SINGULAR && backward_error < 1e-10)
            }
        };
        if !sound {
            return Err(Failure::Unsuitable);
        }
        let refine = plan.is_exact() && self.accuracy == Accuracy::Exact && backward_error > REFINED_FROM;
        if refine {
            inverse = Box::new(Refinement::new(self.backend, inverse, self.pole));
        }
        self.one_sided = inverse.is_one_sided();
        (self.real, self.cost, self.inverse) = (inverse.is_real(), inverse.cost(), Some(inverse));
        Ok(inspection)
    }
}
