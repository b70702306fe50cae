//! The sketches of the recurrence's vectors. They are kept in panels, whose kernels are faster on a narrow block than
//! a general product.

use faer::{MatRef, concat};
use num_complex::Complex64;
use rayon::prelude::*;

use super::packing::Packing;
use crate::kernels::combination::combine;
use crate::kernels::dense::{Matrix, interleave};
use crate::kernels::lanes::{LANES, PAIRS};
use crate::kernels::panel::{Panel, Row};
use crate::kernels::tall::{inner, total};

/// The rows of all panels of a half from which it is worth a thread.
const WORTH_A_THREAD: usize = 1 << 13;

/// Orthonormal columns: the sketch of each x above that of its y.
pub struct Sketches {
    packing: Packing,
    /// The rows of a half.
    rows: usize,
    count: usize,
    halves: [Vec<Panel>; 2],
}

impl Sketches {
    pub fn new(block: &Matrix, real: bool) -> Self {
        let mut sketches =
            Self { packing: Packing::of(real), rows: block.nrows() / 2, count: 0, halves: Default::default() };
        sketches.push(block);
        sketches
    }

    /// Appends a block, whose lanes divide those of a panel.
    pub fn push(&mut self, block: &Matrix) {
        let taken = self.packing.lanes(self.count);
        for (half, panels) in self.halves.iter_mut().enumerate() {
            panels.resize_with(taken / LANES + 1, || Panel::zeroed(self.rows));
            self.packing.write(block.subrows(half * self.rows, self.rows), &mut panels[taken / LANES], taken % LANES);
        }
        self.count += block.ncols();
    }

    /// The sketches of the x from `first` on.
    pub fn upper_from(&self, first: usize) -> Matrix {
        self.packing.read(&self.halves[0], self.rows, first..self.count)
    }

    /// The sketches of these combinations of all x.
    pub fn upper_times(&self, factors: MatRef<'_, Complex64>) -> Matrix {
        let mut results: Vec<Panel> = (0..factors.ncols().div_ceil(PAIRS)).map(|_| Panel::zeroed(self.rows)).collect();
        let coefficients =
            if self.packing == Packing::Real { interleave(factors) } else { self.packing.on_lanes(factors) };
        combine(&self.halves[0], &mut results, &coefficients);
        Packing::Complex.read(&results, self.rows, 0..factors.ncols())
    }

    /// What is left of a block outside their span, and its coordinates within, by two passes of classical Gram–Schmidt.
    pub fn split(&self, block: &Matrix) -> (Matrix, Matrix) {
        let (width, stored) = (block.ncols(), self.halves[0].len() * LANES);
        let mut rest = [0, 1].map(|half| {
            let mut panel = Panel::zeroed(self.rows);
            self.packing.write(block.subrows(half * self.rows, self.rows), &mut panel, 0);
            [panel]
        });
        let mut overlaps = Matrix::zeros(self.count, width);
        for _ in 0..2 {
            let sums = total(self.on_both(&mut rest, |panels, [rest]| {
                inner(&panels.iter().map(|panel| &**panel).collect::<Vec<&[Row]>>(), rest)
            }));
            let found = self.packing.inner_products(&sums, self.count, width);
            let mut coefficients = -self.packing.on_lanes(found.as_ref());
            coefficients.resize_with(stored + LANES, self.packing.lanes(width), |i, j| f64::from(i == stored + j));
            self.on_both(&mut rest, |panels, rest| combine(panels, rest, &coefficients));
            overlaps += found;
        }
        let [upper, lower] = rest.map(|panel| self.packing.read(&panel, self.rows, 0..width));
        (concat![[upper], [lower]], overlaps)
    }

    fn on_both<R: Send>(
        &self,
        block: &mut [[Panel; 1]; 2],
        work: impl Fn(&[Panel], &mut [Panel; 1]) -> R + Sync,
    ) -> Vec<R> {
        let together = if self.rows * self.halves[0].len() < WORTH_A_THREAD { 2 } else { 1 };
        self.halves.par_iter().zip(block).with_min_len(together).map(|(panels, half)| work(panels, half)).collect()
    }

    /// Replaces as many of the first columns as `kept` has rows by its combinations of them.
    pub fn compress(&mut self, kept: MatRef<'_, Complex64>) {
        let newest = self.count - kept.nrows();
        let change = self.packing.on_older_lanes(kept, newest);
        for panels in &mut self.halves {
            combine(&[], panels, &change);
            panels.truncate(change.ncols().div_ceil(LANES));
        }
        self.count = kept.ncols() + newest;
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::kernels::panel::scramble;

    #[test]
    fn columns_stay_orthonormal_however_much_each_block_cancels() {
        for (real, share) in [true, false].into_iter().flat_map(|real| [1.0, 1e-3, 1e-10].map(|share| (real, share))) {
            let random = |rows: usize, seed: usize| {
                let part = |key: usize| scramble((seed << 20 | key) as u64) as i64 as f64 / 9e18;
                let entry = |key: usize| Complex64::new(part(2 * key), if real { 0.0 } else { part(2 * key + 1) });
                Mat::from_fn(rows, 2, |i, j| entry(2 * i + j))
            };
            let mut all = random(200, 0).qr().compute_thin_Q();
            let mut sketches = Sketches::new(&all, real);
            for step in 1..40 {
                let block =
                    &all * random(all.ncols(), step) + random(200, 99 + step) * faer::Scale(Complex64::from(share));
                let (rest, overlaps) = sketches.split(&block);
                assert!((&all * overlaps + &rest - block).norm_max() < 1e-13);
                let new = rest.qr().compute_thin_Q();
                sketches.push(&new);
                all = faer::concat![[all, new]];
            }
            let defect = (all.adjoint() * &all - Matrix::identity(80, 80)).norm_max();
            assert!(defect < 1e-11, "{share}: {defect:e}");
        }
    }
}
