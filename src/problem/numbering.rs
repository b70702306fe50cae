//! The solver's order of the unknowns: a node's unknowns together, and neighbouring nodes near each other.
//!
//! A mesher leaves nodes in any order, and then nearly every entry of a product waits for memory.

use crate::SparseMatrix;
use crate::kernels::graph::{TOLERATED_FILL, block_size, breadth_first, node_fill};
use crate::kernels::panel::scramble;

/// Nodes are scattered if the usual neighbour lies beyond this share of them.
const SCATTERED: f64 = 1.0 / 16.0;
const SAMPLES: u64 = 256;

pub struct Numbering {
    /// The unknowns of a node.
    pub node_size: usize,
    /// The user's row at each of the solver's, and the inverse. Both are empty if the two orders are the same.
    rows: Vec<u32>,
    places: Vec<u32>,
}

/// Where the user's rows hold the unknowns of each node.
#[derive(Clone, Copy)]
struct Nodes {
    count: usize,
    size: usize,
    /// Whether all nodes' first unknowns come first, then all their second ones, and so on.
    by_component: bool,
}

impl Nodes {
    fn of(matrices: &[SparseMatrix; 3]) -> Self {
        let (densest, order) = (densest(matrices), matrices[0].nrows());
        let size = block_size(densest.offsets(), densest.columns());
        let by_component = |size| Self { count: order / size, size, by_component: true };
        let is_full = |nodes: &Self| {
            let rows = |node: usize| (0..nodes.size).map(move |component| nodes.row(node, component));
            let columns =
                |node| rows(node).flat_map(|row| matrices.iter().flat_map(move |matrix| matrix.columns_of(row)));
            // K and M repeat each other's entries, so each counts once.
            let entries = |node| {
                let distinct = |row| {
                    let mut all: Vec<u32> =
                        matrices.iter().flat_map(|matrix| matrix.columns_of(row)).copied().collect();
                    all.sort_unstable();
                    all.dedup();
                    all.len()
                };
                (rows(node).map(distinct).sum(), columns(node).map(|&column| nodes.node_of(column)).collect())
            };
            node_fill(nodes.count, nodes.size, entries) <= TOLERATED_FILL
        };
        let sizes = [3, 2].into_iter().filter(|&other| size == 1 && order.is_multiple_of(other));
        sizes.map(by_component).find(is_full).unwrap_or(Self { count: order / size, size, by_component: false })
    }

    fn row(self, node: usize, component: usize) -> usize {
        if self.by_component { component * self.count + node } else { node * self.size + component }
    }

    fn node_of(self, row: u32) -> u32 {
        if self.by_component { row % self.count as u32 } else { row / self.size as u32 }
    }
}

/// The matrix with the most entries, which shows the mesh.
fn densest([k, c, m]: &[SparseMatrix; 3]) -> &SparseMatrix {
    [c, m].into_iter().fold(k, |densest, other| if other.nnz() > densest.nnz() { other } else { densest })
}

impl Numbering {
    /// The user's order.
    pub fn kept(matrices: &[SparseMatrix; 3]) -> Self {
        let densest = densest(matrices);
        Self { node_size: block_size(densest.offsets(), densest.columns()), rows: Vec::new(), places: Vec::new() }
    }

    /// Scattered nodes are put in the order of Cuthill and McKee.
    pub fn for_locality(matrices: &[SparseMatrix; 3]) -> Self {
        let (nodes, mesh) = (Nodes::of(matrices), densest(matrices));
        let around = |node: u32| mesh.columns_of(nodes.row(node as usize, 0)).iter().map(|&row| nodes.node_of(row));
        let distances = (0..SAMPLES).map(|sample| (scramble(sample) % nodes.count as u64) as u32).flat_map(|node| {
            around(node).take(SAMPLES as usize).map(move |other| f64::from(other.abs_diff(node)) / nodes.count as f64)
        });
        let is_scattered = distances.map(|distance| if distance > SCATTERED { 1 } else { -1 }).sum::<i32>() > 0;
        if !is_scattered && !nodes.by_component {
            return Self { node_size: nodes.size, rows: Vec::new(), places: Vec::new() };
        }
        // A search ends at the rim of the mesh, from where the levels of another are narrow.
        let rim = breadth_first(nodes.count, 0, around)[nodes.count - 1];
        let order = breadth_first(nodes.count, rim, around).into_iter();
        let rows: Vec<u32> = order
            .flat_map(|node| (0..nodes.size).map(move |component| nodes.row(node as usize, component) as u32))
            .collect();
        Self { node_size: nodes.size, places: crate::kernels::graph::inverse(&rows), rows }
    }

    pub fn is_kept(&self) -> bool {
        self.rows.is_empty()
    }

    /// The user's row at this one of the solver's.
    #[inline(always)]
    pub fn row(&self, place: usize) -> usize {
        self.rows.get(place).map_or(place, |&row| row as usize)
    }

    #[inline(always)]
    pub fn place(&self, row: u32) -> u32 {
        self.places.get(row as usize).copied().unwrap_or(row)
    }
}
