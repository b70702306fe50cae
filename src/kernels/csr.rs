//! Working matrices in any precision: Q at a pole, and the levels of multigrid.

use std::ops::Range;

use super::lanes::{Float, LANES, Scalar, sparse_dot};
use super::panel::map_threads;
use super::sparse::transposed_pattern;

/// Compressed rows. The columns of a row come in no set order.
#[derive(Clone)]
pub struct Csr<T> {
    pub ncols: usize,
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

/// Collects one row after another, summing repeated columns.
pub struct RowBuilder<T> {
    rows: Csr<T>,
    /// One more than the position at which each column was last stored.
    slots: Vec<usize>,
    row_start: usize,
}

impl<T: Scalar> RowBuilder<T> {
    #[inline(always)]
    pub fn add(&mut self, column: u32, value: T) {
        let slot = &mut self.slots[column as usize];
        if *slot > self.row_start {
            self.rows.values[*slot - 1] += value;
        } else {
            self.rows.columns.push(column);
            self.rows.values.push(value);
            *slot = self.rows.columns.len();
        }
    }
}

impl<T: Scalar> Csr<T> {
    /// Builds the rows in parallel, with room for about `entries` entries.
    pub fn build(nrows: usize, ncols: usize, entries: usize, fill: impl Fn(usize, &mut RowBuilder<T>) + Sync) -> Self {
        let parts = map_threads(nrows, |range| {
            // The first part has room for all, and the others are appended to it.
            let room = if range.start == 0 { entries } else { entries / nrows * range.len() + range.len() };
            let rows =
                Self { ncols, offsets: vec![0], columns: Vec::with_capacity(room), values: Vec::with_capacity(room) };
            let mut builder = RowBuilder { rows, slots: vec![0; ncols], row_start: 0 };
            for row in range {
                fill(row, &mut builder);
                builder.row_start = builder.rows.columns.len();
                builder.rows.offsets.push(builder.row_start);
            }
            builder.rows
        });
        let append = |mut whole: Self, part: Self| {
            let base = whole.columns.len();
            whole.offsets.extend(part.offsets[1..].iter().map(|offset| base + offset));
            whole.columns.extend(part.columns);
            whole.values.extend(part.values);
            whole
        };
        parts.into_iter().reduce(append).expect("there is always one task")
    }

    pub fn nrows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn nnz(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (u32, T)> + '_ {
        let span = self.span(row);
        self.columns[span.clone()].iter().copied().zip(self.values[span].iter().copied())
    }

    /// One row of the product with a panel.
    #[inline(always)]
    pub fn row_times<S: fearless_simd::Simd>(
        &self,
        simd: S,
        row: usize,
        x: &[[T::Part; LANES]],
    ) -> <T::Part as Float>::Lanes<S> {
        let span = self.span(row);
        sparse_dot(simd, &self.columns[span.clone()], &self.values[span], x)
    }

    pub fn diagonal(&self) -> Vec<T> {
        let entry = |row| self.row(row).find(|entry| entry.0 as usize == row).map_or(T::zero(), |entry| entry.1);
        (0..self.nrows()).map(entry).collect()
    }

    pub fn transpose(&self) -> Self {
        let (offsets, columns, sources) = transposed_pattern(self.ncols, &self.offsets, &self.columns);
        Self { ncols: self.nrows(), offsets, columns, values: sources.iter().map(|&at| self.values[at]).collect() }
    }
}
