//! The graph of a sparse matrix, and cheap facts about it.

use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;

/// An undirected graph with sorted neighbours and no loops.
pub struct Graph {
    pub offsets: Vec<u32>,
    pub neighbours: Vec<u32>,
}

impl Graph {
    /// The graph of the union of `patterns`, with each `block` consecutive unknowns as one vertex.
    pub fn new<T: Scalar>(patterns: &[&Csr<T>], block: usize) -> Self {
        let vertices = patterns[0].nrows() / block;
        let vertex_of: Vec<u32> = (0..vertices as u32).flat_map(|vertex| std::iter::repeat_n(vertex, block)).collect();
        let mut graph = Self { offsets: vec![0], neighbours: Vec::with_capacity(patterns[0].nnz() / block) };
        let mut seen_from = vec![u32::MAX; vertices];
        for vertex in 0..vertices {
            let start = graph.neighbours.len();
            seen_from[vertex] = vertex as u32;
            for matrix in patterns {
                for &column in &matrix.columns[matrix.offsets[vertex * block]..matrix.offsets[(vertex + 1) * block]] {
                    let other = vertex_of[column as usize];
                    if std::mem::replace(&mut seen_from[other as usize], vertex as u32) != vertex as u32 {
                        graph.neighbours.push(other);
                    }
                }
            }
            graph.neighbours[start..].sort_unstable();
            graph.offsets.push(graph.neighbours.len() as u32);
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub fn around(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.offsets[vertex as usize] as usize..self.offsets[vertex as usize + 1] as usize]
    }
}

/// The number of unknowns at each node of a mesh, where they are numbered together; otherwise 1.
pub fn block_size(offsets: &[usize], columns: &[u32]) -> usize {
    // Grouping the unknowns of a scalar problem in twos at least doubles its entries, if the blocks are taken as full.
    const TOLERATED_FILL: f64 = 1.75;
    let order = offsets.len() - 1;
    let fill = |block: usize| {
        let (nodes, mut stored, mut filled) = (order / block, 0, 0);
        for sample in 0..nodes.min(256) {
            let node = crate::kernels::panel::scramble(sample as u64) as usize % nodes;
            let entries = &columns[offsets[node * block]..offsets[(node + 1) * block]];
            let mut touched: Vec<_> = entries.iter().take(4096).map(|&column| column as usize / block).collect();
            stored += touched.len();
            touched.sort_unstable();
            touched.dedup();
            filled += touched.len() * block * block;
        }
        filled as f64 / stored as f64
    };
    let candidates = (2..=6).rev().filter(|block| order.is_multiple_of(*block)).map(|block| (block, fill(block)));
    candidates.filter(|&(_, fill)| fill <= TOLERATED_FILL).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |best| best.0)
}

/// About how many unknowns cut the graph in two: the middle level of a breadth-first search. It predicts the cost of
/// a factorization in far less time than an ordering takes.
pub fn separator_width(offsets: &[usize], columns: &[u32]) -> usize {
    let order = offsets.len() - 1;
    let is_hub = |row: usize| offsets[row + 1] - offsets[row] > 10 * order.isqrt();
    let (mut seen, mut queue, mut widest) = (vec![false; order], Vec::with_capacity(order), 0);
    for root in 0..order {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        queue.clear();
        queue.push(root as u32);
        let mut levels = vec![0];
        while let Some(&start) = levels.last().filter(|&&start| start < queue.len()) {
            let end = queue.len();
            for at in start..end {
                let row = queue[at] as usize;
                if !is_hub(row) {
                    let neighbours = &columns[offsets[row]..offsets[row + 1]];
                    queue.extend(neighbours.iter().filter(|&&next| !std::mem::replace(&mut seen[next as usize], true)));
                }
            }
            levels.push(end);
        }
        let middle = levels.partition_point(|&start| start <= queue.len() / 2);
        widest = widest.max(levels[middle] - levels[middle - 1]);
    }
    widest
}
