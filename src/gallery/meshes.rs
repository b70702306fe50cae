//! A solid and a cavity on irregular meshes of quadratic elements, in SI units.

use super::solid::{DENSITY, LAME, SHEAR};
use super::tetrahedra::Tetrahedra;
use super::{diagonal, problem, square};
use crate::{Complex64, Problem, SparseMatrix};

const BLOCK: [f64; 3] = [0.5, 0.18, 0.12];
/// The factors of M and K in the block's damping, and its dashpots in all.
const RAYLEIGH: [f64; 2] = [15.0, 2e-7];
const DASHPOTS: f64 = 3e4;

const CAVITY: [f64; 3] = [2.4, 1.6, 1.3];
const SOUND_SPEED: f64 = 343.0;
/// That of the floor, over that of air.
const IMPEDANCE: f64 = 8.0;

/// A steel block of 50 × 18 × 12 cm, with Rayleigh damping and dashpots on part of its free end.
///
/// Each of the `cells` holds six ten-node tetrahedra, whose inner corners `seed` moves. The block is clamped across the
/// first axis and real symmetric, of order 6·`cells[0]`(2·`cells[1]` + 1)(2·`cells[2]` + 1).
///
/// # Panics
/// If a number of cells is 0.
pub fn bracket(cells: [usize; 3], seed: u64) -> Problem {
    let mesh = Tetrahedra::new(BLOCK, cells, true, seed);
    let order = 3 * mesh.nodes();
    let mass = square(order, |index, row| {
        row.extend(
            mesh.pairs(index / 3).iter().map(|pair| (3 * pair.node + index % 3, (DENSITY * pair.overlap).into())),
        );
    });
    let stiffness = square(order, |index, row| {
        for pair in mesh.pairs(index / 3) {
            let (i, g) = (index % 3, pair.gradients);
            let entry = |j: usize| LAME * g[(i, j)] + SHEAR * (g[(j, i)] + if i == j { g.trace() } else { 0.0 });
            row.extend([0, 1, 2].map(|j| (3 * pair.node + j, entry(j).into())));
        }
    });
    let is_damped = |node: usize| mesh.position(node).x > 0.999 * BLOCK[0] && mesh.position(node).y < 0.4 * BLOCK[1];
    let each = DASHPOTS / (0..mesh.nodes()).filter(|&node| is_damped(node)).count() as f64;
    let dashpots = diagonal(order, |index| if is_damped(index / 3) { each } else { 0.0 });
    let terms = [(RAYLEIGH[0].into(), &mass), (RAYLEIGH[1].into(), &stiffness), (Complex64::ONE, &dashpots)];
    let damping = SparseMatrix::linear_combination(&terms);
    problem(mass, damping, stiffness)
}

/// Sound in a cavity of 2.4 × 1.6 × 1.3 m, with rigid walls and an absorbing floor.
///
/// Its mesh is like that of [`bracket`]. It is real symmetric, of order (2·`cells[0]` + 1)(2·`cells[1]` + 1)(2·`cells[2]` + 1).
///
/// # Panics
/// If a number of cells is 0.
pub fn cabin(cells: [usize; 3], seed: u64) -> Problem {
    let mesh = Tetrahedra::new(CAVITY, cells, false, seed);
    let matrix = |entry: fn(&super::tetrahedra::Pair) -> f64| {
        square(mesh.nodes(), |node, row| {
            row.extend(mesh.pairs(node).iter().map(|pair| (pair.node, entry(pair).into())))
        })
    };
    problem(
        matrix(|pair| pair.overlap / SOUND_SPEED.powi(2)),
        matrix(|pair| pair.floor_overlap / (IMPEDANCE * SOUND_SPEED)),
        matrix(|pair| pair.gradients.trace()),
    )
}
