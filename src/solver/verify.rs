//! Confirms by counting that no nearer eigenvalue was missed.

use num_complex::Complex64;

use super::count::count;
use super::{Method, Options, Solution, Status, Undecided, Verdict, Verification, Warning, locate};
use crate::Error;
use crate::linear::{Backend, Interrupt};

pub struct Comparison {
    pub verification: Verification,
    /// Places near the eigenvalues that the set lacks.
    pub missing: Vec<Complex64>,
    /// Whether the last circle leaves out no more than ties with the farthest value.
    pub reaches_edge: bool,
}

/// What a circle must keep from the farthest value, at distance `edge`, in spite of that value's own error.
pub fn margin(edge: f64, shift: Complex64) -> f64 {
    (1e-5 * edge).max(1e-7 * shift.norm()).min(0.03 * edge)
}

/// Compares `values` with the count in the disc about the shift that just holds them.
///
/// Where that count is larger, or undecided, the cause may be an eigenvalue that ties with the farthest of them, such
/// as its conjugate. A disc that just leaves the farthest out then decides.
pub fn compare(
    backend: &dyn Backend,
    values: &[Complex64],
    options: &Options,
    allowance: usize,
) -> Result<Comparison, Error> {
    let distances: Vec<f64> = values.iter().map(|value| (value - options.shift).norm()).collect();
    let edge = distances.iter().copied().fold(0.0, f64::max);
    // Values on the shift itself need a circle that rounding can tell from it.
    let least = 1e-6 * options.shift.norm().max(backend.scaling().natural_modulus());
    let (margin, interrupt) = (margin(edge, options.shift), Interrupt(options.interrupt.clone()));
    let mut missing = Vec::new();
    let mut result = Verification {
        verdict: Verdict::Undecided,
        radius: edge,
        counted: None,
        found: 0,
        recovered: 0,
        factorizations: 0,
    };
    for (radius, decisive) in [
        ((edge * 1.003).max(least), false),
        (edge - margin, true),
        (edge - margin.max(1e-3 * edge), true),
        (edge * 0.97, true),
    ] {
        let left = allowance.saturating_sub(result.factorizations);
        let census = count(backend, options.shift, radius.max(f64::MIN_POSITIVE), left, &interrupt)?;
        let counted = &census.count;
        result.factorizations += counted.factorizations;
        (result.radius, result.counted) = (radius, counted.count.ok());
        result.found = distances.iter().filter(|&&distance| distance < radius).count();
        result.verdict = match counted.count {
            Ok(number) if number == result.found => Verdict::Confirmed,
            // Nothing is nearer than values on the shift itself, however many copies they have.
            Ok(number) if radius == least && (1..number).contains(&result.found) => Verdict::Confirmed,
            Ok(_) if decisive => Verdict::Mismatch,
            Err(Undecided::Interrupted) => break,
            _ => continue,
        };
        if result.verdict == Verdict::Mismatch {
            missing = locate::missing(&census, values);
        }
        break;
    }
    Ok(Comparison { reaches_edge: result.radius >= edge - margin, verification: result, missing })
}

/// Adds the outcome of a count to a converged solution.
pub fn conclude(options: &Options, solution: &mut Solution, verification: Verification) {
    let Verification { radius, found, recovered, .. } = verification;
    if recovered > 0 {
        let message =
            format!("the count showed that the search had missed {recovered} of the eigenvalues, which it then found");
        solution.warnings.push(Warning::new("verify_recovered", message));
    }
    if Interrupt(options.interrupt.clone()).is_set() {
        solution.status = Status::Interrupted;
    } else if verification.verdict != Verdict::Confirmed {
        let remedy = if options.method == Method::Newton { "use --method auto" } else { "raise --nev" };
        let message = match verification.counted.filter(|_| verification.verdict == Verdict::Mismatch) {
            Some(counted) => format!(
                "{counted} eigenvalues lie within {radius:.6e} of the shift, and {found} were found there; {remedy}"
            ),
            None => "the count could not be decided, as eigenvalues lie too near every circle tried; try another --nev"
                .into(),
        };
        solution.status = Status::VerifyFailed;
        solution.warnings.push(Warning::new("verify_failed", message));
    }
    solution.verification = Some(verification);
}
