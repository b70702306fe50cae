use std::collections::BTreeSet;

use super::*;

fn graph_of(count: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Graph {
    let mut lists = vec![Vec::new(); count];
    for (a, b) in edges {
        lists[a].push(b as u32);
        lists[b].push(a as u32);
    }
    Graph::new(count, 0, |vertex, to| lists[vertex].iter().for_each(|&other| _ = to.at(other)))
}

/// A grid whose vertices are numbered at random.
fn grid(sides: [usize; 3]) -> Graph {
    let (count, strides) = (sides.iter().product(), [1, sides[0], sides[0] * sides[1]]);
    let mut names: Vec<usize> = (0..count).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut names);
    let steps = (0..count).flat_map(|vertex| (0..3).map(move |axis| (vertex, axis)));
    let inside = steps.filter(|&(vertex, axis)| vertex / strides[axis] % sides[axis] + 1 < sides[axis]);
    graph_of(count, inside.map(|(vertex, axis)| (names[vertex], names[vertex + strides[axis]])))
}

/// The entries of L below its diagonal, by elimination on sets. It checks that each vertex comes once.
fn fill(graph: &Graph, order: &[u32]) -> usize {
    assert!(order.len() == graph.len() && order.iter().collect::<BTreeSet<_>>().len() == graph.len());
    let steps = crate::kernels::graph::inverse(order);
    let (mut columns, mut entries) = (vec![BTreeSet::new(); order.len()], 0);
    for (step, &vertex) in (0..).zip(order) {
        let mut column = std::mem::take(&mut columns[step as usize]);
        column.extend(graph.around(vertex).iter().map(|&other| steps[other as usize]).filter(|&other| other > step));
        entries += column.len();
        if let Some(parent) = column.pop_first() {
            columns[parent as usize].extend(column);
        }
    }
    entries
}

#[test]
fn a_separator_of_a_grid_is_about_as_small_as_a_cross_section() {
    for sides in [[90, 40, 1], [40, 12, 10], [16, 16, 16]] {
        let (graph, section) = (grid(sides), sides[1] * sides[2]);
        let found = find_separator(&graph);
        let count = |side: u8| found.iter().filter(|&&one| one == side).count();
        assert!(count(SEPARATOR) <= section + section / 10, "{sides:?}: {}", count(SEPARATOR));
        assert!(4 * count(0).min(count(1)) >= graph.len());
        for vertex in (0..graph.len()).filter(|&vertex| found[vertex] == 0) {
            assert!(graph.around(vertex as u32).iter().all(|&other| found[other as usize] != 1));
        }
    }
}

#[test]
fn a_solid_fills_in_less_than_by_minimum_degree_and_alike_on_any_threads() {
    let graph = grid([20, 18, 16]);
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let [order, again] = [1, 3].map(|threads| on(threads).install(|| nested_dissection(&graph)));
    assert_eq!(order, again);
    assert!(fill(&graph, &order) < fill(&graph, &minimum_degree(&graph).0));
}

#[test]
fn graphs_that_are_no_meshes_fill_in_little() {
    let clique = |first: usize, size: usize| (first..first + size).flat_map(move |a| (first..a).map(move |b| (a, b)));
    let without_fill = [
        graph_of(1, []),
        graph_of(3000, []),
        graph_of(3000, (1..3000).map(|leaf| (0, leaf))),
        graph_of(300, clique(0, 300)),
        graph_of(3000, (0..600).flat_map(|body| clique(5 * body, 5))),
        graph_of(4095, (1..4095).map(|child| ((child - 1) / 2, child))),
    ];
    for graph in without_fill {
        let (found, edges) = (fill(&graph, &nested_dissection(&graph)), graph.neighbours.len() / 2);
        assert!(found <= edges + edges / 4, "{found} for {edges}");
    }
}

#[test]
fn random_graphs_with_hubs_fill_in_about_as_by_minimum_degree() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..30 {
        let (count, skew) = (random.usize(2..900), random.i32(1..5));
        let edges: Vec<_> = (0..random.usize(0..4 * count))
            .map(|_| (random.usize(..count), (random.f64().powi(skew) * count as f64) as usize))
            .collect();
        let graph = graph_of(count, edges);
        let [found, least] = [nested_dissection(&graph), minimum_degree(&graph).0].map(|order| fill(&graph, &order));
        assert!(found <= 2 * least, "{found} and {least}");
    }
}
