//! Scalar 3D problems large enough for the default method to take multigrid cycles.

use std::f64::consts::PI;

use qri::{Complex64, Options, Problem, solve};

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
fn a_given_bound_on_the_space_leaves_no_room_for_the_lower_modes() {
    let ((problem, spectrum), mut options) = (damped_box([1.0, 1.1, 1.3], 0.3), Options::nearest(z(0.0, 10.0), 2));
    options.max_subspace = Some(40);
    let solution = solve(&problem, &options).unwrap();
    assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-9), None);
    assert!(solution.history.iter().all(|step| step.subspace <= 2 * 2 + 40));
}
