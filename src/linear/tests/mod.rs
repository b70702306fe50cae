//! What the tests of the linear solvers share: dense references and random right-hand sides.

mod direct;
mod iterative;
mod limits;

use matrixcompare::assert_matrix_eq;
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::native::Native;
use super::{Backend, Interrupt, Inverse};
use crate::Problem;
use crate::kernels::panel::{Panel, fill_random};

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
