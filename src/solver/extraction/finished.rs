//! The pairs of an Arnoldi start that need no further work.
//!
//! For a symmetric problem, the Rayleigh functional gives their values the digits that the projected problem would.
//! That problem has up to four values for each pair, and with hundreds of pairs it takes a tenth of a run's time.

use num_complex::Complex64;

use super::pairs::{Extracted, RitzPair};
use crate::kernels::dense::{Vector, from_columns, unit};
use crate::solver::target::has_inexact_conjugates;

/// The pairs that were `handed` over, nearest first, if the first `wanted` pass as they are.
pub fn finished_pairs(extracted: &Extracted, handed: &[(Complex64, Vector)], wanted: usize) -> Option<Vec<RitzPair>> {
    let (projected, values) = (extracted.projected(), handed.iter().map(|pair| pair.0).collect::<Vec<_>>());
    // Only the projected problem makes conjugates exact where the run was complex.
    if handed.len() <= wanted || (projected.real && has_inexact_conjugates(&values)) {
        return None;
    }
    let units =
        handed.iter().map(|(value, vector)| Some((*value, unit(from_columns(projected.order(), [vector]).col(0))?)));
    let mut pairs: Vec<(Complex64, Vector)> = units.collect::<Option<_>>()?;
    let steps = projected.rayleigh_steps(&pairs[..wanted]);
    for (index, value) in values.iter().enumerate().take(wanted) {
        let twin = values[..index].iter().position(|other| projected.real && *other == value.conj());
        pairs[index].0 += twin.map_or(steps[index], |twin| steps[twin].conj());
    }
    let pairs = extracted.assess(pairs);
    // A simple zero, such as a cavity's, has no relative accuracy.
    let is_simple_zero = |pair: &RitzPair| {
        pair.value.norm() <= pair.noise
            && pairs.iter().filter(|other| pair.estimate().is_same(other.estimate())).count() == 1
    };
    let passes = |pair: &RitzPair| {
        pair.error <= extracted.goal() && (extracted.is_resolved_by_symmetry(pair) || is_simple_zero(pair))
    };
    pairs[..wanted].iter().all(passes).then_some(pairs)
}
