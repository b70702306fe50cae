//! Compressed rows whose columns may come in any order and repeat, and the matrix that they stand for.

use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use crate::{SparseMatrix, Values};

pub const MIN_ENTRIES_PER_TASK: usize = 1 << 15;

pub struct UnsortedRows {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub re: Vec<f64>,
    /// Empty for a real matrix.
    pub im: Vec<f64>,
}

/// The arrays of a run of rows, for one task.
struct Band<'a> {
    offsets: &'a [usize],
    columns: &'a mut [u32],
    re: &'a mut [f64],
    im: &'a mut [f64],
}

impl UnsortedRows {
    /// Up to so many bands, with about as many entries each.
    fn bands(&mut self, most: usize) -> Vec<Band<'_>> {
        let (offsets, total) = (&self.offsets[..], self.columns.len());
        let tasks = (total / MIN_ENTRIES_PER_TASK).clamp(1, most);
        let mut rest = Band { offsets, columns: &mut self.columns, re: &mut self.re, im: &mut self.im };
        let mut bands: Vec<Band> = (1..tasks).map(|task| rest.split_off(total / tasks * task)).collect();
        bands.push(rest);
        bands
    }

    /// Sorts each row in its place and sums its repeats.
    pub fn into_matrix(mut self, ncols: usize) -> SparseMatrix {
        let are_distinct = self.bands(4 * rayon::current_num_threads()).into_par_iter().map(Band::sort);
        let has_repeats = !are_distinct.reduce(|| true, |left, right| left && right);
        let Self { mut offsets, mut columns, mut re, mut im } = self;
        if has_repeats {
            sum_repeats(&mut offsets, &mut columns, &mut re, &mut im);
        }
        columns.shrink_to_fit();
        [&mut re, &mut im].into_iter().for_each(Vec::shrink_to_fit);
        let values = Values { re, im: (!im.is_empty()).then_some(im) };
        SparseMatrix::from_rows(ncols, offsets, columns, values).expect("the parser checked the columns")
    }
}

impl<'a> Band<'a> {
    /// Where each row lies in the band's arrays.
    fn spans(&self) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let base = self.offsets[0];
        self.offsets.windows(2).map(move |ends| ends[0] - base..ends[1] - base)
    }

    /// Gives away the rows that start before this entry of the matrix.
    fn split_off(&mut self, entry: usize) -> Self {
        let rows = self.offsets.partition_point(|&at| at < entry);
        let offsets = &self.offsets[..=rows];
        self.offsets = &self.offsets[rows..];
        let length = self.offsets[0] - offsets[0];
        Self {
            offsets,
            columns: self.columns.split_off_mut(..length).unwrap_or_default(),
            re: self.re.split_off_mut(..length).unwrap_or_default(),
            im: self.im.split_off_mut(..length).unwrap_or_default(),
        }
    }

    /// Returns whether no row has a repeat.
    fn sort(self) -> bool {
        let (mut sorter, mut are_distinct) = (RowSorter::default(), true);
        for span in self.spans() {
            let parts = [&mut self.re[span.clone()], self.im.get_mut(span.clone()).unwrap_or_default()];
            are_distinct &= sorter.sort(&mut self.columns[span], parts);
        }
        are_distinct
    }
}

/// Scratch for ordering one row after another.
#[derive(Default)]
struct RowSorter {
    /// The column of each entry above its place.
    keys: Vec<u64>,
    values: Vec<f64>,
}

impl RowSorter {
    /// Tells whether the columns are distinct. The sort is stable, so that an entry and its mirror image sum to the same bits.
    fn sort(&mut self, columns: &mut [u32], parts: [&mut [f64]; 2]) -> bool {
        if columns.is_sorted_by(|a, b| a < b) {
            return true;
        }
        self.keys.clear();
        self.keys.extend((0..).zip(&*columns).map(|(place, &column)| u64::from(column) << 32 | place));
        self.keys.sort_unstable();
        columns.iter_mut().zip(&self.keys).for_each(|(column, key)| *column = (key >> 32) as u32);
        for part in parts {
            self.values.clear();
            self.values.extend_from_slice(part);
            part.iter_mut().zip(&self.keys).for_each(|(value, &key)| *value = self.values[key as u32 as usize]);
        }
        columns.is_sorted_by(|a, b| a < b)
    }
}

/// Sums the repeats in sorted rows, and drops those that cancel.
fn sum_repeats(offsets: &mut [usize], columns: &mut Vec<u32>, re: &mut Vec<f64>, im: &mut Vec<f64>) {
    let (mut row, mut start, mut kept) = (Vec::new(), 0, 0);
    for end in &mut offsets[1..] {
        row.clear();
        row.extend((start..*end).map(|at| (columns[at], Complex64::new(re[at], im.get(at).copied().unwrap_or(0.0)))));
        for repeats in row.chunk_by(|a, b| a.0 == b.0) {
            let sum: Complex64 = repeats.iter().map(|entry| entry.1).sum();
            (columns[kept], re[kept]) = (repeats[0].0, sum.re);
            if let Some(part) = im.get_mut(kept) {
                *part = sum.im;
            }
            kept += usize::from(sum != Complex64::ZERO);
        }
        start = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    re.truncate(kept);
    im.truncate(kept);
}
