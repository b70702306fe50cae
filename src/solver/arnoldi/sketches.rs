//! The sketches of the recurrence's vectors. They are kept in panels, whose kernels are faster on a narrow block than
//! a general product.

use faer::{MatRef, concat};
use num_complex::Complex64;
use rayon::prelude::*;

use super::packing::Packing;
use crate::kernels::combination::combine;
use crate::kernels::dense::{Matrix, Vector, interleave};
use crate::kernels::lanes::{LANES, PAIRS};
use crate::kernels::panel::{Panel, Row};
use crate::kernels::tall::{ZERO_TILE, inner, total};

/// The rows of all panels of a half from which it is worth a thread.
const WORTH_A_THREAD: usize = 1 << 13;
/// Most of a new block lies along this many panels at either end: the first, which hold the dominant eigenvectors, and
/// the latest, as in a short recurrence.
const END_PANELS: usize = 3;
/// Gram–Schmidt is repeated where it leaves a larger loss of orthogonality.
const TOLERATED_LOSS: f64 = 3e-12;
/// The combinations that are formed at once. Their scratch comes at the peak of a run's memory.
const BATCH: usize = 32;

/// Orthonormal columns: the sketch of each x above that of its y.
pub struct Sketches {
    packing: Packing,
    /// The rows of a half.
    rows: usize,
    count: usize,
    halves: [Vec<Panel>; 2],
    /// The sum of the columns. One inner product with it shows how far a vector is from orthogonal to them all.
    sum: Vector,
}

impl Sketches {
    pub fn new(block: &Matrix, real: bool) -> Self {
        let (rows, sum) = (block.nrows() / 2, Vector::zeros(block.nrows()));
        let mut sketches = Self { packing: Packing::of(real), rows, count: 0, halves: Default::default(), sum };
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
        block.col_iter().for_each(|column| self.sum += column);
    }

    /// The sketches of the x from `first` on.
    pub fn upper_from(&self, first: usize) -> Matrix {
        self.packing.read(&self.halves[0], self.rows, first..self.count)
    }

    /// The sketches of these combinations of all x.
    pub fn upper_times(&self, factors: MatRef<'_, Complex64>) -> Matrix {
        let mut all = Matrix::zeros(self.rows, factors.ncols());
        let mut results: Vec<Panel> =
            (0..BATCH.min(factors.ncols()).div_ceil(PAIRS)).map(|_| Panel::zeroed(self.rows)).collect();
        for first in (0..factors.ncols()).step_by(BATCH) {
            let batch = factors.subcols(first, BATCH.min(factors.ncols() - first));
            let coefficients =
                if self.packing == Packing::Real { interleave(batch) } else { self.packing.on_lanes(batch) };
            combine(&self.halves[0], &mut results, &coefficients);
            all.subcols_mut(first, batch.ncols()).copy_from(Packing::Complex.read(
                &results,
                self.rows,
                0..batch.ncols(),
            ));
        }
        all
    }

    /// What is left of a block outside their span, and its coordinates within, by classical Gram–Schmidt with selective
    /// reorthogonalization.
    pub fn split(&self, block: &Matrix) -> (Matrix, Matrix) {
        let (width, panels) = (block.ncols(), self.halves[0].len());
        let mut rest = [0, 1].map(|half| {
            let mut panel = Panel::zeroed(self.rows);
            self.packing.write(block.subrows(half * self.rows, self.rows), &mut panel, 0);
            [panel]
        });
        let all: Vec<usize> = (0..panels).collect();
        let ends: Vec<usize> = (0..panels).filter(|&at| at < END_PANELS || at + END_PANELS >= panels).collect();
        let overlaps = self.subtract(&ends, &mut rest, width) + self.subtract(&all, &mut rest, width);
        let left = self.joined(&rest, width);
        if ends == all || (left.qr().compute_thin_Q().adjoint() * &self.sum).norm_l2() <= TOLERATED_LOSS {
            return (left, overlaps);
        }
        let overlaps = overlaps + self.subtract(&all, &mut rest, width);
        (self.joined(&rest, width), overlaps)
    }

    /// Takes from a block its parts along the `chosen` panels, and returns their coordinates.
    fn subtract(&self, chosen: &[usize], block: &mut [[Panel; 1]; 2], width: usize) -> Matrix {
        let found = total(self.on_both(block, chosen.len(), |panels, [block]| {
            inner(&chosen.iter().map(|&at| &*panels[at]).collect::<Vec<&[Row]>>(), block)
        }));
        let mut sums = vec![ZERO_TILE; self.halves[0].len()];
        chosen.iter().zip(found.as_chunks().0).for_each(|(&at, &tile)| sums[at] = tile);
        let (overlaps, stored) =
            (self.packing.inner_products(sums.as_flattened(), self.count, width), sums.len() * LANES);
        let mut coefficients = -self.packing.on_lanes(overlaps.as_ref());
        coefficients.resize_with(stored + LANES, self.packing.lanes(width), |i, j| f64::from(i == stored + j));
        self.on_both(block, chosen.len(), |panels, block| combine(panels, block, &coefficients));
        overlaps
    }

    /// The first columns of two halves, one above the other.
    fn joined(&self, halves: &[impl AsRef<[Panel]>; 2], count: usize) -> Matrix {
        let [upper, lower] = halves.each_ref().map(|half| self.packing.read(half.as_ref(), self.rows, 0..count));
        concat![[upper], [lower]]
    }

    /// Runs work that reads so many panels on both halves.
    fn on_both<R: Send>(
        &self,
        block: &mut [[Panel; 1]; 2],
        read: usize,
        work: impl Fn(&[Panel], &mut [Panel; 1]) -> R + Sync,
    ) -> Vec<R> {
        let together = if self.rows * read < WORTH_A_THREAD { 2 } else { 1 };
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
        self.sum = self.joined(&self.halves, self.count) * Vector::ones(self.count);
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
