//! What the solver needs of a back end and of an inverse.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use num_complex::Complex64;

use super::plan::{Plan, Preconditioner};
use crate::Error;
use crate::kernels::operator::{Operator, Team};
use crate::kernels::panel::Row;
use crate::problem::scaling::Scaling;

/// Something close to the inverse of the equilibrated Q(pole).
pub trait Inverse {
    /// Whether it is a real matrix, so that a panel holds eight right-hand sides and not four.
    fn is_real(&self) -> bool;

    /// Replaces the right-hand sides by the solutions. Unused lanes hold zeros.
    fn apply(&mut self, panel: &mut [Row]) -> Effort;

    /// [`apply`](Self::apply), where only the first `lanes` lanes are used.
    fn apply_to_first(&mut self, panel: &mut [Row], _lanes: usize) -> Effort {
        self.apply(panel)
    }

    /// Whether it is a factor of which one triangle is stored, although Q may be unsymmetric.
    fn is_one_sided(&self) -> bool {
        false
    }

    fn cost(&self) -> Cost;

    /// About the modes below the pole, as told by its coarsest level if it is a multigrid cycle.
    fn coarse_modes(&self) -> Option<usize> {
        None
    }

    /// Tells an iterative inverse to give up once its solves have cost more than this on average.
    fn set_budget(&mut self, _nanoseconds: f64) {}

    /// The logarithm of the determinant of the equilibrated Q(pole), up to multiples of 2πi, if this is a complete factorization.
    fn log_determinant(&self) -> Option<Complex64> {
        None
    }
}

/// What GMRES spent on one panel.
#[derive(Debug, Clone, Copy, Default)]
pub struct Effort {
    pub iterations: usize,
    /// Right-hand sides that ended above the tolerance.
    pub capped: usize,
    /// The largest relative residual left.
    pub residual: f64,
    /// Whether it stopped because a factorization would be cheaper.
    pub too_dear: bool,
}

/// Rough nanoseconds, from operation counts and never from a clock, so that decisions are repeatable.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cost {
    pub setup: f64,
    pub panel: f64,
}

/// Why a plan gave no inverse.
#[derive(Debug)]
pub enum Failure {
    /// The plan does not suit the matrix, and the next may.
    Unsuitable,
    /// Q(pole) is exactly singular.
    Singular,
    Interrupted,
    Fatal(Error),
}

/// The caller's request to stop.
#[derive(Debug, Clone, Default)]
pub struct Interrupt(pub Option<Arc<AtomicBool>>);

impl Interrupt {
    pub fn is_set(&self) -> bool {
        self.0.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Whether it is set in any process, so that all stop together.
    pub fn is_set_anywhere(&self, team: &dyn Team) -> bool {
        team.any(self.is_set())
    }
}

/// The kind of inverse that the user asked for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Accuracy {
    /// Whatever is fastest. `real` allows Re Q to stand in for Q.
    Any {
        real: bool,
    },
    Exact,
    Gmres {
        preconditioner: Preconditioner,
        tol: f64,
    },
}

/// All that the driver needs of the place where the matrices live.
pub trait Backend: Operator {
    fn scaling(&self) -> &Scaling;

    /// The ways to invert Q near `pole`, from the cheapest to the surest.
    fn plans(&self, pole: Complex64, accuracy: Accuracy) -> Vec<Plan>;

    fn invert(&self, pole: Complex64, plan: Plan) -> Result<Box<dyn Inverse + '_>, Failure>;

    /// The cost and the bytes of a plan, if they are known before the inverse is built.
    fn forecast(&self, _pole: Complex64, _plan: Plan) -> Option<(Cost, u64)> {
        None
    }

    /// Whether the combination of K, C and M is positive definite, if they are real symmetric and that can be told.
    fn is_definite(&self, _weights: [f64; 3]) -> Option<bool> {
        None
    }

    /// About the modes of a real problem below this frequency, if a factorization can tell: the Sturm count of K − ω²M.
    fn modes_below(&self, _frequency: f64) -> Option<usize> {
        None
    }

    /// Whether some part of the model is known to have no support, so that K is singular.
    fn has_floating_part(&self) -> bool {
        false
    }

    /// For a Q that is singular at `pole`, the rows on which its sparser null vector lives, if they can be found.
    fn dependent_rows(&self, _pole: Complex64) -> Vec<usize> {
        Vec::new()
    }

    /// Whether this many more bytes are known to fit.
    fn has_room(&self, _bytes: u64) -> bool {
        false
    }

    /// The same, but true where ranks cannot tell their free memory.
    fn may_have_room(&self, bytes: u64) -> bool {
        self.ranks().is_some() || self.has_room(bytes)
    }
}
