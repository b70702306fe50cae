use std::f64::consts::{PI, TAU};

use matrixcompare::assert_matrix_eq;
use nalgebra::{DMatrix, DVector};

use super::*;

fn real_part(matrix: &SparseMatrix) -> DMatrix<f64> {
    matrix.to_dense().map(|value| value.re)
}

#[test]
fn example1_has_the_papers_pairs() {
    let pairs = [
        (Complex64::from(1.0 / 3.0), [1.0, 1.0, 0.0]),
        (0.5.into(), [1.0, 1.0, 0.0]),
        (1.0.into(), [0.0, 1.0, 0.0]),
        (Complex64::I, [0.0, 0.0, 1.0]),
        (-Complex64::I, [0.0, 0.0, 1.0]),
    ];
    for (value, vector) in pairs {
        assert!(example1().backward_error(value, &vector.map(Complex64::from)) < 1e-15, "{value}");
    }
}

#[test]
fn the_closed_form_solves_under_and_overdamped_chains() {
    let n = 9;
    for (alpha, beta) in [(0.0, 0.0), (0.1, 0.02), (0.7, 1.5)] {
        let (problem, values) = (chain(n, alpha, beta), chain_eigenvalues(n, alpha, beta));
        assert_eq!(values.len(), 2 * n);
        for (pair, mode) in values.chunks(2).zip(1..) {
            let shape: Vec<_> = (1..=n).map(|j| (PI * (mode * j) as f64 / (n + 1) as f64).sin().into()).collect();
            assert_ne!(pair[0], pair[1]);
            assert!(pair.iter().all(|&value| problem.backward_error(value, &shape) < 1e-14));
        }
    }
}

#[test]
fn dashpot_is_a_symmetric_arrowhead_fixed_by_its_seed() {
    let problem = dashpot(40, 3);
    assert!(problem.is_symmetric() && problem.is_real());
    assert_eq!([problem.mass().nnz(), problem.damping().nnz(), problem.stiffness().nnz()], [4, 4 * 19, 4 + 12 * 19]);
    assert_eq!(problem.stiffness(), dashpot(40, 3).stiffness());
    assert_ne!(problem.stiffness(), dashpot(40, 4).stiffness());
}

#[test]
fn acoustic_equals_the_papers_kronecker_products() {
    let (m, h, impedance) = (5, 0.2, Complex64::new(2.0, -1.0));
    let problem = acoustic(m, impedance);
    let beside = |n| DMatrix::from_fn(n, n, |i, j| f64::from(i.abs_diff(j) == 1));
    let wall = DMatrix::from_fn(m, m, |i, j| f64::from(i == m - 1 && j == m - 1));
    let (outer, inner) = (DMatrix::<f64>::identity(m - 1, m - 1), DMatrix::<f64>::identity(m, m));
    let half = &inner - &wall / 2.0;
    let stiffness = outer.kronecker(&(&inner * 4.0 - beside(m) - &wall * 2.0)) - beside(m - 1).kronecker(&half);
    assert_matrix_eq!(real_part(problem.stiffness()), stiffness);
    assert_matrix_eq!(real_part(problem.mass()), outer.kronecker(&half) * -(TAU * h).powi(2), comp = abs, tol = 1e-15);
    let damping = outer.kronecker(&wall).map(|entry| Complex64::I * TAU * h / impedance * entry);
    assert!((problem.damping().to_dense() - damping).norm() < 1e-15);
}

#[test]
fn room_approaches_the_lowest_mode_of_its_box() {
    let problem = room(7);
    let continuous: f64 = [1.0, 1.1, 1.3].iter().map(|side| (PI / side).powi(2)).sum();
    let lowest = real_part(problem.stiffness()).symmetric_eigenvalues().min();
    assert!((lowest / continuous - 1.0).abs() < 0.02, "{lowest}");
    assert_eq!(problem.damping().nnz(), 3 * 4 * 3);
}

#[test]
fn flow_differentiates_along_its_last_axis() {
    let problem = flow(3);
    let position = DVector::from_fn(9, |index, _| (index % 3 + 1) as f64 / 4.0);
    assert!(!problem.is_symmetric());
    assert!(((real_part(problem.damping()) * &position)[4] - (0.6 + 0.2 * 0.5)).abs() < 1e-13);
    assert!(((real_part(problem.stiffness()) * &position)[4] - 6.0).abs() < 1e-13);
}

#[test]
fn solid_stores_the_exact_energy_of_a_uniform_strain() {
    let problem = solid([4, 3, 2]);
    assert!(problem.is_symmetric());
    let (young, poisson, volume) = (210e9, 0.3, 24e-6);
    let moduli = [young * (1.0 - poisson) / ((1.0 + poisson) * (1.0 - 2.0 * poisson)), young / (2.0 + 2.0 * poisson)];
    // The displacement x along the first axis is a stretch, and along the second a shear.
    for (axis, modulus) in moduli.into_iter().enumerate() {
        let field = DVector::from_fn(problem.order(), |i, _| f64::from(i % 3 == axis) * 0.01 * (i / 36 + 1) as f64);
        let energy = |matrix| field.dot(&(real_part(matrix) * &field));
        assert!((energy(problem.stiffness()) / (modulus * volume) - 1.0).abs() < 1e-12);
        assert!((energy(problem.mass()) / (7850.0 * volume * 0.04 * 0.04 / 3.0) - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_rotation_strains_the_solid_only_at_the_clamp() {
    let problem = solid([4, 3, 2]);
    let rotation = DVector::from_fn(problem.order(), |index, _| {
        let [_, y, z] = grid::Grid([4, 4, 3]).point(index / 3);
        [0.0, -(z as f64), y as f64][index % 3]
    });
    let forces = real_part(problem.stiffness()) * rotation;
    assert!(forces.rows_range(36..).amax() < 1e-13 * forces.rows_range(..36).amax());
}

#[test]
fn the_cavity_has_the_volume_the_floor_and_the_first_tone_of_its_box() {
    let problem = cabin([4, 3, 2], 7);
    let total = |matrix: &SparseMatrix| matrix.values().re.iter().sum::<f64>();
    assert!(problem.is_symmetric() && problem.order() == 9 * 7 * 5);
    assert!((total(problem.mass()) * 343f64.powi(2) - 2.4 * 1.6 * 1.3).abs() < 1e-12);
    assert!((total(problem.damping()) * 8.0 * 343.0 - 2.4 * 1.6).abs() < 1e-12);
    let root = real_part(problem.mass()).cholesky().unwrap().l().try_inverse().unwrap();
    let mut squares: Vec<f64> =
        (&root * real_part(problem.stiffness()) * root.transpose()).symmetric_eigenvalues().data.into();
    squares.sort_by(f64::total_cmp);
    assert!(
        squares[0].abs() < 1e-4 && (squares[1].sqrt() / (PI * 343.0 / 2.4) - 1.0).abs() < 1e-3,
        "{:?}",
        &squares[..2]
    );
}

#[test]
fn the_bracket_stores_the_energy_of_a_uniform_strain() {
    let (problem, mesh) = (bracket([3, 2, 2], 7), tetrahedra::Tetrahedra::new([0.5, 0.18, 0.12], [3, 2, 2], true, 7));
    assert!(problem.is_symmetric() && problem.order() == 6 * 3 * 5 * 5);
    for (direction, modulus) in [(0, solid::LAME + 2.0 * solid::SHEAR), (2, solid::SHEAR)] {
        let motion =
            DVector::from_fn(
                problem.order(),
                |row, _| if row % 3 == direction { mesh.position(row / 3).x } else { 0.0 },
            );
        let energy = motion.dot(&(real_part(problem.stiffness()) * &motion));
        assert!((energy / (modulus * 0.5 * 0.18 * 0.12) - 1.0).abs() < 1e-12);
    }
}
