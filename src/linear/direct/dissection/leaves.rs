//! Minimum degree within a small part. Degrees count the separators around it too, which is its halo.

use crate::kernels::graph::Graph;
use crate::kernels::operator::RowSet;

/// The most vertices of a part that is not dissected further.
pub const LARGEST: usize = 128;

/// Reorders these vertices of the graph.
pub fn order(graph: &Graph, vertices: &mut [u32]) {
    let ((words, mut rows), count) = (neighbour_sets(graph, vertices), vertices.len());
    let size = |row: &[u64]| row.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut degrees: Vec<u32> = rows.chunks(words).map(size).collect();
    let (names, mut clique) = (vertices.to_vec(), vec![0; words]);
    for slot in vertices {
        let key = (0..).zip(&degrees).map(|(at, &degree)| u64::from(degree) << 32 | at).min();
        let pivot = key.expect("a vertex is left") as u32 as usize;
        (*slot, degrees[pivot]) = (names[pivot], u32::MAX);
        clique.copy_from_slice(&rows[pivot * words..][..words]);
        clique[pivot / 64] &= !(1 << (pivot % 64));
        for word in 0..count.div_ceil(64) {
            for other in RowSet(clique[word]).map(|bit| 64 * word + bit) {
                let row = &mut rows[other * words..][..words];
                row[pivot / 64] &= !(1 << (pivot % 64));
                row.iter_mut().zip(&clique).for_each(|(own, joined)| *own |= joined);
                degrees[other] = size(row);
            }
        }
    }
}

/// A row of bits for each vertex, which marks it and its neighbours: first the part's own, and from a new word on those of
/// the halo. Returns the words of a row, and the rows.
fn neighbour_sets(graph: &Graph, vertices: &[u32]) -> (usize, Vec<u64>) {
    let edges: usize = vertices.iter().map(|&vertex| graph.around(vertex).len()).sum();
    // An open hash table of vertices with their bits.
    let mut table = vec![(u32::MAX, 0); (2 * (edges + vertices.len())).next_power_of_two()];
    let (shift, mask) = (32 - table.len().ilog2(), table.len() - 1);
    let mut bit_of = |vertex: u32, next: &mut u32| {
        let mut at = (vertex.wrapping_mul(0x9E37_79B9) >> shift) as usize;
        while table[at].0 != vertex {
            if table[at].0 == u32::MAX {
                table[at] = (vertex, *next);
                *next += 1;
            } else {
                at = (at + 1) & mask;
            }
        }
        table[at].1
    };
    let mut next = 0;
    vertices.iter().for_each(|&vertex| _ = bit_of(vertex, &mut next));
    next = next.next_multiple_of(64);
    let bits: Vec<u32> =
        vertices.iter().flat_map(|&vertex| graph.around(vertex)).map(|&other| bit_of(other, &mut next)).collect();
    let words = next.div_ceil(64) as usize;
    let (mut rows, mut bits) = (vec![0u64; vertices.len() * words], bits.into_iter());
    for ((own, row), &vertex) in (0..).zip(rows.chunks_mut(words)).zip(vertices) {
        for bit in bits.by_ref().take(graph.around(vertex).len()).chain([own]) {
            row[bit as usize / 64] |= 1 << (bit % 64);
        }
    }
    (words, rows)
}
