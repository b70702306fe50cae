//! Fill-reducing orderings. Each lists the vertices in the order of elimination.

use std::sync::Mutex;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::kernels::corners::Corners;
use crate::kernels::graph::{Graph, inverse};

/// METIS takes about as long for each edge as this many multiplications. It saves about half of them, and a third of
/// each solve.
const DISSECTION_COST: f64 = 1.2e4;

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
    pays.then(|| nested_dissection(graph)).flatten().unwrap_or(order)
}

/// Approximate minimum degree, and the multiplications that a symmetric factorization then takes.
fn minimum_degree(graph: &Graph) -> (Vec<u32>, f64) {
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

/// Nested dissection by METIS, unless it fails.
#[allow(unsafe_code, reason = "METIS is a C library")]
fn nested_dissection(graph: &Graph) -> Option<Vec<u32>> {
    // METIS draws from the C library's one random generator.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let mut vertices = i32::try_from(graph.len()).ok()?;
    i32::try_from(graph.neighbours.len()).ok().filter(|&edges| edges > 0)?;
    let signed = |indices: &[u32]| bytemuck::cast_slice::<u32, i32>(indices).to_vec();
    let (mut offsets, mut neighbours) = (signed(&graph.offsets), signed(&graph.neighbours));
    let (mut order, mut inverse) = (vec![0i32; graph.len()], vec![0i32; graph.len()]);
    let mut options = [-1; metis_sys::METIS_NOPTIONS as usize];
    // More passes of refinement cost more time than their smaller separators save.
    options[metis_sys::moptions_et_METIS_OPTION_NITER as usize] = 2;
    let _turn = ONE_AT_A_TIME.lock().ok()?;
    // SAFETY: the arrays are a symmetric graph without loops on `vertices` vertices, both outputs have that length,
    // the options have the length METIS reads, with -1 for a default, and null means that there are no weights.
    let status = unsafe {
        metis_sys::METIS_NodeND(
            &mut vertices,
            offsets.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            std::ptr::null_mut(),
            options.as_mut_ptr(),
            order.as_mut_ptr(),
            inverse.as_mut_ptr(),
        )
    };
    (status == metis_sys::rstatus_et_METIS_OK).then(|| bytemuck::cast_vec(order))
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
