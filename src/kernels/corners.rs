//! The corners of quadratic elements, as the graph of a matrix shows them.
//!
//! A node on an edge or a face lies only in elements that also hold the corners around it. So all its neighbours are
//! neighbours of those corners: they dominate it.

use super::panel::scramble;

/// The corners are of use if they are at most this share of the nodes.
const MOST_CORNERS: f64 = 0.6;
/// A node with this many times the mean number of neighbours is a hub, and no corner of an element.
const HUB: usize = 10;
const SAMPLES: u64 = 64;

pub struct Corners {
    /// The nodes that no other dominates, rising.
    pub nodes: Vec<u32>,
    /// The corners that dominate each node, from its start on.
    dominators: Vec<u32>,
    starts: Vec<u32>,
}

impl Corners {
    /// For a symmetric pattern, with or without its diagonal. There are none unless most nodes are dominated.
    pub fn find<'a>(count: usize, entries: usize, around: impl Fn(u32) -> &'a [u32]) -> Option<Self> {
        let is_hub = |node: u32| around(node).len() * count > HUB * entries;
        let mut marks = vec![u32::MAX; count];
        let mut for_dominated = |corner: u32, visit: &mut dyn FnMut(u32)| {
            around(corner).iter().chain([&corner]).for_each(|&node| marks[node as usize] = corner);
            for &node in around(corner).iter().filter(|&&node| node != corner && !is_hub(corner)) {
                let others = around(node);
                if others.len() <= around(corner).len() && others.iter().all(|&other| marks[other as usize] == corner) {
                    visit(node);
                }
            }
        };
        let mut sampled = 0;
        (0..SAMPLES).for_each(|sample| for_dominated((scramble(sample) % count as u64) as u32, &mut |_| sampled += 1));
        if sampled < SAMPLES / 4 {
            return None;
        }
        let mut by_degree: Vec<u32> = (0..count as u32).collect();
        by_degree.sort_by_key(|&node| std::cmp::Reverse(around(node).len()));
        let (mut nodes, mut links, mut starts) = (Vec::new(), Vec::new(), vec![0u32; count + 1]);
        for corner in by_degree {
            if starts[corner as usize] == 0 {
                nodes.push(corner);
                for_dominated(corner, &mut |node| {
                    starts[node as usize] += 1;
                    links.push([node, corner]);
                });
            }
        }
        // A counting sort: each start is first the end of its node's links.
        (1..=count).for_each(|node| starts[node] += starts[node - 1]);
        let mut dominators = vec![0; links.len()];
        for [node, corner] in links {
            starts[node as usize] -= 1;
            dominators[starts[node as usize] as usize] = corner;
        }
        nodes.sort_unstable();
        (nodes.len() as f64 <= MOST_CORNERS * count as f64).then_some(Self { nodes, dominators, starts })
    }

    /// The corners that dominate a node. A corner has none.
    pub fn over(&self, node: usize) -> &[u32] {
        &self.dominators[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}
