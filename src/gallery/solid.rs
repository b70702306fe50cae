//! Linear elasticity by finite elements.

use std::array;

use super::grid::Grid;
use super::{diagonal, problem, square};
use crate::Problem;

const YOUNG: f64 = 210e9;
const POISSON: f64 = 0.3;
pub(super) const DENSITY: f64 = 7850.0;
pub(super) const LAME: f64 = YOUNG * POISSON / ((1.0 + POISSON) * (1.0 - 2.0 * POISSON));
pub(super) const SHEAR: f64 = YOUNG / (2.0 * (1.0 + POISSON));
const EDGE: f64 = 0.01;
const DASHPOT: f64 = 1500.0;

/// A steel cantilever of `cells` trilinear bricks of 1 cm, in SI units, with dashpots on a corner of its free end.
///
/// It is clamped across the first axis and real symmetric, of order 3·`cells[0]`(`cells[1]` + 1)(`cells[2]` + 1).
///
/// # Panics
/// If a number of cells is 0.
pub fn solid(cells: [usize; 3]) -> Problem {
    assert!(!cells.contains(&0), "each axis needs a cell");
    let mesh = Mesh { cells, free_nodes: Grid([cells[0], cells[1] + 1, cells[2] + 1]) };
    let order = 3 * mesh.free_nodes.points();
    let mass = square(order, |index, row| {
        let entry = |(node, pair): (usize, Pair)| (3 * node + index % 3, (DENSITY * pair.overlap()).into());
        row.extend(mesh.pairs(index / 3).map(entry));
    });
    let damping = diagonal(order, |index| {
        let [x, y, z] = mesh.position(index / 3);
        if x == cells[0] && 2 * y < cells[1] && 3 * z < cells[2] { DASHPOT } else { 0.0 }
    });
    let stiffness = square(order, |index, row| {
        for (node, pair) in mesh.pairs(index / 3) {
            row.extend([0, 1, 2].map(|axis| (3 * node + axis, pair.stiffness(index % 3, axis).into())));
        }
    });
    problem(mass, damping, stiffness)
}

#[derive(Clone, Copy)]
struct Mesh {
    cells: [usize; 3],
    free_nodes: Grid<3>,
}

impl Mesh {
    /// A free node's place in the whole mesh, where the plane x = 0 is clamped.
    fn position(self, node: usize) -> [usize; 3] {
        let [x, y, z] = self.free_nodes.point(node);
        [x + 1, y, z]
    }

    /// The free nodes that share a brick with `node`, itself included.
    fn pairs(self, node: usize) -> impl Iterator<Item = (usize, Pair)> {
        let here = self.position(node);
        (0..27).filter_map(move |corner| {
            let step = Grid([3; 3]).point(corner);
            let there: [usize; 3] = array::from_fn(|axis| (here[axis] + step[axis]).wrapping_sub(1));
            (there[0] > 0 && (0..3).all(|axis| there[axis] <= self.cells[axis])).then(|| {
                let lines = array::from_fn(|axis| Line::between(here[axis], there[axis], self.cells[axis]));
                (self.free_nodes.index([there[0] - 1, there[1], there[2]]), Pair(lines))
            })
        })
    }
}

/// Integrals of two hat functions u and v on unit cells. They are scaled to whole numbers, so that K comes out
/// exactly symmetric and its zeros exactly zero.
#[derive(Clone, Copy)]
struct Line {
    /// 6∫uv.
    values: i32,
    /// ∫u′v′.
    slopes: i32,
    /// 2∫u′v and 2∫uv′.
    mixed: [i32; 2],
}

impl Line {
    fn between(u: usize, v: usize, cells: usize) -> Self {
        if u == v {
            let (left, right) = (i32::from(u > 0), i32::from(u < cells));
            return Self { values: 2 * (left + right), slopes: left + right, mixed: [left - right; 2] };
        }
        let slope = if u > v { 1 } else { -1 };
        Self { values: 1, slopes: -1, mixed: [slope, -slope] }
    }
}

/// The shape functions u and v of two nodes, axis by axis.
struct Pair([Line; 3]);

impl Pair {
    /// ∫uv.
    fn overlap(&self) -> f64 {
        f64::from(self.0.iter().map(|line| line.values).product::<i32>()) * (EDGE / 6.0).powi(3)
    }

    /// 72/EDGE · ∫∂ᵢu ∂ⱼv.
    fn gradients(&self, i: usize, j: usize) -> f64 {
        let factor = |(axis, line): (usize, &Line)| match (axis == i, axis == j) {
            (true, true) => line.slopes,
            (true, false) => line.mixed[0],
            (false, true) => line.mixed[1],
            (false, false) => line.values,
        };
        f64::from(self.0.iter().enumerate().map(factor).product::<i32>() * if i == j { 2 } else { 3 })
    }

    /// The force on the first node along axis `i` from a unit displacement of the second along axis `j`.
    fn stiffness(&self, i: usize, j: usize) -> f64 {
        let laplacian = if i == j { (0..3).map(|axis| self.gradients(axis, axis)).sum() } else { 0.0 };
        (LAME * self.gradients(i, j) + SHEAR * (self.gradients(j, i) + laplacian)) * EDGE / 72.0
    }
}
