//! The policy on made-up runs, with no matrix.

use num_complex::Complex64;

use super::costs::{CostModel, Load};
use super::monitor::{Action, Monitor};
use super::pole::{better_pole, pole_beside_pile};
use super::snapshot::Snapshot;
use crate::linear::{Abilities, Cost};
use crate::solver::target::{Boundary, Estimate};
use crate::solver::testing::sizes;
use crate::{Options, Pole};

const ORDER: usize = 30_000;

/// A run at shift 0 with an exact inverse, whose one pending value is among others at a like distance.
fn snapshot(digits_left: f64) -> Snapshot {
    let values: Vec<Complex64> = (1..=12).map(|index| Complex64::new(0.0, f64::from(index) / 6.0)).collect();
    Snapshot {
        pole: Complex64::ZERO,
        has_moved: false,
        inverse: Abilities { direct: true, exact: true, ..Abilities::default() },
        can_factorize: true,
        can_climb: false,
        struggling: false,
        load: Load { inverse: Cost { setup: 1e7, panel: 1e7 }, dimension: 48 },
        bound: 48,
        exhaustive: false,
        harmonic: false,
        deepening: false,
        boundary: Boundary { centre: Complex64::ZERO, radius: 1.0, scale: 1.0 },
        digits_left,
        worst_error: 1e-5,
        sunken: false,
        all_pending: false,
        pending: vec![Estimate { value: values[5], error: 1e-3 }],
        leads: Vec::new(),
        values,
    }
}

/// The steps that call for a change, up to the one that ends the run.
fn changes(order: usize, options: &Options, steps: usize, at: impl Fn(usize) -> Snapshot) -> Vec<(usize, Action)> {
    let (mut monitor, mut changes) = (Monitor::new(sizes(order, options)), Vec::new());
    for step in 1..=steps {
        let action = monitor.decide(&at(step));
        changes.extend((action != Action::Continue).then_some((step, action)));
        if matches!(action, Action::GiveUp | Action::TakeWholeSpace) {
            break;
        }
    }
    changes
}

fn fixed() -> Options {
    Options { pole: Pole::Fixed, ..Options::default() }
}

#[test]
fn steady_progress_changes_nothing() {
    assert_eq!(changes(ORDER, &Options::default(), 20, |step| snapshot(63.0 - 3.0 * step as f64)), []);
}

#[test]
fn slow_progress_moves_a_free_pole_to_the_pending_value() {
    let slow = |step: usize| snapshot(30.0 - 0.2 * step as f64);
    assert_eq!(changes(ORDER, &Options::default(), 3, slow), [(3, Action::MovePole(Complex64::new(0.0, 0.95)))]);
    assert_eq!(changes(ORDER, &fixed(), 20, slow), []);
}

#[test]
fn many_pairs_may_take_many_cycles_without_a_move() {
    let moves = |nev: usize| {
        // Eight vectors a step, and a hundred steps in all.
        let load = Load { inverse: Cost { setup: 1e9, panel: 1e9 }, dimension: 48 };
        let inverse = Abilities { rough: true, ..Abilities::default() };
        let cycling = |step: usize| Snapshot { inverse, load, ..snapshot(100.0 - step as f64) };
        changes(ORDER, &Options::nearest(Complex64::ZERO, nev), 30, cycling)
            .iter()
            .filter(|change| matches!(change.1, Action::MovePole(_)))
            .count()
    };
    assert!(moves(4) > 0);
    assert_eq!(moves(48), 0);
}

#[test]
fn under_a_cycle_the_pole_follows_no_value_that_may_be_anywhere() {
    let moves = |error: f64| {
        let inverse = Abilities { rough: true, ..Abilities::default() };
        let pending = vec![Estimate { value: Complex64::I, error }];
        let now = Snapshot { inverse, pending, all_pending: true, ..snapshot(30.0) };
        better_pole(&now, true).is_some()
    };
    assert_eq!([1e-3, 2.0].map(moves), [true, false]);
}

#[test]
fn a_standstill_tries_each_remedy_and_then_gives_up() {
    let actions = changes(ORDER, &fixed(), 1000, |_| snapshot(30.0));
    assert!(
        actions.iter().any(|change| change.1 == Action::Refine)
            && actions.iter().any(|change| change.1 == Action::Enlarge(96))
    );
    assert!(matches!(actions.last(), Some((..=64, Action::GiveUp))), "{actions:?}");
    let mut strict = fixed();
    strict.tol = 1e-20;
    let at_rounding = changes(ORDER, &strict, 1000, |_| Snapshot { worst_error: 1e-16, ..snapshot(30.0) });
    assert!(matches!(at_rounding[..], [(..=16, Action::GiveUp)]), "{at_rounding:?}");
}

#[test]
fn unresolved_values_call_for_one_recovery() {
    let lost = |_| Snapshot { pending: vec![Estimate { value: Complex64::I, error: 0.5 }], ..snapshot(30.0) };
    let recoveries: Vec<_> = changes(ORDER, &Options::default(), 1000, lost)
        .into_iter()
        .filter(|change| change.1 == Action::Recover)
        .collect();
    assert!(matches!(recoveries[..], [(10..=12, _)]), "{recoveries:?}");
}

#[test]
fn a_good_rate_does_not_hide_that_most_values_are_unresolved() {
    let actions = |unresolved: usize| {
        let pending = vec![Estimate { value: Complex64::I, error: 0.5 }; unresolved];
        let steady = |step: usize| Snapshot { pending: pending.clone(), ..snapshot(63.0 - 3.0 * step as f64) };
        changes(ORDER, &Options::nearest(Complex64::ZERO, 6), 20, steady)
    };
    assert_eq!([3, 4].map(actions), [vec![], vec![(12, Action::Recover)]]);
}

#[test]
fn a_struggling_inverse_gives_way_at_once() {
    let struggling = |_| Snapshot { struggling: true, can_climb: true, ..snapshot(30.0) };
    assert_eq!(changes(ORDER, &Options::default(), 1, struggling), [(1, Action::Climb)]);
}

#[test]
fn a_small_problem_is_solved_densely_once_the_steps_have_cost_as_much() {
    let (steady, costs) =
        (|step: usize| snapshot(300.0 - 9.0 * step as f64), CostModel(sizes(200, &Options::default())));
    let steps = (costs.projected(200) / costs.step(snapshot(0.0).load)).ceil() as usize;
    assert_eq!(changes(200, &fixed(), 30, steady), [(steps, Action::TakeWholeSpace)]);
}

#[test]
fn the_pole_goes_right_up_to_a_pile() {
    let pending = |values: &[Complex64]| vec![Estimate { value: values[0], error: 1e-4 }];
    let values: Vec<_> = (1..=12).map(|member| Complex64::from(-1.0 - 1e-4 * f64::from(member))).collect();
    let place = pole_beside_pile(&pending(&values), &values, Complex64::ZERO, true).unwrap().value;
    assert!(place.im == 0.0 && (-1.0..-0.998).contains(&place.re), "{place}");
    let spread = snapshot(0.0);
    assert_eq!(pole_beside_pile(&spread.pending, &spread.values, Complex64::ZERO, true), None);
}

#[test]
fn the_memory_estimate_grows_with_the_bound_and_with_refined_vectors() {
    let sizes = sizes(1_000_000, &Options::default());
    let megabytes = |bound: usize, refined: bool| sizes.bytes(bound, refined) / 1_000_000;
    // 12 + 48 vectors, 16 of work and 12 of results; then 48 more; then three images of each and 16 of work.
    assert_eq!([megabytes(48, false), megabytes(96, false), megabytes(48, true)], [706, 1094, 2274]);
}
