//! How the stored vectors differ from the orthonormal ones, where Gram–Schmidt lags as in s-step methods.

use faer::{Accum, Mat, MatRef, Par, linalg::matmul::matmul};
use num_complex::Complex64;

use crate::kernels::dense::{Matrix, product};

/// How much of the older vectors a stored one may keep, in terms of the orthonormal ones and of the stored ones. The
/// second builds up from block to block, and rounding errors grow by up to that factor.
const MOST_SURPLUS: f64 = 4.0;
const MOST_CORRECTION: f64 = 16.0;

/// The stored vectors W span what the orthonormal V do, block by block.
#[derive(Default)]
pub struct Lag {
    /// For each block that differs, V − W in terms of the W before it.
    corrections: Vec<Matrix>,
    /// If the newest block differs, W − V in terms of the V before it.
    surplus: Option<Matrix>,
}

impl Lag {
    pub fn surplus(&self) -> Option<&Matrix> {
        self.surplus.as_ref()
    }

    /// The coordinates in W of the vectors V·z.
    pub fn stored(&self, z: MatRef<'_, Complex64>) -> Matrix {
        let mut stored = z.to_owned();
        for correction in self.corrections.iter().take_while(|correction| correction.nrows() < z.nrows()) {
            let (first, block) = correction.shape();
            let (target, own) = (stored.subrows_mut(0, first), z.subrows(first, block));
            matmul(target, Accum::Add, correction, own, Complex64::ONE, Par::Seq);
        }
        stored
    }

    /// The coordinates in the older V of what is left of V·z, once the newest stored block has taken its own.
    pub fn beside_newest(&self, z: MatRef<'_, Complex64>, block: usize) -> Matrix {
        let (earlier, latest) = z.split_at_row(z.nrows() - block);
        self.surplus.as_ref().map_or_else(|| earlier.to_owned(), |surplus| earlier - product(surplus.as_ref(), latest))
    }

    /// Adds a block that keeps as much of its `overlaps` with the older V as is tolerated. Returns how many of the first V
    /// must be subtracted from it all the same, or `None` if that is most of them.
    pub fn push_lagging(&mut self, overlaps: MatRef<'_, Complex64>) -> Option<usize> {
        let (older, block) = overlaps.shape();
        let within = |matrix: MatRef<'_, Complex64>, most: f64| matrix.col_iter().all(|one| one.norm_l2() <= most);
        // Blocks are left in from the latest on. Each adds its own share to the correction.
        let (mut subtracted, mut correction) = (older, Matrix::zeros(older + block, block));
        let mut best = None;
        for first in (0..older).step_by(block).rev() {
            if !within(overlaps.get(first.., ..), MOST_SURPLUS) {
                break;
            }
            let own = overlaps.subrows(first, block);
            let mut rows = correction.subrows_mut(first, block);
            rows -= own;
            if let Some(earlier) = self.corrections.iter().find(|earlier| earlier.nrows() == first) {
                matmul(correction.subrows_mut(0, first), Accum::Add, earlier, own, -Complex64::ONE, Par::Seq);
            }
            if 2 * first < older && within(correction.as_ref(), MOST_CORRECTION) {
                (subtracted, best) = (first, Some(correction.clone()));
            }
        }
        self.corrections.push(best?);
        let entry = |i, j| if (subtracted..older).contains(&i) { overlaps[(i, j)] } else { Complex64::ZERO };
        self.surplus = Some(Mat::from_fn(older + block, block, entry));
        Some(subtracted)
    }

    /// Adds a block that is stored as it should be.
    pub fn push_orthonormal(&mut self) {
        self.surplus = None;
    }
}
