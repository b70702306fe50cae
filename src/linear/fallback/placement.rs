//! Where the pole goes: at the place asked for, or beside it if Q is singular there.

use num_complex::Complex64;

use super::{Fallback, Halt, NEARLY_SINGULAR, Resolvent};
use crate::Error;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::apply_mixed;
use crate::kernels::panel::{Panel, squares, update_rows};
use crate::linear::backend::Failure;
use crate::linear::inspect::mixes_at;
use crate::linear::plan::Plan;
use crate::linear::singular::explain;

/// Beyond this condition number, Q is singular to working precision.
const SINGULAR: f64 = 3e13;
/// The first step aside from an eigenvalue, beside the natural modulus. Its square lifts a double zero of Q to about
/// the reciprocal of [`NEARLY_SINGULAR`].
const FIRST_NUDGE: f64 = 3e-7;
const NUDGE_GROWTH: f64 = 5.0;
/// After so many the pole has moved by the natural modulus.
const MOST_NUDGES: i32 = 10;
/// Steps aside after which a condition number that hardly falls is the problem's own.
const PROBING_NUDGES: i32 = 3;
/// The factor by which it falls at a step aside from an eigenvalue, at the least.
const FALL: f64 = 3.0;
/// The share of the natural modulus from which Q of a free body can be factorized in single precision.
const SINGLE_CLEARANCE: f64 = 1e-3;
/// What rounding leaves of K times a rigid motion, in double and in single precision.
const FREE: (f64, f64) = (f64::EPSILON, f32::EPSILON as f64);

impl Fallback<'_> {
    /// Sets the first step aside from an eigenvalue, which is otherwise the least that will do.
    pub fn stand_off_by(&mut self, distance: f64) {
        self.stand_off = Some(distance);
    }

    pub fn stands_off(&self) -> bool {
        self.stand_off.is_some()
    }

    /// Builds the first plan that works, at `pole` or beside it if Q is singular there. The first of `work` is left
    /// with the solution for random right-hand sides.
    pub fn install(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<(), Halt> {
        self.install_while(pole, work, |_| true)
    }

    /// The same for the multigrid cycles that come first. If none suits, the choice of a factorization is still open.
    pub fn try_cycles(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<(), Halt> {
        self.install_while(pole, work, |plan| plan.abilities().rough)
    }

    fn install_while(&mut self, pole: Complex64, work: &mut [Panel; 2], is_due: fn(Plan) -> bool) -> Result<(), Halt> {
        let first_nudge = FIRST_NUDGE * self.backend.scaling().natural_modulus().max(pole.norm());
        let (mut nudges, mut worst) = (0, f64::INFINITY);
        let clearance = SINGLE_CLEARANCE * self.backend.scaling().natural_modulus();
        self.pole = pole;
        while is_due(self.plan()) {
            let is_free = self.plan().is_direct() && self.lies_on_rigid_modes(work);
            let built = match is_free {
                false => self.build(work),
                true if self.plan().is_exact() => Err(Failure::Singular),
                true => Err(Failure::Unsuitable),
            };
            let condition = match built {
                Ok(inspection) => inspection.condition,
                Err(Failure::Singular) => f64::INFINITY,
                // Single precision cannot resolve the rigid motions of a free body so near 0.
                Err(Failure::Unsuitable)
                    if self.pole.norm() < clearance / 2.0
                        && self.plan().is_gmres_in_single()
                        && self.is_free_body(FREE.1, work) =>
                {
                    self.pole = pole + clearance;
                    continue;
                }
                Err(failure) => {
                    self.step_up(failure, false)?;
                    continue;
                }
            };
            // Steps aside that succeed show the problem to be regular, so it is tested only once they do not.
            let is_falling = nudges == 0 || condition < worst / FALL;
            let steps_on = is_falling && condition > NEARLY_SINGULAR;
            self.known_regular |= nudges > 0 && is_falling && self.plan().is_exact() && condition <= NEARLY_SINGULAR;
            if condition > 0.1 * NEARLY_SINGULAR && !self.known_regular && !steps_on {
                self.require_regular(work)?;
                continue;
            }
            // Where moving does not help, the problem is ill-conditioned everywhere.
            let is_futile = nudges >= PROBING_NUDGES && (!is_falling || nudges + 1 >= MOST_NUDGES);
            if condition <= NEARLY_SINGULAR || (condition.is_finite() && is_futile) {
                if pole == self.first.0 {
                    self.first.1 =
                        Some(Resolvent { pole: self.pole, condition, stepped_aside: (self.pole - pole).norm() });
                }
                return Ok(());
            }
            if nudges >= MOST_NUDGES {
                self.step_up(Failure::Singular, false)?;
                (self.pole, nudges) = (pole, 0);
                continue;
            }
            // The first step is too short for the several zeros of a free body.
            nudges += i32::from(is_free);
            // To the right, where a stable system has no eigenvalues, and a real pole stays real.
            let nudge = (first_nudge * NUDGE_GROWTH.powi(nudges)).max(self.stand_off.unwrap_or(0.0));
            (self.pole, nudges, worst) = (pole + nudge, nudges + 1, condition);
        }
        self.release();
        Ok(())
    }

    /// Whether the pole is at the zeros of a free body, or of a part that floats.
    pub fn lies_on_rigid_modes(&self, work: &mut [Panel; 2]) -> bool {
        self.pole == Complex64::ZERO && (self.is_free_body(FREE.0, work) || self.backend.has_floating_part())
    }

    /// Whether K gives a translation no force, beyond this share of its norm.
    fn is_free_body(&self, share: f64, [motion, force]: &mut [Panel; 2]) -> bool {
        let scaling = self.backend.scaling();
        update_rows(motion, |row, _| [1.0 / scaling.factors_of(row).1; LANES]);
        apply_mixed(self.backend, motion, &mixes_at(self.backend, Complex64::ZERO, true), force, false);
        let mut sums = [&*motion, &*force].map(|panel| squares(panel)[0]);
        self.backend.sum(&mut sums);
        sums[1].sqrt() <= share * scaling.norms[0] * sums[0].sqrt()
    }

    /// For Newton's method, which wants a pole on the eigenvalue. Only an inverse that is not finite is refused.
    pub fn install_even_if_singular(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<(), Halt> {
        self.pole = pole;
        match self.build(work) {
            Ok(inspection) if inspection.condition.is_finite() => Ok(()),
            _ => self.install(pole, work),
        }
    }

    /// Moves the pole if Q can be inverted there, and tells whether it did. Near an eigenvalue that may take a more
    /// accurate plan. Multigrid stays where it is rather than give way to a factorization.
    pub fn relocate(&mut self, pole: Complex64, work: &mut [Panel; 2]) -> Result<bool, Halt> {
        Ok(self.relocate_to_first(&[pole], work)?.is_some())
    }

    /// The same for the first of several places that will do, whose index it returns.
    pub fn relocate_to_first(&mut self, poles: &[Complex64], work: &mut [Panel; 2]) -> Result<Option<usize>, Halt> {
        let (old, plans, escalations) = (self.pole, self.plans.clone(), self.escalations.len());
        for (index, &pole) in poles.iter().enumerate() {
            self.pole = pole;
            let mut built = self.build(work);
            while matches!(built, Err(Failure::Unsuitable)) && self.can_climb() && !self.abilities().rough {
                self.step_up(Failure::Unsuitable, true)?;
                built = self.build(work);
            }
            match built {
                Ok(inspection) if inspection.condition <= NEARLY_SINGULAR => {
                    self.has_moved = true;
                    self.tally.pole_moves += 1;
                    return Ok(Some(index));
                }
                Err(Failure::Interrupted) => return Err(Halt::Interrupted),
                _ => {
                    self.plans.clone_from(&plans);
                    self.escalations.truncate(escalations);
                }
            }
        }
        self.install(old, work).map(|()| None)
    }

    /// A problem whose Q is singular at unrelated points is singular at all.
    fn require_regular(&mut self, work: &mut [Panel; 2]) -> Result<(), Halt> {
        let (modulus, pole) = (self.backend.scaling().natural_modulus(), self.pole);
        self.known_regular = true;
        // At a real point a real problem's factor takes a quarter of the work.
        let points = [
            Complex64::new(0.7419, 0.0) * modulus,
            Complex64::new(0.0371, -0.0833) * modulus,
            Complex64::new(1.37, 2.11) * pole,
        ];
        for point in points {
            self.pole = point;
            let outcome = self.build(work);
            self.pole = pole;
            match outcome {
                Err(Failure::Singular) => {}
                Ok(inspection) if inspection.condition > SINGULAR => {}
                _ => return Ok(()),
            }
        }
        self.release();
        Err(Halt::Error(Error::SingularProblem(explain(&self.backend.dependent_rows(points[0])))))
    }
}
