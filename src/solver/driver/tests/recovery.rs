//! Finding what a search has missed.

use num_complex::Complex64;

use crate::solver::driver::Driver;
use crate::solver::target::Estimate;
use crate::solver::testing::unscaled;
use crate::{Method, Options, Pole, Problem, Solution, Status, Verdict, gallery, solve};

const SHIFT: Complex64 = Complex64::new(0.0, 0.5);

/// A problem, and its eigenvalues from the nearest on.
fn chain() -> (Problem, Vec<Complex64>) {
    let mut spectrum = gallery::chain_eigenvalues(300, 0.01, 0.01);
    spectrum.sort_by(|a, b| (a - SHIFT).norm().total_cmp(&(b - SHIFT).norm()));
    (gallery::chain(300, 0.01, 0.01), spectrum)
}

/// A run for five pairs that starts from the nearest six but one, and is told that it needs no probes.
fn misled(left_out: usize, mut options: Options, prepare: impl Fn(&mut Driver)) -> Solution {
    let (problem, mut values) = chain();
    values.remove(left_out);
    values.truncate(5);
    options.start = Some(solve(&problem, &Options::nearest(SHIFT, 6)).unwrap().vectors.remove_column(left_out));
    let backend = unscaled(&problem, SHIFT);
    let mut observer = ();
    let mut driver = Driver::new(&backend, &options, &mut observer);
    driver.subspace.add_start(options.start.as_ref().unwrap());
    assert!(driver.inverse.install(SHIFT, driver.subspace.scratch()).is_ok());
    driver.convergence.compare_with(values.clone());
    driver.convergence.vouch_for(values.iter().map(|&value| Estimate { value, error: 1e-9 }).collect());
    prepare(&mut driver);
    let Ok(ending) = driver.iterate() else { panic!("the run halted") };
    let findings = driver.findings(&ending);
    driver.finish(ending, &findings).solution
}

fn is_right(solution: &Solution) -> bool {
    let agree = solution.pairs.iter().zip(chain().1).all(|(pair, value)| (pair.eigenvalue - value).norm() < 1e-11);
    agree && solution.status == Status::Converged && solution.pairs.len() == 5
}

#[test]
fn verification_finds_the_value_that_a_search_missed() {
    for (left_out, method, pole) in
        [(1, Method::Auto, Pole::Adaptive), (4, Method::Exact, Pole::Fixed), (0, Method::Inexact, Pole::Adaptive)]
    {
        let mut options = Options::nearest(SHIFT, 5);
        (options.method, options.pole) = (method, pole);
        assert!(!is_right(&misled(left_out, options.clone(), |_| {})));
        options.verify = true;
        let solution = misled(left_out, options, |_| {});
        let verification = solution.verification.as_ref().unwrap();
        assert_eq!((verification.verdict, verification.recovered), (Verdict::Confirmed, 1), "{method}");
        assert!(is_right(&solution) && solution.warnings.iter().any(|warning| warning.code == "verify_recovered"));
    }
}

#[test]
fn a_value_that_was_seen_and_lost_is_sought_again() {
    let seen = |driver: &mut Driver| {
        driver.convergence.vouch_for(Vec::new());
        driver
            .probes
            .note_seen(&chain().1[..5].iter().map(|&value| Estimate { value, error: 1e-12 }).collect::<Vec<_>>());
    };
    assert!(is_right(&misled(4, Options::nearest(SHIFT, 5), seen)));
}
