//! The recurrence on a chain, whose values and vectors are known in closed form.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::basis::CompactBasis;
use super::recurrence::{ArnoldiPair, Recurrence};
use crate::kernels::panel::Panel;
use crate::kernels::sketch::Sketch;
use crate::linear::native::Native;
use crate::linear::{Accuracy, Fallback, Interrupt};
use crate::solver::target::Target;
use crate::{Problem, gallery};

/// Hands `test` a recurrence that has just begun at the target, with a sketch for so many vectors.
fn begin(
    problem: &Problem,
    target: Target,
    (block, vectors): (usize, usize),
    test: impl FnOnce(Recurrence, CompactBasis, &mut Fallback),
) {
    let (order, shift) = (problem.order(), target.shift);
    let backend = Native::new(problem, shift, Interrupt::default()).unwrap();
    let (mut inverse, mut work) =
        (Fallback::new(&backend, shift, Accuracy::Exact, (2, 0)), [order; 2].map(Panel::zeroed));
    assert!(inverse.install(shift, &mut work).is_ok());
    let mut basis = CompactBasis::new(&backend, shift.im == 0.0, block, Sketch::for_subspace(order, vectors), work);
    test(Recurrence::new(&mut basis, &mut inverse, target.count, 0).unwrap(), basis, &mut inverse);
}

#[test]
fn one_look_tells_the_rate_that_two_looks_measure() {
    for (shift, block) in [(Complex64::ZERO, 8), (Complex64::new(0.0, 0.7), 4)] {
        let target = Target::new(shift, 30);
        begin(&gallery::chain(1500, 1e-4, 1e-3), target, (block, 150), |mut arnoldi, mut basis, inverse| {
            let mut looks: Vec<ArnoldiPair> = Vec::new();
            while looks.last().is_none_or(|last| last.residual > 1e-11) {
                assert!(arnoldi.advance(&mut basis, inverse, false));
                looks.extend(arnoldi.nearest(&basis, target, 30).into_iter().nth(29));
            }
            let [earlier, .., last] = &looks[looks.len() - 5..] else { unreachable!() };
            let measured = (earlier.residual / last.residual).log10() / (4 * block) as f64;
            assert!((0.7..1.3).contains(&(last.rate / measured)), "{} and {measured}", last.rate);
        });
    }
}

#[test]
fn errors_hold_for_far_values_when_the_pole_lies_beside_an_eigenvalue() {
    let (problem, spectrum) = (gallery::chain(400, 1e-4, 1e-3), gallery::chain_eigenvalues(400, 1e-4, 1e-3));
    for mode in [1, 2, 4] {
        let target = Target::new(Complex64::new(0.0, spectrum[2 * mode].im), 1);
        begin(&problem, target, (1, 32), |mut arnoldi, mut basis, inverse| {
            (0..24).for_each(|_| assert!(arnoldi.advance(&mut basis, inverse, false)));
            let pairs = arnoldi.nearest(&basis, target, 24);
            assert_eq!(pairs.len(), 24);
            for pair in pairs {
                let off = spectrum.iter().map(|value| (value - pair.value).norm()).fold(f64::INFINITY, f64::min);
                assert!(off <= 3.0 * pair.far_error + 1e-10, "{} is {off:e} off", pair.value);
            }
        });
    }
}

#[test]
fn restarts_converge_to_the_closed_form_in_real_and_complex_arithmetic() {
    let (problem, mut spectrum) = (gallery::chain(400, 0.002, 0.01), gallery::chain_eigenvalues(400, 0.002, 0.01));
    for (shift, block) in [(Complex64::new(0.03, 0.0), 2), (Complex64::new(0.02, 0.5), 4)] {
        let target = Target::new(shift, 4);
        begin(&problem, target, (block, 32), |mut arnoldi, mut basis, inverse| {
            while arnoldi.made() < 400 {
                assert!(arnoldi.dimension() < 32 || arnoldi.restart(&mut basis, target, 18));
                assert!(arnoldi.advance(&mut basis, inverse, false));
            }
            target.sort(&mut spectrum, |value| *value);
            let found = arnoldi.nearest(&basis, target, 4);
            assert!((0..4).all(|index| (found[index].value - spectrum[index]).norm() < 1e-10), "{shift}");
        });
    }
}

#[test]
fn lagging_blocks_give_the_values_and_vectors_of_the_closed_form_through_a_restart() {
    const ORDER: usize = 1500;
    let (problem, spectrum) = (gallery::chain(ORDER, 1e-4, 1e-3), gallery::chain_eigenvalues(ORDER, 1e-4, 1e-3));
    for (shift, block) in [0.0, 0.7].into_iter().flat_map(|height| [2, 4].map(|block| (Complex64::I * height, block))) {
        let (target, held) = (Target::new(shift, 40), 120);
        begin(&problem, target, (block, 150), |mut arnoldi, mut basis, inverse| {
            let mut lagged = [0; 2];
            for (round, lagged) in lagged.iter_mut().enumerate() {
                assert!(round == 0 || arnoldi.restart(&mut basis, target, 56));
                let end = held * (round + 1);
                while arnoldi.dimension() < end {
                    let may_lag = arnoldi.dimension() + block < end;
                    assert!(arnoldi.advance(&mut basis, inverse, may_lag));
                    *lagged += usize::from(arnoldi.lags());
                }
            }
            assert!(lagged.iter().all(|&lagged| lagged > 3), "{shift}, {block}: {lagged:?}");
            let pairs = arnoldi.nearest(&basis, target, target.count);
            let (coordinates, _) = arnoldi.into_vectors(&pairs.iter().collect::<Vec<_>>());
            let mut vectors = basis.into_real_parts(&coordinates).0;
            let vectors = vectors.panels();
            for (at, pair) in pairs.iter().enumerate() {
                let root =
                    spectrum.iter().position(|value| (value - pair.value).norm() < 1e-12).expect("an eigenvalue");
                let mode = |row: usize| ((root / 2 + 1) as f64 * PI * (row + 1) as f64 / (ORDER + 1) as f64).sin();
                let entry = |row: usize| vectors[at / 8][row][at % 8];
                let scale = (0..ORDER).map(|row| entry(row) * mode(row)).sum::<f64>() * 2.0 / (ORDER + 1) as f64;
                assert!((0..ORDER).all(|row| (entry(row) / scale - mode(row)).abs() < 1e-8), "{shift}, {block}: {at}");
            }
        });
    }
}

#[test]
fn a_run_of_few_blocks_gives_more_parts_than_it_has_lanes() {
    let target = Target::new(Complex64::new(-0.3, 0.0), 6);
    begin(&gallery::chain(500, 0.01, 0.01), target, (2, 48), |mut recurrence, mut basis, inverse| {
        (0..3).for_each(|_| assert!(recurrence.advance(&mut basis, inverse, false)));
        // Eight stored vectors and the newest two, each taken twice.
        let coordinates = faer::Mat::from_fn(10, 20, |i, j| Complex64::from(f64::from(i == j % 10)));
        let mut shelf = basis.into_real_parts(&coordinates).0;
        let panels = shelf.panels();
        let part = |j: usize| panels[j / 8].iter().map(|row| row[j % 8]).collect::<Vec<f64>>();
        assert!((0..10).all(|j| part(j) == part(j + 10) && part(j) != [0.0; 500]));
    });
}
