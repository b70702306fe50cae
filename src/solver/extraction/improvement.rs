//! Ways to improve a pair without leaving the search space. Each returns the better pair, if it finds one.

use num_complex::Complex64;

use super::pairs::{Extracted, RitzPair};
use super::projected::Projected;
use super::refined::refine;
use crate::kernels::dense::{Matrix, Span, Vector, dot, from_columns, unit, weighted_sum};
use crate::kernels::operator::{slope_at, weights_at};
use crate::solver::target::{Boundary, Estimate};

/// A unit vector that others hold but for this share does not widen their span.
const DEPENDENT: f64 = 1e-3;
/// Unit vectors with this overlap, or this share in a span, stand for one another.
const ALIGNED: f64 = 0.9;
/// With less than this share of its own, a copy's vector is nearly that of another.
const PARALLEL: f64 = 0.1;
/// A change must lower an error to this share of itself, or keep it within this share of the goal.
const CLEARLY: f64 = 0.7;
/// How many times its uncertainty a value may be off, or how many times the goal a fresh vector's error may be.
const SLACK: f64 = 30.0;
/// The backward errors between which copies' vectors are told apart, whatever the goal.
const SEPARATION_RANGE: (f64, f64) = (1e-14, 1e-11);
/// From this backward error down, a pair's vector has half its digits, and its value may be corrected from it.
const HALF_THE_DIGITS: f64 = 1e-8;
/// An error of which this share lies within the space may be all from there, since projecting shortens a residual.
const INNER_SHARE: f64 = 0.01;
/// A value that moves by less than this share of the way to its neighbour is still itself.
const OWN_SHARE_OF_GAP: f64 = 0.3;
/// Within this factor of the goal, the error of a Ritz value can be what holds up a refined vector's residual.
const NEAR_THE_GOAL: f64 = 1e3;

/// Whether rounding in the projected problem is what keeps a pair from its goal.
pub fn is_held_back(pair: &RitzPair, goal: f64) -> bool {
    pair.error > goal && pair.inner_error > INNER_SHARE * pair.error
}

/// A step of Newton's method on the projected problem, for a pair that is held back.
pub fn polished(extracted: &Extracted, index: usize) -> Option<RitzPair> {
    let pair = Some(&extracted.pairs[index]).filter(|pair| is_held_back(pair, extracted.goal()))?;
    let (value, vector) = extracted.projected().polish(pair.value, &pair.vector)?;
    let others = extracted.pairs.iter().enumerate().filter(|&(other, _)| other != index);
    let gap = others.map(|(_, other)| (other.value - pair.value).norm()).fold(f64::INFINITY, f64::min);
    // It must not turn into a neighbour.
    let error = (OWN_SHARE_OF_GAP * gap).max(pair.settled(0.0).error);
    let is_same = Estimate { value, error }.is_same(Estimate { value: pair.value, error: 0.0 });
    Some(extracted.assess_one(value, vector)).filter(|new| is_same && new.inner_error < CLEARLY * pair.inner_error)
}

/// The value 0, for a pair whose vector lies where K has empty columns and whose residual cannot tell its value from 0.
/// Exact entries leave no rounding error there by which it could be judged a zero later.
pub fn at_rest(extracted: &Extracted, index: usize) -> Option<RitzPair> {
    let (projected, pair) = (Some(extracted.projected()).filter(|projected| projected.exact)?, &extracted.pairs[index]);
    let is_empty = |column: usize| projected.matrices[0].col(column).iter().all(|&entry| entry == Complex64::ZERO);
    let free = Vector::from_fn(projected.order(), |i| if is_empty(i) { pair.vector[i] } else { Complex64::ZERO });
    let force = |power: usize| pair.value.norm().powi(power as i32) * (&projected.matrices[power] * &free).norm_l2();
    let is_zero = (&pair.vector - &free).norm_l2() <= DEPENDENT
        && pair.error <= extracted.goal()
        && CLEARLY * (force(1) + force(2)) <= projected.apply(weights_at(pair.value), &pair.vector).norm_l2();
    Some(extracted.assess_one(Complex64::ZERO, unit(free.as_ref()).filter(|_| is_zero)?))
}

/// The span of the vectors of those among `pairs` that stand for this eigenvalue.
fn span_of_copies<'a>(value: Estimate, pairs: impl IntoIterator<Item = &'a RitzPair>) -> Span {
    let mut span = Span::default();
    for copy in pairs.into_iter().filter(|other| value.is_same(Estimate { value: other.value, error: 0.0 })) {
        span.extend(copy.vector.as_ref(), DEPENDENT);
    }
    span
}

/// Gives a copy of a multiple eigenvalue a vector well apart from the earlier copies', if there is one.
pub fn separated(extracted: &Extracted, index: usize, scale: f64) -> Option<RitzPair> {
    let (pair, goal) = (&extracted.pairs[index], extracted.goal());
    let copies = span_of_copies(pair.settled(scale), &extracted.pairs[..index]);
    let rest = copies.remainder(pair.vector.as_ref());
    if copies.is_empty() || rest.norm_l2().powi(2) > 1.0 - PARALLEL * PARALLEL {
        return None;
    }
    // Nearly parallel vectors are worth a step back in accuracy. A defective value has no other within this error.
    let parallel = rest.norm_l2() < PARALLEL;
    let allowed = if parallel && !extracted.projected().exact { SLACK } else { CLEARLY }
        * goal.clamp(SEPARATION_RANGE.0, SEPARATION_RANGE.1);
    let valid = |vector: Option<Vector>| {
        Some(extracted.assess_one(pair.value, vector?)).filter(|new| new.inner_error <= allowed || new.error <= goal)
    };
    let another = || if parallel { valid(extracted.projected().another_vector(pair.value, &copies)) } else { None };
    valid(unit(rest.as_ref())).or_else(another)
}

/// A harmonic value is only as accurate as its vector. For a symmetric problem, the root of zᵀQ(λ)z has twice the digits.
pub fn rayleigh_corrected(extracted: &Extracted, index: usize, galerkin: &Projected) -> Option<RitzPair> {
    let pair = Some(&extracted.pairs[index]).filter(|pair| pair.error < HALF_THE_DIGITS)?;
    // At a defective or multiple value the slope can vanish.
    let step = galerkin.rayleigh_steps(&[(pair.value, pair.vector.clone())]).pop();
    let step = step.filter(|step| step.norm() <= SLACK * pair.uncertainty)?;
    let corrected = extracted.assess_one(pair.value + step, pair.vector.clone());
    (corrected.error <= (3.0 * pair.error).max(0.1 * extracted.goal())).then_some(corrected)
}

/// A spurious value that passes by can spoil the Ritz vector of a converged pair. This puts the good one back.
pub fn restored(extracted: &Extracted, index: usize, scale: f64, locked: &[(Complex64, Vector)]) -> Option<RitzPair> {
    let pair = Some(&extracted.pairs[index]).filter(|pair| pair.error > 0.1 * extracted.goal())?;
    let (mut span, mut value, own_value) = (Span::default(), pair.value, pair.settled(scale));
    for copy in locked.iter().filter(|copy| own_value.is_same(Estimate { value: copy.0, error: 0.0 })) {
        span.extend(from_columns(extracted.projected().order(), [&copy.1]).col(0), DEPENDENT);
        value = if span.len() == 1 { copy.0 } else { pair.value };
    }
    let within = &pair.vector - span.remainder(pair.vector.as_ref());
    let restored = extracted.assess_one(value, unit(within.as_ref()).filter(|_| within.norm_l2().powi(2) > ALIGNED)?);
    // Two copies of a value must not both become the same locked vector.
    let copies = span_of_copies(own_value, extracted.pairs[..index].iter().chain(&extracted.pairs[index + 1..]));
    let own = |pair: &RitzPair| copies.remainder(pair.vector.as_ref()).norm_l2();
    (restored.error < pair.error && own(&restored) >= ALIGNED * own(pair)).then_some(restored)
}

/// Replaces the Ritz vector by the refined one. Copies of a value would all get the same, so each later one is
/// sought orthogonal to the earlier.
pub fn refined(extracted: &Extracted, index: usize, boundary: Boundary, images: &[Matrix; 3]) -> Option<RitzPair> {
    let (pair, goal) = (&extracted.pairs[index], extracted.goal());
    let error = pair.uncertainty.min(boundary.cluster_width()).max(pair.settled(boundary.scale).error);
    let copies = span_of_copies(Estimate { value: pair.value, error }, &extracted.pairs[..index]);
    let ((mut vector, mut minimum), mut value) = (refine(images, pair.value, &copies)?, pair.value);
    if (goal..NEAR_THE_GOAL * goal).contains(&(minimum / extracted.size_at(value))) {
        // A Gauss–Newton step on the value.
        let [residual, slope] =
            [weights_at(value), slope_at(value)].map(|weights| weighted_sum(images, weights) * &vector);
        let better = value - dot(slope.as_ref(), residual.as_ref()) / slope.squared_norm_l2();
        if let Some(found) = refine(images, better, &copies).filter(|found| found.1 < CLEARLY * minimum) {
            (value, (vector, minimum)) = (better, found);
        }
    }
    let ritz_residual = (weighted_sum(images, weights_at(pair.value)) * &pair.vector).norm_l2();
    // A poor value near a good pair must not take over that pair's vector.
    let overlap = |other: &RitzPair, vector: &Vector| dot(other.vector.as_ref(), vector.as_ref()).norm();
    let steals =
        extracted.pairs.iter().any(|other| overlap(other, &vector) > ALIGNED && overlap(other, &pair.vector) < 0.5);
    // The sketch has the last word at rounding level, where it is the more accurate.
    let refined = extracted.assess_one(value, vector);
    (minimum < ritz_residual && !steals && CLEARLY * refined.error < pair.error).then_some(refined)
}
