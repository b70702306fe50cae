//! The small problem on closed forms, with no search space.

use faer::Mat;
use num_complex::Complex64;

use super::bands::{Demand, nearest};
use super::digits::{Digits, judge_digits};
use super::extractor::{Extractor, Projection};
use super::finished::finished_pairs;
use super::pairs::Extracted;
use super::projected::Projected;
use crate::Options;
use crate::kernels::dense::Matrix;
use crate::kernels::operator::weights_at;
use crate::kernels::panel::scramble;
use crate::problem::scaling::Scaling;
use crate::solver::target::Target;
use crate::solver::testing::sizes;

fn rotation(order: usize, seed: usize) -> Matrix {
    let entry = |i: usize, j: usize| Complex64::from(scramble(((seed * order + i) * order + j) as u64) as i64 as f64);
    Mat::from_fn(order, order, entry).qr().compute_Q()
}

/// K, C and M of uncoupled oscillators [k, c, m], `rotated` or not, and their norms.
fn oscillators(coefficients: &[[f64; 3]], rotated: bool) -> ([Matrix; 3], Scaling) {
    let order = coefficients.len();
    let turn = if rotated { rotation(order, 1) } else { Matrix::identity(order, order) };
    let diagonal =
        |power: usize| Matrix::from_fn(order, order, |i, j| (f64::from(i == j) * coefficients[i][power]).into());
    let norms = [0, 1, 2].map(|power| coefficients.iter().map(|one| one[power].abs()).fold(0.0, f64::max));
    (
        [0, 1, 2].map(|power| &turn * diagonal(power) * turn.adjoint()),
        Scaling { factors: None, numbering: None, norms, user_norms: norms },
    )
}

/// The values nearest the shift, after checking each pair's backward error.
fn solved(coefficients: &[[f64; 3]], rotated: bool, shift: Complex64, count: usize) -> Vec<Complex64> {
    let (matrices, scaling) = oscillators(coefficients, rotated);
    let problem = Projected::new(matrices, true, !rotated, &scaling);
    let demand = Demand { target: Target::new(shift, count), total: count, backward_error: 4e-14 };
    let pairs = nearest(&problem, demand, &mut 0.0);
    for (value, vector) in &pairs {
        assert!(problem.apply(weights_at(*value), vector).norm_l2() <= 1e-13 * scaling.size_at(*value), "{value}");
    }
    pairs.into_iter().map(|pair| pair.0).collect()
}

#[test]
fn every_copy_of_a_defective_zero_comes_with_its_conjugate() {
    let free: Vec<_> = (0..20).map(|i| [f64::from(i.max(5) - 5).powi(2), 0.0, 1.0]).collect();
    let values = solved(&free, true, Complex64::ZERO, 16);
    assert!(values[..12].iter().all(|value| value.norm() < 1e-6) && (values[12] - Complex64::I).norm() < 1e-12);
    assert!(values.iter().all(|value| values.contains(&value.conj())));
}

#[test]
fn a_defective_value_where_the_real_pole_would_go_spoils_nothing() {
    // The first two have double roots at 1.3 and −1.3.
    let mut coefficients = vec![[1.69, -2.6, 1.0], [1.69, 2.6, 1.0]];
    coefficients.extend((1..12).map(|i| [f64::from(i * i), 0.0, 1.0]));
    let values = solved(&coefficients, true, Complex64::from_polar(1.3, 3.1), 4);
    let expected = [(-1.3, 0.0), (-1.3, 0.0), (0.0, 1.0), (0.0, -1.0)].map(|(re, im)| Complex64::new(re, im));
    assert!(values.iter().zip(expected).all(|(value, expected)| (value - expected).norm() < 1e-6), "{values:?}");
}

#[test]
fn values_over_twelve_decades_all_keep_their_digits() {
    let masses: Vec<_> = (0..13).map(|decade| [1.0, 0.0, 0.01f64.powi(decade)]).collect();
    let values = solved(&masses, false, Complex64::ZERO, 26);
    assert!((0..26).all(|at| (values[at].norm() / 10f64.powi(at as i32 / 2) - 1.0).abs() < 1e-9), "{values:?}");
    // Heavy damping parts the values into those near −k/c and those near −c/m.
    let damped: Vec<_> = (1..=6).map(|i| [1.0, 1e7 * f64::from(i), 1.0]).collect();
    let values = solved(&damped, true, Complex64::ZERO, 12);
    let expected = (1..=6).rev().map(|i| -1e-7 / f64::from(i)).chain((1..=6).map(|i| -1e7 * f64::from(i)));
    assert!(values.iter().zip(expected).all(|(value, expected)| (value / expected - 1.0).norm() < 1e-11), "{values:?}");
}

#[test]
fn infinite_values_are_left_out() {
    let coefficients: Vec<_> = (1..=15).map(|i| [f64::from(i), f64::from(i == 3), f64::from(i < 3)]).collect();
    for rotated in [false, true] {
        let values = solved(&coefficients, rotated, Complex64::ZERO, 12);
        assert!(values.len() == 5 && (values[4] + 3.0).norm() < 1e-12, "{values:?}");
    }
}

#[test]
fn zeros_stand_apart_on_a_free_body_and_not_below_a_beam_that_is_too_fine() {
    let digits = |stiffness: &dyn Fn(f64) -> f64| {
        let mut coefficients: Vec<_> = (0..30).map(|i| [stiffness(f64::from(i)), 0.0, 1.0]).collect();
        coefficients.push([1.0, 0.0, 1.0]);
        let (matrices, scaling) = oscillators(&coefficients, true);
        let (galerkin, sketches) = (matrices.clone(), matrices);
        let space =
            Projection { galerkin, sketches, images: None, exact: false, locked: &[], harmonic_pole: None, spare: 48 };
        let extracted = Extractor::new(&scaling, sizes(31, &Options::nearest(0.0, 6))).extract(space, &[]);
        judge_digits(&extracted, 6, extracted.pairs[5].value.norm(), false).iter().map(|one| one.0).collect::<Vec<_>>()
    };
    assert_eq!(digits(&|i| 1e-4 * (i - 1.0).max(0.0)), [[Digits::Zero; 4].as_slice(), &[Digits::Enough; 2]].concat());
    assert_eq!(digits(&|i| 1e-18 * (i + 1.0).powi(4)), [Digits::None; 6]);
}

#[test]
fn exact_zeros_survive_among_impure_ones_and_behind_spurious_values() {
    // Twenty null vectors of K, of which eight are pure, four nearly, and eight give Ritz values from 0.3i to 0.65i.
    let coefficients: Vec<_> = (0..100).map(|i| [if i < 20 { 0.0 } else { f64::from(i) }, 0.0, 1.0]).collect();
    let (matrices, scaling) = oscillators(&coefficients, false);
    let impurity = |j: usize| [0.0, 0.0, 1e-9, 0.005 * j as f64, 0.005 * j as f64][j / 4];
    let basis = Matrix::from_fn(100, 20, |i, j| (f64::from(i == j) + f64::from(i == j + 20) * impurity(j)).into());
    let basis = basis.qr().compute_thin_Q() * rotation(20, 2);
    let sketches = matrices.map(|matrix| matrix * &basis);
    let galerkin = sketches.each_ref().map(|image| basis.adjoint() * image);
    let space =
        Projection { galerkin, sketches, images: None, exact: false, locked: &[], harmonic_pole: None, spare: 48 };
    let extracted = Extractor::new(&scaling, sizes(100, &Options::nearest(Complex64::I, 2))).extract(space, &[]);
    for pair in &extracted.pairs[..2] {
        assert!(pair.value.norm() < 1e-6 && pair.error < 1e-14, "{} with {:e}", pair.value, pair.error);
    }
}

#[test]
fn finished_pairs_gain_their_digits_and_rough_or_nearly_real_ones_are_refused() {
    let mut coefficients: Vec<_> = (1..=8).map(|i| [f64::from(i * i), 0.2, 1.0]).collect();
    coefficients.push([2.0, 3.0, 1.0]);
    let ((matrices, scaling), turn) = (oscillators(&coefficients, true), rotation(9, 1));
    let extracted =
        Extracted::new(Projected::new(matrices.clone(), true, false, &scaling), matrices, 1e-12, Vec::new());
    let exact = |i: usize| Complex64::new(-0.1, (coefficients[i][0] - 0.01).sqrt());
    let mut handed: Vec<_> = (0..4).map(|i| (exact(i) + 1e-9, turn.col(i).to_owned())).collect();
    let pairs = finished_pairs(&extracted, &handed, 3).unwrap();
    assert!((0..3).all(|i| (pairs[i].value - exact(i)).norm() < 1e-13));
    // With no pair beyond the wanted ones, nothing would guard the edge of the set.
    assert!(finished_pairs(&extracted, &handed, 4).is_none());

    let decay = (Complex64::new(-1.0, 1e-14), turn.col(8).to_owned());
    assert!(finished_pairs(&extracted, &[&[decay], &handed[..]].concat(), 3).is_none());
    handed[1].1 += turn.col(5) * faer::Scale(Complex64::from(1e-9));
    assert!(finished_pairs(&extracted, &handed, 3).is_none());
}
