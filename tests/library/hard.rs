//! The kinds of problem on which eigensolvers miss or invent values. All have closed forms.

use std::f64::consts::PI;

use qri::{Complex64, Error, Method, Options, Problem, SparseMatrix, Status, gallery, solve};

use crate::support::*;

/// Uncoupled oscillators (m, c, k), hidden by rotations so that no eigenvector is a unit vector.
fn oscillators(n: usize, coefficients: impl Fn(usize) -> [f64; 3]) -> Problem {
    let [m, c, k] = [0, 1, 2].map(|which| diagonal(n, |i| coefficients(i)[which]));
    rotated(&Problem::new(m, c, k).unwrap())
}

/// GᵀQG, where G turns the unknowns 0 and 1, 2 and 3 and so on, and then 1 and 2, 3 and 4.
fn rotated(problem: &Problem) -> Problem {
    let n = problem.order();
    [0, 1].into_iter().fold(problem.clone(), |problem, first| {
        let row = |i: usize| match (i >= first).then(|| ((i - first) ^ 1) + first).filter(|&partner| partner < n) {
            Some(partner) => vec![(i, 0.8), (partner, if partner > i { 0.6 } else { -0.6 })],
            None => vec![(i, 1.0)],
        };
        let spread = |(i, j, value): (usize, usize, Complex64)| {
            row(i)
                .into_iter()
                .flat_map(move |(a, left)| row(j).into_iter().map(move |(b, right)| (a, b, value * left * right)))
        };
        mapped(&problem, |matrix, _| sparse(n, matrix.entries().flat_map(spread)))
    })
}

fn spectrum_of(n: usize, coefficients: impl Fn(usize) -> [f64; 3]) -> Vec<Complex64> {
    (0..n).map(coefficients).filter(|[m, ..]| *m != 0.0).flat_map(|[m, c, k]| roots(m, c, k)).collect()
}

fn chain(n: usize) -> (Problem, Vec<Complex64>) {
    (gallery::chain(n, 0.002, 0.01), gallery::chain_eigenvalues(n, 0.002, 0.01))
}

#[test]
fn every_copy_of_a_multiple_eigenvalue_comes_with_its_own_vector() {
    let (single, spectrum) = chain(60);
    for (count, nev, shift) in
        [(3, 7, z(0.0, 0.4)), (13, 13, z(0.0, 1.0)), (20, 22, z(0.0, 0.7)), (11, 12, z(-0.4, 0.9))]
    {
        for solution in
            solve_by_all(&copies(&single, count), &Options::nearest(shift, nev), &spectrum.repeat(count), 1e-9)
        {
            assert!(
                independence(&solution) > 0.1,
                "{:e} with {count} copies by {}",
                independence(&solution),
                solution.settings.method
            );
        }
    }
}

#[test]
fn a_cube_gives_its_sixfold_eigenvalues_by_multigrid_too() {
    let side = 24;
    let index = |point: [usize; 3]| (point[0] * side + point[1]) * side + point[2];
    let points = (0..side.pow(3)).map(|i| [i / side / side, i / side % side, i % side]);
    let links = points.clone().flat_map(|point| {
        (0..3)
            .filter(move |&axis| point[axis] > 0)
            .map(move |axis| (index(point), index(point) - side.pow(2 - axis as u32)))
    });
    let n = side.pow(3);
    let stiffness = sparse(
        n,
        links
            .flat_map(|(i, j)| [(i, j, z(-1.0, 0.0)), (j, i, z(-1.0, 0.0))])
            .chain((0..n).map(|i| (i, i, z(6.0, 0.0)))),
    );
    let problem = Problem::new(diagonal(n, |_| 1.0), diagonal(n, |_| 0.01), stiffness).unwrap();
    let line = |j: usize| 2.0 - 2.0 * ((j + 1) as f64 * PI / (side + 1) as f64).cos();
    let spectrum: Vec<_> = points.flat_map(|point| roots(1.0, 0.01, point.map(line).iter().sum())).collect();
    for (shift, nev) in [(z(0.0, 0.3), 17), (z(0.0, 0.47), 6)] {
        let options = Options::nearest(shift, nev);
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
        assert!(independence(&solution) > 0.1);
    }
}

#[test]
fn values_that_share_a_vector_and_defective_ones_are_all_found() {
    let coefficients = |i: usize| match i {
        10 => [1.0, 3.0, 2.0],
        20 => [1.0, 6.0, 9.0],
        _ => [1.0, 0.1, 20.0 + i as f64],
    };
    solve_by_all(&oscillators(200, coefficients), &Options::nearest(-1.4, 4), &spectrum_of(200, coefficients), 1e-5);
}

#[test]
fn a_tight_cluster_far_from_the_shift_is_resolved() {
    let coefficients = |i: usize| [1.0, 0.3 * ((i + 1) as f64).powi(2), ((i + 1) as f64).powi(2)];
    solve_by_all(&oscillators(150, coefficients), &Options::nearest(0.0, 10), &spectrum_of(150, coefficients), 1e-8);
}

#[test]
fn a_far_shift_finds_the_nearest_values_on_every_side() {
    let (problem, spectrum) = chain(800);
    solve_by_all(&problem, &Options::nearest(z(0.5, 0.5), 4), &spectrum, 1e-9);
    // Two bands of frequencies, whose edges are almost equally far from the shift between them.
    let coefficients = |i: usize| {
        [1.0, 0.01, (if i < 200 { 1.0 - 0.002 * i as f64 } else { 3.003 + 0.001 * (i - 200) as f64 }).powi(2)]
    };
    solve_by_all(
        &oscillators(400, coefficients),
        &Options::nearest(z(0.0, 2.0), 8),
        &spectrum_of(400, coefficients),
        1e-9,
    );
}

#[test]
fn a_pole_that_moves_to_a_crowd_takes_a_lone_value_on_the_other_side_along() {
    let frequency = |i: usize| match i {
        0 => 2.99,
        1..=400 => 1.0 - 5e-4 * (i - 1) as f64,
        _ => 3.5 + 0.01 * (i - 401) as f64,
    };
    let coefficients = |i: usize| [1.0, 0.3, frequency(i).powi(2)];
    let (problem, spectrum) = (oscillators(3000, coefficients), spectrum_of(3000, coefficients));
    for seed in 0..3 {
        let mut options = Options::nearest(z(0.0, 2.0), 6);
        (options.method, options.seed) = (Method::Exact, seed);
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
        // Finding it anew takes 260 solves or more.
        assert!(solution.stats.pole_moves > 0 && solution.stats.linear_solves < 220, "{:?}", solution.stats);
    }
}

#[test]
fn a_count_that_cuts_a_conjugate_pair_takes_its_upper_value() {
    let (problem, spectrum) = chain(200);
    for solution in solve_by_all(&problem, &Options::nearest(0.0, 3), &spectrum, 1e-9) {
        assert_eq!(values(&solution).iter().map(|value| value.im > 0.0).collect::<Vec<_>>(), [true, false, true]);
    }
}

#[test]
fn penalties_on_most_of_the_massive_rows_change_nothing() {
    // One unit mass with the stiffness 2 − 1/2, from a spring to a held row and a massless pair of springs.
    for held in [1, 2, 8] {
        let links = [(0, 1), (1, 0), (1, 2), (2, 1)].map(|(i, j)| (i, j, z(-1.0, 0.0)));
        let springs = (0..held + 2).map(|i| (i, i, z(if i < 2 { 2.0 } else { 1e36 }, 0.0)));
        let (mass, damping) = (diagonal(held + 2, |i| f64::from(i > 0)), diagonal(held + 2, |_| 0.0));
        let problem = Problem::new(mass, damping, sparse(held + 2, springs.chain(links))).unwrap();
        solve_by_all(&problem, &Options::nearest(z(0.0, 0.5), 2), &roots(1.0, 0.0, 1.5), 1e-10);
    }
}

#[test]
fn units_and_penalty_supports_change_nothing() {
    let (problem, spectrum) = chain(300);
    let unit = |i: usize, step: usize| 10f64.powi((i * step % 17) as i32 - 8);
    let mixed =
        mapped(&problem, |a, _| sparse(300, a.entries().map(|(i, j, value)| (i, j, value * unit(i, 5) * unit(j, 11)))));
    solve_by_all(&mixed, &Options::nearest(z(0.0, 0.7), 6), &spectrum, 1e-8);

    let longer = gallery::chain(302, 0.002, 0.01);
    let held = mapped(&longer, |a, power| {
        sparse(302, a.entries().chain([0, 301].map(|i| (i, i, z(if power == 0 { 1e36 } else { 0.0 }, 0.0)))))
    });
    solve_by_all(&held, &Options::nearest(z(0.0, 0.05), 6), &spectrum, 1e-9);

    let tiny =
        mapped(&problem, |a, power| SparseMatrix::linear_combination(&[(z(1e-9f64.powi(power) * 1e-60, 0.0), a)]));
    solve_by_all(
        &tiny,
        &Options::nearest(z(0.0, 3e8), 6),
        &spectrum.iter().map(|value| value * 1e9).collect::<Vec<_>>(),
        1e-9,
    );
}

#[test]
fn a_stiff_beam_gets_its_digits_although_any_smooth_vector_has_a_tiny_backward_error() {
    let n = 1200;
    let second = gallery::chain(n, 0.0, 0.0).stiffness().to_csr();
    let problem = Problem::new(diagonal(n, |_| 1.0), diagonal(n, |_| 1e-6), &(&second * &second)).unwrap();
    let spectrum: Vec<_> =
        (1..=n).flat_map(|j| roots(1.0, 1e-6, (2.0 * (j as f64 * PI / (2 * n + 2) as f64).sin()).powi(4))).collect();
    solve_by_all(&problem, &Options::nearest(z(0.0, 1e-4), 4), &spectrum, 1e-5);
}

#[test]
fn values_that_convection_makes_sensitive_are_right_or_come_with_a_warning() {
    let n = 200;
    let neighbours =
        |below: f64, above: f64| (1..n).flat_map(move |i| [(i, i - 1, below.into()), (i - 1, i, above.into())]);
    // The condition numbers grow as ((1 + wind)/(1 − wind))^(n/2), from 50 to 1e27.
    for (wind, seed) in [0.02, 0.08, 0.12, 0.15, 0.2, 0.3].into_iter().flat_map(|wind| [(wind, 0), (wind, 2)]) {
        let stiffness = sparse(n, neighbours(-1.0 - wind, -1.0 + wind).chain((0..n).map(|i| (i, i, z(2.0, 0.0)))));
        let problem = Problem::new(diagonal(n, |_| 1.0), diagonal(n, |_| 0.01), stiffness).unwrap();
        let angle = |k: usize| (k + 1) as f64 * std::f64::consts::PI / (n + 1) as f64;
        let spectrum = spectrum_of(n, |k| [1.0, 0.01, 2.0 - 2.0 * (1.0 - wind * wind).sqrt() * angle(k).cos()]);
        let mut options = Options::nearest(z(0.0, 1.0), 3);
        (options.seed, options.condition) = (seed, seed > 0);
        let solution = solve(&problem, &options).unwrap();
        let is_doubted = solution.status != Status::Converged || warns(&solution, "few_digits");
        assert!(is_doubted || fault(&problem, &options, &solution, &spectrum, 1e-5).is_none(), "{wind} {solution:?}");
        assert!(wind > 0.1 || !is_doubted, "{wind}");
    }
}

#[test]
fn a_shift_on_an_eigenvalue_moves_the_pole() {
    let free = |i: usize| [1.0, 0.0, if i < 3 { 0.0 } else { i as f64 }];
    for solution in solve_by_all(&oscillators(300, free), &Options::nearest(0.0, 8), &spectrum_of(300, free), 1e-5) {
        assert_ne!(solution.settings.final_pole, Complex64::ZERO);
    }
    let squares = |i: usize| [1.0, 0.0, ((i + 1) * (i + 1)) as f64];
    let problem =
        Problem::new(diagonal(300, |_| 1.0), diagonal(300, |_| 0.0), diagonal(300, |i| squares(i)[2])).unwrap();
    solve_by_all(&problem, &Options::nearest(z(0.0, 7.0), 5), &spectrum_of(300, squares), 1e-10);
}

#[test]
fn a_zero_diagonal_is_no_obstacle() {
    let (problem, spectrum) = chain(200);
    let shifted_rows =
        mapped(&problem, |a, _| sparse(200, a.entries().map(|(i, j, value)| ((i + 77) % 200, j, value))));
    solve_by_all(&shifted_rows, &Options::nearest(z(0.0, 0.3), 5), &spectrum, 1e-9);
}

#[test]
fn fewer_finite_eigenvalues_than_requested_come_with_a_warning() {
    let coefficients = |i: usize| [f64::from(i == 50 || i == 90), 0.0, 1.0 + i as f64];
    for n in [100, 400] {
        for solution in solve_by_all(
            &oscillators(n, coefficients),
            &Options::nearest(z(0.0, 1.0), 6),
            &spectrum_of(n, coefficients),
            1e-9,
        ) {
            assert!(warns(&solution, "fewer_eigenvalues"));
        }
    }
    // M is regular on the vectors of the finite values. It has empty rows in one case, and none in the other.
    for n in [300, 1200] {
        let corner = diagonal(n, |i| f64::from(i == n - 1));
        let full = sparse(n, (0..n * n).map(|at| (at / n, at % n, z(1.0 / n as f64, 0.0))));
        for mass in [corner, full].into_iter().take(if n < 1000 { 2 } else { 1 }) {
            let problem = Problem::new(mass, diagonal(n, |_| 0.0), diagonal(n, |_| 4.0)).unwrap();
            for solution in solve_by_all(&problem, &Options::nearest(z(0.0, 1.0), 6), &roots(1.0, 0.0, 4.0), 1e-9) {
                assert!(warns(&solution, "fewer_eigenvalues"));
            }
        }
    }
    let none = Problem::new(diagonal(200, |_| 0.0), diagonal(200, |_| 0.0), diagonal(200, |_| 1.0)).unwrap();
    solve_by_all(&none, &Options::default(), &[], 0.0);
}

#[test]
fn constraints_leave_only_the_finite_eigenvalues() {
    // Multipliers hold all but the first three of 90 masses.
    let (n, free) = (90, 3);
    let held = mapped(&gallery::chain(n, 0.002, 0.01), |a, power| {
        let ties = (free..n)
            .filter(|_| power == 0)
            .flat_map(|i| [(i, n + i - free, z(1.0, 0.0)), (n + i - free, i, z(1.0, 0.0))]);
        sparse(2 * n - free, a.entries().chain(ties))
    });
    for nev in [2, 9] {
        solve_by_all(&held, &Options::nearest(z(0.0, 1.0), nev), &chain(free).1, 1e-8);
    }
}

#[test]
fn a_singular_problem_is_refused_with_its_cause() {
    let (problem, _) = chain(40);
    let without = |keep: fn(usize, usize) -> bool| {
        mapped(&problem, |a, _| sparse(40, a.entries().filter(|&(i, j, _)| keep(i, j))))
    };
    let repeated_row = mapped(&problem, |a, _| {
        sparse(40, a.entries().filter(|entry| entry.0 != 9).chain(a.row(30).map(|(j, value)| (9, j, 0.7 * value))))
    });
    let massless_mechanism = oscillators(200, |i| if i == 5 { [0.0; 3] } else { [1.0, 0.1, 1.0 + i as f64] });
    for (problem, cause) in [
        (without(|i, _| i != 16), "row 17"),
        (without(|_, j| j != 4), "column 5"),
        (repeated_row, "wherever"),
        (massless_mechanism, "wherever"),
    ] {
        for method in METHODS {
            let mut options = Options::nearest(z(0.0, 1.0), 2);
            options.method = method;
            let outcome = solve(&problem, &options).map(|solution| values(&solution));
            assert!(
                matches!(&outcome, Err(Error::SingularProblem(message)) if message.contains(cause)),
                "{method}, {cause}: {outcome:?}"
            );
        }
    }
}

#[test]
fn more_eigenvalues_than_the_subspace_holds_stay_converged_within_the_memory_bound() {
    let ((problem, spectrum), mut options) = (chain(300), Options::nearest(z(0.0, 0.5), 36));
    options.max_subspace = Some(24);
    for solution in solve_by_all(&problem, &options, &spectrum, 1e-9) {
        assert!(solution.stats.restarts > 0 && solution.history.iter().all(|step| step.subspace <= 2 * 36 + 24));
    }
}

#[test]
fn values_without_digits_do_not_pass_for_infinite_when_the_mass_is_regular() {
    let identity = || diagonal(50, |_| 1.0);
    let jordan = sparse(50, (0..50).map(|i| (i, i, z(100.0, 0.0))).chain((1..50).map(|i| (i - 1, i, z(100.0, 0.0)))));
    for (damping, shift) in [(diagonal(50, |_| 0.0), 1e30), (jordan, -300.0)] {
        let solution =
            solve(&Problem::new(identity(), damping, identity()).unwrap(), &Options::nearest(shift, 6)).unwrap();
        assert!(
            !warns(&solution, "fewer_eigenvalues")
                && (solution.pairs.len() == 6 || solution.status == Status::NotConverged)
        );
    }
}

#[test]
fn with_no_stiffness_zero_is_an_eigenvalue_of_every_vector() {
    for n in [10, 200] {
        let damping = gallery::chain(n, 0.0, 0.0).stiffness().clone();
        let problem = Problem::new(diagonal(n, |_| 1.0), damping, diagonal(n, |_| 0.0)).unwrap();
        for solution in solve_by_all(&problem, &Options::default(), &[Complex64::ZERO; 6], 0.0) {
            assert!(independence(&solution) > 0.1);
        }
        for shift in [0.0, 0.1] {
            let mut options = Options::nearest(shift, 1);
            options.method = Method::Newton;
            assert_eq!(fault(&problem, &options, &solve(&problem, &options).unwrap(), &[Complex64::ZERO], 0.0), None);
        }
    }
}

#[test]
fn a_request_that_cannot_fit_in_memory_is_refused_at_once() {
    let outcome = solve(&gallery::chain(300_000, 0.01, 0.0), &Options::nearest(0.0, usize::MAX));
    assert!(matches!(outcome, Err(error @ Error::OutOfMemory { .. }) if error.to_string().contains("--nev")));
}

#[test]
fn a_run_that_cannot_converge_ends_by_itself_and_names_a_flag() {
    let (problem, spectrum) = chain(300);
    let mut options = Options::nearest(z(0.0, 0.5), 2);
    options.tol = 1e-22;
    let mut short = Options::nearest(z(0.5, 0.5), 6);
    short.max_iter = Some(2);
    for (options, flag) in [(&options, "--tol"), (&short, "--max-iter")] {
        let solution = solve(&problem, options).unwrap();
        assert_eq!((solution.status, solution.pairs.len()), (Status::NotConverged, options.nev));
        assert!(solution.pairs.iter().all(|pair| !pair.converged));
        assert!(
            solution.warnings.iter().any(|warning| warning.code == "not_converged" && warning.message.contains(flag)),
            "{:?}",
            solution.warnings
        );
    }
    let partial = solve(&problem, &options).unwrap().pairs[0].eigenvalue;
    assert!(spectrum.iter().any(|value| (value - partial).norm() < 1e-12));
}

#[test]
fn gmres_that_stalls_escalates_and_warns() {
    let ((problem, spectrum), mut options) = (chain(2000), Options::nearest(z(0.0, 1.0), 3));
    options.preconditioner = qri::Preconditioner::None;
    let solution = solve(&problem, &options).unwrap();
    assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
    assert_eq!(
        (solution.settings.method, solution.settings.preconditioner),
        (Method::Inexact, Some(qri::Preconditioner::Ilu))
    );
    assert!(
        warns(&solution, "preconditioner_changed")
            && warns(&solution, "gmres_capped")
            && solution.stats.gmres_capped > 0
    );
}

#[test]
fn a_repeated_unknown_is_noticed_in_a_problem_large_enough_for_single_precision() {
    for (problem, shift) in [(gallery::flow(90), z(0.0, 8.0)), (gallery::room(16), z(0.0, 6.0))] {
        let options = Options::nearest(shift, 2);
        assert!(solve(&problem, &options).unwrap().settings.linear_solver.ends_with("single"));
        // Rounding leaves the pivot of an exact copy zero, and that of a multiple merely small.
        for factor in [1.0, 0.7, -13.0] {
            let order = problem.order();
            let with_twin =
                |index: usize| [(index, 1.0), (order, factor)].into_iter().take(if index == 2007 { 2 } else { 1 });
            let singular = mapped(&problem, |a, _| {
                let rows = a.entries().flat_map(|(i, j, value)| with_twin(i).map(move |(i, by)| (i, j, value * by)));
                sparse(order + 1, rows.flat_map(|(i, j, value)| with_twin(j).map(move |(j, by)| (i, j, value * by))))
            });
            let outcome = solve(&singular, &options).map(|solution| values(&solution));
            assert!(matches!(outcome, Err(Error::SingularProblem(_))), "{factor}: {outcome:?}");
        }
    }
}
