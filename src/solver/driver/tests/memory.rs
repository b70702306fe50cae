//! Runs with less free memory than they would like.

use num_complex::Complex64;

use crate::solver::driver::run;
use crate::solver::testing::unscaled;
use crate::{Error, Method, Options, Status, gallery, solve};

#[test]
fn without_memory_for_a_factorization_auto_iterates_and_exact_says_what_it_needs() {
    let (problem, mut options) = (gallery::solid([22, 11, 11]), Options::nearest(Complex64::new(0.0, 5000.0), 2));
    let expected = solve(&problem, &options).unwrap();
    let mut backend = unscaled(&problem, options.shift);
    backend.free_memory = || 1 << 20;
    let found = run(&backend, &options, &mut ()).unwrap();
    assert_eq!((found.status, found.stats.factorizations), (Status::Converged, 0));
    for (found, expected) in found.pairs.iter().zip(&expected.pairs) {
        assert!((found.eigenvalue / expected.eigenvalue - 1.0).norm() < 1e-8);
    }
    options.method = Method::Exact;
    let error = run(&backend, &options, &mut ()).unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { .. }) && error.to_string().contains("GB of memory"));
}
