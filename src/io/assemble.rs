//! From a file's entries to compressed rows, by a counting sort.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use num_complex::Complex64;
use rayon::prelude::*;

use super::entries::Entries;
use super::error::ReadError;
use super::format::{ROUNDING, Symmetry};
use super::scan::Scanned;
use super::unsorted::{MIN_ENTRIES_PER_TASK, UnsortedRows};
use crate::SparseMatrix;
use crate::kernels::fetch::prefetch;

/// More tasks than this would only wait for memory.
const MAX_TASKS: usize = 4;
/// The entries whose places are fetched ahead, since mirror images go all over the matrix.
const FETCHED_AT_ONCE: usize = 32;

/// Whether the entries of a file that needs only one triangle lie in both.
pub fn has_both_triangles(file: &Scanned) -> bool {
    file.format.symmetry != Symmetry::General && file.survey.below && file.survey.above
}

/// Whether a file lists just the entries of its matrix, row after row.
fn is_ready(file: &Scanned) -> bool {
    file.format.symmetry == Symmetry::General && file.survey.last_row_in_order.is_some()
}

/// About the most bytes that [`assemble`] takes for so many rows of a file.
pub fn bytes_to_assemble(file: &Scanned, rows: usize) -> u64 {
    let images = if file.format.symmetry == Symmetry::General { usize::from(!is_ready(file)) } else { 2 };
    let per_entry = size_of::<u32>() + size_of::<f64>() * if file.entries.im.is_empty() { 1 } else { 2 };
    // Two triangles are compressed apart, and then merged into a matrix half their size.
    let halves = if has_both_triangles(file) { 3 } else { 2 };
    (images * file.entries.len() * per_entry * halves / 2
        + (1 + tasks_for(&file.entries, rows)) * rows * size_of::<usize>()) as u64
}

/// Some rows of a file's matrix, with mirror images added, repeats summed and zeros dropped.
pub fn assemble(file: Scanned, rows: Range<usize>, ncols: usize) -> Result<SparseMatrix, ReadError> {
    let symmetry = file.format.symmetry;
    let images = Images { entries: &file.entries, mirror_signs: symmetry.mirror_signs() };
    let is_own = |row: Option<&u32>| row.is_some_and(|&row| rows.contains(&(row as usize)));
    let matrix = if is_ready(&file) && is_own(file.entries.rows.first()) && is_own(file.entries.rows.last()) {
        Ok(of_grouped(file.entries, &rows, ncols))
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

/// Takes over the lists of entries that lie in these rows and come row after row.
fn of_grouped(Entries { rows: listed, columns, re, im }: Entries, rows: &Range<usize>, ncols: usize) -> SparseMatrix {
    let mut offsets = vec![0; rows.len() + 1];
    for (end, row) in (1..).zip(rows.clone()) {
        let start = offsets[end - 1];
        offsets[end] = start + listed[start..].iter().take_while(|&&own| own as usize == row).count();
    }
    drop(listed);
    UnsortedRows { offsets, columns, re, im }.into_matrix(ncols)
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

impl Images<'_> {
    /// Visits what the selected entries of a `share` put in `rows`, in file order, with rows counted from the first of those.
    #[inline(always)]
    fn for_each(
        &self,
        share: Range<usize>,
        rows: &Range<usize>,
        select: impl Fn([u32; 2]) -> bool,
        mut visit: impl FnMut(usize, u32, Complex64),
    ) {
        for ([row, column], value) in self.entries.among(share).filter(|&(position, _)| select(position)) {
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

    /// Each task takes a share of the file, and has its own stretch of every row.
    fn compress(&self, rows: &Range<usize>, ncols: usize, select: impl Fn([u32; 2]) -> bool + Sync) -> SparseMatrix {
        let (count, tasks) = (self.entries.len(), tasks_for(self.entries, rows.len()));
        let share = |task: usize| count * task / tasks..count * (task + 1) / tasks;
        let lengths = |task: usize| {
            let mut lengths = vec![0; rows.len()];
            self.for_each(share(task), rows, &select, |row, _, _| lengths[row] += 1);
            lengths
        };
        let mut starts: Vec<Vec<usize>> = (0..tasks).into_par_iter().map(lengths).collect();
        let (mut offsets, mut total) = (vec![0; rows.len() + 1], 0);
        for (row, end) in offsets[1..].iter_mut().enumerate() {
            starts.iter_mut().for_each(|starts| total += std::mem::replace(&mut starts[row], total));
            *end = total;
        }
        // Each place has one writer. The atomics only say so to the compiler, and convert without a copy.
        let columns: Vec<_> = vec![0; total].into_iter().map(AtomicU32::new).collect();
        let [re, im] = [total, if self.entries.im.is_empty() { 0 } else { total }]
            .map(|length| vec![0; length].into_iter().map(AtomicU64::new).collect::<Vec<_>>());
        starts.into_par_iter().enumerate().for_each(|(task, mut next)| {
            let Range { start, end } = share(task);
            for first in (start..end).step_by(FETCHED_AT_ONCE) {
                let [middle, last] = [1, 2].map(|runs| end.min(first + runs * FETCHED_AT_ONCE));
                self.for_each(middle..last, rows, &select, |row, _, _| {
                    prefetch(&columns[next[row]], 0);
                    prefetch(&re[next[row]], 0);
                });
                self.for_each(first..middle, rows, &select, |row, column, value| {
                    let at = next[row];
                    next[row] += 1;
                    columns[at].store(column, Relaxed);
                    re[at].store(value.re.to_bits(), Relaxed);
                    if let Some(part) = im.get(at) {
                        part.store(value.im.to_bits(), Relaxed);
                    }
                });
            }
        });
        let [re, im] = [re, im].map(|parts| parts.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect());
        let columns = columns.into_iter().map(AtomicU32::into_inner).collect();
        UnsortedRows { offsets, columns, re, im }.into_matrix(ncols)
    }
}

/// A task keeps a number for each row, so it needs at least as many entries to be worth its while.
fn tasks_for(entries: &Entries, rows: usize) -> usize {
    (entries.len() / rows.max(MIN_ENTRIES_PER_TASK)).clamp(1, rayon::current_num_threads().min(MAX_TASKS))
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
