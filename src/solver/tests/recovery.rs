//! Finding what a search has missed.

use num_complex::Complex64;

use super::unscaled;
use crate::linear::Interrupt;
use crate::solver::count::{MAX_FACTORIZATIONS, count};
use crate::solver::driver::Driver;
use crate::solver::sizes::Sizes;
use crate::solver::{locate, outcome};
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
    let sizes = Sizes::new(&backend, &options);
    let mut driver = Driver::new(&backend, &options, &sizes);
    assert!(driver.grower.install().is_ok());
    driver.selection.worked_on = values.clone();
    driver.selection.vouched = values;
    prepare(&mut driver);
    let Ok(ending) = driver.iterate(&mut ()) else { panic!("the run halted") };
    outcome::assemble(driver, ending)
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
        driver.selection.vouched.clear();
        driver.completeness.sightings.note(chain().1.into_iter().take(5).map(|value| (value, 1e-12)), 0.03);
    };
    assert!(is_right(&misled(4, Options::nearest(SHIFT, 5), seen)));
}

#[test]
fn a_count_tells_where_missing_values_lie() {
    let (problem, spectrum) = chain();
    let radius = (spectrum[7] - SHIFT).norm().midpoint((spectrum[8] - SHIFT).norm());
    let census = count(&unscaled(&problem, SHIFT), SHIFT, radius, MAX_FACTORIZATIONS, &Interrupt::default()).unwrap();
    for left_out in [&[][..], &[0], &[7], &[2, 7], &[0, 5, 6]] {
        let known: Vec<_> = (0..8).filter(|index| !left_out.contains(index)).map(|index| spectrum[index]).collect();
        let places = locate::missing(&census, &known);
        assert_eq!(places.len(), left_out.len());
        for &index in left_out {
            assert!(places.iter().any(|place| (place - spectrum[index]).norm() < 0.02 * radius), "{places:?}");
        }
    }
}
