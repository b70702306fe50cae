//! Nested dissection: a small separator is eliminated last, and the two parts that it leaves are ordered in the same way.
//!
//! The parts are ordered side by side. The result depends on the graph alone, and not on the threads.

mod coarsening;
mod leaves;
mod separator;
#[cfg(test)]
mod tests;

use super::minimum_degree::minimum_degree;
use crate::kernels::graph::Graph;
use separator::{SEPARATOR, find_separator};

/// A part that lies this deep has split far too unevenly. Like one that does not split at all, it is left to minimum degree.
const DEEPEST: usize = 48;

/// All vertices, in the order of elimination.
pub fn nested_dissection(graph: &Graph) -> Vec<u32> {
    let mut order: Vec<u32> = (0..graph.len() as u32).collect();
    dissect(graph, graph, &mut order, 0);
    order
}

/// Reorders `vertices`, which are those of the `whole` graph that make up `part`.
fn dissect(whole: &Graph, part: &Graph, vertices: &mut [u32], depth: usize) {
    let sides = find_separator(part);
    let members = [0, 1, SEPARATOR]
        .map(|side| (0..).zip(&sides).filter(|entry| *entry.1 == side).map(|entry| entry.0).collect::<Vec<u32>>());
    let is_split = depth < DEEPEST && !members[..2].iter().any(Vec::is_empty);
    let sorted = if is_split { members.concat() } else { minimum_degree(part).0 };
    let sorted: Vec<u32> = sorted.into_iter().map(|member| vertices[member as usize]).collect();
    vertices.copy_from_slice(&sorted);
    if !is_split {
        return;
    }
    let order = |members: &[u32], vertices: &mut [u32]| match members.len() {
        ..=leaves::LARGEST => leaves::order(whole, vertices),
        _ => dissect(whole, &part.among(members), vertices, depth + 1),
    };
    let (first, rest) = vertices.split_at_mut(members[0].len());
    rayon::join(|| order(&members[0], first), || order(&members[1], &mut rest[..members[1].len()]));
}
