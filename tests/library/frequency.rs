//! Problems whose eigenvalue is the frequency, such as K + iωC − ω²M.

use qri::{Complex64, Concern, Observer, Options, Problem, SparseMatrix, Step, gallery, solve, solve_observed};

use crate::support::*;

/// The problem in ω, for λ = turn·ω.
fn in_frequency(problem: &Problem, turn: Complex64) -> Problem {
    mapped(problem, |matrix, power| SparseMatrix::linear_combination(&[(turn.powi(power), matrix)]))
}

fn oscillators(order: usize, damping: impl Fn(usize) -> f64, stiffness: impl Fn(usize) -> f64) -> Problem {
    Problem::new(diagonal(order, |_| 1.0), diagonal(order, damping), diagonal(order, stiffness)).unwrap()
}

#[test]
fn either_sign_convention_gives_the_dense_eigenvalues_in_any_quadrant() {
    for (problem, size) in [(gallery::chain(150, 0.02, 0.01), 0.4), (gallery::flow(12), 8.0)] {
        for turn in [Complex64::I, -Complex64::I] {
            let problem = in_frequency(&problem, turn);
            let spectrum = dense_eigenvalues(&problem, z(0.13, 0.21));
            for shift in [z(1.0, 0.0), z(-1.0, 0.05), z(0.9, -0.1), z(0.0, 0.1), z(0.0, 0.0)] {
                solve_by_all(&problem, &Options::nearest(size * shift, 5), &spectrum, 1e-8);
            }
        }
    }
}

#[test]
fn mirror_images_are_exact_and_ties_keep_their_order() {
    let real = oscillators(300, |_| 0.2, |i| ((i + 1) * (i + 1)) as f64);
    for (turn, shift) in
        [Complex64::I, -Complex64::I].into_iter().flat_map(|turn| [0.1, 0.0, -0.1].map(|im| (turn, im)))
    {
        let found = values(&solve(&in_frequency(&real, turn), &Options::nearest(z(0.0, shift), 3)).unwrap());
        let expected = [-(0.99f64.sqrt()), 0.99f64.sqrt(), -(3.99f64.sqrt())].map(|re| z(re, 0.1 * turn.im));
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).norm() < 1e-12), "{found:?}");
        assert_eq!(found[0], -found[1].conj());
    }
    // The first oscillator is undamped and has a negative stiffness, so that ω = ±i.
    let unstable = oscillators(300, |i| if i == 0 { 0.0 } else { 0.2 }, |i| if i == 0 { -1.0 } else { (9 * i) as f64 });
    let found = values(&solve(&in_frequency(&unstable, Complex64::I), &Options::nearest(0.1, 1)).unwrap());
    assert!((found[0] - Complex64::I).norm() < 1e-12, "{found:?}");
}

#[test]
fn steps_settings_and_warnings_are_in_the_users_plane() {
    struct Steps(Vec<Step>);
    impl Observer for Steps {
        fn step(&mut self, step: &Step) {
            self.0.push(step.clone());
        }
    }
    let piled = oscillators(300, |_| 0.2, |i| if i < 40 { 4.01 } else { i as f64 });
    let (shift, pile, mut steps) = (z(1.9, 0.2), z(2.0, 0.1), Steps(Vec::new()));
    let solution =
        solve_observed(&in_frequency(&piled, Complex64::I), &Options::nearest(shift, 10), &mut steps).unwrap();
    let (first, last) = (&steps.0[0], &steps.0[steps.0.len() - 1]);
    assert_eq!((&solution.history, first.pole, solution.settings.shift), (&steps.0, shift, shift));
    assert!((last.ritz_value - pile).norm() < 1e-8 && (solution.settings.final_pole - pile).norm() < 0.2, "{last:?}");
    let warning = solution.warnings.iter().find(|warning| warning.code == "pile").unwrap();
    assert!(matches!(warning.concern, Some(Concern::Pile { value, .. }) if (value - pile).norm() < 1e-8));
    assert!(warning.message.contains("at 2+0.1i,"), "{}", warning.message);
}

#[test]
fn it_takes_the_steps_of_the_real_problem() {
    let real = gallery::flow(40);
    let own = solve(&real, &Options::nearest(z(-0.5, 8.0), 6)).unwrap();
    let turned = solve(&in_frequency(&real, Complex64::I), &Options::nearest(z(8.0, 0.5), 6)).unwrap();
    let mirrored = solve(&in_frequency(&real, -Complex64::I), &Options::nearest(z(-8.0, -0.5), 6)).unwrap();
    for solution in [turned, mirrored] {
        assert_eq!(solution.settings.basis, own.settings.basis);
        assert!(solution.stats.linear_solves.abs_diff(own.stats.linear_solves) <= 8, "{:?}", solution.stats);
    }
}
