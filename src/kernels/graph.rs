//! The graph of a sparse matrix, and cheap facts about it.

use super::csr::{Csr, RowBuilder};
use super::panel::scramble;

/// Grouping the unknowns of a scalar problem in twos at least doubles its entries, if the blocks are taken as full.
pub const TOLERATED_FILL: f64 = 1.75;

/// An undirected graph with no loops.
pub struct Graph {
    pub offsets: Vec<u32>,
    pub neighbours: Vec<u32>,
}

impl Graph {
    /// The graph on which `list` puts each vertex's neighbours, in any order and with repeats.
    pub fn new(vertices: usize, edges: usize, list: impl Fn(usize, &mut RowBuilder<u8>) + Sync) -> Self {
        let Csr { offsets, columns: mut neighbours, .. } = Csr::build(vertices, vertices, edges, list);
        let (mut kept, mut ends) = (0, vec![0]);
        for (vertex, span) in (0..).zip(offsets.windows(2)) {
            for at in span[0]..span[1] {
                neighbours[kept] = neighbours[at];
                kept += usize::from(neighbours[at] != vertex);
            }
            ends.push(kept as u32);
        }
        neighbours.truncate(kept);
        Self { offsets: ends, neighbours }
    }

    /// The graph between some of the vertices, which rise and are numbered anew.
    pub fn among(&self, vertices: &[u32]) -> Self {
        let mut numbers = vec![u32::MAX; self.len()];
        (0..).zip(vertices).for_each(|(number, &vertex)| numbers[vertex as usize] = number);
        let mut neighbours = vec![0; vertices.iter().map(|&vertex| self.span(vertex).len()).sum()];
        let (mut offsets, mut kept) = (vec![0], 0);
        for &vertex in vertices {
            for number in self.around(vertex).iter().map(|&other| numbers[other as usize]) {
                neighbours[kept] = number;
                kept += usize::from(number != u32::MAX);
            }
            offsets.push(kept as u32);
        }
        neighbours.truncate(kept);
        Self { offsets, neighbours }
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Where a vertex's neighbours are stored.
    #[inline]
    pub fn span(&self, vertex: u32) -> std::ops::Range<usize> {
        self.offsets[vertex as usize] as usize..self.offsets[vertex as usize + 1] as usize
    }

    #[inline]
    pub fn around(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.span(vertex)]
    }
}

pub fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    (0..).zip(permutation).for_each(|(place, &item)| inverse[item as usize] = place);
    inverse
}

/// How many times the stored entries full blocks would take, on a sample of the nodes. `touched` gives the number of a
/// node's entries, and the node of each one's column.
pub fn node_fill(nodes: usize, size: usize, touched: impl Fn(usize) -> (usize, Vec<u32>)) -> f64 {
    let (mut stored, mut filled) = (0, 0);
    for sample in 0..nodes.min(256) {
        let (entries, mut others) = touched(scramble(sample as u64) as usize % nodes);
        others.sort_unstable();
        others.dedup();
        (stored, filled) = (stored + entries, filled + others.len() * size * size);
    }
    filled as f64 / stored as f64
}

/// The number of unknowns at each node of a mesh, where they are numbered together; otherwise 1.
pub fn block_size(offsets: &[usize], columns: &[u32]) -> usize {
    let order = offsets.len() - 1;
    let fill = |block: usize| {
        node_fill(order / block, block, |node| {
            let entries = &columns[offsets[node * block]..offsets[(node + 1) * block]];
            let touched: Vec<_> = entries.iter().take(4096).map(|&column| column / block as u32).collect();
            (touched.len(), touched)
        })
    };
    let candidates = (2..=6).rev().filter(|block| order.is_multiple_of(*block)).map(|block| (block, fill(block)));
    candidates.filter(|&(_, fill)| fill <= TOLERATED_FILL).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |best| best.0)
}

/// Searches breadth first from `root` and then from each vertex not yet reached, and not on through hubs. Returns the
/// vertices as they were reached, and the width of the widest level that halves a component.
fn search<I: ExactSizeIterator<Item = u32>>(count: usize, root: u32, around: impl Fn(u32) -> I) -> (Vec<u32>, usize) {
    let (mut seen, mut queue, mut widest) = (vec![false; count], Vec::with_capacity(count), 0);
    let (hub, mut levels) = (10 * count.isqrt(), Vec::new());
    for root in (root..count as u32).chain(0..root) {
        if std::mem::replace(&mut seen[root as usize], true) {
            continue;
        }
        levels.clear();
        levels.push(queue.len());
        queue.push(root);
        while let Some(&start) = levels.last().filter(|&&start| start < queue.len()) {
            let end = queue.len();
            for at in start..end {
                let neighbours = around(queue[at]);
                if neighbours.len() <= hub {
                    queue.extend(neighbours.filter(|&next| !std::mem::replace(&mut seen[next as usize], true)));
                }
            }
            levels.push(end);
        }
        let middle = levels.partition_point(|&start| start <= levels[0].midpoint(queue.len()));
        widest = widest.max(levels[middle] - levels[middle - 1]);
    }
    (queue, widest)
}

/// All vertices, in the order in which a breadth-first search from `root` reaches them.
pub fn breadth_first<I: ExactSizeIterator<Item = u32>>(count: usize, root: u32, around: impl Fn(u32) -> I) -> Vec<u32> {
    search(count, root, around).0
}

/// About the operations of a symmetric factorization by nested dissection, in 3D, for this widest separator.
pub fn dissection_flops(width: usize) -> f64 {
    10.0 * (width as f64).powi(3)
}

/// About how many vertices cut the graph in two: the middle level of a breadth-first search. It predicts the cost of
/// a factorization in far less time than an ordering takes.
pub fn separator_width(offsets: &[usize], columns: &[u32]) -> usize {
    search(offsets.len() - 1, 0, |row| columns[offsets[row as usize]..offsets[row as usize + 1]].iter().copied()).1
}
