//! From quadratic elements to linear ones: the corners stay, and a node on an edge takes the mean of its two ends.
//!
//! That holds every linear field, and so all rigid motions, whatever the mesh.

use rayon::prelude::*;

use super::near_kernel::NearKernel;
use super::{Transfer, pull};
use crate::kernels::blocks::{Block, diagonal};
use crate::kernels::corners::Corners;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;

/// An edge's node pulls on each of its ends with at least this share of its own stiffness, and pushes other corners.
const LEAST_PULL: f64 = 0.01;
/// The nodes that find no two ends stay too, as next to a support. It is no such mesh if more than this share stay.
const MOST_KEPT: f64 = 0.5;

pub fn to_corners<T: Scalar, const B: usize>(matrix: &Csr<Block<T, B>>, kernel: &NearKernel) -> Option<Transfer<B>> {
    let nodes = matrix.nrows();
    let corners = Corners::find(nodes, matrix.nnz(), |node| &matrix.columns[matrix.span(node as usize)])?;
    let ends_of = |node: usize| {
        let (over, own) = (corners.over(node), matrix.row(node).find(|entry| entry.0 as usize == node)?.1);
        let links = matrix.row(node).filter(|entry| over.contains(&entry.0));
        let mut pulls: Vec<_> =
            links.map(|(corner, block)| (pull(kernel, (node, &own), (corner as usize, &block)), corner)).collect();
        pulls.sort_by(|a, b| b.0.total_cmp(&a.0));
        pulls
            .get(1)
            .filter(|second| second.0 >= LEAST_PULL)
            .map(|second| [pulls[0].1, second.1].map(|end| end as usize))
    };
    let ends: Vec<Option<[usize; 2]>> = (0..nodes).into_par_iter().map(ends_of).collect();
    let kept: Vec<usize> = (0..nodes).filter(|&node| ends[node].is_none()).collect();
    if kept.len() as f64 > MOST_KEPT * nodes as f64 {
        return None;
    }
    let mut numbers = vec![0; nodes];
    (0..).zip(&kept).for_each(|(number, &node)| numbers[node] = number);
    let prolongation = Csr::build(nodes, kept.len(), 2 * nodes, |node, builder| {
        // A node that stays is both its own ends.
        for end in ends[node].unwrap_or([node; 2]) {
            let share = if ends[node].is_some() { 0.5 } else { 1.0 };
            let weight = |i: usize| share * kernel.constants[node * B + i] / kernel.constants[end * B + i];
            *builder.at(numbers[end]) = diagonal(|i| weight(i) as f32);
        }
    });
    let rows = || kept.iter().flat_map(|node| node * B..(node + 1) * B);
    let kernel = NearKernel {
        constants: rows().map(|row| kernel.constants[row]).collect(),
        rotations: rows().filter_map(|row| kernel.rotations.get(row).copied()).collect(),
        paired: false,
    };
    Some(Transfer { prolongation, kernel })
}
