//! Decisions that the public interface cannot force.

use num_complex::Complex64;

use super::unscaled;
use crate::solver::{run_on, verify};
use crate::{Error, Method, Options, Status, Verdict, gallery, solve};

#[test]
fn without_memory_for_a_factorization_auto_iterates_and_exact_says_what_it_needs() {
    let (problem, mut options) = (gallery::solid([24, 9, 9]), Options::nearest(Complex64::new(0.0, 5000.0), 2));
    let expected = solve(&problem, &options).unwrap();
    let mut backend = unscaled(&problem, options.shift);
    backend.free_memory = || 1 << 20;
    let found = run_on(&backend, &options, &mut ()).unwrap();
    assert_eq!((found.status, found.stats.factorizations), (Status::Converged, 0));
    for (found, expected) in found.pairs.iter().zip(&expected.pairs) {
        assert!((found.eigenvalue / expected.eigenvalue - 1.0).norm() < 1e-8);
    }
    options.method = Method::Exact;
    let error = run_on(&backend, &options, &mut ()).unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { .. }) && error.to_string().contains("GB of memory"));
}

#[test]
fn verification_finds_the_value_that_a_search_missed() {
    let (problem, options) = (gallery::chain(300, 0.01, 0.01), Options::nearest(Complex64::new(0.0, 0.5), 5));
    let backend = unscaled(&problem, options.shift);
    let complete = run_on(&backend, &Options::nearest(options.shift, 6), &mut ()).unwrap();
    let mut solution = complete.clone();
    solution.pairs.remove(1);
    solution.vectors = solution.vectors.remove_column(1);
    verify::confirm_or_recover(&backend, &options, &mut solution).unwrap();
    let verification = solution.verification.unwrap();
    assert_eq!(
        (solution.status, verification.verdict, verification.recovered),
        (Status::Converged, Verdict::Confirmed, 1)
    );
    assert!(solution.pairs.iter().zip(&complete.pairs).all(|(a, b)| (a.eigenvalue - b.eigenvalue).norm() < 1e-11));
    assert!(solution.warnings.iter().any(|warning| warning.code == "verify_recovered"));
}
