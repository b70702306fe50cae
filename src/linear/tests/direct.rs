//! Complete factorizations, and the structure that they use.

use std::sync::Arc;

use num_complex::Complex64;

use super::{assert_close, dense_at, equilibrated_at, native, sides_and_solutions};
use crate::kernels::graph::{block_size, separator_width};
use crate::kernels::operator::{Team, weights_at};
use crate::kernels::panel::Panel;
use crate::linear::direct::{Factors, Symbolic};
use crate::linear::inspect::inspect;
use crate::linear::native::Native;
use crate::linear::{Backend, Interrupt, Inverse, Plan};
use crate::problem::equilibrated::Equilibrated;
use crate::problem::terms::Side;
use crate::{Problem, SparseMatrix, gallery};

/// Real and complex, symmetric and not, scalar and block, banded and arrowhead.
fn cases() -> Vec<(Problem, Complex64)> {
    let pole = Complex64::new;
    vec![
        (gallery::acoustic(14, 1.0), pole(-0.5, 1.0)),
        (gallery::flow(13), pole(0.0, 8.0)),
        (gallery::flow(12), pole(2.0, 0.0)),
        (gallery::room(6), pole(1.5, 0.0)),
        (gallery::solid([6, 2, 3]), pole(0.0, 3e4)),
        (gallery::dashpot(120, 3), pole(-1.8, 0.0)),
    ]
}

#[test]
fn factorizations_match_a_dense_solve() {
    for (problem, pole) in cases() {
        let backend = native(&problem, pole);
        let dense = equilibrated_at(&problem, &backend, pole);
        let plans = [
            (Plan::EXACT, 1e-10),
            (Plan::Pivoted, 1e-10),
            (Plan::Factor { real_part: false, single: true }, 1e-2),
            (Plan::Factor { real_part: true, single: false }, 1e-10),
        ];
        for (plan, tolerance) in plans {
            let matrix = if plan.drops_imaginary_part() { dense.map(|z| Complex64::from(z.re)) } else { dense.clone() };
            let (sides, solutions) = sides_and_solutions(&mut *backend.invert(pole, plan).unwrap(), problem.order());
            assert_close(&solutions, &matrix.lu().solve(&sides).unwrap(), tolerance);
        }
    }
}

#[test]
fn a_hermitian_matrix_is_factorized_from_one_side() {
    let solid = gallery::bracket([8, 4, 3], 0);
    let turning = SparseMatrix::assemble(solid.order(), solid.order(), |i, row| {
        row.extend(
            solid
                .mass()
                .row(i)
                .filter(|_| i % 3 < 2)
                .map(|(j, m)| if i % 3 == 0 { (j + 1, 900.0 * m) } else { (j - 1, -900.0 * m) }),
        );
    });
    let problem = Problem::new(solid.mass().clone(), turning, solid.stiffness().clone()).unwrap();
    let [on_axis, beside] = [0.0, 1.0].map(|re| {
        let (pole, mut work) = (Complex64::new(re, 3e4), [(); 2].map(|()| Panel::zeroed(problem.order())));
        let backend = native(&problem, pole);
        let error =
            inspect(&backend, &mut *backend.invert(pole, Plan::EXACT).unwrap(), pole, 8, 0, &mut work).backward_error;
        assert!(error < 1e-14, "{pole}: {error:e}");
        backend.forecast(pole, Plan::EXACT).unwrap().1
    });
    assert!(10 * on_axis < 6 * beside);
}

#[test]
fn two_fields_that_only_a_skew_matrix_joins_get_a_real_factor() {
    let (plane, pole) = (gallery::acoustic(110, 1.0), Complex64::new(0.0, 2.0));
    let order = plane.order();
    let on_fields = |matrix: &SparseMatrix, factors: [[f64; 2]; 2]| {
        SparseMatrix::assemble(2 * order, 2 * order, |i, row| {
            for (field, factor) in factors[i / order].into_iter().enumerate() {
                row.extend(matrix.row(i % order).map(|(j, entry)| (field * order + j, factor * entry)));
            }
        })
    };
    // Stiffness between the fields leaves Q Hermitian, and complex in any units.
    let [apart, joined] = [0.0, 0.1].map(|coupling| {
        let problem = Problem::new(
            on_fields(plane.stiffness(), [[0.01, 0.0], [0.0, 0.01]]),
            on_fields(plane.stiffness(), [[0.0, 0.01], [-0.01, 0.0]]),
            on_fields(plane.stiffness(), [[1.0, coupling], [coupling, 2.0]]),
        )
        .unwrap();
        agreeing_with_pivoted_lu(&native(&problem, pole), pole).cost().panel
    });
    assert!(apart < 0.8 * joined, "{apart} and {joined}");
}

/// The exact inverse, after a check of its solutions and its determinant.
fn agreeing_with_pivoted_lu<'a>(backend: &'a Native, pole: Complex64) -> Box<dyn Inverse + 'a> {
    let [mut inverse, mut pivoted] = [Plan::EXACT, Plan::Pivoted].map(|plan| backend.invert(pole, plan).unwrap());
    let order = backend.layout().order;
    let [found, expected] = [&mut inverse, &mut pivoted].map(|one| sides_and_solutions(&mut **one, order).1);
    assert_close(&found, &expected, 1e-9);
    let ratio = (inverse.log_determinant().unwrap() - pivoted.log_determinant().unwrap()).exp();
    assert!((ratio - 1.0).norm() < 1e-7, "{ratio}");
    inverse
}

#[test]
fn a_matrix_that_scales_make_symmetric_is_factorized_from_one_side() {
    let plane = gallery::acoustic(30, 1.0);
    let (order, half) = (plane.order(), plane.order() / 2);
    // As on a wet face, K couples one way and M the other. The last row spoils that, if it gets a further `skew` entry.
    let coupled = |matrix: &SparseMatrix, (rows, factor): (std::ops::Range<usize>, f64), skew: f64| {
        SparseMatrix::assemble(order, order, |i, row| {
            let unit = 1.5 + (i as f64).sin();
            row.extend(
                matrix.row(i).filter(|entry| (entry.0 < half) == (i < half)).map(|(j, entry)| (j, unit * entry)),
            );
            row.extend(rows.contains(&i).then(|| ((i + half) % (2 * half), (unit * factor).into())));
            row.extend((i + 1 == order).then(|| (i - 1, skew.into())));
        })
    };
    for (skew, pole) in [0.0, 1e-9].into_iter().flat_map(|skew| [(-0.3, 2.0), (0.0, 2.0)].map(|pole| (skew, pole))) {
        let problem = Problem::new(
            coupled(plane.mass(), (half..half + 20, 0.01), 0.0),
            coupled(plane.damping(), (0..0, 0.0), 0.0),
            coupled(plane.stiffness(), (0..20, -0.2), skew),
        )
        .unwrap();
        let (pole, mut work) = (Complex64::new(pole.0, pole.1), [(); 2].map(|()| Panel::zeroed(order)));
        let backend = native(&problem, pole);
        assert_eq!(agreeing_with_pivoted_lu(&backend, pole).is_one_sided(), skew == 0.0, "{pole}");
        let mut single = backend.invert(pole, Plan::Factor { real_part: false, single: true }).unwrap();
        assert!(single.is_one_sided() && inspect(&backend, &mut *single, pole, 8, 0, &mut work).backward_error < 1e-5);
    }
}

#[test]
fn any_thread_count_solves_large_systems() {
    let problems = [
        gallery::room(22),
        gallery::flow(110),
        gallery::chain(30_000, 0.1, 0.0),
        gallery::dashpot(20_000, 0),
        gallery::solid([30, 6, 6]),
        // Its Q is large enough to be freed during the factorization.
        gallery::solid([40, 8, 8]),
    ];
    // At the imaginary pole, the subtrees that no damper touches are real.
    let poles = [Complex64::new(0.3, 5.0), Complex64::new(0.0, 5.0)];
    for (problem, pole) in problems.iter().flat_map(|problem| poles.map(|pole| (problem, pole))) {
        for threads in [1, 2, 5] {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let backend = native(problem, pole);
                let mut work = [(); 2].map(|()| Panel::zeroed(problem.order()));
                let error = inspect(&backend, &mut *backend.invert(pole, Plan::EXACT).unwrap(), pole, 8, 0, &mut work)
                    .backward_error;
                assert!(error < 1e-13, "order {}, {threads} threads: {error:e}", problem.order());
            });
        }
    }
}

#[test]
fn local_damping_leaves_much_of_the_factor_real() {
    let (problem, pole) = (gallery::solid([40, 6, 6]), Complex64::new(0.0, 3e4));
    let threads = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let solve_cost = |pole| threads.install(|| native(&problem, pole).invert(pole, Plan::EXACT).unwrap().cost().panel);
    assert!(solve_cost(pole) < 0.8 * solve_cost(pole - 10.0));
}

#[test]
fn a_damped_wall_leaves_the_inside_of_the_factor_real() {
    let (problem, pole) = (gallery::acoustic(150, 1.0), Complex64::new(0.0, 4.0));
    let floats = |pole| {
        let terms = Equilibrated::new(&problem, pole).unwrap().terms;
        let matrix = terms.assemble::<Complex64>(weights_at(pole), Side::Plain);
        Factors::new(Arc::new(Symbolic::analyse(&[&matrix])), &[&matrix], &Interrupt::default()).unwrap().floats()
            as f64
    };
    assert!(floats(pole) < 0.75 * floats(pole - 0.5));
}

#[test]
fn determinants_match_the_dense_ones() {
    for (problem, pole) in cases() {
        let backend = native(&problem, pole);
        let lu = equilibrated_at(&problem, &backend, pole).lu();
        let expected: Complex64 = lu.u().diagonal().iter().map(|pivot| pivot.ln()).sum::<Complex64>()
            + lu.p().determinant::<Complex64>().ln();
        for plan in [Plan::EXACT, Plan::Pivoted] {
            let found = backend.invert(pole, plan).unwrap().log_determinant().unwrap();
            assert!(((found - expected).exp() - 1.0).norm() < 1e-8, "{plan:?}: {found} and {expected}");
        }
    }
}

fn stiffness_only(order: usize, entries: impl Fn(usize) -> Vec<(usize, f64)>) -> Problem {
    let stiffness = SparseMatrix::assemble(order, order, |row, list| {
        list.extend(entries(row).into_iter().map(|(j, value)| (j, value.into())))
    });
    Problem::new(SparseMatrix::zeros(order, order), SparseMatrix::zeros(order, order), stiffness).unwrap()
}

#[test]
fn the_check_catches_a_matrix_that_needs_pivoting() {
    let problem = stiffness_only(60, |row| vec![((row + 1) % 60, 1.0), ((row + 7) % 60, 0.3), ((row + 31) % 60, -0.2)]);
    let (backend, mut work) = (native(&problem, Complex64::ZERO), [(); 2].map(|()| Panel::zeroed(60)));
    let mut error = |plan| {
        inspect(&backend, &mut *backend.invert(Complex64::ZERO, plan).unwrap(), Complex64::ZERO, 8, 0, &mut work)
            .backward_error
    };
    assert!(error(Plan::EXACT) > 1e-7);
    assert!(error(Plan::Pivoted) < 1e-15);
}

#[test]
fn constraint_rows_need_no_pivoting() {
    // Unknown 0 is a multiplier that ties the two ends of a chain.
    let problem = stiffness_only(40, |row| match row {
        0 => vec![(1, 1.0), (39, -1.0)],
        1 => vec![(0, 1.0), (1, 2.0), (2, -1.0)],
        39 => vec![(0, -1.0), (38, -1.0), (39, 2.0)],
        _ => vec![(row - 1, -1.0), (row, 2.0), (row + 1, -1.0)],
    });
    let backend = native(&problem, Complex64::ZERO);
    let (sides, solutions) = sides_and_solutions(&mut *backend.invert(Complex64::ZERO, Plan::EXACT).unwrap(), 40);
    assert_close(&solutions, &dense_at(&problem, Complex64::ZERO).lu().solve(&sides).unwrap(), 1e-12);
}

#[test]
fn the_structure_of_a_mesh_is_recognized() {
    let blocks = |problem: Problem| block_size(problem.stiffness().offsets(), problem.stiffness().columns());
    assert_eq!(
        [
            blocks(gallery::solid([8, 5, 5])),
            blocks(gallery::room(12)),
            blocks(gallery::flow(30)),
            blocks(gallery::chain(600, 0.0, 0.0))
        ],
        [3, 1, 1, 1]
    );
    let width = |problem: Problem| separator_width(problem.stiffness().offsets(), problem.stiffness().columns());
    assert_eq!([width(gallery::flow(30)), width(gallery::chain(600, 0.0, 0.0))], [30, 1]);
}
