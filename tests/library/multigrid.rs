//! Problems large enough for multigrid and for a compressed factor.

use std::f64::consts::PI;

use qri::{Complex64, Method, Options, Preconditioner, Problem, Request, SparseMatrix, gallery, solve};

use crate::support::*;

const POINTS: usize = 30;

/// Waves in a box with C = `damping`·M, and all their eigenvalues.
fn damped_box(sides: [f64; 3], damping: f64) -> (Problem, Vec<Complex64>) {
    let (order, weights) = (POINTS.pow(3), sides.map(|side| ((POINTS + 1) as f64 / side).powi(2)));
    let axes = |index: usize| {
        (0..3)
            .map(|axis| POINTS.pow(axis))
            .zip(weights)
            .map(move |(stride, weight)| (stride, index / stride % POINTS, weight))
    };
    let mut entries = Vec::new();
    for index in 0..order {
        entries.push((index, index, (2.0 * weights.iter().sum::<f64>()).into()));
        for (stride, _, weight) in axes(index).filter(|&(_, place, _)| place > 0) {
            entries.extend([(index, index - stride, z(-weight, 0.0)), (index - stride, index, z(-weight, 0.0))]);
        }
    }
    let stiffness = |index: usize| {
        axes(index)
            .map(|(_, place, weight)| 2.0 * weight * (1.0 - (PI * (place + 1) as f64 / (POINTS + 1) as f64).cos()))
            .sum()
    };
    let problem = Problem::new(diagonal(order, |_| 1.0), diagonal(order, |_| damping), sparse(order, entries)).unwrap();
    (problem, (0..order).flat_map(|index| roots(1.0, damping, stiffness(index))).collect())
}

#[test]
fn cycles_reach_values_that_lie_above_dozens_of_modes() {
    // The cube's eigenvalues have up to six copies.
    for (sides, damping, shift, nev) in [
        ([1.0, 1.1, 1.3], 0.3, z(0.0, 14.0), 6),
        ([1.0, 1.1, 1.3], 0.0, z(0.0, -13.0), 4),
        ([1.0, 1.0, 1.0], 1.0, z(-1.0, 15.0), 10),
    ] {
        let ((problem, spectrum), options) = (damped_box(sides, damping), Options::nearest(shift, nev));
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
        assert_eq!((solution.settings.linear_solver, solution.stats.factorizations), ("amg_cycle", 0), "{shift}");
        assert!(independence(&solution) > 0.1);
    }
}

#[test]
fn cycles_find_the_lowest_modes_among_copies_and_above_overdamped_ones() {
    // The cube's modes come once, thrice and thrice, and heavy damping leaves the first ones no swing.
    for (damping, count) in [(0.3, 3), (0.3, 7), (11.0, 4), (19.0, 2)] {
        let (cube, mut modes) = damped_box([1.0; 3], damping);
        modes.retain(|value| value.im > 0.0);
        modes.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        let solution = solve(&cube, &Options::for_request(Request::Lowest(count))).unwrap();
        assert_eq!((solution.pairs.len(), solution.stats.factorizations), (count, 0));
        assert!(values(&solution).iter().zip(&modes).all(|(value, exact)| (value - exact).norm() < 1e-8));
        assert!(independence(&solution) > 0.1);
    }
}

#[test]
fn a_low_band_needs_no_factorization_whatever_the_coarse_level_counts() {
    for (sides, [foot, top]) in [([1.0; 3], [0.0, 0.5]), ([1.0; 3], [0.0, 1.3]), ([1.0, 1.1, 1.3], [1.1, 1.7])] {
        let (cavity, mut modes) = damped_box(sides, 0.3);
        modes.retain(|value| (foot..=top).contains(&(value.im / (2.0 * PI))));
        modes.sort_by(|a, b| a.im.total_cmp(&b.im));
        let solution = solve(&cavity, &Options::for_request(Request::band(foot, top))).unwrap();
        assert_eq!((solution.pairs.len(), solution.stats.factorizations), (modes.len(), 0), "{top}");
        assert!(values(&solution).iter().zip(&modes).all(|(value, exact)| (value - exact).norm() < 1e-8));
    }
}

#[test]
fn many_modes_of_a_free_cavity_take_one_factorization() {
    let (held, _) = damped_box([1.0; 3], 0.3);
    let stiffness = held.stiffness();
    let mut leaks = vec![0.0; held.order()];
    stiffness.entries().for_each(|(row, _, entry)| leaks[row] += entry.re);
    let walls = diagonal(held.order(), |row| leaks[row]);
    let free = SparseMatrix::linear_combination(&[(Complex64::ONE, stiffness), (-Complex64::ONE, &walls)]);
    let cavity = Problem::new(held.mass().clone(), held.damping().clone(), free).unwrap();

    let along = |waves: usize| 2.0 * ((POINTS + 1) as f64).powi(2) * (1.0 - (PI * waves as f64 / POINTS as f64).cos());
    let mut squares: Vec<f64> =
        (0..216).map(|index| along(index % 6) + along(index / 6 % 6) + along(index / 36)).collect();
    squares.sort_by(f64::total_cmp);
    let solution = solve(&cavity, &Options::for_request(Request::Lowest(35))).unwrap();
    assert_eq!((solution.pairs.len(), solution.stats.factorizations), (35, 1));
    assert!(values(&solution).iter().zip(squares).all(|(value, k)| (value - roots(1.0, 0.3, k)[0]).norm() < 1e-8));
}

#[test]
fn a_given_bound_on_the_space_leaves_no_room_for_the_lower_modes() {
    let ((problem, spectrum), mut options) = (damped_box([1.0, 1.1, 1.3], 0.3), Options::nearest(z(0.0, 10.0), 2));
    options.max_subspace = Some(40);
    let solution = solve(&problem, &options).unwrap();
    assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
    assert!(solution.history.iter().all(|step| step.subspace <= 2 * 2 + 40));
}

fn inexact(shift: Complex64, nev: usize, preconditioner: Preconditioner) -> Options {
    let mut options = Options::nearest(shift, nev);
    (options.inner_tol, options.preconditioner) = (Some(1e-3), preconditioner);
    options
}

/// Checks a run without a complete factorization against the exact method, and gives its GMRES steps for each solve.
fn steps_beside_exact(problem: &Problem, options: &Options) -> f64 {
    let mut exact = Options::nearest(options.shift, options.nev + 4);
    exact.method = Method::Exact;
    let spectrum: Vec<_> = solve(problem, &exact).unwrap().pairs.iter().map(|pair| pair.eigenvalue).collect();
    let solution = solve(problem, options).unwrap();
    assert_eq!(fault(problem, options, &solution, &spectrum, 1e-8), None);
    assert_eq!((solution.settings.preconditioner, solution.stats.factorizations), (Some(options.preconditioner), 0));
    solution.stats.gmres_iterations as f64 / solution.stats.linear_solves as f64
}

#[test]
fn multigrid_serves_a_solid_whose_supports_are_removed_or_are_penalties() {
    let solid = gallery::bracket([10, 4, 3], 3);
    let (order, options) = (solid.order(), inexact(z(0.0, 5000.0), 4, Preconditioner::Amg));
    let penalties = diagonal(order, |row| if row / 3 % 400 == 0 { 1e22 } else { 0.0 });
    let stiffness =
        SparseMatrix::linear_combination(&[(Complex64::ONE, solid.stiffness()), (Complex64::ONE, &penalties)]);
    let pinned = Problem::new(solid.mass().clone(), solid.damping().clone(), stiffness).unwrap();
    for problem in [&solid, &pinned] {
        let steps = steps_beside_exact(problem, &options);
        assert!(steps < 12.0, "{steps}");
    }
}

#[test]
fn multigrid_serves_a_free_body_at_shift_zero() {
    let (cavity, options) = (gallery::cabin([8, 6, 5], 3), inexact(Complex64::ZERO, 6, Preconditioner::Amg));
    let solution = solve(&cavity, &options).unwrap();
    assert_eq!((solution.status, solution.stats.factorizations), (qri::Status::Converged, 0));
    // The first tone has half a wave along the box.
    assert!(solution.pairs[0].is_rigid() && (solution.pairs[2].frequency_hz() / (343.0 / 4.8) - 1.0).abs() < 0.01);
}

#[test]
fn a_compressed_factor_serves_a_shift_above_hundreds_of_modes() {
    let steps = steps_beside_exact(&gallery::cabin([9, 8, 7], 3), &inexact(z(0.0, 3200.0), 3, Preconditioner::Blr));
    assert!(steps < 8.0, "{steps}");
}

#[test]
fn vectors_of_a_renumbered_problem_are_in_the_users_order() {
    let (problem, mut options) = (gallery::bracket([8, 3, 2], 5), Options::nearest(z(0.0, 9000.0), 3));
    let first = solve(&problem, &options).unwrap();
    for (pair, vector) in first.pairs.iter().zip(first.vectors.column_iter()) {
        assert!(problem.backward_error(pair.eigenvalue, vector.as_slice()) <= 1e-12);
    }
    options.start = Some(first.vectors);
    assert!(solve(&problem, &options).unwrap().history[0].max_backward_error < 1e-11);
}

#[test]
fn very_many_pairs_give_up_the_cycle_for_an_exact_factor() {
    let ((problem, spectrum), options) = (damped_box([1.0, 1.1, 1.3], 0.3), Options::nearest(z(0.0, 8.0), 32));
    let solution = solve(&problem, &options).unwrap();
    assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
    assert_eq!((solution.settings.linear_solver, solution.stats.factorizations), ("ldlt_complex_double", 1));
}
