//! An irregular mesh of ten-node tetrahedra in a box, numbered in no order, as a mesher leaves it.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};

use super::grid::Grid;

/// The two corners that each of the ten nodes lies between.
const ENDS: [[usize; 2]; 10] = [[0, 0], [1, 1], [2, 2], [3, 3], [0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];
/// Each cell is cut into six, along the paths from its first corner to its last.
const PATHS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
/// How far an inner corner moves along each axis, in cells.
const JITTER: f64 = 0.15;

pub(super) struct Tetrahedra {
    /// Corners lie at its even points, and the middles of edges at the others.
    grid: Grid<3>,
    positions: Vec<Vector3<f64>>,
    /// The point of each free node, and the node of each point that is free.
    points: Vec<usize>,
    nodes: Vec<Option<usize>>,
}

/// Integrals over one element, of the shape functions u and v of two of its nodes.
pub(super) struct Pair {
    /// The node of v.
    pub node: usize,
    /// ∫uv, and the same over the element's face on the floor, z = 0, if it has one.
    pub overlap: f64,
    pub floor_overlap: f64,
    /// ∫∂ᵢu ∂ⱼv.
    pub gradients: Matrix3<f64>,
}

impl Tetrahedra {
    /// If it is `clamped`, the nodes at x = 0 are left out.
    pub fn new(sides: [f64; 3], cells: [usize; 3], clamped: bool, seed: u64) -> Self {
        assert!(!cells.contains(&0), "each axis needs a cell");
        let (grid, mut random) = (Grid(cells.map(|count| 2 * count + 1)), fastrand::Rng::with_seed(seed));
        let place = |index: usize| {
            let point = grid.point(index);
            let is_inner = (0..3).all(|axis| (1..2 * cells[axis]).contains(&point[axis]));
            let mut moved =
                |at: usize| at as f64 / 2.0 + if is_inner { JITTER * (2.0 * random.f64() - 1.0) } else { 0.0 };
            Vector3::from_fn(|axis, _| moved(point[axis]) * sides[axis] / cells[axis] as f64)
        };
        let mut positions: Vec<_> = (0..grid.points()).map(place).collect();
        for index in 0..grid.points() {
            let [low, high] = [0, 1].map(|up| grid.index(grid.point(index).map(|at| (at + up) / 2 * 2)));
            positions[index] = (positions[low] + positions[high]) / 2.0;
        }
        let mut points: Vec<usize> = (0..grid.points()).filter(|&index| !clamped || grid.point(index)[0] > 0).collect();
        random.shuffle(&mut points);
        let mut nodes = vec![None; grid.points()];
        points.iter().enumerate().for_each(|(node, &point)| nodes[point] = Some(node));
        Self { grid, positions, points, nodes }
    }

    pub fn nodes(&self) -> usize {
        self.points.len()
    }

    pub fn position(&self, node: usize) -> Vector3<f64> {
        self.positions[self.points[node]]
    }

    /// The pairs of a node with the free nodes of each element that holds it. Elements come in one order for all
    /// nodes, so that sums over them are exactly symmetric.
    pub fn pairs(&self, node: usize) -> Vec<Pair> {
        let (own, mut pairs) = (self.points[node], Vec::new());
        let origins = (0..8).filter_map(|corner| {
            let (point, step) = (self.grid.point(own), Grid([2; 3]).point(corner));
            let origin: [usize; 3] = from_fn(|axis| (point[axis] / 2 + step[axis]).wrapping_sub(1).wrapping_mul(2));
            (0..3).all(|axis| origin[axis] < self.grid.0[axis] - 1).then_some(origin)
        });
        for (origin, path) in origins.flat_map(|origin| PATHS.map(|path| (origin, path))) {
            let corners: [usize; 4] = from_fn(|steps| {
                self.grid.index(from_fn(|axis| origin[axis] + 2 * usize::from(path[..steps].contains(&axis))))
            });
            let points = ENDS.map(|[a, b]| corners[a].midpoint(corners[b]));
            if let Some(u) = points.iter().position(|&point| point == own) {
                let element = Element::new(corners.map(|corner| self.positions[corner]));
                pairs.extend((0..10).filter_map(|v| Some(element.pair(u, v, self.nodes[points[v]]?))));
            }
        }
        pairs
    }
}

struct Element {
    volume: f64,
    /// Those of the barycentric coordinates.
    slopes: [Vector3<f64>; 4],
    /// The corner that is off the floor, if the other three are on it.
    apex: Option<usize>,
}

impl Element {
    fn new(corners: [Vector3<f64>; 4]) -> Self {
        let edges = Matrix3::from_fn(|axis, edge| corners[edge + 1][axis] - corners[0][axis]);
        let inverse = edges.try_inverse().expect("the jitter flattens no element");
        let [a, b, c] = from_fn(|corner| inverse.row(corner).transpose());
        let raised: Vec<usize> = (0..4).filter(|&corner| corners[corner].z > 0.0).collect();
        Self {
            volume: edges.determinant().abs() / 6.0,
            slopes: [-a - b - c, a, b, c],
            apex: (raised.len() == 1).then(|| raised[0]),
        }
    }

    /// The gradient of a shape function at a corner. It is linear in between.
    fn gradient(&self, node: usize, corner: usize) -> Vector3<f64> {
        let ([a, b], at) = (ENDS[node], |end: usize| f64::from(u8::from(end == corner)));
        if a == b {
            self.slopes[a] * (4.0 * at(a) - 1.0)
        } else {
            (self.slopes[a] * at(b) + self.slopes[b] * at(a)) * 4.0
        }
    }

    fn pair(&self, u: usize, v: usize, node: usize) -> Pair {
        let [of_u, of_v] = [u, v].map(|shape| from_fn::<_, 4, _>(|corner| self.gradient(shape, corner)));
        let at_corners: Matrix3<f64> = of_u.iter().zip(&of_v).map(|(a, b)| a * b.transpose()).sum();
        let of_sums = of_u.iter().sum::<Vector3<f64>>() * of_v.iter().sum::<Vector3<f64>>().transpose();
        let shared = ENDS[u].iter().filter(|end| ENDS[v].contains(end)).count();
        // In 420ths of the volume, and in 180ths of a face.
        let (in_volume, on_face) = match (u < 4, v < 4, shared) {
            (true, true, 0) => (1.0, -1.0),
            (true, true, _) => (6.0, 6.0),
            (false, false, _) => (8.0 * f64::from(1 << shared), 16.0 * shared as f64),
            (_, _, 0) => (-6.0, -4.0),
            _ => (-4.0, 0.0),
        };
        let apex = self.apex.filter(|apex| !ENDS[u].contains(apex) && !ENDS[v].contains(apex));
        let area = apex.map_or(0.0, |apex| 3.0 * self.volume * self.slopes[apex].norm());
        Pair {
            node,
            overlap: in_volume * self.volume / 420.0,
            floor_overlap: on_face * area / 180.0,
            gradients: (at_corners + of_sums) * (self.volume / 20.0),
        }
    }
}
