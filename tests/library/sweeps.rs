//! Sweeps whose branches, critical speeds and thresholds are known in closed form.

use std::f64::consts::{PI, TAU};

use qri::{Coefficient, Complex64, Family, Options, Problem, Request, SparseMatrix, Status, Sweep, Whirl, gallery};

use crate::support::*;

const NODES: usize = 70;
const SPIN: f64 = 0.6;
const DAMPING: f64 = 0.01;
const CIRCULATION: f64 = 0.008;

/// A string that whirls in two planes. Its mode j obeys λ² + (c ∓ iΩ·spin)λ + k ∓ iΩh = 0.
fn rotor() -> Family {
    let skew = |size: f64| {
        sparse(2 * NODES, (0..NODES).flat_map(|i| [(i, NODES + i, z(size, 0.0)), (NODES + i, i, z(-size, 0.0))]))
    };
    let family = Family::new(copies(&gallery::chain(NODES, DAMPING, 0.0), 2));
    family
        .with_term(Coefficient::Damping, skew(SPIN), 1.0)
        .unwrap()
        .with_term(Coefficient::Stiffness, skew(CIRCULATION), 1.0)
        .unwrap()
}

fn stiffness(branch: usize) -> f64 {
    (2.0 * (PI * (branch / 2 + 1) as f64 / (2 * NODES + 2) as f64).sin()).powi(2)
}

/// Even branches whirl backward, and odd ones forward.
fn whirling(branch: usize, speed: f64) -> Complex64 {
    let turn = z(0.0, if branch.is_multiple_of(2) { speed } else { -speed });
    let (b, c) = (DAMPING + turn * SPIN, stiffness(branch) + turn * CIRCULATION);
    let root = (b * b - 4.0 * c).sqrt();
    (root * root.im.signum() - b) / 2.0
}

fn grid(last: f64, count: u32) -> Vec<f64> {
    (0..count).map(|step| last * f64::from(step) / f64::from(count - 1)).collect()
}

fn run(family: &Family, values: &[f64], orders: &[f64], request: Request) -> Sweep {
    let sweep = qri::sweep(family, values, orders, &Options::for_request(request), &mut ()).unwrap();
    assert_eq!(sweep.status, Status::Converged, "{:?}", sweep.warnings);
    sweep
}

fn eigenvalue(sweep: &Sweep, branch: usize, at: usize) -> Complex64 {
    sweep.branches[branch][at].as_ref().unwrap().pair.eigenvalue
}

/// Two unit masses with these matrices, and a term for K.
fn two_masses(damping: f64, stiffness: [f64; 4], term: [f64; 4]) -> Family {
    let matrix = |entries: [f64; 4]| sparse(2, (0..4).map(|at| (at / 2, at % 2, z(entries[at], 0.0))));
    let problem = Problem::new(diagonal(2, |_| 1.0), diagonal(2, |_| damping), matrix(stiffness)).unwrap();
    Family::new(problem).with_term(Coefficient::Stiffness, matrix(term), 1.0).unwrap()
}

#[test]
fn branches_leave_double_modes_at_rest_and_cross_on_any_grid() {
    for count in [3, 9] {
        // An odd number cuts a double mode.
        let sweep = run(&rotor(), &grid(0.4, count), &[1.0, 2.0], Request::Lowest(5));
        assert_eq!((sweep.branches.len(), &sweep.warnings), (5, &Vec::new()));
        for (branch, (at, &speed)) in
            (0..5).flat_map(|branch| sweep.values.iter().enumerate().map(move |point| (branch, point)))
        {
            assert!((eigenvalue(&sweep, branch, at) - whirling(branch, speed)).norm() < 1e-10, "{branch} at {speed}");
            assert_eq!(
                sweep.branches[branch][at].as_ref().unwrap().whirl,
                Some([Whirl::Backward, Whirl::Forward][branch % 2])
            );
        }
        assert_eq!(sweep.critical_speeds.len(), 10);
        for one in &sweep.critical_speeds {
            assert!((whirling(one.branch, one.value).im / (one.order * one.value) - 1.0).abs() < 1e-8, "{one:?}");
        }
        // With λ = iω, the imaginary part gives ω = Ωh/c, and the real part then gives Ω.
        let ratio = CIRCULATION / DAMPING;
        assert_eq!(
            sweep.stability_changes.iter().map(|one| (one.branch, one.becomes_unstable)).collect::<Vec<_>>(),
            [(1, true), (3, true)]
        );
        for one in &sweep.stability_changes {
            assert!(
                (one.value / (stiffness(one.branch) / (ratio * (ratio - SPIN))).sqrt() - 1.0).abs() < 1e-8,
                "{one:?}"
            );
        }
    }
}

#[test]
fn a_large_model_is_swept_in_one_search_space() {
    // A spring at one node changes every shape. The reference is a solve at each value.
    let base = gallery::solid([40, 6, 5]);
    let (order, size) = (base.order(), base.stiffness().norm_inf());
    let spring =
        sparse(order, [(order - 1, order - 1, z(1e-3 * size, 0.0)), (order - 2, order - 1, z(1e-4 * size, 0.0))]);
    let (family, values) = (Family::new(base).with_term(Coefficient::Stiffness, spring, 1.0).unwrap(), grid(1.0, 21));
    let sweep = run(&family, &values, &[], Request::Lowest(4));
    assert_eq!((sweep.solves, sweep.stats.factorizations), (1, 2));
    assert!(sweep.branches.iter().flatten().all(|point| point.as_ref().unwrap().pair.backward_error <= 1e-12));
    for at in [3, 17] {
        let exact = qri::solve(&family.at(values[at]).unwrap(), &Options::for_request(Request::Lowest(7))).unwrap();
        let is_exact = |branch: usize| {
            exact.pairs.iter().any(|pair| (eigenvalue(&sweep, branch, at) / pair.eigenvalue - 1.0).norm() < 1e-8)
        };
        assert!((0..4).all(is_exact), "{at}");
    }
}

#[test]
fn one_search_space_keeps_the_digits_of_a_stiff_model() {
    // A string with a spring at its middle. On either side a mode is a sine, whose wave number k is a root of `excess`.
    let (order, values) = (6000, grid(1e-3, 6));
    let spring = sparse(order, [(order / 2, order / 2, z(1.0, 0.0))]);
    let family = Family::new(gallery::chain(order, 0.0, 0.0)).with_term(Coefficient::Stiffness, spring, 1.0).unwrap();
    let sweep = run(&family, &values, &[], Request::Lowest(1));
    assert_eq!(sweep.solves, 1);
    let (left, right) = ((order / 2 + 1) as f64, (order / 2) as f64);
    for (at, spring) in values.into_iter().enumerate() {
        let excess = |k: f64| k.sin() * (k * (left + right)).sin() + spring * (k * left).sin() * (k * right).sin();
        let bisect = |[low, high]: [f64; 2], _| {
            let middle = low.midpoint(high);
            if excess(middle) > 0.0 { [middle, high] } else { [low, middle] }
        };
        let [k, _] = (0..60).fold([0.9, 1.9].map(|turns| turns * PI / (left + right)), bisect);
        assert!((eigenvalue(&sweep, 0, at).im / (2.0 * (k / 2.0).sin()) - 1.0).abs() < 1e-8, "{spring}");
    }
}

#[test]
fn one_search_space_keeps_a_rigid_motion_rigid() {
    // A free chain with a mass at one end.
    let (order, values) = (5001, grid(500.0, 6));
    let (base, _) = crate::models::free_bodies(&[order], 0.0, 0.0);
    let family = Family::new(base).with_term(Coefficient::Mass, sparse(order, [(0, 0, z(1.0, 0.0))]), 1.0).unwrap();
    let sweep = run(&family, &values, &[], Request::Lowest(3));
    assert!(sweep.solves <= 4 && sweep.stability_changes.is_empty(), "{}", sweep.solves);
    assert!(sweep.branches[0].iter().flatten().all(|point| point.pair.is_rigid()));
    let exact = qri::solve(&family.at(values[2]).unwrap(), &Options::for_request(Request::Lowest(3))).unwrap();
    assert!((1..3).all(|branch| (eigenvalue(&sweep, branch, 2) / exact.pairs[branch].eigenvalue - 1.0).norm() < 1e-8));
}

#[test]
fn branches_enter_and_leave_a_band() {
    let (low, high) = (0.05, 0.11);
    let sweep = run(&rotor(), &grid(0.2, 6), &[], Request::Band { hertz: [low / TAU, high / TAU], max_damping: 0.9 });
    for (at, &speed) in sweep.values.iter().enumerate() {
        let inside = (0..20).filter(|&branch| (low..high).contains(&whirling(branch, speed).im)).count();
        assert_eq!(sweep.branches.iter().filter(|branch| branch[at].is_some()).count(), inside);
    }
    for branch in &sweep.branches {
        let fits = |exact: usize| {
            branch.iter().zip(&sweep.values).all(|(point, &speed)| {
                point.as_ref().is_none_or(|point| (point.pair.eigenvalue - whirling(exact, speed)).norm() < 1e-10)
            })
        };
        assert!((0..20).any(fits));
    }
    assert!(
        sweep.branches.iter().any(|branch| branch[0].is_none())
            && sweep.branches.iter().any(|branch| branch[5].is_none())
    );
}

#[test]
fn a_sharp_veering_is_no_crossing_even_with_a_mode_that_is_not_followed() {
    let last = |coupling: f64| {
        eigenvalue(
            &run(
                &two_masses(0.0, [1.0, coupling, coupling, 2.0], [1.0, 0.0, 0.0, 0.0]),
                &[0.0, 2.3],
                &[],
                Request::Lowest(1),
            ),
            0,
            1,
        )
        .im
    };
    assert!((last(0.0) - 3.3f64.sqrt()).abs() < 1e-10);
    assert!((last(0.02) - (2.65 - 0.65f64.hypot(0.02)).sqrt()).abs() < 1e-10);
}

#[test]
fn a_merging_pair_flutters_where_it_should_with_and_without_damping() {
    for damping in [0.0, 0.1] {
        // K has the eigenvalues 2 ± √(1 − p²), and λ = iω solves the problem where their imaginary part is cω.
        let sweep = run(
            &two_masses(damping, [1.0, 0.0, 0.0, 3.0], [0.0, 1.0, -1.0, 0.0]),
            &grid(1.7, 5),
            &[],
            Request::Lowest(2),
        );
        let [change] = &sweep.stability_changes[..] else { panic!("{:?}", sweep.stability_changes) };
        assert!(
            change.becomes_unstable && (change.value - (1.0 + 2.0 * damping * damping).sqrt()).abs() < 1e-8,
            "{change:?}"
        );
    }
}

#[test]
fn a_mode_that_buckles_goes_on_as_the_half_that_grows() {
    let sweep =
        run(&two_masses(0.1, [1.0, 0.0, 0.0, 9.0], [-1.0, 0.0, 0.0, 0.0]), &grid(1.7, 4), &[], Request::Lowest(1));
    assert!((eigenvalue(&sweep, 0, 3) - roots(1.0, 0.1, -0.7)[0]).norm() < 1e-10);
    assert!(
        matches!(&sweep.stability_changes[..], [change] if (change.value - 1.0).abs() < 1e-8),
        "{:?}",
        sweep.stability_changes
    );
}

#[test]
fn one_problem_for_each_value_gives_the_same_in_rpm() {
    let (family, rpm) = (rotor(), [0.0, 0.5, 1.0]);
    let problems = rpm.iter().map(|rpm| family.at(rpm * TAU / 60.0).unwrap()).collect();
    let sweep = run(&Family::sampled(&rpm, problems).unwrap().in_rpm(), &rpm, &[1.0], Request::Lowest(2));
    assert_eq!(
        sweep.critical_speeds.iter().map(|one| one.point.whirl).collect::<Vec<_>>(),
        [Some(Whirl::Backward), Some(Whirl::Forward)]
    );
    for one in &sweep.critical_speeds {
        let speed = one.value * TAU / 60.0;
        assert!((whirling(one.branch, speed).im / speed - 1.0).abs() < 1e-8);
    }
    assert_eq!(sweep.warnings[0].code, "interpolated");
}

#[test]
fn a_point_that_fails_keeps_those_before_it() {
    // At 1 the second row of all three matrices is empty.
    let cancel = || diagonal(2, |i| -(i as f64));
    let family = Family::new(
        Problem::new(diagonal(2, |_| 1.0), SparseMatrix::zeros(2, 2), diagonal(2, |i| 3.0 - 2.0 * i as f64)).unwrap(),
    );
    let family = family
        .with_term(Coefficient::Mass, cancel(), 1.0)
        .unwrap()
        .with_term(Coefficient::Stiffness, cancel(), 1.0)
        .unwrap();
    let sweep = qri::sweep(&family, &[0.0, 0.5, 1.0], &[], &Options::for_request(Request::Lowest(1)), &mut ()).unwrap();
    assert_eq!(
        (sweep.status, &sweep.values[..], sweep.warnings[0].code),
        (Status::NotConverged, &[0.0, 0.5][..], "point_failed")
    );
}
