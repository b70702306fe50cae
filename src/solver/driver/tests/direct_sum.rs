//! The pairs of an Arnoldi start, tested each by itself and in their common space.

use num_complex::Complex64;

use crate::solver::driver::Driver;
use crate::solver::testing::unscaled;
use crate::{Options, Problem, gallery};

/// The values and the measured errors of a start's pairs, as a direct sum and after it was joined.
fn before_and_after(problem: &Problem, options: &Options) -> [Vec<(Complex64, f64)>; 2] {
    let (backend, mut observer) = (unscaled(problem, options.shift), ());
    let mut driver = Driver::new(&backend, options, &mut observer);
    driver.inverse.skip_to_exact();
    assert!(driver.start().is_ok());
    [true, false].map(|is_direct_sum| {
        let pairs = driver.extract().0.pairs;
        let measured = driver.subspace.measure(&pairs[..options.nev]);
        for (pair, measured) in pairs.iter().zip(&measured).filter(|entry| entry.0.error > 1e-14) {
            assert!((0.6..1.6).contains(&(pair.error / measured.equilibrated_error)), "{}", pair.value);
        }
        assert_eq!(driver.subspace.join(), is_direct_sum);
        measured.iter().map(|measured| (measured.value, measured.worst_error())).collect()
    })
}

#[test]
fn a_direct_sum_and_its_joined_space_give_the_closed_form() {
    for shift in [Complex64::ZERO, Complex64::new(0.0, 0.7)] {
        let spectrum = gallery::chain_eigenvalues(900, 1e-4, 1e-3);
        for found in before_and_after(&gallery::chain(900, 1e-4, 1e-3), &Options::nearest(shift, 30)) {
            let radius = (found[29].0 - shift).norm() + 1e-11;
            assert_eq!(spectrum.iter().filter(|&value| (value - shift).norm() <= radius).count(), 30);
            for (value, error) in found {
                assert!(error <= 1e-12 && spectrum.iter().any(|exact| (exact - value).norm() < 1e-12), "{value}");
            }
        }
    }
}

#[test]
fn complex_modes_keep_their_values_when_they_are_joined() {
    let [before, after] = before_and_after(&gallery::room(10), &Options::nearest(Complex64::new(0.0, 9.0), 14));
    for (before, after) in before.into_iter().zip(after) {
        assert!((before.0 - after.0).norm() < 1e-11 && before.1.max(after.1) <= 1e-12, "{before:?} and {after:?}");
    }
}
