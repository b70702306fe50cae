//! How the stored vectors differ from the orthonormal ones, where Gram–Schmidt lags as in s-step methods.

use faer::{Accum, Mat, MatRef, Par, linalg::matmul::matmul};
use num_complex::Complex64;

use crate::kernels::dense::{Matrix, product};

/// How much of the older vectors a stored one may keep, in terms of the orthonormal ones and of the stored ones. The
/// second builds up from block to block, and rounding errors grow by up to that factor.
const MOST_SURPLUS: f64 = 3.0;
const MOST_CORRECTION: f64 = 8.0;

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
        let ((older, block), mut squares) = (overlaps.shape(), vec![0.0; overlaps.ncols()]);
        let is_too_much = |&first: &usize| {
            let rows = overlaps.subrows(first, block);
            squares.iter_mut().zip(rows.col_iter()).for_each(|(sum, column)| *sum += column.squared_norm_l2());
            squares.iter().any(|&square| square > MOST_SURPLUS * MOST_SURPLUS)
        };
        let subtracted = (0..older).step_by(block).rev().find(is_too_much).map_or(0, |first| first + block);
        let entry = |i, j| if (subtracted..older).contains(&i) { overlaps[(i, j)] } else { Complex64::ZERO };
        let surplus = Mat::from_fn(older + block, block, entry);
        let correction = -self.stored(surplus.as_ref());
        (2 * subtracted < older && correction.col_iter().all(|column| column.norm_l2() <= MOST_CORRECTION)).then(|| {
            self.corrections.push(correction);
            self.surplus = Some(surplus);
            subtracted
        })
    }

    /// Adds a block that is stored as it should be.
    pub fn push_orthonormal(&mut self) {
        self.surplus = None;
    }
}
