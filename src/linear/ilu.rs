//! Incomplete LU with no fill, and the diagonal alone.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::{Cost, Effort, Failure, Inverse};
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{Scalar, load, sparse_dot, times, vectorized};
use crate::kernels::panel::{Row, for_tasks};

/// A pivot smaller than this, in a matrix of norm 1, would make the preconditioner useless.
const SMALLEST_PIVOT: f64 = 1e-13;

pub struct Ilu<T> {
    /// Each row holds its entries of L, its inverse pivot and its entries of U, in the order of elimination.
    factors: Csr<T>,
    pivot_at: Vec<usize>,
    /// The rows in the order of elimination.
    order: Vec<usize>,
}

impl<T: Scalar<Part = f64>> Ilu<T> {
    pub fn new(mut factors: Csr<T>) -> Result<Self, Failure> {
        let rows = factors.nrows();
        // Last come the rows that touch very many others, which would make the work quadratic and drop much fill,
        // and the constraints, which get a pivot only from the others.
        let diagonal = factors.diagonal();
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_by_key(|&row| (diagonal[row].size() < SMALLEST_PIVOT, factors.span(row).len() > 10 * rows.isqrt()));
        let mut step_of = vec![0; rows];
        order.iter().enumerate().for_each(|(step, &row)| step_of[row] = step);

        let (mut pivot_at, mut slot_of, mut entries) = (vec![0; rows], vec![usize::MAX; rows], Vec::new());
        for &row in &order {
            let span = factors.span(row);
            entries.clear();
            entries.extend(factors.row(row));
            entries.sort_unstable_by_key(|entry| step_of[entry.0 as usize]);
            for (at, &(column, value)) in span.clone().zip(&entries) {
                (factors.columns[at], factors.values[at], slot_of[column as usize]) = (column, value, at);
            }
            pivot_at[row] = slot_of[row];
            for at in span.start..pivot_at[row] {
                let earlier = factors.columns[at] as usize;
                let multiplier = factors.values[at] * factors.values[pivot_at[earlier]];
                factors.values[at] = multiplier;
                for source in pivot_at[earlier] + 1..factors.offsets[earlier + 1] {
                    let (target, value) = (slot_of[factors.columns[source] as usize], factors.values[source]);
                    if span.contains(&target) {
                        factors.values[target] -= multiplier * value;
                    }
                }
            }
            let pivot = &mut factors.values[pivot_at[row]];
            if !(SMALLEST_PIVOT..f64::INFINITY).contains(&pivot.size()) {
                return Err(Failure::Unsuitable);
            }
            *pivot = T::one() / *pivot;
        }
        Ok(Self { factors, pivot_at, order })
    }
}

impl<T: Scalar<Part = f64>> Inverse for Ilu<T> {
    fn is_real(&self) -> bool {
        T::PARTS == 1
    }

    fn apply(&mut self, x: &mut [Row]) -> Effort {
        let Csr { offsets, columns, values, .. } = &self.factors;
        vectorized!(simd => {
            for &row in &self.order {
                let lower = offsets[row]..self.pivot_at[row];
                (load(simd, &x[row]) - sparse_dot(simd, &columns[lower.clone()], &values[lower], x)).store_array(&mut x[row]);
            }
            for &row in self.order.iter().rev() {
                let upper = self.pivot_at[row] + 1..offsets[row + 1];
                let rest = load(simd, &x[row]) - sparse_dot(simd, &columns[upper.clone()], &values[upper], x);
                times(simd, values[self.pivot_at[row]], rest).store_array(&mut x[row]);
            }
        });
        Effort::default()
    }

    fn cost(&self) -> Cost {
        Cost { setup: 40.0 * self.factors.nnz() as f64, panel: 3.0 * self.factors.nnz() as f64 }
    }
}

pub struct Jacobi<T> {
    inverse_diagonal: Vec<T>,
}

impl<T: Scalar<Part = f64>> Jacobi<T> {
    /// Rows with no diagonal are left alone.
    pub fn new(matrix: &Csr<T>) -> Self {
        let invert = |entry: T| {
            if entry.size() < SMALLEST_PIVOT { T::one() } else { T::from_complex(Complex64::inv(&entry.to_complex())) }
        };
        Self { inverse_diagonal: matrix.diagonal().into_iter().map(invert).collect() }
    }
}

impl<T: Scalar<Part = f64>> Inverse for Jacobi<T> {
    fn is_real(&self) -> bool {
        T::PARTS == 1
    }

    fn apply(&mut self, x: &mut [Row]) -> Effort {
        let inverse_diagonal = &self.inverse_diagonal;
        for_tasks(x, |first, part| {
            vectorized!(simd => {
                for (row, &inverse) in part.iter_mut().zip(&inverse_diagonal[first..]) {
                    times(simd, inverse, load(simd, row)).store_array(row);
                }
            });
        });
        Effort::default()
    }

    fn cost(&self) -> Cost {
        Cost { setup: 50.0 * self.inverse_diagonal.len() as f64, panel: 4.0 * self.inverse_diagonal.len() as f64 }
    }
}
