//! The true errors of pairs on the user's problem, and their vectors in the user's units.

use fearless_simd::prelude::*;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::kernels::lanes::{PAIRS, load, splat, vectorized};
use crate::kernels::operator::{Team, apply_mixed, pair_mixes, weights_at};
use crate::kernels::panel::{Panel, Row, map_tasks, scramble};
use crate::kernels::tall::total;
use crate::linear::Backend;
use crate::problem::scaling::Scaling;
use crate::problem::weighted_norm;
use crate::solver::interface::Eigenpair;
use crate::solver::target::RESOLUTION;

/// A value that has settled to the resolution may be off by this share, since its last change understates its error.
const UNCERTAINTY: f64 = 10.0 * RESOLUTION;

#[derive(Clone, Copy)]
pub struct Measured {
    pub value: Complex64,
    pub backward_error: f64,
    pub equilibrated_error: f64,
    pub residual_norm: f64,
}

impl Measured {
    pub fn worst_error(&self) -> f64 {
        self.backward_error.max(self.equilibrated_error)
    }

    pub fn eigenpair(&self, converged: bool) -> Eigenpair {
        // Adding zero turns −0 into 0.
        let eigenvalue = self.value + Complex64::ZERO;
        Eigenpair {
            eigenvalue,
            converged,
            backward_error: self.backward_error,
            residual_norm: self.residual_norm,
            condition: None,
            error_estimate: None,
            uncertainty: UNCERTAINTY * eigenvalue.norm(),
            few_digits: false,
            far_from_normal: false,
            repeats_motion: false,
        }
    }
}

/// Measures the pairs whose equilibrated vectors are in `vectors`.
pub fn measure(backend: &dyn Backend, values: &[Complex64], vectors: &[Row], residuals: &mut Panel) -> Vec<Measured> {
    let scaling = backend.scaling();
    let weights: Vec<_> =
        values.iter().map(|&value| weights_at(value).map(|weight| weight / scaling.size_at(value))).collect();
    apply_mixed(backend, vectors, &pair_mixes(backend.terms(), &weights), residuals, false);
    let mut sums = squares_in_both_units(scaling, vectors, residuals);
    backend.sum(sums.as_flattened_mut());
    let measured = |(pair, &value): (usize, &Complex64)| {
        let [x, r, user_x, user_r] = [0, 1, 2, 3].map(|at| (sums[at][2 * pair] + sums[at][2 * pair + 1]).sqrt());
        let residual_norm = user_r / user_x * scaling.size_at(value);
        let backward_error = residual_norm / weighted_norm(scaling.user_norms, value).max(f64::MIN_POSITIVE);
        Measured { value, backward_error, equilibrated_error: r / x, residual_norm }
    };
    values.iter().enumerate().map(measured).collect()
}

/// The sums of squares of each lane of the vectors and the residuals, and then the same in the user's units.
fn squares_in_both_units(scaling: &Scaling, vectors: &[Row], residuals: &[Row]) -> Vec<Row> {
    total(map_tasks(vectors.len(), |rows| {
        vectorized!(simd => {
            let mut sums = [splat(simd, 0.0); 4];
            for row in rows {
                let ((left, right), x, r) = (scaling.factors_of(row), load(simd, &vectors[row]), load(simd, &residuals[row]));
                for (sum, entries) in sums.iter_mut().zip([x, r, x * right, r * left.recip()]) {
                    *sum = entries.mul_add(entries, *sum);
                }
            }
            sums.map(|sum| sum.to_array()).to_vec()
        })
    }))
}

/// Copies `count` equilibrated vectors into the columns of `target` from `first` on, in the user's units.
pub fn unscale(backend: &dyn Backend, vectors: &[Row], count: usize, target: &mut DMatrix<Complex64>, first: usize) {
    let scaling = backend.scaling();
    let columns = &mut target.as_mut_slice()[first * vectors.len()..][..count * vectors.len()];
    for (row, entries) in vectors.iter().enumerate() {
        let (factor, row) = (scaling.factors_of(row).1, scaling.user_row(row));
        (0..count).for_each(|pair| {
            columns[pair * vectors.len() + row] = Complex64::new(entries[2 * pair], entries[2 * pair + 1]) * factor
        });
    }
}

/// Scales each column to unit length, and turns it so that a fixed weighted sum of its entries is real and positive.
/// Unlike the sign of the largest entry, that does not flip when rounding reorders two entries of equal size.
pub fn normalize(team: &dyn Team, vectors: &mut DMatrix<Complex64>) {
    let first_row = team.layout().first_row;
    for mut column in vectors.column_iter_mut() {
        let mut sums = [0.0; 3];
        for (row, entry) in (first_row..).zip(column.iter()) {
            let weight = f64::from(scramble(row as u64) as u32);
            sums = [sums[0] + entry.norm_sqr(), sums[1] + weight * entry.re, sums[2] + weight * entry.im];
        }
        team.sum(&mut sums);
        let anchor = Complex64::new(sums[1], -sums[2]);
        let factor = if anchor == Complex64::ZERO { Complex64::ONE } else { anchor / anchor.norm() } / sums[0].sqrt();
        column.iter_mut().for_each(|entry| *entry = *entry * factor + Complex64::ZERO);
    }
}

/// Loads columns `first..` of the user's start vectors into a panel, in equilibrated units. Returns how many.
pub fn load_start(backend: &dyn Backend, start: &DMatrix<Complex64>, first: usize, panel: &mut [Row]) -> usize {
    let (count, scaling) = ((start.ncols() - first).min(PAIRS), backend.scaling());
    for (row, entries) in panel.iter_mut().enumerate() {
        let entry = |pair: usize| {
            if pair < count {
                start[(scaling.user_row(row), first + pair)] / scaling.factors_of(row).1
            } else {
                Complex64::ZERO
            }
        };
        *entries = bytemuck::cast(std::array::from_fn::<_, PAIRS, _>(entry));
    }
    count
}
