//! Cheap facts about the mesh behind a distributed matrix, from each rank's own rows.

use std::ops::Range;

use super::problem::DistributedProblem;
use crate::SparseMatrix;
use crate::kernels::graph::{block_size, separator_width};

/// A multiple of every number of unknowns that a node may have.
const WHOLE_NODES: usize = 60;

/// The same on all ranks.
pub struct Mesh {
    /// About how many unknowns cut the graph in two.
    pub width: f64,
    /// The unknowns at each node.
    pub block: usize,
    /// Whether no node is split between two ranks.
    pub whole_nodes: bool,
    /// The entries of the fullest matrix.
    pub entries: f64,
}

impl Mesh {
    pub fn of(problem: &DistributedProblem) -> Self {
        let (session, layout) = (problem.share.session, problem.share.layout);
        let fullest = (0..3).rev().max_by_key(|&power| problem.nonzeros[power]).unwrap_or(0);
        let (matrix, end) = (&problem.matrices[fullest], layout.first_row + layout.rows);
        let start = layout.first_row.next_multiple_of(WHOLE_NODES);
        let inner = start..end / WHOLE_NODES * WHOLE_NODES;
        let (mut width, mut block) = (cut_after(matrix, end), 1);
        if !inner.is_empty() {
            let (offsets, columns) = diagonal_block(matrix, layout.first_row, inner);
            (width, block) = (width.max(separator_width(&offsets, &columns)), block_size(&offsets, &columns));
        }
        let block = Some(session.largest(block as f64) as usize).filter(|&block| layout.order.is_multiple_of(block));
        let block = block.unwrap_or(1);
        Self {
            width: session.largest(width as f64),
            block,
            whole_nodes: !session.anywhere(!layout.first_row.is_multiple_of(block)),
            entries: problem.nonzeros[fullest] as f64,
        }
    }
}

/// The unknowns that part this rank from the later ones. On many ranks, that is wider than any cut of one rank's slab.
fn cut_after(matrix: &SparseMatrix, end: usize) -> usize {
    let mut beyond: Vec<u32> = matrix.columns().iter().copied().filter(|&column| column as usize >= end).collect();
    beyond.sort_unstable();
    beyond.dedup();
    beyond.len().min((0..matrix.nrows()).filter(|&row| matrix.row(row).any(|(column, _)| column >= end)).count())
}

/// The pattern that couples these unknowns with each other, numbered from 0.
fn diagonal_block(matrix: &SparseMatrix, first_row: usize, unknowns: Range<usize>) -> (Vec<usize>, Vec<u32>) {
    let (mut offsets, mut columns) = (vec![0], Vec::new());
    for row in unknowns.clone() {
        let inside = matrix.row(row - first_row).filter(|(column, _)| unknowns.contains(column));
        columns.extend(inside.map(|(column, _)| (column - unknowns.start) as u32));
        offsets.push(columns.len());
    }
    (offsets, columns)
}
