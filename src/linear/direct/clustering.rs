//! Orders the unknowns within each wide supernode, so that consecutive ones lie close together on the mesh.

use super::supernode::Supernode;
use super::tiles::{CLUSTER, WIDE};
use crate::kernels::graph::{Graph, breadth_first};

/// Permutes the steps of each wide supernode, and renames the rows below all. Those of `stays_last` keep their order.
pub fn cluster(
    graph: &Graph,
    block: usize,
    stays_last: impl Fn(u32) -> bool,
    nodes: &[Supernode],
    (order, below): (&mut [u32], &mut [u32]),
) {
    let (mut renamed, mut local): (Vec<u32>, _) = ((0..order.len() as u32).collect(), vec![u32::MAX; order.len()]);
    for node in nodes.iter().filter(|node| node.width * block >= WIDE) {
        let own = &mut order[node.first..][..node.width];
        let (mut free, last): (Vec<u32>, Vec<u32>) = own.iter().partition(|&&vertex| !stays_last(vertex));
        bisect(graph, &mut free, CLUSTER / (4 * block), &mut local);
        free.extend(last);
        (node.first as u32..).zip(&free).for_each(|(step, &vertex)| local[vertex as usize] = step);
        for (step, vertex) in (node.first..).zip(&*own) {
            renamed[step] = std::mem::replace(&mut local[*vertex as usize], u32::MAX);
        }
        own.copy_from_slice(&free);
    }
    below.iter_mut().for_each(|step| *step = renamed[*step as usize]);
    nodes.iter().for_each(|node| below[node.below.clone()].sort());
}

/// Recursive graph bisection: halves the vertices by their distance from one on the rim. `local` is `u32::MAX`
/// throughout, before and after.
fn bisect(graph: &Graph, vertices: &mut [u32], least: usize, local: &mut [u32]) {
    if vertices.len() <= least {
        return;
    }
    (0..).zip(&*vertices).for_each(|(place, &vertex)| local[vertex as usize] = place);
    let inside = |&vertex: &u32| {
        graph.around(vertex).iter().map(|&other| local[other as usize]).filter(|&place| place != u32::MAX).collect()
    };
    let links: Vec<Vec<u32>> = vertices.iter().map(inside).collect();
    vertices.iter().for_each(|&vertex| local[vertex as usize] = u32::MAX);
    let search = |root: u32| breadth_first(links.len(), root, |place| links[place as usize].iter().copied());
    let sorted: Vec<u32> =
        search(search(0)[links.len() - 1]).into_iter().map(|place| vertices[place as usize]).collect();
    vertices.copy_from_slice(&sorted);
    let (near, far) = vertices.split_at_mut(sorted.len() / 2);
    bisect(graph, near, least, local);
    bisect(graph, far, least, local);
}
