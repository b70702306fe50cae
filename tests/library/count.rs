//! The independent count, and verification by it.

use qri::{Complex64, Options, Problem, Status, Undecided, Verdict, count, gallery, solve, verify};

use crate::support::*;

fn assert_counts(problem: &Problem, spectrum: &[Complex64], centre: Complex64, radius: f64) {
    let expected = spectrum.iter().filter(|value| (*value - centre).norm() < radius).count();
    assert_eq!(
        count(problem, radius, &Options::nearest(centre, 1)).unwrap().count,
        Ok(expected),
        "{radius} about {centre}"
    );
}

#[test]
fn counts_match_the_closed_form_with_multiplicity() {
    let (single, spectrum) = (gallery::chain(50, 0.02, 0.05), gallery::chain_eigenvalues(50, 0.02, 0.05));
    let mut rng = fastrand::Rng::with_seed(0);
    for repeats in [1, 2, 5] {
        for _ in 0..12 {
            let centre = z(0.2 * rng.f64() - 0.1, 2.0 * rng.f64());
            assert_counts(
                &copies(&single, repeats),
                &spectrum.repeat(repeats),
                centre,
                10f64.powf(0.7 - 2.5 * rng.f64()),
            );
        }
    }
}

#[test]
fn counts_hold_at_order_20000() {
    let spectrum = gallery::chain_eigenvalues(5000, 1e-4, 1e-4).repeat(4);
    assert_counts(&copies(&gallery::chain(5000, 1e-4, 1e-4), 4), &spectrum, z(0.0, 1.0), 2e-3);
    assert_counts(
        &gallery::chain(20_000, 1e-4, 1e-4),
        &gallery::chain_eigenvalues(20_000, 1e-4, 1e-4),
        z(0.0, 0.3),
        1e-3,
    );
}

#[test]
fn counts_leave_out_infinite_eigenvalues_and_work_where_pivoting_is_needed() {
    assert_counts(
        &gallery::example1(),
        &[z(1.0, 0.0), z(0.5, 0.0), z(1.0 / 3.0, 0.0), z(0.0, 1.0), z(0.0, -1.0)],
        Complex64::ZERO,
        100.0,
    );
    let shifted_rows = mapped(&gallery::chain(60, 0.02, 0.0), |a, _| {
        sparse(60, a.entries().map(|(i, j, value)| ((i + 23) % 60, j, value)))
    });
    assert_counts(&shifted_rows, &gallery::chain_eigenvalues(60, 0.02, 0.0), z(0.0, 1.0), 0.3);
}

#[test]
fn an_eigenvalue_just_off_the_circle_is_placed_and_one_on_it_is_reported() {
    let (problem, spectrum) =
        (copies(&gallery::chain(50, 0.02, 0.05), 2), gallery::chain_eigenvalues(50, 0.02, 0.05).repeat(2));
    let centre = z(0.0, 1.0);
    let value = *spectrum.iter().find(|value| (0.1..0.2).contains(&(*value - centre).norm())).unwrap();
    let radius = (value - centre).norm();
    for factor in [1.0 - 1e-7, 1.0 + 1e-7] {
        assert_counts(&problem, &spectrum, centre, radius * factor);
    }
    let outcome = count(&problem, radius, &Options::nearest(centre, 1)).unwrap().count;
    assert!(matches!(outcome, Err(Undecided::OnCircle(point)) if (point - value).norm() < 1e-6), "{outcome:?}");
}

#[test]
fn verification_catches_a_set_with_a_value_missing() {
    let problem = copies(&gallery::chain(100, 0.02, 0.05), 2);
    for shift in [z(0.0, 0.7), Complex64::ZERO] {
        let mut options = Options::nearest(shift, 7);
        options.verify = true;
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(
            (solution.status, solution.verification.as_ref().unwrap().verdict),
            (Status::Converged, Verdict::Confirmed)
        );
        let mut incomplete = values(&solution);
        incomplete.remove(1);
        let verification = verify(&problem, &incomplete, &options).unwrap();
        assert_eq!((verification.verdict, verification.counted), (Verdict::Mismatch, Some(verification.found + 1)));
    }
}

#[test]
fn one_copy_of_a_multiple_value_on_the_shift_is_confirmed() {
    let problem = Problem::new(diagonal(2, |_| 1.0), diagonal(2, |_| 0.0), diagonal(2, |_| 1.0)).unwrap();
    assert_eq!(
        verify(&problem, &[z(0.0, 1.0)], &Options::nearest(z(0.0, 1.0), 1)).unwrap().verdict,
        Verdict::Confirmed
    );
}
