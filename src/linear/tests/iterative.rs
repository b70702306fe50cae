//! GMRES and its preconditioners.

use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::{assert_close, dense_at, equilibrated_at, native, sides_and_solutions};
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::{Team, weights_at};
use crate::kernels::panel::Panel;
use crate::linear::amg::{Multigrid, NearKernel, Smoother};
use crate::linear::direct::{Factors, Kind, Symbolic};
use crate::linear::inspect::inspect;
use crate::linear::native::Native;
use crate::linear::{Backend, Interrupt, Plan, Preconditioner};
use crate::problem::equilibrated::Equilibrated;
use crate::problem::terms::Side;
use crate::{Problem, SparseMatrix, gallery};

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
        Factors::with(
            symbolic.clone(),
            vec![matrix.clone()],
            Kind { hermitian: false, tolerance },
            &Interrupt::default(),
        )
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
