//! The sketches of the recurrence's vectors, in real arithmetic where these are real.

use faer::{Mat, MatRef, concat};
use num_complex::Complex64;

use crate::kernels::dense::{Matrix, complex, product, real_part, real_times};

/// Orthonormal columns: the sketch of each x above that of its y.
pub enum Sketches {
    Real(Mat<f64>),
    Complex(Matrix),
}

impl Sketches {
    pub fn new(columns: Matrix, real: bool) -> Self {
        if real { Self::Real(real_part(columns.as_ref())) } else { Self::Complex(columns) }
    }

    /// The sketches of the x from `first` on.
    pub fn upper_from(&self, first: usize) -> Matrix {
        match self {
            Self::Real(all) => complex(all.get(..all.nrows() / 2, first..)),
            Self::Complex(all) => all.get(..all.nrows() / 2, first..).to_owned(),
        }
    }

    /// The sketches of these combinations of all x.
    pub fn upper_times(&self, factors: MatRef<'_, Complex64>) -> Matrix {
        match self {
            Self::Real(all) => real_times(all.get(..all.nrows() / 2, ..), factors),
            Self::Complex(all) => product(all.get(..all.nrows() / 2, ..), factors),
        }
    }

    /// What is left of a block outside their span, and its coordinates within.
    pub fn split(&self, block: Matrix) -> (Matrix, Matrix) {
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

trait Entry: faer::traits::ComplexField<Canonical = Self> + Copy {}

impl Entry for f64 {}
impl Entry for Complex64 {}

fn gram_schmidt<T: Entry>(basis: &Mat<T>, mut block: Mat<T>) -> (Mat<T>, Mat<T>) {
    let mut overlaps = Mat::zeros(basis.ncols(), block.ncols());
    for _ in 0..2 {
        // In this order the product copies the block, and not the basis.
        let pass: Mat<T> = product(block.adjoint(), basis.as_ref()).adjoint().to_owned();
        block -= product(basis.as_ref(), pass.as_ref());
        overlaps += pass;
    }
    (block, overlaps)
}

fn append<T: Entry>(all: &mut Mat<T>, block: &Mat<T>) {
    let (rows, old) = all.shape();
    all.reserve(rows, (old + block.ncols()).next_power_of_two());
    all.resize_with(rows, old + block.ncols(), |i, j| block[(i, j - old)]);
}

fn compressed<T: Entry>(all: &Mat<T>, kept: MatRef<'_, T>) -> Mat<T> {
    let (older, newest) = all.split_at_col(kept.nrows());
    concat![[product(older, kept), newest]]
}
