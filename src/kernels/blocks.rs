//! The small dense blocks that couple two nodes of a mesh, and their products with panels.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, f64x8};
use num_complex::Complex64;

use super::fetch::{fetch_later_rows, prefetch_near, prefetch_span};
use super::lanes::{Float, LANES, Scalar, load, sparse_dot, splat, times_i, zero};

/// Row by row.
pub type Block<T, const B: usize> = [[T; B]; B];

/// A row of a panel in the precision of `T`, in registers.
type Lanes<S, T> = <<T as Scalar>::Part as Float>::Lanes<S>;

/// How many bytes ahead blocks are fetched.
const AHEAD: usize = 8192;
/// How many blocks ahead their rows of a panel are fetched.
const BLOCKS_AHEAD: usize = 24;

/// Runs the body with the block size, which is 1, 2 or 3, as a constant.
macro_rules! by_block_size {
    ($size:expr, $name:ident => $body:expr) => {
        match $size {
            3 => {
                const $name: usize = 3;
                $body
            }
            2 => {
                const $name: usize = 2;
                $body
            }
            _ => {
                const $name: usize = 1;
                $body
            }
        }
    };
}
pub(crate) use by_block_size;

/// The block size for nodes of this many unknowns.
pub fn block_size_for(node_size: usize) -> usize {
    [3, 2].into_iter().find(|&size| node_size.is_multiple_of(size)).unwrap_or(1)
}

#[inline(always)]
pub fn zeros<T: Scalar, const B: usize>() -> Block<T, B> {
    [[T::zero(); B]; B]
}

pub fn diagonal<T: Scalar, const B: usize>(entry: impl Fn(usize) -> T) -> Block<T, B> {
    from_fn(|i| from_fn(|j| if i == j { entry(i) } else { T::zero() }))
}

pub fn transposed<T: Copy, const B: usize>(block: &Block<T, B>) -> Block<T, B> {
    from_fn(|i| from_fn(|j| block[j][i]))
}

/// sum += left·right, where `times` multiplies two entries.
#[inline(always)]
pub fn add_product<L: Copy, R: Copy, T: Scalar, const B: usize>(
    sum: &mut Block<T, B>,
    left: &Block<L, B>,
    right: &Block<R, B>,
    times: impl Fn(L, R) -> T,
) {
    for i in 0..B {
        for k in 0..B {
            for j in 0..B {
                sum[i][j] += times(left[i][k], right[k][j]);
            }
        }
    }
}

/// The largest size of an entry.
#[inline(always)]
pub fn largest<T: Scalar, const B: usize>(block: &Block<T, B>) -> f64 {
    block.as_flattened().iter().map(|entry| entry.size().widen()).fold(0.0, f64::max)
}

/// By Gauss–Jordan elimination without pivoting. It is not finite if a pivot vanishes.
pub fn inverse<T: Scalar, const B: usize>(block: &Block<T, B>) -> Block<T, B> {
    let mut entries: Block<Complex64, B> = block.map(|row| row.map(T::to_complex));
    for k in 0..B {
        let pivot = std::mem::replace(&mut entries[k][k], Complex64::ONE).inv();
        let pivot_row = entries[k].map(|entry| entry * pivot);
        for row in &mut entries {
            let factor = std::mem::take(&mut row[k]);
            (0..B).for_each(|j| row[j] -= factor * pivot_row[j]);
        }
        entries[k] = pivot_row;
    }
    entries.map(|row| row.map(T::from_complex))
}

/// One block times the rows of a node.
#[inline(always)]
pub fn block_times<S: Simd, T: Scalar, const B: usize>(
    simd: S,
    block: &Block<T, B>,
    x: [Lanes<S, T>; B],
) -> [Lanes<S, T>; B] {
    let mut sums = [zero::<S, Lanes<S, T>>(simd); B];
    for j in 0..B {
        for i in 0..B {
            sums[i] = add_times(simd, sums[i], block[i][j], x[j]);
        }
    }
    sums
}

#[inline(always)]
fn add_times<S: Simd, T: Scalar>(simd: S, sum: Lanes<S, T>, factor: T, x: Lanes<S, T>) -> Lanes<S, T> {
    let (re, im) = factor.parts();
    let sum = x.mul_add(splat(simd, re), sum);
    if T::PARTS == 1 { sum } else { times_i(simd, x).mul_add(splat(simd, im), sum) }
}

/// Σ blocks[j] · (the rows of node columns[j] in x).
#[inline(always)]
pub fn block_dot<S: Simd, T: Scalar, const B: usize>(
    simd: S,
    columns: &[u32],
    blocks: &[Block<T, B>],
    x: &[[T::Part; LANES]],
) -> [Lanes<S, T>; B] {
    if B == 1 {
        fetch_later_rows(columns, [blocks], x);
        return [sparse_dot(simd, columns, blocks.as_flattened().as_flattened(), x); B];
    }
    // A sum for each entry of a block hides the latency of one. Where a row takes several registers, those would spill.
    let sets = if size_of::<[T::Part; LANES]>() <= S::u8s::LEN { B } else { 2 };
    let (mut sums, nodes) = ([[zero::<S, Lanes<S, T>>(simd); B]; B], x.as_chunks::<B>().0);
    for (&column, block) in columns.iter().zip(blocks) {
        prefetch_span(block, AHEAD);
        let node = &nodes[column as usize];
        for j in 0..B {
            let x = load(simd, &node[j]);
            for i in 0..B {
                sums[j % sets][i] = add_times(simd, sums[j % sets][i], block[i][j], x);
            }
        }
    }
    let mut totals = sums[0];
    for column in &sums[1..sets] {
        for i in 0..B {
            totals[i] += column[i];
        }
    }
    totals
}

/// [`block_dot`] for real blocks of three in single precision, whose rows would fill only half of a wide register. Two
/// entries of a block meet the first two rows of a node at once.
#[inline(always)]
pub fn wide_block_dot<S: Simd>(
    simd: S,
    columns: &[u32],
    blocks: &[Block<f32, 3>],
    x: &[[f32; LANES]],
) -> [f32x8<S>; 3] {
    let (mut paired, mut sums, nodes) =
        ([f32x16::splat(simd, 0.0); 3], [f32x8::splat(simd, 0.0); 3], x.as_chunks::<3>().0);
    for (&column, block) in columns.iter().zip(blocks) {
        prefetch_span(block, AHEAD);
        let node = &nodes[column as usize];
        let (both, third) = (f32x16::load_array(simd, from_fn(|at| node[at % 2][at / 2])), load(simd, &node[2]));
        for i in 0..3 {
            let pair = f64x8::splat(simd, bytemuck::cast([block[i][0], block[i][1]]));
            paired[i] = both.mul_add(pair.bitcast::<f32x16<S>>(), paired[i]);
            sums[i] = third.mul_add(block[i][2], sums[i]);
        }
    }
    for i in 0..3 {
        let halves = paired[i].to_array();
        sums[i] += f32x8::load_array(simd, from_fn(|lane| halves[2 * lane] + halves[2 * lane + 1]));
    }
    sums
}

/// [`block_dot`] for blocks that are multiples of the identity.
#[inline(always)]
pub fn repeated_dot<S: Simd, const B: usize>(
    simd: S,
    columns: &[u32],
    factors: &[f64],
    x: &[[f64; LANES]],
) -> [Lanes<S, f64>; B] {
    let (mut sums, nodes) = ([zero::<S, Lanes<S, f64>>(simd); B], x.as_chunks::<B>().0);
    for (&column, &factor) in columns.iter().zip(factors) {
        for (sum, row) in sums.iter_mut().zip(&nodes[column as usize]) {
            *sum = add_times(simd, *sum, factor, load(simd, row));
        }
    }
    sums
}

/// [`block_dot`] and [`repeated_dot`] on one pattern, in little more time than the first. The `columns` go on into later
/// rows.
#[inline(always)]
pub fn block_and_repeated_dots<S: Simd, const B: usize>(
    simd: S,
    columns: &[u32],
    blocks: &[Block<f64, B>],
    factors: &[f64],
    x: &[[f64; LANES]],
) -> [[Lanes<S, f64>; B]; 2] {
    let ([mut of_blocks, mut of_factors], nodes) = ([[zero::<S, Lanes<S, f64>>(simd); B]; 2], x.as_chunks::<B>().0);
    let later = columns.get(BLOCKS_AHEAD..).filter(|later| later.len() >= blocks.len()).unwrap_or(columns);
    for (((&column, &later), block), &factor) in columns.iter().zip(later).zip(blocks).zip(factors) {
        prefetch_span(block, AHEAD);
        let node = &nodes[column as usize];
        for j in 0..B {
            prefetch_near(&nodes[0], (later as usize * B + j) * size_of::<[f64; LANES]>());
            let x = load(simd, &node[j]);
            for i in 0..B {
                of_blocks[i] = add_times(simd, of_blocks[i], block[i][j], x);
            }
            of_factors[j] = add_times(simd, of_factors[j], factor, x);
        }
    }
    [of_blocks, of_factors]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::lanes::vectorized;

    /// The solver takes this path only on processors with wide registers.
    #[test]
    fn the_wide_product_is_the_sum_over_its_entries() {
        let (columns, x) = ([2, 0, 3], from_fn::<_, 12, _>(|row| from_fn(|lane| (row * lane % 7) as f32 - 2.0)));
        let blocks: [Block<f32, 3>; 3] = from_fn(|at| from_fn(|i| from_fn(|j| (1 + 9 * at + 3 * i + j) as f32)));
        let found = vectorized!(simd => wide_block_dot(simd, &columns, &blocks, &x).map(|sums| sums.to_array()));
        let term =
            |k: usize, i: usize, lane: usize| blocks[k / 3][i][k % 3] * x[3 * columns[k / 3] as usize + k % 3][lane];
        assert_eq!(found, from_fn(|i| from_fn(|lane| (0..9).map(|k| term(k, i, lane)).sum::<f32>())));
    }
}
