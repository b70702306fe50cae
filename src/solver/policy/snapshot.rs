//! The state of a run at one step, as validation and the policy see it.

use num_complex::Complex64;

use super::costs::Load;
use crate::linear::Abilities;
use crate::solver::target::{Boundary, Estimate};

/// A set within this share of the pole's modulus lies deep inside the spectrum.
const DEEP_INSIDE: f64 = 0.25;

#[derive(Clone)]
pub struct Snapshot {
    pub pole: Complex64,
    /// Whether the pole has left the shift.
    pub has_moved: bool,
    pub inverse: Abilities,
    /// Whether the inverse is a factorization, or may give way to one.
    pub can_factorize: bool,
    /// Whether a surer inverse is left.
    pub can_climb: bool,
    /// Whether GMRES leaves much of its residuals.
    pub struggling: bool,
    pub load: Load,
    /// The present bound on the active part of the space.
    pub bound: usize,
    /// Whether the space is the whole one.
    pub exhaustive: bool,
    /// Whether extraction is harmonic.
    pub harmonic: bool,
    /// Whether the space is still finding more lower modes.
    pub deepening: bool,
    pub boundary: Boundary,
    /// The digits that the wanted pairs still have to gain, in all.
    pub digits_left: f64,
    /// The largest backward error among them.
    pub worst_error: f64,
    /// Whether rounding errors in the matrices leave one of them no digit.
    pub sunken: bool,
    /// Whether none of them has converged.
    pub all_pending: bool,
    /// The wanted values that have not converged, the clear suspects, and all Ritz values.
    pub pending: Vec<Estimate>,
    pub leads: Vec<Estimate>,
    pub values: Vec<Complex64>,
}

impl Snapshot {
    /// Whether the set lies where spurious values seldom clear up.
    pub fn is_deep_inside(&self) -> bool {
        self.boundary.radius < DEEP_INSIDE * self.pole.norm()
    }
}
