//! Problems large enough for the default method to start with Arnoldi's recurrence.

use std::f64::consts::PI;

use qri::{Complex64, Options, Problem, Solution, Status, gallery, solve};

use crate::models::free_bodies;
use crate::support::*;

fn solved(problem: &Problem, options: &Options, spectrum: &[Complex64]) -> Solution {
    let solution = solve(problem, options).unwrap();
    assert_eq!(fault(problem, options, &solution, spectrum, 1e-9), None);
    solution
}

/// A membrane on a grid with C = αM + βK, and its eigenvalues.
fn membrane([rows, columns]: [usize; 2], alpha: f64, beta: f64) -> (Problem, Vec<Complex64>) {
    let order = rows * columns;
    let with_stiffness = |own: f64, share: f64| {
        let right = (0..order).filter(|i| (i + 1) % columns != 0).map(|i| (i, i + 1));
        let links = right.chain((columns..order).map(|i| (i - columns, i)));
        let outer = links.flat_map(|(i, j)| [(i, j, z(-share, 0.0)), (j, i, z(-share, 0.0))]);
        sparse(order, outer.chain((0..order).map(|i| (i, i, z(own + 4.0 * share, 0.0)))))
    };
    let wave = |mode: usize, points: usize| 2.0 - 2.0 * (PI * (mode + 1) as f64 / (points + 1) as f64).cos();
    let stiffnesses = (0..order).map(|i| wave(i / columns, rows) + wave(i % columns, columns));
    let problem = Problem::new(diagonal(order, |_| 1.0), with_stiffness(alpha, beta), with_stiffness(0.0, 1.0));
    (problem.unwrap(), stiffnesses.flat_map(|k| roots(1.0, alpha + beta * k, k)).collect())
}

#[test]
fn the_recurrence_alone_finds_well_separated_values() {
    let (problem, spectrum) = (gallery::chain(1500, 1e-4, 1e-3), gallery::chain_eigenvalues(1500, 1e-4, 1e-3));
    for (shift, nev) in [(z(0.0, 0.0), 6), (z(0.0, 0.0), 30), (z(0.0, 0.7), 6), (z(-0.002, 1.3), 40)] {
        let Solution { stats, history, .. } = solved(&problem, &Options::nearest(shift, nev), &spectrum);
        // Only the last step is one of QRI, on the vectors that it was handed.
        let (last, levels) = history.split_last().unwrap();
        assert!(levels.is_sorted_by(|a, b| a.subspace < b.subspace) && last.subspace <= 2 * nev + 6, "{history:?}");
        assert!(stats.linear_solves <= 5 * nev + 80 && stats.restarts == 0, "{stats:?}");
    }
}

#[test]
fn a_large_start_restarts_and_keeps_all_its_digits() {
    const NEV: usize = 40;
    let (problem, spectrum) = membrane([110, 101], 1e-3, 1e-2);
    let Solution { stats, history, .. } = solved(&problem, &Options::nearest(z(0.0, 0.1), NEV), &spectrum);
    let held = history.iter().map(|step| step.subspace).max().unwrap();
    assert!(held <= 4 * NEV && stats.linear_solves > held + NEV / 2, "{held}: {stats:?}");
    // No step of QRI had to mend the vectors.
    assert!(stats.linear_solves <= 4 * history.len() + 8 && stats.factorizations == 1, "{stats:?}");
}

#[test]
fn far_values_that_are_still_rough_do_not_hold_up_a_finished_set() {
    // Six oscillators lie near the shift, and all the others at least four times as far away.
    let height = |i: usize| if i < 6 { 1.0 + 0.001 * (i + 1) as f64 } else { 1.024 + 0.0005 * (i - 6) as f64 };
    let stiffness = diagonal(2000, |i| height(i).powi(2));
    let problem = Problem::new(diagonal(2000, |_| 1.0), diagonal(2000, |_| 1e-4), stiffness).unwrap();
    let spectrum: Vec<Complex64> = (0..2000).flat_map(|i| roots(1.0, 1e-4, height(i).powi(2))).collect();
    let Solution { history, .. } = solved(&problem, &Options::nearest(z(0.0, 1.0), 6), &spectrum);
    let finished = history.iter().filter(|step| step.converged == 6).count();
    assert_eq!(finished, 2, "one look of the recurrence, and QRI's test: {history:?}");
}

#[test]
fn copies_at_the_edge_do_not_hold_up_a_run_whose_pole_is_beside_zeros() {
    let (problem, spectrum) = free_bodies(&[211, 223, 227, 229, 233, 239], 1e-3, 0.0);
    let Solution { stats, .. } = solved(&problem, &Options::nearest(0.0, 8), &spectrum);
    assert!(stats.linear_solves <= 120, "{stats:?}");
}

#[test]
fn spurious_values_at_an_interior_shift_leave_its_vectors_whole() {
    let chain = gallery::chain(1500, 0.0, 0.0);
    let damping = diagonal(1500, |i| if i % 400 == 7 { 0.05 } else { 0.0 });
    let problem = Problem::new(chain.mass().clone(), damping, chain.stiffness().clone()).unwrap();
    let mut options = Options::nearest(z(0.0, 1.3), 24);
    let found = solve(&problem, &options).unwrap();
    // The dimension falls at QRI's first step. Later ones may follow up a suspect, and must not lose a pair either.
    let levels = found.history.chunk_by(|a, b| a.subspace < b.subspace).next().unwrap().len();
    assert!(levels < found.history.len() && found.history[levels..].iter().all(|step| step.converged == 24));
    options.method = qri::Method::Exact;
    solved(&problem, &options, &values(&found));
}

#[test]
fn copies_beyond_the_block_are_left_to_the_probes() {
    for count in [2, 3, 4, 5, 9] {
        let order = 1200 / count;
        let problem = copies(&gallery::chain(order, 1e-4, 1e-3), count);
        let spectrum = gallery::chain_eigenvalues(order, 1e-4, 1e-3).repeat(count);
        for (shift, nev) in [(z(0.0, 0.0), 2 * count), (z(0.0, 0.9), count + 1)] {
            assert!(independence(&solved(&problem, &Options::nearest(shift, nev), &spectrum)) > 0.1);
        }
    }
}

#[test]
fn a_shift_on_an_eigenvalue_or_far_from_all_is_left_to_qri() {
    let (problem, spectrum) = (gallery::chain(1100, 0.002, 0.01), gallery::chain_eigenvalues(1100, 0.002, 0.01));
    for shift in [spectrum[700], spectrum[700] + 1e-9, z(0.1, 0.5)] {
        solved(&problem, &Options::nearest(shift, 5), &spectrum);
    }
}

#[test]
fn an_undamped_problem_at_shift_zero_has_no_slope_to_start_from() {
    solved(&gallery::chain(1100, 0.0, 0.0), &Options::nearest(0.0, 8), &gallery::chain_eigenvalues(1100, 0.0, 0.0));
}

#[test]
fn its_blocks_count_as_steps() {
    let (problem, mut options) = (gallery::chain(1500, 1e-4, 1e-3), Options::nearest(z(0.0, 0.7), 6));
    for steps in [1, 2, 5] {
        options.max_iter = Some(steps);
        let solution = solve(&problem, &options).unwrap();
        assert_eq!((solution.status, solution.history.len(), solution.pairs.len()), (Status::NotConverged, steps, 6));
    }
}

#[test]
fn many_pairs_of_a_solid_take_the_exact_inverse_and_match_a_rough_one() {
    let (problem, mut options) = (gallery::solid([40, 5, 4]), Options::nearest(z(0.0, 6e4), 30));
    let exact = solve(&problem, &options).unwrap();
    options.max_subspace = Some(60);
    let rough = solved(&problem, &options, &values(&exact));
    assert_eq!(
        [exact.settings.linear_solver, rough.settings.linear_solver],
        ["ldlt_complex_double", "ldlt_real_single"]
    );
}

#[test]
fn a_value_at_the_edge_of_a_crowd_is_not_passed_over_for_a_lone_one() {
    // The third nearest value lies in the crowd. The fourth stands alone, and converges far sooner.
    let problem = gallery::acoustic(205, 1.0);
    let from_nearby = |shift| values(&solve(&problem, &Options::nearest(shift, 1)).unwrap())[0];
    let spectrum = [z(-4.0, 4.0), z(-5.7, 5.7), z(-5.0, 0.45), z(-7.0, 6.9)].map(from_nearby);
    let (options, third_and_fourth) = (Options::nearest(z(-5.0, 4.0), 3), &spectrum[2..]);
    assert!(third_and_fourth.is_sorted_by_key(|value| (value - options.shift).norm()));
    assert_eq!(fault(&problem, &options, &solve(&problem, &options).unwrap(), &spectrum, 1e-7), None);
}

#[test]
fn near_copies_that_it_resolves_need_no_probes() {
    let (problem, spectrum) = stretched_chains(600, &[1.0, 1.0005]);
    let Solution { stats, history, .. } = solved(&problem, &Options::nearest(0.0, 8), &spectrum);
    let levels = history.chunk_by(|a, b| a.subspace < b.subspace).next().unwrap().len();
    assert_eq!((history.len(), stats.factorizations), (levels + 1, 1));
}

/// Chains whose eigenvalues are those of one chain, times each of these factors.
fn stretched_chains(order: usize, stretches: &[f64]) -> (Problem, Vec<Complex64>) {
    let problem = mapped(&copies(&gallery::chain(order, 1e-4, 1e-3), stretches.len()), |matrix, power| {
        let stretched = |(i, j, value): (usize, _, Complex64)| (i, j, value * stretches[i / order].powi(2 - power));
        sparse(order * stretches.len(), matrix.entries().map(stretched))
    });
    let spectrum = gallery::chain_eigenvalues(order, 1e-4, 1e-3);
    (problem, spectrum.iter().flat_map(|value| stretches.iter().map(move |stretch| value * stretch)).collect())
}

#[test]
fn a_parted_cluster_as_large_as_the_block_needs_no_probes() {
    let (problem, spectrum) = stretched_chains(400, &[1.0, 1.000_001, 1.000_002, 1.000_003]);
    let Solution { stats, history, .. } = solved(&problem, &Options::nearest(z(0.0, 0.7), 64), &spectrum);
    let levels = history.chunk_by(|a, b| a.subspace < b.subspace).next().unwrap().len();
    assert_eq!((history.len(), stats.factorizations), (levels + 1, 1));
}

#[test]
fn a_cluster_larger_than_the_block_loses_no_member_however_tight() {
    for width in [1e-4, 1e-6, 1e-7, 1e-8, 1e-9, 1e-11] {
        for steps in [[0.0, 1.0, 2.0, 3.0, 4.0], [0.0, 0.0, 0.0, 1.0, 1.0], [0.0, 0.0, 1.0, 1.0, 2.0]] {
            let (problem, spectrum) = stretched_chains(300, &steps.map(|step| 1.0 + width * step));
            let options = Options::nearest(z(0.0, 0.7), 20);
            assert_eq!(
                fault(&problem, &options, &solve(&problem, &options).unwrap(), &spectrum, 1e-7),
                None,
                "{width:e}"
            );
        }
    }
}

#[test]
fn a_start_in_whole_panels_has_room_to_finish_among_the_close_modes_of_a_cavity() {
    let solution = solve(&gallery::room(22), &Options::nearest(0.0, 56)).unwrap();
    let levels = solution.history.chunk_by(|a, b| a.subspace < b.subspace).next().unwrap().len();
    assert_eq!(
        (solution.status, solution.history.len(), solution.stats.pole_moves),
        (Status::Converged, levels + 1, 0)
    );
}

/// The eigenvalue of `gallery::flow(m)` with these numbers of half waves across and along the flow. Q is a sum of two
/// tridiagonal Toeplitz matrices, whose eigenvalues are known, and the root of their sum is found by iteration.
fn flow_eigenvalue(m: usize, across: usize, along: usize) -> Complex64 {
    let cells = (m + 1) as f64;
    let [across, along] = [across, along].map(|waves| (std::f64::consts::PI * waves as f64 / cells).cos());
    let stiffness = 2.0 * (cells / 1.3).powi(2) * (1.0 - across);
    (0..60).fold(z(-1.0, (stiffness + 2.0 * cells * cells * (1.0 - along)).sqrt()), |value, _| {
        let carried = (0.6 * value + 6.0) / (2.0 * cells);
        let wave = 2.0 * cells * cells * (1.0 - along * (1.0 - carried * carried).sqrt());
        value - (value * (value + 0.2) + stiffness + wave) / (2.18 * value + 2.0)
    })
}

#[test]
fn long_vectors_keep_single_precision_at_the_edge_of_the_spectrum_and_start_over_deep_inside() {
    let spectrum: Vec<_> = (0..400).map(|at| flow_eigenvalue(201, 1 + at / 20, 1 + at % 20)).collect();
    for (shift, solver) in [(z(0.0, 6.0), "ldlt_complex_single"), (z(0.0, 25.0), "ldlt_complex_double")] {
        let Solution { settings, stats, .. } = solved(&gallery::flow(201), &Options::nearest(shift, 6), &spectrum);
        assert_eq!((settings.linear_solver, stats.pole_moves), (solver, 0));
        assert!(stats.linear_solves < 130, "{stats:?}");
    }
}

#[test]
fn many_modes_of_free_bodies_need_no_mending_after_the_recurrence() {
    let (problem, spectrum) = crate::models::free_bodies(&[700, 811], 1e-4, 0.01);
    let solution = solved(&problem, &Options::nearest(0.0, 40), &spectrum);
    let farthest = solution.pairs[39].eigenvalue.norm();
    assert!((0.01..0.04).contains(&(solution.settings.final_pole.re / farthest)), "{}", solution.settings.final_pole);
    assert_eq!(solution.stats.restarts, 0);
}
