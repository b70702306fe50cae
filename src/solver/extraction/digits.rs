//! What rounding errors in the matrices leave of a converged value.

use num_complex::Complex64;
use rayon::prelude::*;

use super::pairs::{Extracted, RitzPair};
use super::projected::Projected;
use crate::kernels::dense::{Span, dot, product, unit};
use crate::kernels::eigen::WORTH_THREADS;
use crate::solver::interface::PileKind;

/// An error above this share of a value, or of the set's radius if that is larger, earns a warning.
pub const FEW_DIGITS: f64 = 1e-5;
/// An error above this share of a value leaves it no digit.
const NO_DIGIT: f64 = 0.1;
/// The backward error at which the projected K counts as singular. Forming it costs a few roundings.
const SINGULAR: f64 = 30.0 * f64::EPSILON;
/// Values near zero stand apart if the next modulus is this many times theirs.
const GAP: f64 = 10.0;
/// A modulus this many times theirs shows the gap even if it is uncertain.
const FAR: f64 = 1e3;
/// A Ritz value this many times more uncertain than it is large is a null vector's, with an error in it.
const IMPURE_ZERO: f64 = 30.0;
/// A residual that leaves this share of a value open vouches for no digit, since the error goes with its square.
const UNVOUCHED: f64 = 0.3;
/// Where inertia is below this share of stiffness, a real value is set by the ratio of damping to stiffness.
const NO_INERTIA: f64 = 1e-2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Digits {
    Enough,
    Few,
    /// It is zero to working precision, and well apart from the nonzero values.
    Zero,
    None,
}

/// Judges the first `wanted` pairs, and gives the rounding error of each.
/// With `two_sided`, a pair's own vector gives its sensitivity.
pub fn judge_digits(extracted: &Extracted, wanted: usize, radius: f64, two_sided: bool) -> Vec<(Digits, f64)> {
    let (projected, pairs) = (extracted.projected(), &extracted.pairs[..wanted]);
    let limit = |pair: &RitzPair| (FEW_DIGITS * pair.value.norm().max(radius)).min(NO_DIGIT * pair.value.norm());
    // Few values need the dearer, surer estimate.
    let error = |pair: &RitzPair| {
        let first_order = f64::EPSILON * projected.scaling.size_at(pair.value) / pair.symmetric_slope;
        if two_sided && first_order <= limit(pair) { first_order } else { projected.rounding_noise(pair.value) }
    };
    let mirror = |pair: &RitzPair| {
        pairs.iter().position(|other| projected.real && pair.value.im < 0.0 && other.value == pair.value.conj())
    };
    let shared = pairs.par_iter().with_min_len(if projected.order() < WORTH_THREADS { usize::MAX } else { 1 });
    let own: Vec<f64> = shared.map(|pair| if mirror(pair).is_some() { 0.0 } else { error(pair) }).collect();
    let errors: Vec<f64> =
        pairs.iter().zip(&own).map(|(pair, &error)| mirror(pair).map_or(error, |at| own[at])).collect();
    // The estimate fails at a higher multiplicity, so the pseudospectrum has the last word.
    let beside =
        |value: Complex64| projected.least_backward_error(value * Complex64::new(1.0 + NO_DIGIT, NO_DIGIT / 2.0));
    let has_no_digit =
        |pair: &RitzPair, error: f64| error >= NO_DIGIT * pair.value.norm() && beside(pair.value) <= SINGULAR;
    let lost: Vec<bool> = pairs.iter().zip(&errors).map(|(pair, &error)| has_no_digit(pair, error)).collect();
    // The dense solver's own error can throw a double zero farther out than rounding does. Its neighbours then fit as well.
    let is_faint = |pair: &RitzPair| {
        !projected.exact
            && pair.noise * pair.inner_error / f64::EPSILON >= NO_DIGIT * pair.value.norm()
            && beside(pair.value) <= 2.0 * projected.least_backward_error(pair.value)
    };
    let faint: Vec<bool> = pairs.iter().zip(&lost).map(|(pair, &lost)| lost || is_faint(pair)).collect();
    let zeros = [&faint, &lost].into_iter().find(|chosen| are_zeros(extracted, chosen));
    let digits = |index: usize| match lost[index] {
        _ if pairs[index].value == Complex64::ZERO && projected.scaling.norms[0] == 0.0 => Digits::Zero,
        _ if zeros.is_some_and(|zeros| zeros[index]) => Digits::Zero,
        true => Digits::None,
        false
            if errors[index] > FEW_DIGITS * pairs[index].value.norm() && may_still_creep(extracted, &pairs[index]) =>
        {
            Digits::None
        }
        false if errors[index] > FEW_DIGITS * pairs[index].value.norm().max(radius) => Digits::Few,
        false => Digits::Enough,
    };
    (0..wanted).map(|index| (digits(index), errors[index])).collect()
}

/// Whether the `chosen` of the first pairs are the zeros of a singular K.
fn are_zeros(extracted: &Extracted, chosen: &[bool]) -> bool {
    let pairs = extracted.pairs.iter().zip(chosen).filter(|entry| *entry.1);
    pairs.map(|(pair, _)| pair.value.norm() + pair.noise).reduce(f64::max).is_some_and(|reach| {
        extracted.projected().least_backward_error(Complex64::ZERO) <= SINGULAR && stand_apart(extracted, reach)
    })
}

/// Whether a gap parts the values within `reach` of zero from the rest. It does for a free body, and not for a mesh
/// so fine that its lowest modes sink into the rounding errors.
fn stand_apart(extracted: &Extracted, reach: f64) -> bool {
    let first = elastic_neighbours(extracted, reach).next().map(|index| &extracted.pairs[index]);
    // An uncertain value may stand for lower ones.
    first.is_none_or(|first| first.value.norm() >= GAP * reach && has_vouched_digit(first))
}

fn has_vouched_digit(pair: &RitzPair) -> bool {
    pair.uncertainty <= UNVOUCHED * pair.value.norm()
}

/// The pairs not far beyond this `reach` from zero whose vectors seem to strain the model, by rising modulus.
fn elastic_neighbours<'a>(extracted: &'a Extracted, reach: f64) -> impl Iterator<Item = usize> + 'a {
    let pairs = &extracted.pairs;
    let is_believable =
        |pair: &RitzPair| pair.error <= extracted.goal() || pair.uncertainty < IMPURE_ZERO * pair.value.norm();
    let is_near = |pair: &RitzPair| (reach..FAR * reach).contains(&pair.value.norm()) && is_believable(pair);
    let mut near: Vec<usize> = (0..pairs.len()).filter(|&index| is_near(&pairs[index])).collect();
    near.sort_by(|&a, &b| pairs[a].value.norm().total_cmp(&pairs[b].value.norm()));
    near.into_iter().filter(move |&index| is_elastic(extracted.projected(), &pairs[index]))
}

/// Mass damping or a spin gives a rigid motion a second small value, so the vector must tell.
fn is_elastic(projected: &Projected, pair: &RitzPair) -> bool {
    let energy = dot(pair.vector.as_ref(), (&projected.matrices[0] * &pair.vector).as_ref()).norm();
    energy > SINGULAR * projected.scaling.norms[0]
}

/// The unwanted pairs that leave open whether the wanted values in the rounding errors are zeros. Each is a low mode or
/// an impure further zero, and only work on it tells which: without symmetry a value has the error of its vector.
pub fn undecided_neighbours(extracted: &Extracted, wanted: usize) -> Vec<usize> {
    let pairs = &extracted.pairs;
    let has_no_digit = |pair: &&RitzPair| {
        let surer_noise = || extracted.projected().rounding_noise(pair.value);
        let is_open = pair.error <= extracted.goal() && !has_vouched_digit(pair);
        is_in_noise(pair) || (is_open && surer_noise() >= NO_DIGIT * pair.value.norm())
    };
    let reaches = pairs[..wanted].iter().filter(has_no_digit).map(|pair| pair.value.norm() + pair.noise);
    let Some(reach) = reaches.reduce(f64::max) else { return Vec::new() };
    let undecided = elastic_neighbours(extracted, reach).take_while(|&index| !has_vouched_digit(&pairs[index]));
    undecided.filter(|&index| index >= wanted).collect()
}

fn is_in_noise(pair: &RitzPair) -> bool {
    pair.noise >= NO_DIGIT * pair.value.norm()
}

/// Whether more work may still move a value by as much as it is, although its backward error is small. A stiff problem's
/// low modes can creep by less than their rounding noise at each step, and yet be far off.
pub fn may_still_creep(extracted: &Extracted, pair: &RitzPair) -> bool {
    !has_vouched_digit(pair) && !is_in_noise(pair) && !stand_apart(extracted, pair.value.norm() + pair.uncertainty)
}

/// Whether a value has sunk into the rounding errors, with no gap that would make it a zero.
pub fn has_sunk(extracted: &Extracted, pair: &RitzPair) -> bool {
    is_in_noise(pair) && !stand_apart(extracted, pair.value.norm() + pair.noise)
}

/// The pair with the value 0, if the space has a vector for that.
pub fn as_zero(extracted: &Extracted, pair: &RitzPair) -> Option<RitzPair> {
    let valid =
        |vector| Some(extracted.assess_one(Complex64::ZERO, vector)).filter(|zero| zero.error <= extracted.goal());
    valid(pair.vector.clone()).or_else(|| {
        // The vectors of a split double zero hold a little of the generalized one, with opposite signs.
        let (mut span, reach) = (Span::default(), GAP * (pair.value.norm() + pair.noise));
        for other in extracted.pairs.iter().filter(|other| other.value.norm() <= reach) {
            span.extend(other.vector.as_ref(), SINGULAR);
        }
        let svd = product(extracted.residuals_at(Complex64::ZERO).as_ref(), span.matrix()).thin_svd().ok()?;
        let limit = extracted.goal() * extracted.size_at(Complex64::ZERO);
        let others = svd.S().column_vector().iter().filter(|value| value.re > limit).count();
        let others = product(span.matrix(), svd.V().subcols(0, others));
        valid(unit((&pair.vector - &others * (others.adjoint() * &pair.vector)).as_ref())?)
    })
}

/// What the pile is that this pair lies in.
pub fn kind_of_pile(extracted: &Extracted, pair: &RitzPair, digits: Digits) -> PileKind {
    let size = |power: usize| (&extracted.projected().matrices[power] * &pair.vector).norm_l2();
    let decays = pair.value.re < 0.0 && pair.value.im.abs() <= FEW_DIGITS * pair.value.norm();
    match digits {
        Digits::Zero => PileKind::Zero,
        _ if decays && pair.value.norm_sqr() * size(2) < NO_INERTIA * size(0) => PileKind::StiffnessDamping,
        _ => PileKind::Cluster,
    }
}
