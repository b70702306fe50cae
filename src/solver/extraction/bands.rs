//! The eigenpairs of the projected problem, from its shifted and inverted companion form.
//!
//! One pole serves only values at like distances from it. So each pair's backward error is checked, and from the last
//! gap before a poor one, a pole at that pair's scale takes over. A real problem keeps a real pole, so its values come
//! in exact conjugate pairs.

use faer::linalg::solvers::Solve;
use faer::{Mat, concat};
use num_complex::Complex64;

use super::projected::Projected;
use crate::kernels::dense::{Vector, complex, from_columns, mixed_product, real_part, unit, weighted_sum};
use crate::kernels::eigen::Eigensystem;
use crate::kernels::operator::{MASS, Weights, slope_at, weights_at};
use crate::solver::target::Target;

/// A pair found from a pole this many times nearer to another eigenvalue has lost too many digits.
const WIDEST_SPREAD: f64 = 1e3;
/// Poles that one solution may take. Each band can reach a thousand times as far as the last.
const MOST_POLES: usize = 8;
/// A new pole lies between these shares of the way to the values that it is for.
const SHARES: (f64, f64) = (0.17, 0.57);
/// It also keeps this share of the natural modulus or of the shift from it, where Q is singular to half the digits.
const LEAST_OFFSET: f64 = 1e-4;
/// The growth of the offset while poles bring nothing, as within the pseudospectrum of a defective value.
const ESCAPE: f64 = 5.0;
/// Only a value whose error is this many times too large may prove infinite from another pole.
const NO_VALUE: f64 = 1e4;
/// Two poles agree on which values lie before a gap of this share of the poor value's distance.
const CLEAR_GAP: f64 = 0.01;
/// The norm to which the block Q⁻¹Q′ of the companion form is held, beside 1 for the others.
const LARGEST_BLOCK: f64 = 30.0;

/// How many pairs to find, and how well.
#[derive(Clone, Copy)]
pub struct Demand {
    /// Its first `count` values are finite, and have the backward error below if any pole gives it.
    pub target: Target,
    /// How many pairs to return in all.
    pub total: usize,
    pub backward_error: f64,
}

struct Checked {
    value: Complex64,
    vector: Vector,
    /// The backward error over the one demanded, or more if the value lies too far from its pole.
    excess: f64,
}

/// The finite eigenpairs nearest the shift. `offset` carries the first pole from step to step.
pub fn nearest(problem: &Projected, demand: Demand, offset: &mut f64) -> Vec<(Complex64, Vector)> {
    let (target @ Target { shift, count, .. }, natural) = (demand.target, problem.scaling.natural_modulus());
    // Stable systems have nothing near +|shift|.
    let base = if problem.real && shift.im != 0.0 { shift.norm().into() } else { shift };
    let good = |pairs: &[Checked]| pairs.iter().take_while(|pair| pair.excess <= 1.0).count();
    let worst = |pairs: &[Checked], from: usize| pairs.iter().skip(from).map(|pair| pair.excess).fold(0.0, f64::max);
    // Pairs before `settled` are kept from earlier poles.
    let reach = |pairs: &[Checked], from: usize| (good(pairs.get(from..).unwrap_or_default()), -worst(pairs, from));
    let (mut found, mut settled, mut trial, mut failures) = (Vec::<Checked>::new(), 0, *offset, 0);
    for attempt in (0..MOST_POLES).filter(|_| problem.order() > 0) {
        // Steps of the golden ratio keep a new pole off the eigenvalue that spoilt the last.
        let share = SHARES.0 + (SHARES.1 - SHARES.0) * (0.618 * (problem.order() + attempt) as f64).fract();
        let least = LEAST_OFFSET * natural.max(shift.norm());
        let Some(band) = band(problem, base + trial, demand) else {
            trial = (ESCAPE * ESCAPE * trial).max(share * least);
            continue;
        };
        let before = good(&found);
        settled = if good(&band) >= settled { 0 } else { settled };
        let drops_a_true_value = found.iter().take(count).skip(band.len()).any(|pair| pair.excess < NO_VALUE);
        if found.is_empty() || (!drops_a_true_value && reach(&band, settled) >= reach(&found, settled)) {
            *offset = if settled == 0 { trial } else { *offset };
            found.splice(settled.., band.into_iter().skip(settled));
        }
        let (poor, distance) = (good(&found), |index: usize| target.distance(found[index].value));
        if poor == found.len() {
            break;
        }
        failures = if attempt > 0 && poor <= before { failures + 1 } else { 0 };
        settled =
            (1..=poor).rev().find(|&cut| distance(cut) - distance(cut - 1) > CLEAR_GAP * distance(poor)).unwrap_or(0);
        // Up to the natural modulus, a farther pole costs small values no more than rounding in K does.
        let farthest = distance(count.min(found.len()) - 1).min(natural);
        trial = share * distance(poor).max(farthest).max(least).max((base - shift).norm()) * ESCAPE.powi(failures);
    }
    // An offset from an early, coarse space would cost the values their last digits.
    if found.iter().take(count).all(|pair| (pair.value - base).norm().max(LEAST_OFFSET * natural) < *offset) {
        *offset /= ESCAPE;
    }
    found.into_iter().map(|pair| (pair.value, pair.vector)).collect()
}

fn band(
    problem: &Projected,
    pole: Complex64,
    Demand { target, total, backward_error }: Demand,
) -> Option<Vec<Checked>> {
    let (system, gamma) = inverted_at(problem, pole)?;
    let values = system.values.iter().map(|inverse| problem.scaling.snapped(pole + gamma / inverse, pole));
    let mut values: Vec<(usize, Complex64)> =
        values.enumerate().filter(|(_, value)| (value * value).is_finite()).collect();
    let near = values.iter().map(|entry| (entry.1 - pole).norm()).fold(f64::INFINITY, f64::min);
    target.sort(&mut values, |entry| entry.1);
    values.truncate(values.iter().take(target.count).position(|entry| problem.is_infinite(entry.1)).unwrap_or(total));

    let (order, whole) =
        (problem.order(), system.vectors(&values.iter().map(|entry| entry.0).collect::<Vec<_>>(), target.count));
    let vector = |(column, &(index, _)): (usize, &(usize, Complex64))| {
        let longer_half = whole.col(column).subrows(if system.values[index].norm() >= 1.0 { 0 } else { order }, order);
        // A vector that overflowed must not take its value with it.
        unit(longer_half).or_else(|| unit(problem.generic_vector(index).as_ref()))
    };
    let vectors: Vec<Vector> = values.iter().enumerate().map(vector).collect::<Option<_>>()?;
    let checked = from_columns(order, vectors.iter().take(target.count));
    let images = problem.matrices.each_ref().map(|matrix| mixed_product(matrix.as_ref(), checked.as_ref()));
    let excess = |j: usize, value: Complex64| {
        let weights = weights_at(value);
        let residual = Vector::from_fn(order, |i| (0..3).map(|power| weights[power] * images[power][(i, j)]).sum());
        // Tiny masses make the norms blind to a pole that lies too near, or too far out.
        let too_far = pole.norm() / value.norm().max(target.shift.norm()).max(problem.scaling.natural_modulus());
        let spread = ((value - pole).norm() / near).max(too_far) / WIDEST_SPREAD;
        (residual.norm_l2() / problem.scaling.size_at(value) / backward_error).max(spread * spread)
    };
    let check = |(j, ((_, value), vector))| Checked {
        value,
        vector,
        excess: if j < target.count { excess(j, value) } else { 0.0 },
    };
    Some(values.into_iter().zip(vectors).enumerate().map(check).collect())
}

/// The companion form shifted and inverted at `pole`, and its scale γ.
///
/// With λ = pole + γμ and A = Q⁻¹Q′, B = Q⁻¹M at the pole, [z; μz] is an eigenvector of [−γA −γ²B; I 0] for 1/μ.
fn inverted_at(problem: &Projected, pole: Complex64) -> Option<(Eigensystem, f64)> {
    let (order, size) = (problem.order(), Complex64::from(1.0 / problem.scaling.size_at(pole)));
    let normalized = |weights: Weights| weighted_sum(&problem.matrices, weights.map(|weight| weight * size));
    let (matrix, sides) = (normalized(weights_at(pole)), concat![[normalized(slope_at(pole)), normalized(MASS)]]);
    let solutions = if problem.real {
        complex(real_part(matrix.as_ref()).partial_piv_lu().solve(real_part(sides.as_ref())).as_ref())
    } else {
        matrix.partial_piv_lu().solve(sides)
    };
    let (a, b) = solutions.split_at_col(order);
    if !(a.is_all_finite() && b.is_all_finite()) {
        return None;
    }
    let gamma = (1.0 / b.norm_l2().sqrt()).min(LARGEST_BLOCK / a.norm_l2());
    let gamma = if gamma.is_finite() { gamma } else { 1.0 };
    let companion = Mat::from_fn(2 * order, 2 * order, |i, j| match (i < order, j < order) {
        (true, true) => -gamma * a[(i, j)],
        (true, false) => -gamma * gamma * b[(i, j - order)],
        (false, _) => Complex64::from(f64::from(u8::from(i == j + order))),
    });
    Some((Eigensystem::new(companion, problem.real)?, gamma))
}
