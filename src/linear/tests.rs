//! Each linear solver against a dense solve.

use std::sync::Arc;

use matrixcompare::assert_matrix_eq;
use nalgebra::DMatrix;
use num_complex::{Complex32, Complex64};

use super::amg::{Multigrid, NearKernel, Smoother};
use super::direct::{Factors, Kind, Symbolic};
use super::inspect::inspect;
use super::native::Native;
use super::{Accuracy, Backend, Failure, Interrupt, Inverse, Plan, Preconditioner};
use crate::kernels::graph::{block_size, separator_width};
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::{Team, weights_at};
use crate::kernels::panel::{Panel, fill_random};
use crate::problem::equilibrated::Equilibrated;
use crate::problem::terms::Side;
use crate::{Error, Problem, SparseMatrix, gallery};

fn dense_at(problem: &Problem, pole: Complex64) -> DMatrix<Complex64> {
    problem.mass().to_dense() * (pole * pole) + problem.damping().to_dense() * pole + problem.stiffness().to_dense()
}

fn native(problem: &Problem, pole: Complex64) -> Native<'_> {
    Native::new(problem, pole, Interrupt::default()).unwrap()
}

/// The dense matrix that the back end inverts.
fn equilibrated_at(problem: &Problem, backend: &Native, pole: Complex64) -> DMatrix<Complex64> {
    let matrix = dense_at(problem, pole);
    let scaling = backend.scaling();
    matrix.map_with_location(|i, j, _| {
        matrix[(scaling.user_row(i), scaling.user_row(j))] * scaling.factors_of(i).0 * scaling.factors_of(j).1
    })
}

fn as_complex(panel: &Panel) -> DMatrix<Complex64> {
    DMatrix::from_row_slice(panel.len(), 4, bytemuck::cast_slice(panel))
}

/// Random right-hand sides and what the inverse makes of them.
fn sides_and_solutions(inverse: &mut dyn Inverse, order: usize) -> (DMatrix<Complex64>, DMatrix<Complex64>) {
    let mut panel = Panel::zeroed(order);
    fill_random(&mut panel, 0, 8, 1);
    let sides = as_complex(&panel);
    inverse.apply(&mut panel);
    (sides, as_complex(&panel))
}

fn assert_close(found: &DMatrix<Complex64>, expected: &DMatrix<Complex64>, relative: f64) {
    let tol = relative * expected.camax();
    assert_matrix_eq!(found.map(|z| z.re), expected.map(|z| z.re), comp = abs, tol = tol);
    assert_matrix_eq!(found.map(|z| z.im), expected.map(|z| z.im), comp = abs, tol = tol);
}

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
fn gmres_matches_a_dense_solve_with_each_preconditioner() {
    let problems = [
        (gallery::acoustic(12, 1.0), Complex64::new(-0.5, 4.0)),
        (gallery::flow(12), Complex64::new(3.0, 1.0)),
        (gallery::room(6), 2.0.into()),
    ];
    for (problem, pole) in problems {
        let backend = native(&problem, pole);
        for preconditioner in
            [Preconditioner::None, Preconditioner::Jacobi, Preconditioner::Ilu, Preconditioner::Amg, Preconditioner::Lu]
        {
            let mut inverse = backend.invert(pole, Plan::Gmres { preconditioner, tol: 1e-11 }).unwrap();
            let (sides, solutions) = sides_and_solutions(&mut *inverse, problem.order());
            assert_close(&solutions, &equilibrated_at(&problem, &backend, pole).lu().solve(&sides).unwrap(), 1e-8);
        }
    }
}

#[test]
fn gmres_stops_at_its_tolerance_and_counts_what_it_could_not_solve() {
    let (problem, pole) = (gallery::acoustic(20, 1.0), Complex64::new(-0.5, 4.0));
    let backend = native(&problem, pole);
    let mut inverse = backend.invert(pole, Plan::Gmres { preconditioner: Preconditioner::Jacobi, tol: 1e-3 }).unwrap();
    let (sides, solutions) = sides_and_solutions(&mut *inverse, problem.order());
    let residuals = &sides - dense_at(&problem, pole) * solutions;
    for (residual, side) in residuals.column_iter().zip(sides.column_iter()) {
        assert!((1e-4..=1e-3).contains(&(residual.norm() / side.norm())));
    }

    let (chain, interior) = (gallery::chain(2000, 0.0, 1e-4), Complex64::I);
    let backend = native(&chain, interior);
    let mut inverse =
        backend.invert(interior, Plan::Gmres { preconditioner: Preconditioner::None, tol: 1e-8 }).unwrap();
    let effort = inspect(&backend, &mut *inverse, interior, 6, 0, &mut [(); 2].map(|()| Panel::zeroed(2000))).effort;
    assert_eq!(effort.capped, 3);
}

#[test]
fn multigrid_needs_few_steps_on_any_grid() {
    for side in [12, 24] {
        let (problem, pole) = (gallery::room(side), Complex64::new(0.0, 3.0));
        let backend = native(&problem, pole);
        let mut inverse = backend.invert(pole, Plan::Gmres { preconditioner: Preconditioner::Amg, tol: 1e-6 }).unwrap();
        let effort =
            inspect(&backend, &mut *inverse, pole, 2, 0, &mut [(); 2].map(|()| Panel::zeroed(problem.order()))).effort;
        assert!(effort.capped == 0 && effort.iterations <= 12, "{effort:?}");
    }
}

/// The steps that GMRES takes to three digits on one random right-hand side.
fn steps(backend: &Native, pole: Complex64, plan: Plan) -> usize {
    let (mut inverse, order) = (backend.invert(pole, plan).unwrap(), backend.layout().order);
    let lanes = if inverse.is_real() { 1 } else { 2 };
    let effort = inspect(backend, &mut *inverse, pole, lanes, 0, &mut [(); 2].map(|()| Panel::zeroed(order))).effort;
    assert_eq!(effort.capped, 0);
    effort.iterations
}

const MULTIGRID: Plan = Plan::Gmres { preconditioner: Preconditioner::Amg, tol: 1e-3 };

#[test]
fn multigrid_needs_few_steps_on_quadratic_elements_of_any_size() {
    for cells in [[6, 2, 2], [12, 4, 3]] {
        let (solid, cavity) = (gallery::bracket(cells, 1), gallery::cabin(cells.map(|count| count + 3), 1));
        for (problem, pole) in [(&solid, Complex64::ZERO), (&cavity, Complex64::new(0.0, 300.0))] {
            let steps = steps(&native(problem, pole), pole, MULTIGRID);
            assert!(steps <= 10, "{steps} steps at order {}", problem.order());
        }
    }
}

#[test]
fn learnt_rotations_help_a_slender_solid_and_exact_ones_more() {
    let (problem, pole) = (gallery::solid([60, 5, 5]), Complex64::ZERO);
    let position = |row: usize| [row / 3 / 36, row / 3 / 6 % 6, row / 3 % 6].map(|at| at as f64);
    let placed = problem.clone().with_positions((0..problem.order()).map(position).collect()).unwrap();
    // Nodes at one point have no rotations.
    let collapsed = problem.clone().with_positions(vec![[0.0; 3]; problem.order()]).unwrap();
    let [none, learnt, exact] =
        [&collapsed, &problem, &placed].map(|problem| steps(&native(problem, pole), pole, MULTIGRID));
    assert!(exact <= 6 && 3 * learnt <= 2 * none, "{none}, {learnt} and {exact}");
}

#[test]
fn a_compressed_factor_is_smaller_and_as_accurate_as_it_is_asked_to_be() {
    let (cavity, solid) = (gallery::cabin([9, 9, 9], 2), gallery::solid([10, 10, 10]));
    for (problem, pole) in [(&cavity, Complex64::new(-20.0, 2500.0)), (&solid, Complex64::new(0.0, 2e5))] {
        let backend = native(problem, pole);
        let [rough, fine] = [1e-3, 1e-5].map(|error| steps(&backend, pole, Plan::Compressed { error, tol: 1e-3 }));
        assert!(fine <= 2 && (fine..=12).contains(&rough), "{rough} and {fine}");
    }
    let matrix = Equilibrated::new(&cavity, Complex64::ZERO)
        .unwrap()
        .terms
        .assemble::<f32>(weights_at(500.0.into()), Side::Plain);
    let symbolic = Arc::new(Symbolic::analyse(&[&matrix]));
    let floats = |tolerance| {
        Factors::with(symbolic.clone(), &[&matrix], Kind { hermitian: false, tolerance }, &Interrupt::default())
            .unwrap()
            .floats()
    };
    assert!(10 * floats(Some(1e-3)) < 9 * floats(None), "{} of {}", floats(Some(1e-3)), floats(None));
}

#[test]
fn a_compressed_factor_of_an_unsymmetric_matrix_solves_with_it() {
    let solid = gallery::solid([8, 8, 8]);
    let leaning = SparseMatrix::assemble(solid.order(), solid.order(), |i, row| {
        row.extend(solid.stiffness().row(i).map(|(j, value)| (j, value * if j > i { 0.9 } else { 1.0 })));
    });
    let problem = Problem::new(solid.mass().clone(), solid.damping().clone(), leaning).unwrap();
    for pole in [Complex64::new(3e4, 0.0), Complex64::new(0.0, 1e5)] {
        assert!(steps(&native(&problem, pole), pole, Plan::Compressed { error: 1e-5, tol: 1e-3 }) <= 2);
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
fn damping_hides_no_lower_modes_from_multigrid() {
    fn lower_modes<T: Scalar<Part = f32>>(matrices: &Equilibrated, pole: Complex64) -> usize {
        let weights = weights_at(pole).map(|weight| weight / matrices.scaling.size_at(pole));
        let finest = Smoother::<T, 1>::new(matrices.terms.assemble_blocks(weights, Side::Plain)).ok().unwrap();
        let constants = matrices.scaling.constants(finest.matrix.nrows());
        let kernel = NearKernel { constants, rotations: Vec::new(), paired: false };
        Multigrid::new(finest, kernel, true, 1.0, &Interrupt::default()).unwrap().lower_modes()
    }
    let (cavity, pole) = (gallery::cabin([12, 9, 7], 0), Complex64::new(0.0, 1800.0));
    let (mass, stiffness) = (cavity.mass().clone(), cavity.stiffness().clone());
    let damping = SparseMatrix::linear_combination(&[(1e-4.into(), &stiffness)]);
    let problem = Problem::new(mass, damping, stiffness).unwrap();
    let matrices = Equilibrated::new(&problem, pole).unwrap();
    let (real, complex) = (lower_modes::<f32>(&matrices, pole), lower_modes::<Complex32>(&matrices, pole));
    assert!(real >= 12 && complex == real, "{real} and {complex}");
}

#[test]
fn where_nothing_fits_the_amount_is_named() {
    let (problem, pole) = (gallery::bracket([14, 6, 6], 0), Complex64::new(0.0, 4e5));
    let mut backend = native(&problem, pole);
    backend.free_memory = || 1 << 20;
    let mut fallback = super::Fallback::new(&backend, pole, Accuracy::Any { real: true }, (2, 0));
    let outcome = fallback.install(pole, &mut [(); 2].map(|()| Panel::zeroed(problem.order())));
    assert!(matches!(outcome, Err(super::Halt::Error(Error::OutOfMemory { needed, .. })) if needed > 1 << 24));
}

#[test]
fn any_thread_count_solves_large_systems() {
    let problems = [
        gallery::room(22),
        gallery::flow(110),
        gallery::chain(30_000, 0.1, 0.0),
        gallery::dashpot(20_000, 0),
        gallery::solid([30, 6, 6]),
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
fn a_factorization_that_cannot_fit_is_not_started() {
    let (problem, pole) = (gallery::room(24), Complex64::new(0.0, 6.0));
    let mut backend = native(&problem, pole);
    backend.free_memory = || 1 << 20;
    assert!(
        matches!(backend.invert(pole, Plan::EXACT), Err(Failure::Fatal(Error::OutOfMemory { needed, .. })) if needed > 1 << 24)
    );
    assert!(backend.plans(pole, Accuracy::Any { real: false }).last().is_some_and(|plan| !plan.factorizes()));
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

#[test]
fn an_interrupt_stops_a_factorization() {
    let problem = gallery::room(8);
    let matrix = Equilibrated::new(&problem, Complex64::ZERO)
        .unwrap()
        .terms
        .assemble::<f64>(weights_at(Complex64::ZERO), Side::Plain);
    let asked = Interrupt(Some(Arc::new(true.into())));
    assert!(matches!(
        Factors::new(Arc::new(Symbolic::analyse(&[&matrix])), &[&matrix], &asked),
        Err(Failure::Interrupted)
    ));
}
