//! The structure of a factorization: the pivot order, the supernodes and their rows.

use std::ops::Range;

use rayon::prelude::*;

use super::clustering::cluster;
use super::ordering;
use super::schedule::Schedule;
use super::supernode::{NONE, Supernode};
use crate::kernels::csr::Csr;
use crate::kernels::graph::{Graph, block_size, inverse};
use crate::kernels::lanes::{Float, LANES, Scalar};

/// A row whose diagonal is below this share of it is a constraint.
const NO_DIAGONAL: f64 = 1e-6;

pub struct Symbolic {
    /// The unknown eliminated at each step.
    pub unknowns: Vec<u32>,
    /// The step at which each unknown is eliminated.
    pub steps: Vec<u32>,
    /// Children come before their parents, and each subtree is consecutive.
    pub nodes: Vec<Supernode>,
    /// The rows below each supernode, as rising steps.
    pub below: Vec<u32>,
    pub schedule: Schedule,
    /// Entries of L.
    pub entries: usize,
    /// The rows with no diagonal, such as those of Lagrange multipliers.
    pub constraints: usize,
}

impl Symbolic {
    /// Analyses the union of `sides`: a symmetric matrix, or a matrix and its transpose.
    pub fn analyse<T: Scalar>(sides: &[&Csr<T>]) -> Self {
        let matrix = sides[0];
        let sizes = |row: usize| {
            let size = |on_diagonal: bool| {
                matrix
                    .row(row)
                    .filter(|entry| !on_diagonal || entry.0 as usize == row)
                    .map(|entry| entry.1.size().widen())
                    .sum()
            };
            [size(true), size(false)]
        };
        let graph = |block: usize| {
            Graph::new(matrix.nrows() / block, matrix.nnz() / block, |vertex, to| {
                for side in sides {
                    let columns = &side.columns[side.offsets[vertex * block]..side.offsets[(vertex + 1) * block]];
                    columns.iter().for_each(|&column| _ = to.at(column / block as u32));
                }
            })
        };
        Self::of::<T>((matrix.nrows(), block_size(&matrix.offsets, &matrix.columns)), sides.len(), sizes, graph)
    }

    /// Analyses a matrix of this order and node size that need not be assembled. `sizes` gives those of a row's diagonal
    /// entry and of all its entries, and `graph` the symmetric graph of groups of so many unknowns.
    pub fn of<T: Scalar>(
        (order, node_size): (usize, usize),
        sides: usize,
        sizes: impl Fn(usize) -> [f64; 2] + Sync,
        graph: impl FnOnce(usize) -> Graph,
    ) -> Self {
        let is_constraint: Vec<bool> =
            (0..order).into_par_iter().map(&sizes).map(|[diagonal, all]| diagonal <= NO_DIAGONAL * all).collect();
        let constraints = is_constraint.iter().filter(|&&is_one| is_one).count();
        let constrained = constraints > 0;
        let block = if constrained { 1 } else { node_size };
        let (graph, weight) = (graph(block), (block.pow(3) * sides * T::PARTS * size_of::<T>() / 4) as f64);
        let mut order = ordering::fill_reducing(&graph, weight);
        if constrained {
            ordering::delay_constraints(&graph, &mut order, &is_constraint);
        }
        let (mut order, parents) = postorder(&order, &elimination_tree(&graph, &order));
        let (nodes, mut below) = supernodes(&graph, &order, &parents);
        let nodes = amalgamate(&nodes, block);
        let stays_last = |vertex: u32| constrained && is_constraint[vertex as usize];
        cluster(&graph, block, stays_last, &nodes, (&mut order, &mut below));
        let (nodes, below) = in_unknowns(&nodes, &below, block);
        let unknowns: Vec<u32> = order.iter().flat_map(|&vertex| unknowns_of(vertex, block)).collect();
        Self {
            steps: inverse(&unknowns),
            schedule: Schedule::new(&nodes, &below, &unknowns),
            entries: nodes.iter().map(Supernode::entries).sum(),
            constraints,
            unknowns,
            nodes,
            below,
        }
    }

    /// The rows below a supernode.
    pub fn below_node(&self, index: usize) -> &[u32] {
        &self.below[self.nodes[index].below.clone()]
    }

    /// Peak bytes of a factorization with one or two sides: the factors, the largest fronts and a panel.
    pub fn bytes<T: Scalar>(&self, sides: usize) -> u64 {
        self.bytes_with::<T>(sides, self.entries)
    }

    /// About the same for a compressed factor, whose wide supernodes mostly keep less than half their entries.
    pub fn compressed_bytes<T: Scalar>(&self, sides: usize) -> u64 {
        let wide: usize = self.nodes.iter().filter(|node| node.is_wide()).map(Supernode::entries).sum();
        self.bytes_with::<T>(sides, self.entries - wide / 2)
    }

    fn bytes_with<T: Scalar>(&self, sides: usize, entries: usize) -> u64 {
        let front = self.nodes.iter().map(|node| (node.width + node.below.len()).pow(2)).max().unwrap_or(0);
        ((entries + 3 * front) * sides * size_of::<T>() + self.unknowns.len() * (LANES + 2) * size_of::<T::Part>())
            as u64
    }
}

fn unknowns_of(vertex: u32, block: usize) -> Range<u32> {
    vertex * block as u32..(vertex + 1) * block as u32
}

/// The parent of each step, by Liu's algorithm with path compression.
fn elimination_tree(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let (steps, mut parents, mut ancestors) = (inverse(order), vec![NONE; order.len()], vec![NONE; order.len()]);
    for (step, &vertex) in (0..).zip(order) {
        for &neighbour in graph.around(vertex) {
            let mut at = steps[neighbour as usize];
            while at < step {
                let next = std::mem::replace(&mut ancestors[at as usize], step);
                if next == NONE {
                    parents[at as usize] = step;
                }
                at = next;
            }
        }
    }
    parents
}

/// The same elimination and its tree, with every subtree made consecutive.
fn postorder(order: &[u32], parents: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let count = order.len();
    let parent_of = |step: usize| (parents[step] as usize).min(count);
    let mut sizes = vec![1; count + 1];
    (0..count).for_each(|step| sizes[parent_of(step)] += sizes[step]);
    // Going down from the roots, each child takes the highest places left in its parent's range.
    let (mut free_end, mut places) = (vec![count as u32; count + 1], vec![NONE; count + 1]);
    let (mut new_order, mut new_parents) = (vec![0; count], vec![NONE; count]);
    for step in (0..count).rev() {
        let place = free_end[parent_of(step)] - 1;
        free_end[parent_of(step)] -= sizes[step];
        (places[step], free_end[step]) = (place, place);
        (new_order[place as usize], new_parents[place as usize]) = (order[step], places[parent_of(step)]);
    }
    (new_order, new_parents)
}

/// Groups the steps whose columns of L nest exactly. The parents of the result are still steps.
fn supernodes(graph: &Graph, order: &[u32], parents: &[u32]) -> (Vec<Supernode>, Vec<u32>) {
    let steps = inverse(order);
    let (mut nodes, mut below) = (Vec::<Supernode>::new(), Vec::<u32>::new());
    // In postorder, the children of a step are the last nodes that still wait for their parent.
    let (mut waiting, mut listed_in) = (Vec::<usize>::new(), vec![NONE; order.len()]);
    for (step, &vertex) in (0..).zip(order) {
        let children = waiting.iter().rev().take_while(|&&node| nodes[node].parent == step).count();
        let later = || graph.around(vertex).iter().map(|&other| steps[other as usize]).filter(|&other| other > step);
        if children == 1 && later().all(|row| listed_in[row as usize] as usize == nodes.len() - 1) {
            let node = nodes.last_mut().expect("the only child is the last node");
            (node.width, node.below.start, node.parent) =
                (node.width + 1, node.below.start + 1, parents[step as usize]);
            continue;
        }
        let (start, index) = (below.len(), nodes.len() as u32);
        let mut is_new = |row: u32| std::mem::replace(&mut listed_in[row as usize], index) != index;
        below.extend(later().filter(|&row| is_new(row)));
        for child in waiting.drain(waiting.len() - children..) {
            for at in nodes[child].below.clone().skip(1) {
                if is_new(below[at]) {
                    below.push(below[at]);
                }
            }
        }
        below[start..].sort_unstable();
        waiting.push(nodes.len());
        nodes.push(Supernode {
            first: step as usize,
            width: 1,
            below: start..below.len(),
            parent: parents[step as usize],
        });
    }
    (nodes, below)
}

/// Merges children into their parents where that stores few zeros.
fn amalgamate(nodes: &[Supernode], block: usize) -> Vec<Supernode> {
    let mut merged: Vec<(Supernode, usize)> = Vec::new();
    for node in nodes {
        let (mut node, mut nonzeros) = (node.clone(), node.entries());
        while let Some((child, child_nonzeros)) =
            merged.last().filter(|(child, _)| (child.parent as usize) < node.first + node.width)
        {
            let joined = Supernode { first: child.first, width: child.width + node.width, ..node.clone() };
            let tolerated_zeros = match joined.width * block {
                ..=4 => 0.7,
                5..=16 => 0.3,
                17..=48 => 0.1,
                _ => 0.03,
            };
            if ((nonzeros + child_nonzeros) as f64) < (1.0 - tolerated_zeros) * joined.entries() as f64 {
                break;
            }
            (node, nonzeros) = (joined, nonzeros + child_nonzeros);
            merged.pop();
        }
        merged.push((node, nonzeros));
    }
    merged.into_iter().map(|entry| entry.0).collect()
}

/// Turns vertices into unknowns, and parents from steps into nodes.
fn in_unknowns(nodes: &[Supernode], below: &[u32], block: usize) -> (Vec<Supernode>, Vec<u32>) {
    let node_of: Vec<u32> = (0..).zip(nodes).flat_map(|(index, node)| std::iter::repeat_n(index, node.width)).collect();
    let mut rows = Vec::with_capacity(block * nodes.iter().map(|node| node.below.len()).sum::<usize>());
    let expand = |node: &Supernode| {
        let start = rows.len();
        rows.extend(below[node.below.clone()].iter().flat_map(|&step| unknowns_of(step, block)));
        let parent = node_of.get(node.parent as usize).copied().unwrap_or(NONE);
        Supernode { first: node.first * block, width: node.width * block, below: start..rows.len(), parent }
    };
    (nodes.iter().map(expand).collect(), rows)
}
