//! Confirms by counting that no nearer eigenvalue was missed, and searches on if one was.

use num_complex::Complex64;

use super::count::count;
use super::{Method, Options, Pole, Solution, Status, Undecided, Verdict, Verification, Warning, driver};
use crate::Error;
use crate::linear::{Backend, Interrupt};

const MAX_SEARCHES: u64 = 3;

/// Compares `values` with the count in the disc about the shift that just holds them.
///
/// Where that count is larger, or undecided, the cause may be an eigenvalue that ties with the farthest of them, such
/// as its conjugate. A disc that just leaves the farthest out then decides.
pub fn compare(backend: &dyn Backend, values: &[Complex64], options: &Options) -> Result<Verification, Error> {
    let distances: Vec<f64> = values.iter().map(|value| (value - options.shift).norm()).collect();
    let edge = distances.iter().copied().fold(0.0, f64::max);
    // Values on the shift itself need a circle that rounding can tell from it.
    let least = 1e-6 * options.shift.norm().max(backend.scaling().natural_modulus());
    // The farthest value must stay outside the inner circle in spite of its own error.
    let margin = (1e-5 * edge).max(1e-7 * options.shift.norm()).min(0.03 * edge);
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
        let counted =
            count(backend, options.shift, radius.max(f64::MIN_POSITIVE), &Interrupt(options.interrupt.clone()))?;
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
        break;
    }
    Ok(result)
}

/// Verifies a converged solution. While the count finds more, it searches again from the vectors found.
pub fn confirm_or_recover(backend: &dyn Backend, options: &Options, solution: &mut Solution) -> Result<(), Error> {
    let (mut recovered, mut factorizations) = (0, 0);
    for search in 1.. {
        let values: Vec<_> = solution.pairs.iter().map(|pair| pair.eigenvalue).collect();
        let mut verification = compare(backend, &values, options)?;
        factorizations += verification.factorizations;
        let missing = verification.counted.unwrap_or(0).saturating_sub(verification.found);
        if verification.verdict == Verdict::Mismatch
            && missing > 0
            && search <= MAX_SEARCHES
            && options.method != Method::Newton
        {
            let mut wider = options.clone();
            (wider.start, wider.seed, wider.pole) =
                (Some(solution.vectors.clone()), options.seed.wrapping_add(search), Pole::Fixed);
            wider.nev = options.nev + (missing.min(options.nev) + 2) * search as usize;
            let found = driver::run(backend, &wider, &mut ())?;
            let inside = found
                .pairs
                .iter()
                .take_while(|pair| pair.converged && (pair.eigenvalue - options.shift).norm() < verification.radius)
                .count();
            solution.stats.add(&found.stats);
            if inside > verification.found && found.pairs.iter().take(options.nev).all(|pair| pair.converged) {
                let kept = found.pairs.len().min(options.nev);
                let of_the_set = |warning: &Warning| {
                    ["fewer_eigenvalues", "nearest_unconfirmed", "few_digits"].contains(&warning.code)
                };
                solution.warnings.retain(|warning| !of_the_set(warning));
                recovered += inside.min(kept).saturating_sub(verification.found);
                (solution.pairs, solution.vectors) =
                    (found.pairs[..kept].to_vec(), found.vectors.columns(0, kept).into_owned());
            }
            continue;
        }
        (verification.recovered, verification.factorizations) = (recovered, factorizations);
        conclude(options, solution, verification);
        break;
    }
    Ok(())
}

fn conclude(options: &Options, solution: &mut Solution, verification: Verification) {
    let Verification { radius, found, recovered, .. } = verification;
    if recovered > 0 {
        let message = format!(
            "the count showed that the first search had missed {recovered} of the eigenvalues, which a further one found"
        );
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
