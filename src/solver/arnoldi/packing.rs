//! How the recurrence's vectors lie in the lanes of panels: a real one in one lane, and a complex one in two.

use std::ops::{Deref, Range};

use faer::{Mat, MatRef, concat};
use num_complex::Complex64;

use crate::kernels::dense::{Matrix, real_part};
use crate::kernels::lanes::LANES;
use crate::kernels::panel::Row;

#[derive(Clone, Copy, PartialEq)]
pub enum Packing {
    Real,
    Complex,
}

impl Packing {
    pub fn of(real: bool) -> Self {
        if real { Self::Real } else { Self::Complex }
    }

    pub fn lanes(self, vectors: usize) -> usize {
        if self == Self::Real { vectors } else { 2 * vectors }
    }

    /// What acts on lanes from the right as `matrix` acts on vectors.
    pub fn on_lanes(self, matrix: MatRef<'_, Complex64>) -> Mat<f64> {
        let on_pairs = |i: usize, j: usize| {
            let Complex64 { re, im } = matrix[(i / 2, j / 2)];
            [[re, im], [-im, re]][i % 2][j % 2]
        };
        match self {
            Self::Real => real_part(matrix),
            Self::Complex => Mat::from_fn(2 * matrix.nrows(), 2 * matrix.ncols(), on_pairs),
        }
    }

    /// The same for a change of basis that leaves the `newest` vectors as they are, at the end.
    pub fn on_older_lanes(self, change: MatRef<'_, Complex64>, newest: usize) -> Mat<f64> {
        let (change, lanes) = (self.on_lanes(change), self.lanes(newest));
        let (rows, columns) = change.shape();
        concat![
            [change, Mat::<f64>::zeros(rows, lanes)],
            [Mat::<f64>::zeros(lanes, columns), Mat::<f64>::identity(lanes, lanes)]
        ]
    }

    /// Some of the vectors that short panels hold.
    pub fn read(self, panels: &[impl Deref<Target = [Row]>], rows: usize, vectors: Range<usize>) -> Matrix {
        let panels: Vec<&[Row]> = panels.iter().map(|panel| &**panel).collect();
        Mat::from_fn(rows, vectors.len(), |i, j| {
            let lane = self.lanes(vectors.start + j);
            let parts = &panels[lane / LANES][i][lane % LANES..];
            Complex64::new(parts[0], if self == Self::Real { 0.0 } else { parts[1] })
        })
    }

    /// Puts vectors into a panel, from this lane on.
    pub fn write(self, vectors: MatRef<'_, Complex64>, panel: &mut [Row], first: usize) {
        for (j, vector) in vectors.col_iter().enumerate() {
            let lane = first + self.lanes(j);
            for (row, entry) in panel.iter_mut().zip(vector.iter()) {
                row[lane] = entry.re;
                if self == Self::Complex {
                    row[lane + 1] = entry.im;
                }
            }
        }
    }

    /// The inner products of so many vectors with so many others, from those of their lanes.
    pub fn inner_products(self, sums: &[Row], left: usize, right: usize) -> Matrix {
        Mat::from_fn(left, right, |i, j| match self {
            Self::Real => sums[i][j].into(),
            Self::Complex => {
                let (re, im) = (&sums[2 * i][2 * j..], &sums[2 * i + 1][2 * j..]);
                Complex64::new(re[0] + im[1], re[1] - im[0])
            }
        })
    }
}
