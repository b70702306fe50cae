//! Fill-reducing orderings. Each lists the vertices in the order of elimination.

use super::dissection::nested_dissection;
use super::minimum_degree::minimum_degree;
use crate::kernels::corners::Corners;
use crate::kernels::graph::{Graph, inverse};

/// Nested dissection takes about as long for each edge as this many multiplications. It saves about half of them, and a
/// third of each solve.
const DISSECTION_COST: f64 = 4e3;

/// The cheaper in all of the two orderings, where a multiplication on the graph stands for `weight` of them.
///
/// On quadratic elements only the corners are ordered. Each other node goes just before the first corner that
/// dominates it, so that the corners' separators take in just the nodes between them.
pub fn fill_reducing(graph: &Graph, weight: f64) -> Vec<u32> {
    let Some(corners) = Corners::find(graph.len(), graph.neighbours.len(), |vertex| graph.around(vertex)) else {
        return cheaper(graph, weight);
    };
    // The work grows as the square of the order in 3D.
    let growth = (graph.len() as f64 / corners.nodes.len() as f64).powi(2);
    let mut turns = vec![0; graph.len()];
    for (turn, corner) in (0u32..).zip(cheaper(&graph.among(&corners.nodes), weight * growth)) {
        turns[corners.nodes[corner as usize] as usize] = turn;
    }
    let mut order: Vec<u32> = (0..graph.len() as u32).collect();
    order.sort_by_cached_key(|&vertex| {
        let first = corners.over(vertex as usize).iter().map(|&corner| turns[corner as usize]).min();
        (first.unwrap_or(turns[vertex as usize]), graph.around(vertex).len())
    });
    order
}

fn cheaper(graph: &Graph, weight: f64) -> Vec<u32> {
    let (order, work) = minimum_degree(graph);
    let pays = work * weight > DISSECTION_COST * (graph.neighbours.len() + 8 * graph.len()) as f64;
    if pays { nested_dissection(graph) } else { order }
}

/// Moves each vertex with no diagonal, such as a Lagrange multiplier, behind its other neighbours, whose elimination
/// gives it one.
pub fn delay_constraints(graph: &Graph, order: &mut [u32], is_constraint: &[bool]) {
    let place = inverse(order);
    order.sort_by_cached_key(|&vertex| {
        let own = place[vertex as usize];
        if !is_constraint[vertex as usize] {
            return (own, false);
        }
        let others = graph.around(vertex).iter().filter(|&&other| !is_constraint[other as usize]);
        (others.map(|&other| place[other as usize]).fold(own, u32::max), true)
    });
}
