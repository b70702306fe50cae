//! Confirms by counting that no nearer eigenvalue was missed, and that none was invented.

use num_complex::Complex64;

use super::contour::Contour;
use super::count::count;
use super::locate;
use crate::Error;
use crate::linear::{Backend, Interrupt};
use crate::solver::interface::{Undecided, Verdict, Verification};
use crate::solver::target::Estimate;

/// The first circle is this much wider than the set: enough for an easy count, and seldom enough for another value.
const WIDER: f64 = 1.003;
/// The shares of the radius by which later circles leave out the farthest value, each tried if the last is undecided.
const NARROWER: [f64; 3] = [1e-5, 1e-3, 0.03];
/// The share of the shift that a circle keeps from a value, for that value's own error.
const VALUE_ERROR: f64 = 1e-7;
/// The least circle that rounding can tell from a double value on the shift, beside the natural modulus.
const LEAST_RADIUS: f64 = 1e-6;

pub struct Comparison {
    pub verification: Verification,
    /// Places near the eigenvalues that the set lacks.
    pub missing: Vec<Complex64>,
    /// Whether the last circle leaves out no more than ties with the farthest value.
    pub reaches_edge: bool,
}

/// What a circle must keep from the farthest value, at distance `edge`, in spite of that value's own error.
pub fn margin(edge: f64, shift: Complex64) -> f64 {
    (NARROWER[0] * edge).max(VALUE_ERROR * shift.norm()).min(NARROWER[2] * edge)
}

/// The radius of the first circle. As in a Sturm sequence check it passes midway to the next value, if one of the
/// `neighbours` is surely nearer than the usual radius and no tie.
fn first_radius(edge: f64, shift: Complex64, neighbours: &[Estimate]) -> f64 {
    let bounds = neighbours.iter().map(|one| [-one.error, one.error].map(|error| (one.value - shift).norm() + error));
    let next = bounds.filter(|&[_, most]| most < WIDER * edge).map(|[least, _]| least).reduce(f64::min);
    let midway = next.map(|next| next.midpoint(edge));
    midway.filter(|&radius| radius >= edge + margin(edge, shift)).unwrap_or(WIDER * edge)
}

/// Compares `values` with the count in the disc about the shift that just holds them, and none of their `neighbours`.
///
/// Where that count is larger, or undecided, the cause may be an eigenvalue that ties with the farthest of them, such
/// as its conjugate. A disc that just leaves the farthest out then decides. A smaller count has no such excuse.
pub fn compare(
    backend: &dyn Backend,
    (values, neighbours): (&[Complex64], &[Estimate]),
    shift: Complex64,
    allowance: usize,
    interrupt: &Interrupt,
) -> Result<Comparison, Error> {
    let distances: Vec<f64> = values.iter().map(|value| (value - shift).norm()).collect();
    let edge = distances.iter().copied().fold(0.0, f64::max);
    let (least, margin) = (LEAST_RADIUS * shift.norm().max(backend.scaling().natural_modulus()), margin(edge, shift));
    let mut missing = Vec::new();
    let mut result = Verification {
        verdict: Verdict::Undecided,
        radius: edge,
        counted: None,
        found: 0,
        recovered: 0,
        factorizations: 0,
    };
    let narrower = NARROWER.map(|share| (edge - margin.max(share * edge), true));
    for (radius, decisive) in [(first_radius(edge, shift, neighbours).max(least), false)].into_iter().chain(narrower) {
        let left = allowance.saturating_sub(result.factorizations);
        let winding =
            count(backend, &Contour::Circle { centre: shift, radius: radius.max(f64::MIN_POSITIVE) }, left, interrupt)?;
        result.factorizations += winding.count.factorizations;
        (result.radius, result.counted) = (radius, winding.count.count.ok());
        result.found = distances.iter().filter(|&&distance| distance < radius).count();
        result.verdict = match winding.count.count {
            Ok(number) if number == result.found => Verdict::Confirmed,
            // Nothing is nearer than values on the shift itself, however many copies they have.
            Ok(number) if radius == least && (1..number).contains(&result.found) => Verdict::Confirmed,
            Ok(number) if decisive || number < result.found => Verdict::Mismatch,
            Err(Undecided::Interrupted) => break,
            _ => continue,
        };
        if result.verdict == Verdict::Mismatch {
            missing = locate::missing(&winding, (shift, radius), values);
        }
        break;
    }
    Ok(Comparison { reaches_edge: result.radius >= edge - margin, verification: result, missing })
}
