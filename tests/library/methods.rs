//! The paper's methods and the options that steer them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use qri::{
    Basis, Error, Extraction, Method, Observer, Options, Pole, Problem, SparseMatrix, Status, Step, gallery, solve,
    solve_observed,
};

use crate::support::*;

#[test]
fn example_1_has_its_five_finite_pairs() {
    let expected = [
        (z(1.0, 0.0), [0.0, 1.0, 0.0]),
        (z(0.5, 0.0), [1.0, 1.0, 0.0]),
        (z(1.0 / 3.0, 0.0), [1.0, 1.0, 0.0]),
        (z(0.0, 1.0), [0.0, 0.0, 1.0]),
        (z(0.0, -1.0), [0.0, 0.0, 1.0]),
    ];
    for solution in solve_by_all(&gallery::example1(), &Options::nearest(0.9, 6), &expected.map(|pair| pair.0), 1e-12) {
        for ((value, vector), (found, column)) in
            expected.iter().zip(values(&solution).iter().zip(solution.vectors.column_iter()))
        {
            assert!((value - found).norm() < 1e-12);
            let vector = nalgebra::DVector::from_row_slice(vector).normalize();
            matrixcompare::assert_matrix_eq!(column.map(|entry| entry.re), vector, comp = abs, tol = 1e-11);
        }
    }
}

#[test]
fn examples_2_and_3_match_dense_solutions_at_small_sizes() {
    for (problem, shift) in [(gallery::dashpot(160, 1), z(-1.8, 0.0)), (gallery::acoustic(13, 1.0), z(-0.5, 4.0))] {
        let spectrum = dense_eigenvalues(&problem, shift + 0.01);
        let [_, exact, inexact] = solve_by_all(&problem, &Options::nearest(shift, 6), &spectrum, 1e-8);
        assert!(exact.stats.factorizations > 0 && exact.stats.gmres_iterations == 0);
        assert!(inexact.stats.factorizations == 0 && inexact.stats.gmres_iterations > 0);
    }
}

#[test]
fn harmonic_extraction_gives_real_eigenvalues_to_rounding_as_ritz_extraction_does() {
    let (problem, mut options) = (gallery::dashpot(20_000, 0), Options::nearest(-1.8, 6));
    let harmonic = solve(&problem, &options).unwrap();
    (options.max_subspace, options.condition) = (Some(48), true);
    for (found, ritz) in values(&harmonic).iter().zip(solve(&problem, &options).unwrap().pairs) {
        assert!((found - ritz.eigenvalue).norm() <= 4.0 * ritz.error_estimate.unwrap() + 1e-13, "{found} and {ritz:?}");
    }
}

#[test]
fn every_combination_of_options_finds_the_same_values() {
    let problem = gallery::flow(12);
    let (spectrum, mut options) = (dense_eigenvalues(&problem, z(0.1, 0.2)), Options::nearest(z(0.0, 8.0), 4));
    for (basis, extraction) in [Basis::Real, Basis::Complex]
        .into_iter()
        .flat_map(|basis| [(basis, Extraction::Ritz), (basis, Extraction::Refined)])
    {
        for (pole, block, max_subspace) in [
            (Pole::Fixed, Some(1), Some(200)),
            (Pole::Adaptive, Some(3), Some(12)),
            (Pole::Adaptive, Some(20), Some(64)),
            (Pole::Adaptive, None, Some(4)),
        ] {
            (options.basis, options.extraction, options.pole, options.block, options.max_subspace) =
                (basis, extraction, pole, block, max_subspace);
            let solution = solve(&problem, &options).unwrap();
            assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None, "{options:?}");
            let largest = solution.history.iter().map(|step| step.subspace).max().unwrap();
            assert!(largest <= 2 * options.nev + max_subspace.unwrap(), "{largest} vectors with {options:?}");
        }
    }
}

#[test]
fn an_adaptive_pole_saves_steps_when_the_shift_is_far() {
    let (problem, mut options) = (gallery::chain(1000, 0.002, 0.01), Options::nearest(z(0.1, 0.5), 4));
    options.max_subspace = Some(48);
    let adaptive = solve(&problem, &options).unwrap();
    options.pole = Pole::Fixed;
    let fixed = solve(&problem, &options).unwrap();
    assert_eq!(fault(&problem, &options, &adaptive, &values(&fixed), 1e-9), None);
    assert!(fixed.history.iter().all(|step| step.pole == options.shift) && adaptive.stats.pole_moves > 0);
    assert!(
        3 * adaptive.stats.outer_iterations < 2 * fixed.stats.outer_iterations,
        "{:?} against {:?}",
        adaptive.stats,
        fixed.stats
    );
}

#[test]
fn a_warm_start_saves_steps_on_a_slightly_changed_problem() {
    let (before, mut options) = (gallery::flow(40), Options::nearest(z(0.0, 8.0), 6));
    let after = mapped(&before, |a, power| {
        SparseMatrix::linear_combination(&[(z(if power == 1 { 1.0001 } else { 1.0 }, 0.0), a)])
    });
    let cold = solve(&after, &options).unwrap();
    options.start = Some(solve(&before, &options).unwrap().vectors);
    let warm = solve(&after, &options).unwrap();
    assert_eq!(fault(&after, &options, &warm, &values(&cold), 1e-9), None);
    assert!(4 * warm.stats.linear_solves <= 3 * cold.stats.linear_solves, "{:?} against {:?}", warm.stats, cold.stats);
    assert!(warm.stats.outer_iterations < cold.stats.outer_iterations);
}

#[test]
fn a_misleading_start_does_not_hide_the_nearest_values() {
    let (problem, spectrum) = (gallery::chain(400, 0.01, 0.01), gallery::chain_eigenvalues(400, 0.01, 0.01));
    let mut options = Options::nearest(z(0.0, 0.5), 4);
    options.start = Some(solve(&problem, &Options::nearest(z(0.0, 0.55), 10)).unwrap().vectors);
    solve_by_all(&problem, &options, &spectrum, 1e-9);
}

#[test]
fn any_number_of_start_vectors_will_do() {
    let (problem, mut options) = (gallery::dashpot(400, 2), Options::nearest(-1.8, 6));
    let (expected, mut rng) = (values(&solve(&problem, &options).unwrap()), fastrand::Rng::with_seed(0));
    options.start = Some(Dense::from_fn(400, 130, |_, _| z(rng.f64(), rng.f64())));
    assert_eq!(fault(&problem, &options, &solve(&problem, &options).unwrap(), &expected, 1e-9), None);
}

fn newton(shift: f64) -> Options {
    let mut options = Options::nearest(shift, 1);
    options.method = Method::Newton;
    options
}

#[test]
fn newton_finds_1_in_example_1_and_converges_quadratically() {
    let solution = solve(&gallery::example1(), &newton(0.9)).unwrap();
    assert!(solution.status == Status::Converged && (solution.pairs[0].eigenvalue - 1.0).norm() < 1e-14);
    assert!(warns(&solution, "newton_not_nearest"));

    let mut options = newton(0.9);
    options.start = Some(Dense::from_column_slice(3, 1, &[z(0.2, 0.0), z(1.0, 0.0), z(0.1, 0.0)]));
    let history = solve(&gallery::example1(), &options).unwrap().history;
    let errors: Vec<f64> =
        history.iter().map(|step| (step.ritz_value - 1.0).norm()).take_while(|&error| error > 1e-14).collect();
    let orders: Vec<f64> = errors.windows(3).map(|e| (e[2] / e[1]).ln() / (e[1] / e[0]).ln()).collect();
    assert!(orders.last().is_some_and(|order| (order - 2.0).abs() < 0.15), "{errors:?}");
}

#[test]
fn newton_finds_a_complex_value_from_a_complex_shift_and_refuses_several() {
    let (problem, mut options) = (gallery::chain(500, 0.01, 0.01), newton(0.0));
    options.shift = z(0.0, 0.5);
    let found = solve(&problem, &options).unwrap().pairs[0].eigenvalue;
    assert!(gallery::chain_eigenvalues(500, 0.01, 0.01).iter().any(|value| (value - found).norm() < 1e-13));
    options.nev = 2;
    assert!(matches!(solve(&problem, &options), Err(Error::InvalidOption(message)) if message.contains("--nev")));
}

#[test]
fn a_tiny_space_leaves_a_fixed_point_of_its_restarts_at_any_seed() {
    let problem = gallery::flow(12);
    let (spectrum, mut options) = (dense_eigenvalues(&problem, z(0.1, 0.2)), Options::nearest(z(0.0, 8.0), 4));
    (options.basis, options.max_subspace) = (Basis::Real, Some(4));
    for seed in 0..16 {
        (options.seed, options.extraction) = (seed, Extraction::Refined);
        assert_eq!(fault(&problem, &options, &solve(&problem, &options).unwrap(), &spectrum, 1e-9), None, "{seed}");
    }
}

#[test]
fn an_interrupt_returns_what_was_found() {
    struct Impatient(Arc<AtomicBool>);
    impl Observer for Impatient {
        fn step(&mut self, step: &Step) {
            self.0.store(step.converged > 0, Ordering::Relaxed);
        }
    }
    let (flag, mut options) = (Arc::new(AtomicBool::new(false)), Options::nearest(z(0.0, 8.0), 16));
    options.interrupt = Some(flag.clone());
    let solution = solve_observed(&gallery::flow(30), &options, &mut Impatient(flag)).unwrap();
    assert_eq!(solution.status, Status::Interrupted);
    assert!((1..16).contains(&solution.pairs.iter().filter(|pair| pair.converged).count()));
    assert!(
        solve(&gallery::flow(30), &options)
            .is_ok_and(|solution| solution.status == Status::Interrupted && solution.pairs.is_empty())
    );
}

#[test]
fn runs_repeat_exactly_and_vectors_keep_their_phase_across_seeds() {
    let (problem, mut options) = (gallery::flow(80), Options::nearest(z(0.0, 8.0), 3));
    options.threads = Some(3);
    let [first, second] = [(); 2].map(|()| solve(&problem, &options).unwrap());
    assert!(first.pairs == second.pairs && first.vectors == second.vectors && first.settings.threads == 3);
    (options.seed, options.threads) = (7, Some(1));
    assert!((solve(&problem, &options).unwrap().vectors - first.vectors).norm() < 1e-6);
}

#[test]
fn problems_come_from_nalgebra_matrices_and_are_validated() {
    let identity = CsrMatrix::<f64>::identity(2);
    let stiffness = CooMatrix::try_from_triplets(2, 2, vec![0, 1], vec![0, 1], vec![z(4.0, 0.0), z(0.0, 2.0)]).unwrap();
    let problem = Problem::new(&identity, &CsrMatrix::<f64>::zeros(2, 2), &stiffness).unwrap();
    solve_by_all(&problem, &Options::nearest(0.0, 4), &[z(0.0, 2.0), z(0.0, -2.0), z(1.0, -1.0), z(-1.0, 1.0)], 1e-13);
    for (other, cause) in
        [(CsrMatrix::identity(3), "order 3"), (CsrMatrix::zeros(2, 3), "square"), (&identity * f64::NAN, "(1, 1) of C")]
    {
        assert!(
            matches!(Problem::new(&identity, &other, &identity), Err(Error::InvalidMatrix(message)) if message.contains(cause))
        );
    }
}
