//! The ordering that is quickest to find.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::kernels::graph::Graph;

/// Approximate minimum degree, and the multiplications that a symmetric factorization then takes.
pub fn minimum_degree(graph: &Graph) -> (Vec<u32>, f64) {
    let vertices = graph.len();
    let (mut order, mut inverse) = (vec![0; vertices], vec![0; vertices]);
    let mut sorted = graph.neighbours.clone();
    graph.offsets.windows(2).for_each(|ends| sorted[ends[0] as usize..ends[1] as usize].sort_unstable());
    let pattern = SymbolicSparseColMatRef::new_checked(vertices, vertices, &graph.offsets, None, &sorted);
    let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(vertices, graph.neighbours.len()));
    match amd::order(&mut order, &mut inverse, pattern, amd::Control::default(), MemStack::new(&mut scratch)) {
        Ok(count) => (order, count.n_mult_subs_ldl),
        Err(_) => ((0..vertices as u32).collect(), f64::INFINITY),
    }
}
