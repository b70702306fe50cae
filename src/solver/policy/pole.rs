//! Where a pole would serve better.

use num_complex::Complex64;

use super::snapshot::Snapshot;
use crate::solver::target::{Estimate, Target};

/// This many values in one place are a pile. The symmetries of a mesh give at most six copies.
pub const PILE: usize = 8;
/// Up to this damping ratio, Re Q is the undamped problem, whose modes are close to the damped ones.
const LIGHT_DAMPING: f64 = 0.1;
/// A pole stops short of its values by this share of the way, which keeps it off an eigenvalue.
const USUAL_STANDOFF: f64 = 0.05;
/// Before a pile it stops this many widths of the pile short, since Ritz values lie inside its edge.
const PILE_WIDTHS: f64 = 3.0;
/// The least share of the way that is left even then. A further move can go on from there.
const LEAST_STANDOFF: f64 = 1e-4;
/// A pole within this share of the way from a value to its neighbours already gains two digits a step.
const NEAR_ENOUGH: f64 = 0.01;
/// A move must bring most of its values to this share of their distance.
const MUCH_NEARER: f64 = 0.4;
/// The share of the radius within which a value swamps a recurrence, and the step aside from it.
const SWAMPING: (f64, f64) = (1e-4, 3e-3);
/// Where a move by less than this share of the scale seems to pay, a rough inverse is to blame.
const LEAST_ROUGH_MOVE: f64 = 0.01;
/// A pole keeps this share of the wanted values' distance from a shift on an eigenvalue. It still counts as the centre,
/// and a double zero then magnifies rounding only by the square of the reciprocal. That distance is read from Ritz
/// values with at most this relative error.
const CLEARANCE: (f64, f64) = (0.03, 0.1);

/// The shift, or a place beside it if an eigenvalue lies so near that rounding in a recurrence would drown the others.
pub fn pole_for_recovery(now: &Snapshot) -> Complex64 {
    let (shift, radius) = (now.boundary.centre, now.boundary.radius);
    let is_swamped = now.values.iter().any(|value| (value - shift).norm() < SWAMPING.0 * radius);
    if is_swamped { shift + SWAMPING.1 * radius } else { shift }
}

pub fn is_near_imaginary_axis(value: Complex64) -> bool {
    value.re.abs() <= LIGHT_DAMPING * value.im.abs()
}

/// A pole that is much nearer to most pending values.
pub fn better_pole(now: &Snapshot, mirrored: bool) -> Option<Complex64> {
    let (pole, scale) = (now.pole, now.boundary.scale);
    let pending = if now.pending.is_empty() { &now.leads } else { &now.pending };
    // Once some pairs have converged, unresolved values are most likely spurious.
    let pending = pending.iter().filter(|&&estimate| now.all_pending || now.boundary.resolves(estimate));
    let group: Vec<Estimate> = pending.map(|&estimate| facing(estimate, pole, mirrored)).collect();
    let (place, _) = approach(&group, &now.values, pole)?;
    let spread = |from: Complex64| median(group.iter().map(|estimate| (estimate.value - from).norm())).1;
    // Under a cycle, Ritz values wander for many steps, and a move within their errors would follow chance.
    let wander = if now.inverse.rough { median(group.iter().map(|estimate| estimate.error)).0 } else { 0.0 };
    let is_usable = now.inverse.solves_with_q()
        || ((place - pole).norm() > wander.max(LEAST_ROUGH_MOVE * scale)
            && (!now.inverse.undamped || is_near_imaginary_axis(place)));
    (is_usable && spread(place) < MUCH_NEARER * spread(pole)).then_some(place)
}

/// A pole just before the first pending value.
pub fn pole_before_pending(now: &Snapshot, mirrored: bool) -> Option<Complex64> {
    let value = facing(*now.pending.first()?, now.pole, mirrored).value;
    Some(value + USUAL_STANDOFF * (now.pole - value))
}

/// A pole just before the pile that most `pending` values lie in, if they do, with its distance from that pile.
pub fn pole_beside_pile(
    pending: &[Estimate],
    values: &[Complex64],
    pole: Complex64,
    mirrored: bool,
) -> Option<Estimate> {
    let group: Vec<Estimate> = pending.iter().map(|&estimate| facing(estimate, pole, mirrored)).collect();
    let (place, share) = approach(&group, values, pole)?;
    (share < USUAL_STANDOFF).then(|| Estimate { value: place, error: share / (1.0 - share) * (place - pole).norm() })
}

/// A place on the way from `pole` to the group, and the share of the way that is left, unless it is near enough.
fn approach(group: &[Estimate], values: &[Complex64], pole: Complex64) -> Option<(Complex64, f64)> {
    if group.is_empty() {
        return None;
    }
    // Medians, so that a stray value has no say.
    let middle =
        |part: fn(&Estimate) -> f64| Some(median(group.iter().map(part))).map_or(0.0, |(low, high)| low.midpoint(high));
    let mut centre = Complex64::new(middle(|estimate| estimate.value.re), middle(|estimate| estimate.value.im));
    let mut distances: Vec<f64> = values.iter().map(|value| (value - centre).norm()).collect();
    distances.sort_by(f64::total_cmp);
    let width = distances.get(PILE / 2).map_or(f64::INFINITY, |width| width.max(middle(|estimate| estimate.error)));
    if (pole - centre).norm() < NEAR_ENOUGH * distances.get(PILE / 2).unwrap_or(&0.0) {
        return None;
    }
    let share = USUAL_STANDOFF.min(LEAST_STANDOFF.max(PILE_WIDTHS * width / (pole - centre).norm()));
    // A real pole is cheaper, and serves a pile on the real axis as well.
    if pole.im == 0.0 && share < USUAL_STANDOFF && centre.im.abs() <= width {
        centre.im = 0.0;
    }
    Some((centre + share * (pole - centre), share))
}

/// The value, or its conjugate if that is found with it and lies on the pole's side.
fn facing(estimate: Estimate, pole: Complex64, mirrored: bool) -> Estimate {
    let is_behind = mirrored && estimate.value.im * pole.im.signum() < 0.0;
    Estimate { value: if is_behind { estimate.value.conj() } else { estimate.value }, ..estimate }
}

/// The lower and the upper median of at least one number.
fn median(numbers: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut numbers: Vec<f64> = numbers.collect();
    numbers.sort_by(f64::total_cmp);
    (numbers[(numbers.len() - 1) / 2], numbers[numbers.len() / 2])
}

/// How far a pole should stand from a shift on an eigenvalue, if the wanted values `reach` so far.
pub fn clearance_for(reach: f64) -> f64 {
    CLEARANCE.0 * reach
}

/// About the least distance that holds the `wanted` values, if so many were `seen` within this one. By Weyl's law their
/// number grows with its first to third power.
pub fn least_reach(distance: f64, seen: usize, wanted: usize) -> f64 {
    let ratio = wanted as f64 / seen.max(1) as f64;
    distance * ratio.min(ratio.cbrt())
}

/// A pole to the right of a shift that lies on an eigenvalue, given the Ritz values `seen` from a `pole` beside it.
pub fn pole_standing_off(target: Target, pole: Complex64, seen: &[Estimate]) -> Option<Complex64> {
    // A short run misses copies, so only its first values are surely wanted.
    let distances = seen.iter().take(target.count / 2).map(|one| (target.distance(one.value), one.error));
    let clear = distances.take_while(|(distance, error)| *error <= CLEARANCE.1 * distance);
    let reach = clear.zip(1..).last().map(|((distance, _), seen)| least_reach(distance, seen, target.count / 2))?;
    (clearance_for(reach) > 2.0 * target.distance(pole)).then(|| target.shift + clearance_for(reach))
}
