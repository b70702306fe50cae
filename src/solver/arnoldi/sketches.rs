//! The sketches of the recurrence's vectors, in real arithmetic where these are real.

use faer::{Mat, MatRef, concat};
use num_complex::Complex64;

use crate::kernels::dense::{Matrix, complex, product, real_part, real_times};

/// A block that shrinks by less leaves its new columns orthogonal to 1e-11, and the square of that is below rounding.
const MOST_CANCELLATION: f64 = 1e5;

/// Orthonormal columns: the sketch of each x above that of its y.
pub enum Sketches {
    Real(Columns<f64>),
    Complex(Columns<Complex64>),
}

impl Sketches {
    pub fn new(columns: Matrix, real: bool) -> Self {
        if real { Self::Real(Columns::new(real_part(columns.as_ref()))) } else { Self::Complex(Columns::new(columns)) }
    }

    /// The sketches of the x from `first` on.
    pub fn upper_from(&self, first: usize) -> Matrix {
        match self {
            Self::Real(Columns { all, .. }) => complex(all.get(..all.nrows() / 2, first..)),
            Self::Complex(Columns { all, .. }) => all.get(..all.nrows() / 2, first..).to_owned(),
        }
    }

    /// The sketches of these combinations of all x.
    pub fn upper_times(&self, factors: MatRef<'_, Complex64>) -> Matrix {
        match self {
            Self::Real(Columns { all, .. }) => real_times(all.get(..all.nrows() / 2, ..), factors),
            Self::Complex(Columns { all, .. }) => product(all.get(..all.nrows() / 2, ..), factors),
        }
    }

    /// What is left of a block outside their span, and its coordinates within.
    pub fn split(&mut self, block: Matrix) -> (Matrix, Matrix) {
        match self {
            Self::Real(all) => {
                let (rest, overlaps) = gram_schmidt(all, real_part(block.as_ref()));
                (complex(rest.as_ref()), complex(overlaps.as_ref()))
            }
            Self::Complex(all) => gram_schmidt(all, block),
        }
    }

    pub fn push(&mut self, block: &Matrix) {
        match self {
            Self::Real(all) => append(all, &real_part(block.as_ref())),
            Self::Complex(all) => append(all, block),
        }
    }

    /// Replaces as many of the first columns as `kept` has rows by its combinations of them.
    pub fn compress(&mut self, kept: MatRef<'_, Complex64>) {
        match self {
            Self::Real(all) => *all = compressed(all, real_part(kept).as_ref()),
            Self::Complex(all) => *all = compressed(all, kept),
        }
    }
}

trait Entry: faer::traits::ComplexField<Canonical = Self, Real = f64> + Copy {}

impl Entry for f64 {}
impl Entry for Complex64 {}

pub struct Columns<T> {
    all: Mat<T>,
    /// The inner products of the first so many.
    gram: Mat<T>,
}

impl<T> Columns<T> {
    fn new(all: Mat<T>) -> Self {
        Self { all, gram: Mat::new() }
    }
}

/// Classical Gram–Schmidt. The measured inner products of the columns tell what its second pass would find, so that
/// pass is made only where the first has cancelled many digits.
fn gram_schmidt<T: Entry>(Columns { all, gram }: &mut Columns<T>, mut block: Mat<T>) -> (Mat<T>, Mat<T>) {
    // In this order the product copies the block, and not the basis.
    let overlaps_with = |block: &Mat<T>| -> Mat<T> { product(block.adjoint(), all.as_ref()).adjoint().to_owned() };
    let (known, count, length) = (gram.ncols(), all.ncols(), block.norm_l2());
    let sums = overlaps_with(&concat![[all.get(.., known..), block]]);
    let (new, first) = sums.split_at_col(count - known);
    let (room, rows) = (count.next_multiple_of(64), new.adjoint().to_owned());
    gram.reserve(room, room);
    gram.resize_with(count, count, |i, j| if j >= known { new[(i, j - known)] } else { rows[(i - known, j)] });
    let mut overlaps = first + (first - product(gram.as_ref(), first));
    block -= product(all.as_ref(), overlaps.as_ref());
    let least = block.singular_values().ok().and_then(|values| values.last().copied());
    if least.is_none_or(|least| MOST_CANCELLATION * least < length) {
        let second = overlaps_with(&block);
        block -= product(all.as_ref(), second.as_ref());
        overlaps += second;
    }
    (block, overlaps)
}

fn append<T: Entry>(Columns { all, .. }: &mut Columns<T>, block: &Mat<T>) {
    let (rows, old) = all.shape();
    all.reserve(rows, (old + block.ncols()).next_power_of_two());
    all.resize_with(rows, old + block.ncols(), |i, j| block[(i, j - old)]);
}

fn compressed<T: Entry>(Columns { all, .. }: &Columns<T>, kept: MatRef<'_, T>) -> Columns<T> {
    let (older, newest) = all.split_at_col(kept.nrows());
    Columns::new(concat![[product(older, kept), newest]])
}

#[cfg(test)]
mod tests {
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
            let mut sketches = Sketches::new(all.clone(), real);
            for step in 1..40 {
                let block =
                    &all * random(all.ncols(), step) + random(200, 99 + step) * faer::Scale(Complex64::from(share));
                let (rest, overlaps) = sketches.split(block.clone());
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
