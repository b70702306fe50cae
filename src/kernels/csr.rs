//! Working matrices in any precision, of numbers or of blocks: Q at a pole, and the levels of multigrid.

use std::hint::select_unpredictable;
use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use super::blocks::{Block, transposed};
use super::fetch::{prefetch, prefetch_all};
use super::lanes::Scalar;
use super::panel::map_threads;
use super::sparse::transposed_pattern;

const COPIED_BY_A_TASK: usize = 1 << 16;
const ROWS_AHEAD: usize = 6;
/// So few stay in the cache until they are used.
const ZEROS_AT_A_TIME: usize = 256;

/// Compressed rows. The columns of a row come in no set order.
#[derive(Clone)]
pub struct Csr<T> {
    pub ncols: usize,
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

/// Collects one row after another.
pub struct RowBuilder<T> {
    /// Its entries from `len` on are zeros in waiting.
    rows: Csr<T>,
    len: usize,
    /// One more than the position at which each column was last stored.
    slots: Vec<usize>,
    row_start: usize,
}

impl<T: Pod> RowBuilder<T> {
    /// The row's entry in this column, which starts as zero. Whether it is new is too irregular to branch on.
    #[inline(always)]
    pub fn at(&mut self, column: u32) -> &mut T {
        if self.len >= self.rows.columns.len() {
            self.add_zeros();
        }
        let (len, slot) = (self.len, &mut self.slots[column as usize]);
        let is_new = *slot <= self.row_start;
        let place = select_unpredictable(is_new, len + 1, *slot);
        (self.rows.columns[len], *slot, self.len) = (column, place, len + usize::from(is_new));
        &mut self.rows.values[place - 1]
    }

    #[cold]
    fn add_zeros(&mut self) {
        let len = (self.len + ZEROS_AT_A_TIME).min(self.rows.columns.capacity()).max(self.len + 1);
        self.rows.columns.resize(len, 0);
        self.rows.values.resize(len, T::zeroed());
    }
}

impl<T: Pod + Send> Csr<T> {
    /// Builds the rows in parallel, with room for about `entries` entries.
    pub fn build(nrows: usize, ncols: usize, entries: usize, fill: impl Fn(usize, &mut RowBuilder<T>) + Sync) -> Self {
        let parts = map_threads(nrows, |range| {
            // The first part has room for all, and the others are appended to it.
            let room = 1 + if range.start == 0 { entries } else { entries / nrows * range.len() + range.len() };
            let rows =
                Self { ncols, offsets: vec![0], columns: Vec::with_capacity(room), values: Vec::with_capacity(room) };
            let mut builder = RowBuilder { rows, len: 0, slots: vec![0; ncols], row_start: 0 };
            for row in range {
                fill(row, &mut builder);
                builder.row_start = builder.len;
                builder.rows.offsets.push(builder.row_start);
            }
            builder.rows.columns.truncate(builder.len);
            builder.rows.values.truncate(builder.len);
            builder.rows
        });
        let append = |mut whole: Self, part: Self| {
            let base = whole.columns.len();
            whole.offsets.extend(part.offsets[1..].iter().map(|offset| base + offset));
            // Most of a copy's time goes into page faults, which threads can share.
            whole.columns.par_extend(part.columns.into_par_iter().with_min_len(COPIED_BY_A_TASK));
            whole.values.par_extend(part.values.into_par_iter().with_min_len(COPIED_BY_A_TASK));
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

    /// Asks for a later one of these rows, which are read in turn and lie anywhere.
    #[inline(always)]
    pub fn fetch_among(&self, rows: &[u32]) {
        if let Some(&later) = rows.get(2 * ROWS_AHEAD) {
            prefetch(&self.offsets[later as usize], 0);
            prefetch_all(&self.columns[self.span(rows[ROWS_AHEAD] as usize)]);
            prefetch_all(&self.values[self.span(rows[ROWS_AHEAD] as usize)]);
        }
    }

    /// A copy in which only these rising rows have their entries.
    pub fn only_rows(&self, rows: &[u32]) -> Self {
        let room = rows.iter().map(|&row| self.span(row as usize).len()).sum();
        let (mut offsets, mut columns, mut values) = (Vec::new(), Vec::with_capacity(room), Vec::with_capacity(room));
        for row in rows.iter().map(|&row| row as usize) {
            offsets.resize(row + 1, columns.len());
            columns.extend_from_slice(&self.columns[self.span(row)]);
            values.extend_from_slice(&self.values[self.span(row)]);
        }
        offsets.resize(self.offsets.len(), room);
        Self { ncols: self.ncols, offsets, columns, values }
    }

    pub fn diagonal(&self) -> Vec<T> {
        let entry = |row| self.row(row).find(|entry| entry.0 as usize == row).map_or(T::zeroed(), |entry| entry.1);
        (0..self.nrows()).map(entry).collect()
    }

    /// The transposed pattern, with `turn` of each entry.
    fn turned(&self, turn: impl Fn(&T) -> T) -> Self {
        let (offsets, columns, sources) = transposed_pattern(self.ncols, &self.offsets, &self.columns);
        let values = sources.iter().map(|&at| turn(&self.values[at])).collect();
        Self { ncols: self.nrows(), offsets, columns, values }
    }
}

impl<T: Scalar> Csr<T> {
    pub fn transpose(&self) -> Self {
        self.turned(|&entry| entry)
    }
}

impl<T: Scalar, const B: usize> Csr<Block<T, B>> {
    pub fn transpose_blocks(&self) -> Self {
        self.turned(transposed)
    }

    /// The same matrix, entry by entry.
    pub fn unblocked(&self) -> Csr<T> {
        Csr::build(B * self.nrows(), B * self.ncols, B * B * self.nnz(), |row, builder| {
            for (node, block) in self.row(row / B) {
                (node * B as u32..).zip(block[row % B]).for_each(|(column, entry)| *builder.at(column) = entry);
            }
        })
    }
}
