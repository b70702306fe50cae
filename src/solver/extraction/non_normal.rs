//! Values that rounding moves much farther than the projected problem shows, as under strong convection.
//!
//! Their left vectors lie far from the search space. But the norm of Q⁻¹ at the shift sees them: times the distance of the
//! nearest value, it is about that value's condition number.

use super::digits::FEW_DIGITS;
use super::pairs::RitzPair;
use crate::linear::Resolvent;

/// The two estimates of an error are rough, and count as different only beyond this factor.
const CLEARLY_MORE: f64 = 100.0;

/// Whether the value nearest the pole has few digits, although its own estimate of the `noise` denies that.
pub fn is_far_from_normal(resolvent: Resolvent, nearest: &RitzPair, noise: f64, radius: f64) -> bool {
    // A pole that has stepped aside found Q singular on all its way.
    let distance = (nearest.value - resolvent.pole).norm().max(resolvent.stepped_aside);
    let error = f64::EPSILON * resolvent.condition * distance;
    error > FEW_DIGITS * nearest.value.norm().max(radius) && error > CLEARLY_MORE * noise.max(nearest.noise)
}
