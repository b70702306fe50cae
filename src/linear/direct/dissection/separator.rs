//! A small vertex separator by the multilevel method: found on a coarse graph, and refined on each finer one by the moves
//! of Fiduccia and Mattheyses.

use std::collections::BinaryHeap;

use super::coarsening::{Coarse, Weighted};
use crate::kernels::graph::Graph;
use crate::kernels::panel::scramble;

/// The side of a vertex that is on neither side 0 nor side 1.
pub const SEPARATOR: u8 = 2;

/// Coarsening ends at so many vertices, among which a separator is grown from so many starts.
const COARSEST: usize = 60;
const STARTS: u64 = 3;
/// The most passes of refinement on one level.
const PASSES: u8 = 4;
/// A pass gives up after so many moves without a gain for each member of the separator, or at this many times its least
/// cost. It takes about one move for each member to shift a separator by a layer of the mesh.
const PATIENCE: usize = 2;
const WORST_LOSS: f64 = 1.2;

/// The side of each vertex. No edge joins side 0 to side 1.
pub fn find_separator(graph: &Graph) -> Vec<u8> {
    let heaviest = (3 * graph.len()).div_ceil(2 * COARSEST) as u32;
    split(Weighted { graph, weights: &vec![1; graph.len()], strengths: &[] }, heaviest).sides
}

/// Parts a coarser graph, in which no vertex outweighs `heaviest`, and refines the result.
fn split(fine: Weighted, heaviest: u32) -> Split {
    let count = fine.graph.len();
    let coarse = (count > COARSEST).then(|| Coarse::of(fine, heaviest));
    let Some(coarse) = coarse.filter(|coarse| 8 * coarse.weighted().graph.len() < 7 * count) else {
        let grown = (0..STARTS).map(|start| Split::grown(fine, scramble(start)).refined(fine));
        return grown.min_by(|a, b| cost(a.weights).total_cmp(&cost(b.weights))).expect("there are starts");
    };
    let Split { sides, weights } = split(coarse.weighted(), heaviest);
    Split { sides: coarse.homes.iter().map(|&home| sides[home as usize]).collect(), weights }.refined(fine)
}

struct Split {
    sides: Vec<u8>,
    /// Those of the two sides and of the separator.
    weights: [u32; 3],
}

/// The separator's weight beside those of the sides, as in a ratio cut. Of two empty ones, the more even split costs less.
fn cost(weights: [u32; 3]) -> f64 {
    let [first, second, separator] = weights.map(f64::from);
    (separator + 0.5) * (first.recip() + second.recip())
}

impl Split {
    /// Side 0 grows breadth first from a random vertex until it is the heavier, with the separator as its front.
    fn grown(Weighted { graph, weights, .. }: Weighted, random: u64) -> Self {
        let mut split = Self { sides: vec![1; graph.len()], weights: [0, weights.iter().sum(), 0] };
        let (root, mut front) = ((random % graph.len() as u64) as u32, std::collections::VecDeque::new());
        let mut roots = (root..graph.len() as u32).chain(0..root);
        while split.weights[0] < split.weights[1] {
            let unreached = || roots.find(|&root| split.sides[root as usize] == 1);
            let Some(vertex) = front.pop_front().or_else(unreached) else { break };
            split.put(vertex, 0, weights);
            for &other in graph.around(vertex) {
                if split.sides[other as usize] == 1 {
                    split.put(other, SEPARATOR, weights);
                    front.push_back(other);
                }
            }
        }
        split
    }

    #[inline]
    fn put(&mut self, vertex: u32, side: u8, weights: &[u32]) {
        let old = std::mem::replace(&mut self.sides[vertex as usize], side);
        self.weights[usize::from(old)] -= weights[vertex as usize];
        self.weights[usize::from(side)] += weights[vertex as usize];
    }

    /// Pushes the separator to and fro until neither way gains.
    fn refined(mut self, graph: Weighted) -> Self {
        let members = (0..).zip(&self.sides).filter(|entry| *entry.1 == SEPARATOR).map(|entry| entry.0).collect();
        let mut moves = Moves { graph, members, gains: vec![0; self.sides.len()], queue: BinaryHeap::new() };
        let lighter = u8::from(self.weights[1] < self.weights[0]);
        for pass in 0..PASSES {
            if !moves.grow_side(&mut self, (lighter + pass) % 2) && pass > 0 {
                break;
            }
        }
        self
    }
}

struct Moves<'a> {
    graph: Weighted<'a>,
    /// The separator.
    members: Vec<u32>,
    /// The weight that the separator loses as a member leaves it, and pulls in its neighbours on the other side.
    gains: Vec<i32>,
    /// Each gain in the upper half of a word, and its member in the lower. Outdated entries stay until they come up.
    queue: BinaryHeap<i64>,
}

impl Moves<'_> {
    /// Moves members to one side, the best first and also at a loss, and goes back to the best state that it passed.
    /// Tells whether that is a new one.
    fn grow_side(&mut self, split: &mut Split, side: u8) -> bool {
        let Self { graph: Weighted { graph, weights, .. }, members, gains, queue } = self;
        let other_side = 1 - side;
        let gain = |vertex: u32, sides: &[u8]| {
            let pulled = |&other: &u32| u32::from(sides[other as usize] == other_side) * weights[other as usize];
            weights[vertex as usize] as i32 - graph.around(vertex).iter().map(pulled).sum::<u32>() as i32
        };
        let entry = |vertex: u32, gains: &[i32]| i64::from(gains[vertex as usize]) << 32 | i64::from(vertex);
        members.iter().for_each(|&vertex| gains[vertex as usize] = gain(vertex, &split.sides));
        queue.clear();
        queue.extend(members.iter().map(|&vertex| entry(vertex, gains)));
        let (before, patience) = (cost(split.weights), PATIENCE * members.len());
        let (mut undo, mut touched, mut least, mut losses) = (Vec::new(), Vec::new(), before, 0);
        while let Some(best) = queue.pop() {
            let vertex = best as u32;
            if split.sides[vertex as usize] != SEPARATOR || best != entry(vertex, gains) {
                continue;
            }
            split.put(vertex, side, weights);
            undo.push((vertex, SEPARATOR));
            for &pulled in graph.around(vertex) {
                if split.sides[pulled as usize] != other_side {
                    continue;
                }
                split.put(pulled, SEPARATOR, weights);
                undo.push((pulled, other_side));
                members.push(pulled);
                let (weight, mut own, mut listed) = (weights[pulled as usize] as i32, 0, touched.len());
                touched.resize(listed + graph.around(pulled).len() + 1, 0);
                for &other in graph.around(pulled) {
                    let side = split.sides[other as usize];
                    own += i32::from(side == other_side) * weights[other as usize] as i32;
                    gains[other as usize] += i32::from(side == SEPARATOR) * weight;
                    touched[listed] = other;
                    listed += usize::from(side == SEPARATOR);
                }
                (gains[pulled as usize], touched[listed]) = (weight - own, pulled);
                touched.truncate(listed + 1);
            }
            touched.drain(..).for_each(|member| queue.push(entry(member, gains)));
            let now = cost(split.weights);
            losses += 1;
            if now < least {
                (least, losses) = (now, 0);
                undo.clear();
            } else if losses > patience || now > WORST_LOSS * least {
                break;
            }
        }
        undo.into_iter().rev().for_each(|(vertex, side)| split.put(vertex, side, weights));
        members.retain(|&vertex| split.sides[vertex as usize] == SEPARATOR);
        least < before
    }
}
