//! Tests that need the solver's own subspaces.

mod recovery;
mod space;
mod strategy;
mod theory;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::measure::PAIRS;
use super::space::SearchSpace;
use crate::Problem;
use crate::kernels::dense::Matrix;
use crate::kernels::panel::Panel;
use crate::linear::Interrupt;
use crate::linear::native::Native;

type Dense = DMatrix<Complex64>;

/// A back end for a problem that needs no equilibration, so that its vectors are the user's.
fn unscaled(problem: &Problem, shift: Complex64) -> Native<'_> {
    let backend = Native::new(problem, shift, Interrupt::default()).unwrap();
    assert!(crate::linear::Backend::scaling(&backend).factors.is_none());
    backend
}

fn dense(matrix: &Matrix) -> Dense {
    Dense::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

/// The complex vectors of a panel.
fn columns(panel: &Panel, count: usize) -> Dense {
    Dense::from_row_slice(panel.len(), PAIRS, bytemuck::cast_slice(panel)).columns(0, count).into_owned()
}

/// The basis V, written out.
fn basis_of(space: &SearchSpace, order: usize) -> Dense {
    let (dimension, mut panel) = (space.dimension(), Panel::zeroed(order));
    let mut basis = Dense::zeros(order, dimension);
    for j in 0..dimension {
        space.lift(Matrix::identity(dimension, dimension).subcols(j, 1), &mut panel);
        basis.set_column(j, &columns(&panel, 1).column(0));
    }
    basis
}

fn q_at(problem: &Problem, lambda: Complex64) -> Dense {
    problem.mass().to_dense() * (lambda * lambda)
        + problem.damping().to_dense() * lambda
        + problem.stiffness().to_dense()
}
