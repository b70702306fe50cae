//! Smaller graphs of the same shape, by heavy-edge matching.

use crate::kernels::graph::Graph;

const UNMATCHED: u32 = u32::MAX;

/// A graph whose vertices and edges stand for several of a finer one.
#[derive(Clone, Copy)]
pub struct Weighted<'a> {
    pub graph: &'a Graph,
    pub weights: &'a [u32],
    /// The weight of each edge, or none where all are 1.
    pub strengths: &'a [u32],
}

pub struct Coarse {
    graph: Graph,
    weights: Vec<u32>,
    strengths: Vec<u32>,
    /// The vertex that each finer one went into.
    pub homes: Vec<u32>,
}

impl Coarse {
    /// Merges pairs of neighbours that together weigh at most `heaviest`.
    pub fn of(fine: Weighted, heaviest: u32) -> Self {
        let (pairs, homes) = matching(fine, heaviest);
        let edges = fine.graph.neighbours.len();
        let (mut offsets, mut neighbours, mut strengths) = (vec![0], vec![0; edges + 1], vec![0; edges + 1]);
        // Where each vertex was last listed. The first place collects the edges within pairs.
        let (mut places, mut end) = (vec![0u32; pairs.len()], 1);
        for (vertex, pair) in pairs.iter().enumerate() {
            let start = end;
            for &member in &pair[..1 + usize::from(pair[0] != pair[1])] {
                for at in fine.graph.span(member) {
                    let home = homes[fine.graph.neighbours[at] as usize];
                    let known = places[home as usize];
                    // Which of these holds cannot be predicted, so none may be a branch.
                    let (is_own, is_new) = (home as usize == vertex, known < start);
                    let place = std::hint::select_unpredictable(is_new, end, known) * u32::from(!is_own);
                    end += u32::from(is_new & !is_own);
                    (places[home as usize], neighbours[place as usize]) = (place, home);
                    strengths[place as usize] += fine.strength(at);
                }
            }
            offsets.push(end - 1);
        }
        let weight = |&[first, second]: &[u32; 2]| {
            fine.weights[first as usize] + u32::from(first != second) * fine.weights[second as usize]
        };
        let [neighbours, strengths] = [neighbours, strengths].map(|all| all[1..end as usize].to_vec());
        Self { graph: Graph { offsets, neighbours }, weights: pairs.iter().map(weight).collect(), strengths, homes }
    }

    pub fn weighted(&self) -> Weighted<'_> {
        Weighted { graph: &self.graph, weights: &self.weights, strengths: &self.strengths }
    }
}

impl Weighted<'_> {
    #[inline(always)]
    fn strength(self, edge: usize) -> u32 {
        self.strengths.get(edge).copied().unwrap_or(1)
    }
}

/// The pairs, in which a lone vertex is its own mate, and the pair of each vertex.
fn matching(fine: Weighted, heaviest: u32) -> (Vec<[u32; 2]>, Vec<u32>) {
    let (mut pairs, mut homes) = (Vec::new(), vec![UNMATCHED; fine.graph.len()]);
    for vertex in 0..fine.graph.len() as u32 {
        if homes[vertex as usize] != UNMATCHED {
            continue;
        }
        let (room, mut best) = (heaviest.saturating_sub(fine.weights[vertex as usize]), (0.0, vertex));
        for at in fine.graph.span(vertex) {
            let other = fine.graph.neighbours[at];
            let weight = fine.weights[other as usize];
            let is_free = (homes[other as usize] == UNMATCHED) & (weight <= room);
            // Beside the mate's weight, so that the vertices grow evenly.
            let rating = (u32::from(is_free) * fine.strength(at)) as f32 / weight as f32;
            best = std::hint::select_unpredictable(rating > best.0, (rating, other), best);
        }
        (homes[vertex as usize], homes[best.1 as usize]) = (pairs.len() as u32, pairs.len() as u32);
        pairs.push([vertex, best.1]);
    }
    (pairs, homes)
}
