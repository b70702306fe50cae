//! The kinds of model that engineers bring: free bodies, Rayleigh damping, coupled fields and meshes that are too fine.
//! Each is built from closed forms, or checked against a dense solution.

use std::f64::consts::PI;

use fastrand::Rng;
use qri::{
    Complex64, Concern, Error, Method, Options, PileKind, Problem, Remedy, Session, Solution, SparseMatrix, Status,
    gallery, solve, solve_in,
};

use crate::random::{for_cases_of, signed};
use crate::support::*;

/// The second differences of a chain with free ends. Its eigenvalues are [`free_stiffness`].
fn free_chain(n: usize) -> SparseMatrix {
    let springs = (1..n).flat_map(|i| [(i, i, 1.0), (i - 1, i - 1, 1.0), (i, i - 1, -1.0), (i - 1, i, -1.0)]);
    sparse(n, springs.map(|(i, j, value)| (i, j, z(value, 0.0))))
}

fn free_stiffness(n: usize, mode: usize) -> f64 {
    (2.0 * (PI * mode as f64 / (2 * n) as f64).sin()).powi(2)
}

/// M = I and C = αM + βK, and the eigenvalues for those of K.
fn rayleigh(
    stiffness: &SparseMatrix,
    squares: impl Iterator<Item = f64>,
    alpha: f64,
    beta: f64,
) -> (Problem, Vec<Complex64>) {
    let mass = diagonal(stiffness.nrows(), |_| 1.0);
    let damping = SparseMatrix::linear_combination(&[(z(alpha, 0.0), &mass), (z(beta, 0.0), stiffness)]);
    // The product of the roots gives the small one all its digits.
    let both = |k: f64| match roots(1.0, alpha + beta * k, k) {
        [_, large] if large.im == 0.0 && large.re != 0.0 => [k / large, large],
        pair => pair,
    };
    (Problem::new(mass, damping, stiffness.clone()).unwrap(), squares.flat_map(both).collect())
}

/// Unconnected free chains of several lengths, each with one rigid motion.
pub fn free_bodies(lengths: &[usize], alpha: f64, beta: f64) -> (Problem, Vec<Complex64>) {
    let starts = lengths.iter().scan(0, |next, &n| Some(std::mem::replace(next, *next + n)));
    let entries = starts
        .zip(lengths)
        .flat_map(|(at, &n)| free_chain(n).entries().map(|(i, j, a)| (at + i, at + j, a)).collect::<Vec<_>>());
    let squares = lengths.iter().flat_map(|&n| (0..n).map(move |mode| free_stiffness(n, mode)));
    rayleigh(&sparse(lengths.iter().sum(), entries), squares, alpha, beta)
}

/// A fixed chain whose stiffness damping leaves only the lowest `oscillating` modes underdamped.
pub fn overdamped(n: usize, oscillating: f64) -> (Problem, Vec<Complex64>, f64) {
    let frequency = |mode: f64| 2.0 * (PI * mode / (2 * n + 2) as f64).sin();
    let beta = 2.0 / frequency(oscillating + 0.5);
    let squares = (1..=n).map(|mode| frequency(mode as f64).powi(2));
    let (problem, spectrum) = rayleigh(gallery::chain(n, 0.0, 0.0).stiffness(), squares, 0.0, beta);
    (problem, spectrum, beta)
}

/// A rod that ends on a column of fluid, in displacement and pressure. The coupling enters K one way and M the other.
fn rod_on_fluid(rod: usize, fluid: usize) -> Problem {
    let (n, solid) = (rod + fluid, gallery::chain(rod, 0.0, 0.0));
    let column = free_chain(fluid);
    let stiffness = solid
        .stiffness()
        .entries()
        .map(|(i, j, a)| (i, j, 3.0 * a))
        .chain(column.entries().map(|(i, j, a)| (rod + i, rod + j, a)));
    let mass = (0..n).map(|i| (i, i, z(1.0, 0.0))).chain([(rod, rod - 1, z(0.3, 0.0))]);
    let damping = diagonal(n, |i| if i + 1 == n { 0.2 } else { 1e-3 * f64::from(i < rod) });
    Problem::new(sparse(n, mass), damping, sparse(n, stiffness.chain([(rod - 1, rod, z(-0.3, 0.0))]))).unwrap()
}

/// The equations and the unknowns from `first` on in other units.
fn in_units(problem: &Problem, first: usize, equations: f64, unknowns: f64) -> Problem {
    let unit = |index: usize, unit: f64| if index < first { 1.0 } else { unit };
    mapped(problem, |a, _| {
        sparse(problem.order(), a.entries().map(|(i, j, a)| (i, j, a * unit(i, equations) * unit(j, unknowns))))
    })
}

fn pile(solution: &Solution) -> Option<(Complex64, PileKind)> {
    solution.warnings.iter().find_map(|warning| match warning.concern {
        Some(Concern::Pile { value, kind, .. }) => Some((value, kind)),
        _ => None,
    })
}

fn remedy(solution: &Solution) -> Option<&Remedy> {
    solution.warnings.iter().find_map(|warning| match &warning.concern {
        Some(Concern::NotConverged { remedy, .. }) => Some(remedy),
        _ => None,
    })
}

#[test]
pub fn free_bodies_keep_every_copy_of_their_zero() {
    for lengths in [&[3, 5][..], &[4, 5, 6, 7, 8, 9], &[31, 37, 41, 43, 47, 53], &[211, 223, 227, 229, 233, 239]] {
        for (alpha, beta, copies) in [(0.0, 0.0, 2), (0.0, 0.01, 2), (1e-3, 0.01, 1)] {
            let (problem, spectrum) = free_bodies(lengths, alpha, beta);
            for solution in solve_by_all(&problem, &Options::nearest(0.0, 2 * lengths.len() + 4), &spectrum, 1e-8) {
                let zeros = values(&solution).iter().filter(|&&value| value == Complex64::ZERO).count();
                assert_eq!(zeros, copies * lengths.len(), "{lengths:?}, {alpha}, {}", solution.settings.method);
                assert!(!warns(&solution, "few_digits"));
            }
        }
    }
}

#[test]
fn a_singular_stiffness_with_skew_damping_invents_no_values() {
    // Two chains coupled gyroscopically, of which one is free: (λ² + k)(λ² + k + 0.04) + λ²g² = 0 for each mode.
    for n in [6, 40, 300] {
        let (chain, spin) = (free_chain(n), 0.3);
        let both = chain.entries().flat_map(|(i, j, a)| [(i, j, a), (n + i, n + j, a)]);
        let stiffness = sparse(2 * n, both.chain((n..2 * n).map(|i| (i, i, z(0.04, 0.0)))));
        let skew = sparse(2 * n, (0..n).flat_map(|i| [(i, n + i, z(spin, 0.0)), (n + i, i, z(-spin, 0.0))]));
        let squares = (0..n)
            .map(|mode| free_stiffness(n, mode))
            .flat_map(|k| roots(1.0, 2.0 * k + 0.04 + spin * spin, k * (k + 0.04)));
        let spectrum: Vec<_> = squares.flat_map(|square| [square.sqrt(), -square.sqrt()]).collect();
        solve_by_all(
            &Problem::new(diagonal(2 * n, |_| 1.0), skew, stiffness).unwrap(),
            &Options::nearest(0.0, 6),
            &spectrum,
            1e-7,
        );
    }
}

#[test]
fn a_set_that_ends_at_minus_one_over_beta_finishes_quickly_and_says_so() {
    for (n, method) in [(300, Method::Auto), (3000, Method::Auto), (3000, Method::Exact), (3000, Method::Inexact)] {
        let ((problem, spectrum, beta), mut options) = (overdamped(n, 4.0), Options::default());
        options.method = method;
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-7), None, "{n}, {method}");
        let (value, kind) = pile(&solution).unwrap();
        assert!(kind == PileKind::StiffnessDamping && (value * beta + 1.0).norm() < 1e-3);
        assert!(solution.stats.linear_solves < 1200, "{:?}", solution.stats);
    }
}

#[test]
fn damped_rigid_motions_on_the_edge_of_the_set_are_no_crowd() {
    // Six free chains, each with its own damping α·M, have the values 0 and −α.
    let (n, alpha) = (120, |body: usize| 1e-5 * (1 + body * body) as f64);
    let stiffness = free_bodies(&[n; 6], 0.0, 0.0).0.stiffness().clone();
    let problem = Problem::new(diagonal(6 * n, |_| 1.0), diagonal(6 * n, |row| alpha(row / n)), stiffness).unwrap();
    let of_body = |body: usize| (0..n).flat_map(move |mode| roots(1.0, alpha(body), free_stiffness(n, mode)));
    let spectrum: Vec<Complex64> = (0..6).flat_map(of_body).collect();
    for solution in solve_by_all(&problem, &Options::nearest(z(0.0, 0.018), 14), &spectrum, 1e-7) {
        assert!(!warns(&solution, "nearest_unconfirmed"));
    }
}

#[test]
fn a_set_that_ends_in_hundreds_of_zeros_finishes_quickly_and_says_so() {
    // Each pair of masses is a body of its own, and one long chain has the lowest modes.
    let lengths: Vec<usize> = [2; 400].into_iter().chain([60]).collect();
    for alpha in [0.0, 1e-3] {
        let (problem, spectrum) = free_bodies(&lengths, alpha, 0.0);
        for solution in solve_by_all(&problem, &Options::nearest(z(0.0, 0.06), 5), &spectrum, 1e-6) {
            assert_eq!(pile(&solution), Some((Complex64::ZERO, PileKind::Zero)));
            assert!(solution.stats.linear_solves < 1200, "{:?}", solution.stats);
        }
    }
}

#[test]
fn the_null_space_of_a_curl_curl_operator_costs_few_solves() {
    // Edge elements on a grid of nx by ny cells. K = DᵀD, where D takes the circulation about each cell.
    let (nx, ny) = (26, 19);
    let (across, order) = (nx * (ny + 1), nx * (ny + 1) + (nx + 1) * ny);
    let of_cell = |cell: usize| {
        let left = across + cell + cell / nx;
        let edges = [(cell, 1.0), (cell + nx, -1.0), (left, -1.0), (left + 1, 1.0)];
        edges.into_iter().flat_map(move |(i, a)| edges.map(|(j, b)| (i, j, z(a * b, 0.0))))
    };
    let squares =
        (0..nx * ny).map(|mode| free_stiffness(nx + 1, 1 + mode % nx) + free_stiffness(ny + 1, 1 + mode / nx));
    let squares = squares.chain(std::iter::repeat_n(0.0, order - nx * ny));
    let (problem, spectrum) = rayleigh(&sparse(order, (0..nx * ny).flat_map(of_cell)), squares, 0.0, 0.0);
    let solves = (12..24).map(|hundredths| {
        let shift = z(0.0, 0.01 * f64::from(hundredths));
        let modes = spectrum.iter().filter(|&value| (value - shift).norm() < shift.im).count();
        let options = Options::nearest(shift, modes + 3);
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-6), None, "{shift}");
        solution.stats.linear_solves
    });
    let solves: Vec<usize> = solves.collect();
    assert!(solves.iter().sum::<usize>() < 12 * 520, "{solves:?}");
}

#[test]
fn the_zeros_of_damped_free_bodies_are_zeros_without_symmetry_too() {
    let chains = free_bodies(&[41, 43, 47, 53, 59, 61], 0.0, 0.0).0;
    let (order, unit) = (chains.order(), |row: usize| 1.0 + 0.9 * ((row * row) as f64).sin());
    let stiffness = sparse(order, chains.stiffness().entries().map(|(i, j, a)| (i, j, a * unit(i))));
    let dashpots = diagonal(order, |row| 0.1 * unit(row) * f64::from(row % 37 == 0));
    let problem = Problem::new(diagonal(order, unit), dashpots, stiffness).unwrap();
    let spectrum = dense_eigenvalues(&problem, z(0.1, 0.0));
    // The longer runs approach the zeros by Arnoldi, and are worth a count.
    for (seed, (shift, count)) in (0..24).flat_map(|seed| [(0.023, 2), (0.062, 11)].map(|request| (seed, request))) {
        let mut options = Options::nearest(z(0.0, shift), count);
        options.seed = seed;
        let solution = solve(&problem, &options).unwrap();
        assert_eq!(fault(&problem, &options, &solution, &spectrum, 1e-7), None, "{shift}, {seed}");
    }
}

#[test]
fn neither_the_answer_nor_the_work_depends_on_the_units_of_a_field() {
    let (problem, options) = (rod_on_fluid(60, 90), Options::nearest(z(0.0, 0.5), 6));
    let spectrum = dense_eigenvalues(&problem, z(0.1, 0.5));
    let long = rod_on_fluid(2000, 3000);
    let plain = solve(&long, &options).unwrap();
    for (equations, unknowns) in [(1e11, 1.0), (1e-9, 1e4), (1e7, 1e-7)] {
        solve_by_all(&in_units(&problem, 60, equations, unknowns), &options, &spectrum, 1e-9);
        let other = in_units(&long, 2000, equations, unknowns);
        let solution = solve(&other, &options).unwrap();
        assert_eq!(fault(&other, &options, &solution, &values(&plain), 1e-9), None);
        assert!(4 * solution.stats.linear_solves <= 5 * plain.stats.linear_solves, "{:?}", solution.stats);
    }
}

#[test]
fn tiny_masses_keep_the_digits_of_their_huge_values() {
    let n = 40;
    let stiffness = gallery::chain(n, 0.0, 0.0).stiffness().clone();
    let problem =
        Problem::new(diagonal(n, |i| if i % 2 == 0 { 1e-14 } else { 1.0 }), diagonal(n, |_| 0.0), stiffness).unwrap();
    for method in METHODS {
        let mut options = Options::nearest(0.0, 2 * n);
        options.method = method;
        let solution = solve(&problem, &options).unwrap();
        // A light mass swings between two springs whose other ends stand still.
        assert_eq!((solution.status, solution.pairs.len()), (Status::Converged, 2 * n));
        assert!(values(&solution)[n..].iter().all(|value| (value.norm() / 2e14f64.sqrt() - 1.0).abs() < 1e-9));
    }
}

/// A simply supported beam. Its frequencies are the eigenvalues of a fixed chain's stiffness.
pub fn beam(n: usize) -> Problem {
    let second = gallery::chain(n, 0.0, 0.0).stiffness().to_csr();
    Problem::new(diagonal(n, |_| 1.0), diagonal(n, |_| 0.0), &(&second * &second)).unwrap()
}

#[test]
fn a_beam_too_fine_for_double_precision_is_not_converged() {
    let problem = beam(60_000);
    for seed in 0..3 {
        let mut options = Options::default();
        options.seed = seed;
        let solution = solve(&problem, &options).unwrap();
        assert!(
            solution.status == Status::NotConverged && matches!(remedy(&solution), Some(Remedy::Conditioning(_))),
            "{:?}",
            solution.warnings
        );
    }
}

#[test]
fn a_singular_problem_names_its_rows() {
    let chain = gallery::chain(400, 0.002, 0.01);
    let with_rows = |rows: fn(usize) -> Vec<(usize, f64)>| {
        move |a: &SparseMatrix| {
            sparse(
                400,
                (0..400).flat_map(|i| {
                    rows(i)
                        .into_iter()
                        .flat_map(move |(from, by)| a.row(from).map(move |(j, value)| (i, j, value * by)))
                }),
            )
        }
    };
    let repeat = with_rows(|i| vec![if i == 9 { (30, 0.7) } else { (i, 1.0) }]);
    let (equation, unknown) = (mapped(&chain, |a, _| repeat(a)), mapped(&chain, |a, _| repeat(a).transpose()));
    for problem in [equation, unknown, mapped(&chain, |a, _| repeat(&repeat(a).transpose()))] {
        let outcome = solve(&problem, &Options::default()).map(|solution| values(&solution));
        assert!(
            matches!(&outcome, Err(Error::SingularProblem(cause)) if cause.contains("on rows 10, 31;")),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_run_that_stalls_stops_soon_with_advice_that_helps() {
    let (problem, mut options) = (gallery::chain(3000, 0.002, 0.01), Options::nearest(z(0.0, 0.5), 4));
    options.method = Method::Exact;
    let usual = solve(&problem, &options).unwrap().stats.linear_solves;
    options.tol = 1e-20;
    let stalled = solve(&problem, &options).unwrap();
    assert!(stalled.stats.linear_solves < 4 * usual, "{:?} against {usual}", stalled.stats);
    let Some(&Remedy::Tolerance(tol)) = remedy(&stalled) else { panic!("{:?}", stalled.warnings) };
    options.tol = tol;
    assert_eq!(solve(&problem, &options).unwrap().status, Status::Converged);
}

#[test]
fn a_session_keeps_its_analysis_for_other_values_on_the_same_pattern() {
    let (first, second) = (gallery::chain(500, 0.01, 0.01), gallery::chain(500, 0.002, 0.03));
    let options = Options::nearest(z(0.0, 0.5), 4);
    let session = Session::new(&first, &options).unwrap();
    assert!(!session.is_analysed());
    assert_eq!(solve_in(&session, &options, &mut ()).unwrap().pairs, solve(&first, &options).unwrap().pairs);
    let next = session.with_values(&second).unwrap();
    assert!(next.is_analysed());
    let solution = solve_in(&next, &options, &mut ()).unwrap();
    assert_eq!(fault(&second, &options, &solution, &gallery::chain_eigenvalues(500, 0.002, 0.03), 1e-9), None);

    let (other, spectrum) = free_bodies(&[200, 300], 0.01, 0.01);
    let within = session.with_values(&other).unwrap();
    assert!(within.is_analysed());
    assert_eq!(fault(&other, &options, &solve_in(&within, &options, &mut ()).unwrap(), &spectrum, 1e-9), None);
    let parted = Session::new(&other, &options).unwrap();
    solve_in(&parted, &options, &mut ()).unwrap();
    assert!(parted.is_analysed() && !parted.with_values(&first).unwrap().is_analysed());
    assert!(session.with_values(&gallery::chain(7, 0.0, 0.0)).is_err());
}

/// A free, piled or coupled model of order 8 to 4,000, in random units, and a request on it.
fn random_model(seed: u64) -> (Problem, Options, Vec<Complex64>) {
    let rng = &mut Rng::with_seed(seed);
    let order = (8.0 * 500f64.powf(rng.f64())) as usize;
    let (problem, mut spectrum) = match seed % 3 {
        0 => {
            let bodies = rng.usize(1..=6).min(order / 4);
            let lengths: Vec<usize> = (0..bodies).map(|_| order / bodies / 2 + rng.usize(1..=order / bodies)).collect();
            let alpha = if rng.bool() { 0.0 } else { 10f64.powf(-2.0 * rng.f64()) / order as f64 };
            free_bodies(&lengths, alpha, if rng.bool() { 0.0 } else { 0.1 * rng.f64() })
        }
        1 => {
            Some(overdamped(order, (6.0 * rng.f64()).min(order as f64 / 4.0))).map(|model| (model.0, model.1)).unwrap()
        }
        _ => {
            let (part, count) =
                (rod_on_fluid(rng.usize(4..=order.min(50)), rng.usize(4..=order.min(70))), 1 + order / 1500);
            (copies(&part, count), dense_eigenvalues(&part, z(0.37, 0.61)).repeat(count))
        }
    };
    spectrum.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let shift =
        if rng.bool() { 0.0 } else { spectrum[rng.usize(..spectrum.len().min(30))].norm() * (1.0 + 0.2 * signed(rng)) };
    let mut options = Options::nearest(z(0.0, shift), rng.usize(1..=20).min(spectrum.len()));
    (options.seed, options.method) = (seed, METHODS[rng.usize(..3)]);
    let [equations, unknowns] = [(); 2].map(|()| 10f64.powf(6.0 * signed(rng)));
    let problem =
        if rng.bool() { problem } else { in_units(&problem, rng.usize(..problem.order()), equations, unknowns) };
    (problem, options, spectrum)
}

#[test]
fn random_free_piled_and_coupled_models_match_their_spectra() {
    for_cases_of(45, |seed| {
        let (problem, options, mut spectrum) = random_model(seed);
        // The dense reference splits a double zero.
        spectrum.iter_mut().filter(|value| value.norm() < 1e-7).for_each(|value| *value = Complex64::ZERO);
        let fault = solve(&problem, &options).map_or_else(
            |error| Some(error.to_string()),
            |solution| fault(&problem, &options, &solution, &spectrum, 1e-6),
        )?;
        Some(format!(
            "case {seed}: order {}, {} near {:.4}, {}: {fault}",
            problem.order(),
            options.nev,
            options.shift,
            options.method
        ))
    });
}
