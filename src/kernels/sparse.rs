//! The compact sparse matrix that everything else works on.

use nalgebra::DMatrix;
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};
use num_complex::Complex64;

use super::lanes::vectorized;
use super::panel::{map_tasks, scramble};
use crate::Error;

/// The columns of such a row take a few cache lines.
const SHORT_ROW: usize = 256;

/// The stored entries of a [`SparseMatrix`], row after row.
#[derive(Debug, Clone, PartialEq)]
pub struct Values {
    /// Real parts.
    pub re: Vec<f64>,
    /// Imaginary parts, or `None` for a real matrix.
    pub im: Option<Vec<f64>>,
}

impl Values {
    /// Entry number `index`.
    #[inline]
    pub fn get(&self, index: usize) -> Complex64 {
        Complex64::new(self.re[index], self.im.as_ref().map_or(0.0, |im| im[index]))
    }

    /// The index of the first entry that is infinite or NaN.
    fn first_not_finite(&self) -> Option<usize> {
        let are_finite = |parts: &[f64]| vectorized!(_ => parts.iter().fold(true, |all, part| all & part.is_finite()));
        let is_sound = are_finite(&self.re) && self.im.as_deref().is_none_or(are_finite);
        if is_sound { None } else { (0..self.re.len()).find(|&index| !self.get(index).is_finite()) }
    }
}

/// A matrix in compressed rows, with 32-bit column indices and no imaginary parts unless it has some.
///
/// It converts from the `nalgebra-sparse` formats, real or complex, with [`From`].
#[derive(Debug, Clone, PartialEq)]
pub struct SparseMatrix {
    ncols: usize,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Values,
}

impl SparseMatrix {
    /// The largest number of rows or columns.
    pub const MAX_ORDER: usize = i32::MAX as usize;

    /// Takes compressed rows: row `i` holds entries `offsets[i]..offsets[i + 1]`, by rising column.
    ///
    /// # Errors
    /// If the arrays do not describe such a matrix.
    pub fn from_rows(ncols: usize, offsets: Vec<usize>, columns: Vec<u32>, mut values: Values) -> Result<Self, Error> {
        let count = columns.len();
        let valid = ncols <= Self::MAX_ORDER
            && offsets.first() == Some(&0)
            && offsets.last() == Some(&count)
            && offsets.is_sorted()
            && values.re.len() == count
            && values.im.as_ref().is_none_or(|im| im.len() == count)
            && offsets.windows(2).all(|ends| {
                let row = &columns[ends[0]..ends[1]];
                row.is_sorted_by(|a, b| a < b) && row.last().is_none_or(|&last| (last as usize) < ncols)
            });
        if !valid {
            return Err(Error::InvalidMatrix("the arrays are not compressed rows with rising columns".into()));
        }
        values.im.take_if(|im| im.iter().all(|&part| part == 0.0));
        Ok(Self { ncols, offsets, columns, values })
    }

    /// A matrix with no entries.
    pub fn zeros(nrows: usize, ncols: usize) -> Self {
        Self { ncols, offsets: vec![0; nrows + 1], columns: Vec::new(), values: Values { re: Vec::new(), im: None } }
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.ncols
    }

    /// The number of stored entries, in both triangles.
    pub fn nnz(&self) -> usize {
        self.columns.len()
    }

    /// Where each row starts in [`columns`](Self::columns) and [`values`](Self::values), and then their length.
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    /// The column of each stored entry.
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// The stored entries.
    pub fn values(&self) -> &Values {
        &self.values
    }

    /// Whether no entry has an imaginary part.
    pub fn is_real(&self) -> bool {
        self.values.im.is_none()
    }

    /// The row and column, counted from 1, of the first entry that is infinite or NaN.
    pub(crate) fn first_not_finite(&self) -> Option<(usize, usize)> {
        let at = self.values.first_not_finite()?;
        Some((self.offsets.partition_point(|&offset| offset <= at), self.columns[at] as usize + 1))
    }

    /// The entries of one row as (column, value).
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, Complex64)> + '_ {
        (self.offsets[row]..self.offsets[row + 1]).map(|at| (self.columns[at] as usize, self.values.get(at)))
    }

    /// The columns of one row.
    #[inline]
    pub(crate) fn columns_of(&self, row: usize) -> &[u32] {
        &self.columns[self.offsets[row]..self.offsets[row + 1]]
    }

    /// The entry at this place, which may be a zero that is not stored.
    #[inline]
    pub(crate) fn entry(&self, row: usize, column: usize) -> Complex64 {
        let (columns, column) = (self.columns_of(row), column as u32);
        // A search would wait for memory at each of its steps, and a count streams.
        let at = match columns.len() {
            ..=SHORT_ROW => columns.iter().map(|&other| u32::from(other < column)).sum::<u32>() as usize,
            _ => columns.partition_point(|&other| other < column),
        };
        if columns.get(at) == Some(&column) { self.values.get(self.offsets[row] + at) } else { Complex64::ZERO }
    }

    /// All entries as (row, column, value), row after row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, Complex64)> + '_ {
        (0..self.nrows()).flat_map(|row| self.row(row).map(move |(column, value)| (row, column, value)))
    }

    /// The sum of the moduli in one row.
    pub fn row_sum(&self, row: usize) -> f64 {
        match self.values.im {
            None => self.values.re[self.offsets[row]..self.offsets[row + 1]].iter().map(|value| value.abs()).sum(),
            Some(_) => self.row(row).map(|(_, value)| value.norm()).sum(),
        }
    }

    /// ‖A‖∞, the largest row sum.
    pub fn norm_inf(&self) -> f64 {
        (0..self.nrows()).map(|row| self.row_sum(row)).fold(0.0, f64::max)
    }

    /// Whether A = Aᵀ exactly, with no conjugation, in pattern and values.
    pub fn is_symmetric(&self) -> bool {
        if self.nrows() != self.ncols {
            return false;
        }
        // Going down the rows meets the entries of each mirror row in their stored order. So the part of a row that
        // lies left of the diagonal has been matched before its turn, or else finds no twin.
        let mut mirror = self.offsets.clone();
        (0..self.ncols).all(|row| {
            (mirror[row]..self.offsets[row + 1]).all(|at| {
                let column = self.columns[at] as usize;
                let twin = mirror[column];
                mirror[column] += 1;
                twin < self.offsets[column + 1]
                    && self.columns[twin] as usize == row
                    && self.values.get(twin) == self.values.get(at)
            })
        })
    }

    /// A 64-bit checksum of the entries below the diagonal, less that of the mirrored ones above it, for rows that start
    /// at `first_row`. Over all rows of a symmetric matrix it is zero, and unlike a comparison it reads them in order.
    pub(crate) fn imbalance(&self, first_row: usize) -> u64 {
        self.imbalance_of(first_row, |part| part)
    }

    /// Whether each entry is its mirror image but for signs, as in a skew or a Hermitian matrix.
    pub(crate) fn has_symmetric_moduli(&self) -> bool {
        self.imbalance_of(0, f64::abs) == 0
    }

    fn imbalance_of(&self, first_row: usize, seen: impl Fn(f64) -> f64 + Sync) -> u64 {
        let of_rows = |rows: std::ops::Range<usize>| {
            vectorized!(_ => {
                let mut sum = 0u64;
                for (parts, weight) in std::iter::once(&self.values.re).chain(&self.values.im).zip([1, 3]) {
                    for row in rows.clone() {
                        let own = (first_row + row) as u32;
                        for (&column, &part) in self.columns_of(row).iter().zip(&parts[self.offsets[row]..]) {
                            // A share of the rows may have no imaginary parts where another has.
                            let weight = if weight > 1 && part == 0.0 { 0 } else { weight };
                            let hash = mirrored_hash(own, column, seen(part)).wrapping_mul(weight);
                            sum = sum.wrapping_add(if column < own { hash } else { 0 });
                            sum = sum.wrapping_sub(if column > own { hash } else { 0 });
                        }
                    }
                }
                sum
            })
        };
        map_tasks(self.nrows(), of_rows).into_iter().fold(0, u64::wrapping_add)
    }

    /// Aᵀ, with no conjugation.
    pub fn transpose(&self) -> Self {
        let (offsets, columns, sources) = transposed_pattern(self.ncols, &self.offsets, &self.columns);
        let gather = |parts: &Vec<f64>| sources.iter().map(|&at| parts[at]).collect();
        let values = Values { re: gather(&self.values.re), im: self.values.im.as_ref().map(gather) };
        Self { ncols: self.nrows(), offsets, columns, values }
    }

    /// Σ factor·matrix over `terms`, without the entries that come out zero.
    ///
    /// # Panics
    /// If there is no term, or the shapes differ.
    pub fn linear_combination(terms: &[(Complex64, &Self)]) -> Self {
        let (nrows, ncols) = (terms[0].1.nrows(), terms[0].1.ncols);
        assert!(terms.iter().all(|(_, a)| (a.nrows(), a.ncols) == (nrows, ncols)), "the shapes differ");
        Self::assemble(nrows, ncols, |row, entries| {
            entries.extend(terms.iter().flat_map(|&(factor, a)| a.row(row).map(move |(j, value)| (j, factor * value))));
        })
    }

    /// Builds a matrix from a function that lists each row's (column, value) in any order. Repeats are summed and
    /// zeros dropped.
    ///
    /// # Panics
    /// If a column is out of range, or `ncols` exceeds [`MAX_ORDER`](Self::MAX_ORDER).
    pub fn assemble(nrows: usize, ncols: usize, mut list: impl FnMut(usize, &mut Vec<(usize, Complex64)>)) -> Self {
        assert!(ncols <= Self::MAX_ORDER, "too many columns");
        let (mut matrix, mut entries) = (Self::zeros(0, ncols), Vec::new());
        for row in 0..nrows {
            entries.clear();
            list(row, &mut entries);
            entries.sort_by_key(|entry| entry.0);
            for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
                assert!(repeats[0].0 < ncols, "column out of range");
                matrix.push(repeats[0].0, repeats.iter().map(|entry| entry.1).sum());
            }
            matrix.offsets.push(matrix.columns.len());
        }
        matrix
    }

    fn push(&mut self, column: usize, value: Complex64) {
        if value == Complex64::ZERO {
            return;
        }
        let Values { re, im } = &mut self.values;
        if value.im != 0.0 || im.is_some() {
            im.get_or_insert_with(|| vec![0.0; re.len()]).push(value.im);
        }
        re.push(value.re);
        self.columns.push(column as u32);
    }

    /// A copy in the `nalgebra-sparse` format.
    pub fn to_csr(&self) -> CsrMatrix<Complex64> {
        let columns = self.columns.iter().map(|&column| column as usize).collect();
        let values = (0..self.nnz()).map(|at| self.values.get(at)).collect();
        CsrMatrix::try_from_csr_data(self.nrows(), self.ncols, self.offsets.clone(), columns, values)
            .expect("both formats have the same invariants")
    }

    /// A dense copy.
    pub fn to_dense(&self) -> DMatrix<Complex64> {
        DMatrix::from(&self.to_csr())
    }
}

/// Σ |values[j]| · x[columns[j]], in four sums to hide the latency of one.
#[inline(always)]
pub(crate) fn moduli_dot(columns: &[u32], values: &[f64], x: &[f64]) -> f64 {
    let ((column_groups, last_columns), (groups, last)) = (columns.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (columns, values) in column_groups.iter().zip(groups) {
        (0..4).for_each(|at| sums[at] += values[at].abs() * x[columns[at] as usize]);
    }
    let rest: f64 = last_columns.iter().zip(last).map(|(&column, value)| value.abs() * x[column as usize]).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

/// A hash of an entry that is the same for its mirror image.
#[inline(always)]
pub(crate) fn mirrored_hash(row: u32, column: u32, value: f64) -> u64 {
    let place = u64::from(row.min(column)) << 32 | u64::from(row.max(column));
    // Adding zero turns −0 into 0.
    scramble(place.wrapping_mul(0xD1B5_4A32_D192_ED03) ^ (value + 0.0).to_bits())
}

/// The offsets and columns of a transposed pattern, and where each of its entries came from.
pub(crate) fn transposed_pattern(
    ncols: usize,
    offsets: &[usize],
    columns: &[u32],
) -> (Vec<usize>, Vec<u32>, Vec<usize>) {
    let mut starts = vec![0; ncols + 1];
    for &column in columns {
        starts[column as usize + 1] += 1;
    }
    for column in 0..ncols {
        starts[column + 1] += starts[column];
    }
    let (mut next, mut rows, mut sources) = (starts.clone(), vec![0; columns.len()], vec![0; columns.len()]);
    for (row, ends) in offsets.windows(2).enumerate() {
        for at in ends[0]..ends[1] {
            let slot = &mut next[columns[at] as usize];
            (rows[*slot], sources[*slot]) = (row as u32, at);
            *slot += 1;
        }
    }
    (starts, rows, sources)
}

macro_rules! from_nalgebra {
    ($($scalar:ty),*) => {$(
        impl From<&CsrMatrix<$scalar>> for SparseMatrix {
            fn from(matrix: &CsrMatrix<$scalar>) -> Self {
                Self::assemble(matrix.nrows(), matrix.ncols(), |index, entries| {
                    let row = matrix.row(index);
                    entries.extend(row.col_indices().iter().zip(row.values()).map(|(&j, &value)| (j, Complex64::from(value))));
                })
            }
        }

        impl From<&CscMatrix<$scalar>> for SparseMatrix {
            fn from(matrix: &CscMatrix<$scalar>) -> Self {
                Self::from(&CsrMatrix::from(matrix))
            }
        }

        impl From<&CooMatrix<$scalar>> for SparseMatrix {
            fn from(matrix: &CooMatrix<$scalar>) -> Self {
                Self::from(&CsrMatrix::from(matrix))
            }
        }
    )*};
}

from_nalgebra!(f64, Complex64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symmetry_agrees_with_the_transpose_for_every_small_matrix_of_three_values() {
        for code in 0..3_u32.pow(9) {
            let entry = |i: usize, j: usize| Complex64::from(f64::from(code / 3_u32.pow((3 * i + j) as u32) % 3));
            let matrix = SparseMatrix::assemble(3, 3, |i, row| row.extend((0..3).map(|j| (j, entry(i, j)))));
            assert_eq!(matrix.is_symmetric(), matrix == matrix.transpose(), "{matrix:?}");
        }
    }
}
