//! Left eigenvectors, condition numbers and error estimates.

use qri::{Options, Problem, Solution, SparseMatrix, gallery, solve};

use crate::support::*;

fn conditioned(problem: &Problem, shift: qri::Complex64, nev: usize) -> Solution {
    let mut options = Options::nearest(shift, nev);
    options.condition = true;
    solve(problem, &options).unwrap()
}

fn size(problem: &Problem, modulus: f64) -> f64 {
    (problem.mass().norm_inf() * modulus + problem.damping().norm_inf()) * modulus + problem.stiffness().norm_inf()
}

/// By inverse iteration.
fn null_vector(matrix: &Dense) -> nalgebra::DVector<qri::Complex64> {
    let (lu, start) =
        (matrix.clone().lu(), nalgebra::DVector::from_fn(matrix.nrows(), |i, _| z((i as f64).sin(), 1.0)));
    lu.solve(&lu.solve(&start).unwrap()).unwrap().normalize()
}

#[test]
fn left_vectors_and_condition_numbers_match_a_dense_computation() {
    for (problem, shift) in
        [(gallery::flow(12), z(0.0, 8.0)), (gallery::flow(11), z(0.0, 0.0)), (gallery::acoustic(12, 1.0), z(1.0, 0.2))]
    {
        let solution = conditioned(&problem, shift, 5);
        assert_eq!(solution.stats.outer_iterations == solution.history.len(), problem.is_symmetric());
        for (pair, left) in solution.pairs.iter().zip(solution.left_vectors.as_ref().unwrap().column_iter()) {
            let q = q_at(&problem, pair.eigenvalue);
            let (x, y) = (null_vector(&q), null_vector(&q.adjoint()));
            assert!((y.dotc(&left).norm() - 1.0).abs() < 1e-12);
            let expected =
                size(&problem, pair.eigenvalue.norm()) / y.dotc(&(slope_at(&problem, pair.eigenvalue) * x)).norm();
            assert!((pair.condition.unwrap() / expected - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn the_condition_number_predicts_the_worst_small_perturbation() {
    let (problem, shift, epsilon) = (gallery::flow(11), z(0.0, 8.0), 1e-9);
    let (solution, n) = (conditioned(&problem, shift, 1), problem.order());
    let (pair, worst) = (&solution.pairs[0], solution.left_vectors.as_ref().unwrap() * solution.vectors.adjoint());
    let perturbed = mapped(&problem, |matrix, power| {
        let turn = (pair.eigenvalue.conj() / pair.eigenvalue.norm()).powi(power);
        let change = sparse(n, (0..n * n).map(|at| (at % n, at / n, worst[at])));
        SparseMatrix::linear_combination(&[(z(1.0, 0.0), matrix), (turn * epsilon * matrix.norm_inf(), &change)])
    });
    let moved = (solve(&perturbed, &Options::nearest(shift, 1)).unwrap().pairs[0].eigenvalue - pair.eigenvalue).norm();
    assert!((moved / (epsilon * pair.condition.unwrap()) - 1.0).abs() < 1e-2);
}

#[test]
fn the_error_estimate_covers_the_true_error_of_a_rough_solution() {
    let (problem, mut options) = (gallery::flow(14), Options::nearest(z(0.0, 8.0), 6));
    let spectrum = dense_eigenvalues(&problem, z(0.0, 8.0));
    (options.condition, options.tol) = (true, 1e-7);
    for pair in solve(&problem, &options).unwrap().pairs {
        let error = spectrum.iter().map(|value| (value - pair.eigenvalue).norm()).fold(f64::INFINITY, f64::min);
        assert!(
            error <= pair.error_estimate.unwrap() + 1e-11 && pair.error_estimate.unwrap() < 1e-6,
            "{error:e}, {pair:?}"
        );
    }
}

#[test]
fn copies_get_dual_left_vectors() {
    let problem = copies(&gallery::flow(8), 3);
    let solution = conditioned(&problem, z(0.0, 8.0), 3);
    let (single, pair) = (conditioned(&gallery::flow(8), z(0.0, 8.0), 1), &solution.pairs[0]);
    let pairing =
        solution.left_vectors.as_ref().unwrap().ad_mul(&(slope_at(&problem, pair.eigenvalue) * &solution.vectors));
    assert!(
        (&pairing - Dense::from_diagonal(&pairing.diagonal())).norm() < 1e-7 * pairing.norm(),
        "{pairing:.3} {:?}",
        solution.pairs
    );
    assert!((pair.condition.unwrap() / single.pairs[0].condition.unwrap() - 1.0).abs() < 1e-1);
}

#[test]
fn a_value_with_few_digits_gets_a_warning() {
    // A Jordan block of order 4 at 1, hidden by a reflection.
    let n = 6;
    let block = Dense::from_fn(n, n, |i, j| {
        z(if i == j { -1.0 - 9.0 * f64::from(i >= 4) * i as f64 } else { f64::from(j == i + 1 && j < 4) }, 0.0)
    });
    let normal = Dense::from_fn(n, 1, |i, _| z(1.0 + i as f64, 0.0)).normalize();
    let reflection = Dense::identity(n, n) - &normal * normal.adjoint() * z(2.0, 0.0);
    let stiffness = &reflection * block * &reflection;
    let problem = Problem::new(
        diagonal(n, |_| 0.0),
        diagonal(n, |_| 1.0),
        sparse(n, (0..n * n).map(|at| (at % n, at / n, stiffness[at]))),
    )
    .unwrap();
    assert!(warns(&conditioned(&problem, z(0.0, 0.0), 4), "few_digits"));
    assert!(warns(&solve(&problem, &Options::nearest(0.0, 4)).unwrap(), "few_digits"));
    assert!(!warns(&conditioned(&gallery::flow(8), z(0.0, 8.0), 4), "few_digits"));
}
