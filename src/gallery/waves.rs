//! Wave equations by finite differences.

use super::grid::Grid;
use super::{Row, diagonal, problem, square};
use crate::Problem;

/// Sound in a box of sides 1, 1.1 and 1.3 with an absorbing block in one corner, on `m`³ interior points.
///
/// It is real symmetric, and its lowest eigenvalues lie near 5i.
///
/// # Panics
/// If `m` is 0.
pub fn room(m: usize) -> Problem {
    const SIDES: [f64; 3] = [1.0, 1.1, 1.3];
    /// The block's extent, as a share of each side.
    const BLOCK: [f64; 3] = [0.4, 0.6, 0.5];
    const ABSORPTION: f64 = 4.0;
    let (grid, cells) = (Grid([m; 3]), (m + 1) as f64);
    let in_block = |index| grid.point(index).iter().zip(BLOCK).all(|(&at, extent)| (at + 1) as f64 / cells < extent);
    let weights = SIDES.map(|side| (cells / side).powi(2));
    problem(
        diagonal(grid.points(), |_| 1.0),
        diagonal(grid.points(), |index| if in_block(index) { ABSORPTION } else { 0.0 }),
        square(grid.points(), |index, row| grid.laplacian(weights, index, row)),
    )
}

/// A wave carried by a steady flow through a rectangle of sides 1.3 and 1, on `m`² interior points.
///
/// It is real and unsymmetric: with ∂ along the flow, M = I, C = 0.6∂ + 0.2 and K = −Δ + 6∂.
///
/// # Panics
/// If `m` is 0.
pub fn flow(m: usize) -> Problem {
    let (grid, cells) = (Grid([m; 2]), (m + 1) as f64);
    let add_derivative = |factor: f64, index: usize, row: &mut Row| {
        let along_flow = grid.neighbours(index).filter(|&(_, axis, _)| axis == 1);
        row.extend(along_flow.map(|(other, _, sign)| (other, (factor * sign * cells / 2.0).into())));
    };
    let damping = square(grid.points(), |index, row| {
        row.push((index, 0.2.into()));
        add_derivative(0.6, index, row);
    });
    let weights = [1.3, 1.0].map(|side| (cells / side).powi(2));
    let stiffness = square(grid.points(), |index, row| {
        grid.laplacian(weights, index, row);
        add_derivative(6.0, index, row);
    });
    problem(diagonal(grid.points(), |_| 1.0), damping, stiffness)
}
