//! From a file's entries to compressed rows, by a counting sort.

use std::cmp::Ordering;
use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use super::entries::Entries;
use super::error::ReadError;
use super::format::{ROUNDING, Symmetry};
use super::scan::Scanned;
use crate::{SparseMatrix, Values};

/// Every task passes over all the entries, so more tasks than this would only wait for memory.
const MAX_TASKS: usize = 4;
const MIN_ENTRIES_PER_TASK: usize = 1 << 15;

/// Whether the entries of a file that needs only one triangle lie in both.
pub fn has_both_triangles(file: &Scanned) -> bool {
    file.format.symmetry != Symmetry::General && file.survey.below && file.survey.above
}

/// Whether a file lists just the entries of its matrix, in the order of compressed rows.
fn is_ready(file: &Scanned) -> bool {
    file.format.symmetry == Symmetry::General && file.survey.last_in_order.is_some()
}

/// About the most bytes that [`assemble`] takes for so many rows of a file.
pub fn bytes_to_assemble(file: &Scanned, rows: usize) -> u64 {
    let images = if file.format.symmetry == Symmetry::General { usize::from(!is_ready(file)) } else { 2 };
    let per_entry = size_of::<u32>() + size_of::<f64>() * if file.entries.im.is_empty() { 1 } else { 2 };
    // Two triangles are compressed apart, and then merged into a matrix half their size.
    let halves = if has_both_triangles(file) { 3 } else { 2 };
    (images * file.entries.len() * per_entry * halves / 2 + 2 * rows * size_of::<usize>()) as u64
}

/// Some rows of a file's matrix, with mirror images added, repeats summed and zeros dropped.
pub fn assemble(file: Scanned, rows: Range<usize>, ncols: usize) -> Result<SparseMatrix, ReadError> {
    let symmetry = file.format.symmetry;
    let images = Images { entries: &file.entries, mirror_signs: symmetry.mirror_signs() };
    let is_own = |row: Option<&u32>| row.is_some_and(|&row| rows.contains(&(row as usize)));
    let matrix = if is_ready(&file) && is_own(file.entries.rows.first()) && is_own(file.entries.rows.last()) {
        Ok(of_sorted(file.entries, &rows, ncols))
    } else if has_both_triangles(&file) {
        let lower = images.compress(&rows, ncols, |[row, column]| row >= column);
        let upper = images.compress(&rows, ncols, |[row, column]| row < column);
        merge_triangles(&lower, &upper, rows.start, symmetry)
    } else {
        Ok(images.compress(&rows, ncols, |_| true))
    };
    let checked = matrix.and_then(|matrix| match first_overflow(&matrix, rows.start) {
        Some(position) => Err(format!("the repeats of entry {position:?} overflow when summed")),
        None => Ok(matrix),
    });
    checked.map_err(|cause| ReadError::in_file(file.path, cause))
}

/// Takes over the lists of entries that lie in these rows and need no sorting.
fn of_sorted(
    Entries { rows: listed, mut columns, mut re, mut im }: Entries,
    rows: &Range<usize>,
    ncols: usize,
) -> SparseMatrix {
    let mut offsets = vec![0; rows.len() + 1];
    for (end, row) in (1..).zip(rows.clone()) {
        let start = offsets[end - 1];
        offsets[end] = start + listed[start..].iter().take_while(|&&own| own as usize == row).count();
    }
    columns.shrink_to_fit();
    [&mut re, &mut im].into_iter().for_each(Vec::shrink_to_fit);
    let values = Values { re, im: (!im.is_empty()).then_some(im) };
    SparseMatrix::from_rows(ncols, offsets, columns, values).expect("the parser checked the columns")
}

/// The row and column, counted from 1, of the first entry that is not finite.
pub fn first_overflow(matrix: &SparseMatrix, first_row: usize) -> Option<(usize, usize)> {
    matrix.first_not_finite().map(|(row, column)| (first_row + row, column))
}

/// A file's entries together with their mirror images.
struct Images<'a> {
    entries: &'a Entries,
    mirror_signs: Option<[f64; 2]>,
}

/// The arrays of a run of rows that one task fills.
struct Band<'a> {
    rows: Range<usize>,
    columns: &'a mut [u32],
    re: &'a mut [f64],
    /// Empty for a real matrix.
    im: &'a mut [f64],
}

impl Images<'_> {
    /// Visits what the selected entries put in `rows`, in file order, with rows counted from the first of those.
    #[inline(always)]
    fn for_each(
        &self,
        rows: &Range<usize>,
        select: impl Fn([u32; 2]) -> bool,
        mut visit: impl FnMut(usize, u32, Complex64),
    ) {
        for ([row, column], value) in self.entries.iter().filter(|&(position, _)| select(position)) {
            if rows.contains(&(row as usize)) {
                visit(row as usize - rows.start, column, value);
            }
            if let Some([re, im]) = self.mirror_signs
                && row != column
                && rows.contains(&(column as usize))
            {
                visit(column as usize - rows.start, row, Complex64::new(re * value.re, im * value.im));
            }
        }
    }

    fn compress(&self, rows: &Range<usize>, ncols: usize, select: impl Fn([u32; 2]) -> bool + Sync) -> SparseMatrix {
        let mut offsets = vec![0; rows.len() + 1];
        self.for_each(rows, &select, |row, _, _| offsets[row + 1] += 1);
        let mut total = 0;
        for offset in &mut offsets {
            total += *offset;
            *offset = total;
        }
        let (mut columns, mut re) = (vec![0; total], vec![0.0; total]);
        let mut im = vec![0.0; if self.entries.im.is_empty() { 0 } else { total }];

        let tasks = (total / MIN_ENTRIES_PER_TASK).clamp(1, rayon::current_num_threads().min(MAX_TASKS));
        let mut rest = Band { rows: 0..rows.len(), columns: &mut columns, re: &mut re, im: &mut im };
        let mut bands: Vec<Band> = (1..tasks)
            .map(|task| rest.split_off(offsets.partition_point(|&offset| offset < total / tasks * task), &offsets))
            .collect();
        bands.push(rest);
        let are_distinct = bands.into_par_iter().map(|band| self.fill(band, rows.start, &offsets, &select));
        if !are_distinct.reduce(|| true, |left, right| left && right) {
            sum_repeats(&mut offsets, &mut columns, &mut re, &mut im);
        }
        let values = Values { re, im: (!im.is_empty()).then_some(im) };
        SparseMatrix::from_rows(ncols, offsets, columns, values).expect("the parser checked the columns")
    }

    /// Returns whether no row has a repeat.
    fn fill(&self, band: Band, first_row: usize, offsets: &[usize], select: impl Fn([u32; 2]) -> bool) -> bool {
        let Band { rows, columns, re, im } = band;
        let (offsets, base) = (&offsets[rows.start..=rows.end], offsets[rows.start]);
        let mut next: Vec<usize> = offsets.iter().map(|offset| offset - base).collect();
        self.for_each(&(first_row + rows.start..first_row + rows.end), select, |row, column, value| {
            let at = next[row];
            next[row] += 1;
            (columns[at], re[at]) = (column, value.re);
            if let Some(part) = im.get_mut(at) {
                *part = value.im;
            }
        });
        let (mut sorter, mut are_distinct) = (RowSorter::default(), true);
        for span in offsets.windows(2).map(|ends| ends[0] - base..ends[1] - base) {
            are_distinct &=
                sorter.sort(&mut columns[span.clone()], [&mut re[span.clone()], im.get_mut(span).unwrap_or_default()]);
        }
        are_distinct
    }
}

impl Band<'_> {
    /// Gives away the rows before `end`.
    fn split_off(&mut self, end: usize, offsets: &[usize]) -> Self {
        let rows = std::mem::replace(&mut self.rows.start, end)..end;
        let length = offsets[end] - offsets[rows.start];
        Self {
            rows,
            columns: self.columns.split_off_mut(..length).unwrap_or_default(),
            re: self.re.split_off_mut(..length).unwrap_or_default(),
            im: self.im.split_off_mut(..length).unwrap_or_default(),
        }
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
    columns.shrink_to_fit();
    for parts in [re, im] {
        parts.truncate(kept);
        parts.shrink_to_fit();
    }
}

/// Joins the matrices that the two triangles stand for. Where both have an entry they must agree.
fn merge_triangles(
    lower: &SparseMatrix,
    upper: &SparseMatrix,
    first_row: usize,
    symmetry: Symmetry,
) -> Result<SparseMatrix, String> {
    let mut conflict = None;
    let merged = SparseMatrix::assemble(lower.nrows(), lower.ncols(), |row, entries| {
        entries.extend(lower.row(row));
        let from_lower = entries.len();
        for (column, value) in upper.row(row) {
            let Ok(at) = entries[..from_lower].binary_search_by_key(&column, |entry| entry.0) else {
                entries.push((column, value));
                continue;
            };
            let twin = entries[at].1;
            let difference = (value - twin).norm() / twin.norm();
            if difference.partial_cmp(&ROUNDING).is_none_or(Ordering::is_gt) {
                conflict.get_or_insert((first_row + row + 1, column + 1));
            }
        }
    });
    let Some((row, column)) = conflict else { return Ok(merged) };
    Err(format!(
        "entries ({row}, {column}) and ({column}, {row}) are both given, and they do not fit a {} matrix; keep one \
         triangle, or mark the matrix as general",
        symmetry.name()
    ))
}
