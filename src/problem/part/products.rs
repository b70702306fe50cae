//! A part's products with a panel, a chunk of rows at a time.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::{Form, Part};
use crate::kernels::blocks::{Block, block_and_repeated_dots, block_dot, by_block_size, repeated_dot};
use crate::kernels::fetch::{fetch_later_rows, prefetch};
use crate::kernels::lanes::{load, sparse_dot, times, vectorized};
use crate::kernels::operator::{Filled, RowSet};
use crate::kernels::panel::{CHUNK, Row};

impl Part<'_> {
    /// Writes rows `first..` of the product with `x`, or returns false if it has no entry in them.
    pub fn multiply(&self, x: &[Row], first: usize, product: &mut [Row]) -> bool {
        let (offsets, columns, block) = self.pattern();
        let (values, span) = (&*self.values, |node: usize| offsets[node]..offsets[node + 1]);
        if offsets[first / block] == offsets[(first + product.len()).div_ceil(block)] {
            return false;
        }
        match self.form {
            Form::Diagonal => vectorized!(simd => {
                for ((row, x), &value) in product.iter_mut().zip(&x[first..]).zip(&values[first..]) {
                    prefetch(x, CHUNK * size_of::<Row>());
                    times(simd, value, load(simd, x)).store_array(row);
                }
            }),
            Form::Entries => vectorized!(simd => {
                for (row, ends) in product.iter_mut().zip(offsets[first..].windows(2)) {
                    let (columns, values) = (&columns[ends[0]..ends[1]], &values[ends[0]..ends[1]]);
                    fetch_later_rows(columns, [values], x);
                    sparse_dot(simd, columns, values, x).store_array(row);
                }
            }),
            Form::Blocks(_) => by_block_size!(block, B => vectorized!(simd => {
                let blocks: &[Block<f64, B>] = bytemuck::cast_slice(values);
                for node in first / B..(first + product.len()).div_ceil(B) {
                    store_node(block_dot(simd, &columns[span(node)], &blocks[span(node)], x), node, first, product);
                }
            })),
            Form::Repeated(_) => by_block_size!(block, B => vectorized!(simd => {
                for node in first / B..(first + product.len()).div_ceil(B) {
                    store_node::<_, B>(repeated_dot(simd, &columns[span(node)], &values[span(node)], x), node, first, product);
                }
            })),
        }
        true
    }

    /// [`multiply`](Self::multiply) for just the rows that have entries, if these are few.
    pub fn multiply_few(&self, x: &[Row], first: usize, product: &mut [Row]) -> Option<Filled> {
        let offsets = self.offsets.get(first..=first + product.len()).filter(|_| self.form == Form::Entries)?;
        if offsets.first() == offsets.last() {
            // Empty chunks read one offset each, too far apart for the processor to foresee.
            prefetch(&offsets[0], 4 * CHUNK * size_of::<usize>());
            return Some(Filled::Zero);
        }
        vectorized!(simd => {
            let bits = offsets.iter().zip(&offsets[1..]).enumerate().map(|(row, (a, b))| u64::from(a != b) << row);
            let rows = RowSet(bits.fold(0, |all, bit| all | bit));
            if rows.0.count_ones() as usize > RowSet::FEW {
                return None;
            }
            for (slot, row) in product.iter_mut().zip(rows) {
                let span = offsets[row]..offsets[row + 1];
                sparse_dot(simd, &self.columns[span.clone()], &self.values[span], x).store_array(slot);
            }
            Some(Filled::Few(rows))
        })
    }

    /// [`multiply`](Self::multiply) for itself and a twin. The two share their columns and their rows of `x`.
    pub fn multiply_both(&self, twin: &Self, x: &[Row], first: usize, [own, other]: [&mut [Row]; 2]) -> bool {
        if let Form::Blocks(block) = self.form {
            return by_block_size!(block, B => self.multiply_blocks_and::<B>(&twin.values, x, first, [own, other]));
        }
        let (offsets, columns, values) =
            (&self.offsets[first..=first + own.len()], &*self.columns, [&*self.values, &*twin.values]);
        if offsets.first() == offsets.last() {
            return false;
        }
        vectorized!(simd => {
            for ((own, other), ends) in own.iter_mut().zip(other).zip(offsets.windows(2)) {
                let span = || ends[0]..ends[1];
                let (columns, values) = (&columns[span()], [&values[0][span()], &values[1][span()]]);
                fetch_later_rows(columns, values, x);
                let mut sums = [f64x8::splat(simd, 0.0); 2];
                for ((&column, &a), &b) in columns.iter().zip(values[0]).zip(values[1]) {
                    let x = load(simd, &x[column as usize]);
                    sums = [x.mul_add(a, sums[0]), x.mul_add(b, sums[1])];
                }
                sums[0].store_array(own);
                sums[1].store_array(other);
            }
        });
        true
    }

    /// The same for blocks, and multiples of the identity with these `factors`.
    fn multiply_blocks_and<const B: usize>(
        &self,
        factors: &[f64],
        x: &[Row],
        first: usize,
        [own, other]: [&mut [Row]; 2],
    ) -> bool {
        let (nodes, offsets, columns) = (first / B..(first + own.len()).div_ceil(B), &*self.offsets, &*self.columns);
        let blocks: &[Block<f64, B>] = bytemuck::cast_slice(&self.values);
        if offsets[nodes.start] == offsets[nodes.end] {
            return false;
        }
        vectorized!(simd => {
            for node in nodes {
                let span = || offsets[node]..offsets[node + 1];
                let sums = block_and_repeated_dots(simd, &columns[span().start..], &blocks[span()], &factors[span()], x);
                store_node(sums[0], node, first, own);
                store_node(sums[1], node, first, other);
            }
        });
        true
    }
}

/// Stores those of a node's rows that lie in the chunk which starts at `first`.
#[inline(always)]
fn store_node<S: Simd, const B: usize>(rows: [f64x8<S>; B], node: usize, first: usize, chunk: &mut [Row]) {
    for (i, row) in rows.into_iter().enumerate() {
        if let Some(slot) = chunk.get_mut((node * B + i).wrapping_sub(first)) {
            row.store_array(slot);
        }
    }
}
