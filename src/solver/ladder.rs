//! The inverse in use, and the way up to a surer one when it fails.

use std::time::Instant;

use num_complex::Complex64;

use super::{Stats, Warning};
use crate::Error;
use crate::kernels::panel::{Panel, Row};
use crate::linear::inspect::{Inspection, Refinement, forward_error, inspect};
use crate::linear::{Accuracy, Backend, Cost, Failure, Inverse, Plan};

/// Beyond this condition number, a solution is nearly all one eigenvector and little else survives rounding.
const NEARLY_SINGULAR: f64 = 1e12;

/// Modelled nanoseconds for each row of a solve, which also measure the size of a factor.
pub const LIGHT_SOLVE: f64 = 120.0;

/// Why a run cannot go on.
pub enum Halt {
    Interrupted,
    Error(Error),
}

pub struct Ladder<'a> {
    backend: &'a dyn Backend,
    accuracy: Accuracy,
    /// The plan in use, then those still to be tried.
    plans: Vec<Plan>,
    pub pole: Complex64,
    inverse: Option<Box<dyn Inverse + 'a>>,
    /// Whether the inverse is real. This and its cost outlast its release.
    real: bool,
    cost: Cost,
    /// The lanes and the seed of the random solve that checks each new inverse.
    check: (usize, u64),
    known_regular: bool,
    /// Whether GMRES has left much of a residual since the inverse was built.
    pub struggling: bool,
    pub stats: Stats,
    pub warnings: Vec<Warning>,
}

impl<'a> Ladder<'a> {
    /// No inverse is built until [`install`](Self::install).
    pub fn new(backend: &'a dyn Backend, pole: Complex64, accuracy: Accuracy, check: (usize, u64)) -> Self {
        let plans = backend.plans(pole, accuracy);
        Self {
            backend,
            accuracy,
            plans,
            pole,
            inverse: None,
            real: false,
            cost: Cost::default(),
            check,
            known_regular: false,
            struggling: false,
            stats: Stats::default(),
            warnings: Vec::new(),
        }
    }

    pub fn plan(&self) -> Plan {
        self.plans[0]
    }

    pub fn is_real(&self) -> bool {
        self.real
    }

    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// Whether the inverse takes less memory than the search space, as a factor for a 2D mesh does.
    pub fn is_light(&self) -> bool {
        self.cost.panel < LIGHT_SOLVE * self.backend.layout().order as f64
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
        self.account(sides, effort, started);
    }

    fn account(&mut self, sides: usize, effort: crate::linear::Effort, started: Instant) {
        let seconds = started.elapsed().as_secs_f64();
        self.stats.linear_solves += sides;
        self.stats.gmres_iterations += effort.iterations;
        self.stats.gmres_capped += effort.capped;
        self.stats.seconds.solves += seconds;
        self.stats.seconds.gmres += if matches!(self.plan(), Plan::Gmres { .. }) { seconds } else { 0.0 };
        self.struggling |= effort.capped > 0 && effort.residual > 0.1;
    }

    /// Builds the first plan that works, at `pole` or beside it if Q is singular there. The first of `work` is left
    /// with the solution for random right-hand sides.
    pub fn install(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<(), Halt> {
        let mut nudge = 3e-7 * self.backend.scaling().natural_modulus().max(pole.norm());
        let (mut nudges, mut worst) = (0, f64::INFINITY);
        self.pole = pole;
        loop {
            let condition = match self.build(work) {
                Ok(inspection) => inspection.condition,
                Err(Failure::Singular) => f64::INFINITY,
                Err(failure) => {
                    self.step_up(failure, "broke down")?;
                    continue;
                }
            };
            if condition > 0.1 * NEARLY_SINGULAR && !self.known_regular {
                self.require_regular(work)?;
                continue;
            }
            // Where moving does not help, the problem is ill-conditioned everywhere.
            if condition <= NEARLY_SINGULAR
                || (condition.is_finite() && nudges >= 3 && (condition > worst / 3.0 || nudges >= 9))
            {
                return Ok(());
            }
            if nudges >= 10 {
                self.step_up(Failure::Singular, "broke down")?;
                (self.pole, nudge, nudges) = (pole, nudge / 5f64.powi(10), 0);
                continue;
            }
            // To the right, where a stable system has no eigenvalues, and a real pole stays real.
            (self.pole, nudge, nudges, worst) = (pole + nudge, 5.0 * nudge, nudges + 1, condition);
        }
    }

    /// For Newton's method, which wants a pole on the eigenvalue. Only an inverse that is not finite is refused.
    pub fn install_even_if_singular(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<(), Halt> {
        self.pole = pole;
        match self.build(work) {
            Ok(inspection) if inspection.condition.is_finite() => Ok(()),
            _ => self.install(pole, work),
        }
    }

    /// Moves the pole if the plan in use works there, and tells whether it did.
    pub fn relocate(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<bool, Halt> {
        let old = std::mem::replace(&mut self.pole, pole);
        let moved = match self.build(work) {
            Ok(inspection) => inspection.condition <= NEARLY_SINGULAR,
            Err(Failure::Interrupted) => return Err(Halt::Interrupted),
            Err(_) => false,
        };
        self.stats.pole_moves += usize::from(moved);
        if moved { Ok(true) } else { self.install(old, work).map(|()| false) }
    }

    /// Passes over the rough plans of `auto`, while no inverse is built.
    pub fn skip_to_exact(&mut self) {
        if matches!(self.accuracy, Accuracy::Any { .. }) {
            self.plans.drain(..self.plans.iter().position(|plan| plan.is_exact()).unwrap_or(0));
        }
    }

    /// Whether a surer plan is left.
    pub fn can_climb(&self) -> bool {
        self.plans.len() > 1 && !self.plan().is_exact()
    }

    /// Turns to the next plan because progress is poor. If none of the later ones works, it stays with this one.
    pub fn climb(&mut self, work: &mut [Panel; 2]) -> Result<(), Halt> {
        let (plan, pole) = (self.plan(), self.pole);
        match self.step_up(Failure::Unsuitable, "stalled").and_then(|()| self.install(pole, work)) {
            Err(Halt::Error(Error::OutOfMemory { .. } | Error::Backend(_))) => {
                self.plans = vec![plan];
                self.install(pole, work)
            }
            outcome => outcome,
        }
    }

    fn step_up(&mut self, failure: Failure, what: &str) -> Result<(), Halt> {
        let failed = self.plan();
        let next = match failure {
            Failure::Interrupted => return Err(Halt::Interrupted),
            Failure::Fatal(error @ Error::OutOfMemory { .. }) => {
                self.plans.iter().position(|plan| !plan.factorizes()).ok_or(error)
            }
            Failure::Fatal(error) => Err(error),
            _ if self.plans.len() > 1 => Ok(1),
            _ => Err(Error::Backend(
                "no linear solver works for Q near the shift; try another --shift or --method".into(),
            )),
        };
        self.plans.drain(..next.map_err(Halt::Error)?);
        if let (Accuracy::Gmres { .. }, Plan::Gmres { preconditioner, .. }) = (self.accuracy, failed) {
            let (code, successor) = match self.plan() {
                Plan::Gmres { preconditioner, .. } if !self.plan().factorizes() => {
                    ("preconditioner_changed", preconditioner.name())
                }
                _ => ("factorization_used", "a complete factorization"),
            };
            let message = format!(
                "GMRES with preconditioner {preconditioner} {what}, so {successor} took its place; see --preconditioner and --method exact"
            );
            self.warnings.push(Warning::new(code, message));
        }
        Ok(())
    }

    /// Builds the plan in use at the pole, and checks a solve.
    fn build(&mut self, work: &mut [Panel; 2]) -> Result<Inspection, Failure> {
        let (plan, started) = (self.plan(), Instant::now());
        (self.inverse, self.struggling) = (None, false);
        let built = self.backend.invert(self.pole, plan);
        self.stats.seconds.setup += started.elapsed().as_secs_f64();
        let mut inverse = built?;
        self.stats.factorizations += usize::from(plan.factorizes());
        let (started, (lanes, seed)) = (Instant::now(), self.check);
        let inspection = inspect(self.backend, &mut *inverse, self.pole, lanes, seed, work);
        self.account(if inverse.is_real() { lanes } else { lanes / 2 }, inspection.effort, started);
        let Inspection { backward_error, condition, .. } = inspection;
        let sound = match plan {
            Plan::Factor { single: true, .. } => {
                // Only double precision can tell a singular Q from one that rounding has left with no digit.
                let mut has_digits = || {
                    backward_error * condition < 0.1 || forward_error(self.backend, &mut *inverse, lanes, work) < 0.7
                };
                backward_error < 1e-4 && condition < 3e7 && has_digits()
            }
            Plan::Factor { .. } => backward_error < 1e-7,
            Plan::Pivoted => true,
            Plan::Cycle { .. } => condition.is_finite(),
            Plan::Gmres { .. } => !self.struggling || (condition > NEARLY_SINGULAR && backward_error < 1e-10),
        };
        if !sound {
            return Err(Failure::Unsuitable);
        }
        let refine = plan.is_exact() && self.accuracy == Accuracy::Exact && backward_error > 1e-12;
        if refine {
            inverse = Box::new(Refinement::new(self.backend, inverse, self.pole));
        }
        (self.real, self.cost, self.inverse) = (inverse.is_real(), inverse.cost(), Some(inverse));
        Ok(inspection)
    }

    /// A problem whose Q is singular at unrelated points is singular at all.
    fn require_regular(&mut self, work: &mut [Panel; 2]) -> Result<(), Halt> {
        let (modulus, pole) = (self.backend.scaling().natural_modulus(), self.pole);
        self.known_regular = true;
        for point in [
            Complex64::new(0.6719, 0.3147) * modulus,
            Complex64::new(0.0371, -0.0833) * modulus,
            Complex64::new(1.37, 2.11) * pole,
        ] {
            self.pole = point;
            let outcome = self.build(work);
            self.pole = pole;
            match outcome {
                Err(Failure::Singular) => {}
                Ok(inspection) if inspection.condition > 30.0 * NEARLY_SINGULAR => {}
                _ => return Ok(()),
            }
        }
        let cause = "Q(λ) is singular to working precision wherever it was tried; look for unknowns or constraints that repeat, or a mechanism with no mass";
        Err(Halt::Error(Error::SingularProblem(cause.into())))
    }
}
