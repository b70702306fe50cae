//! A square sparse matrix of PETSc, with its rows split across the ranks.

use std::ffi::c_int;

use num_complex::Complex64;

use super::ffi;
use super::session::Share;
use crate::kernels::panel::Row;
use crate::{Error, SparseMatrix};

pub struct Matrix<'a> {
    pub share: Share<'a>,
    handle: *mut ffi::Matrix,
}

impl<'a> Matrix<'a> {
    /// The matrix with the local rows of `pattern`, and `values` for its entries.
    pub fn new(share: Share<'a>, pattern: &SparseMatrix, values: &[f64]) -> Result<Self, Error> {
        let (order, rows, mut handle) = (share.layout.order, share.layout.rows, std::ptr::null_mut());
        assert_eq!((pattern.nrows(), pattern.ncols(), pattern.nnz()), (rows, order, values.len()));
        let (offsets, columns) = (pattern.offsets().as_ptr(), pattern.columns().as_ptr());
        // SAFETY: a `SparseMatrix` holds valid compressed rows, of the sizes just checked. The shim copies them.
        let code = unsafe {
            ffi::qri_matrix_create(order as i64, rows as i64, offsets, columns, values.as_ptr(), &mut handle)
        };
        share.session.settle(code)?;
        Ok(Self { share, handle })
    }

    /// Zeros stored on the diagonal, where PETSc's preconditioners need an entry.
    pub fn zero_diagonal(share: Share<'a>) -> Result<Self, Error> {
        let layout = share.layout;
        let pattern = SparseMatrix::assemble(layout.rows, layout.order, |row, entries| {
            entries.push((layout.first_row + row, Complex64::ONE));
        });
        Self::new(share, &pattern, &vec![0.0; layout.rows])
    }

    pub fn handle(&self) -> *const ffi::Matrix {
        self.handle
    }

    /// A ← diag(left)·A·diag(right).
    pub fn scale(&mut self, left: &[f64], right: &[f64]) -> Result<(), Error> {
        let (left, right) = (self.complex(left), self.complex(right));
        // SAFETY: both hold this rank's rows.
        Ok(self.share.session.settle(unsafe { ffi::qri_matrix_scale(self.handle, left.as_ptr(), right.as_ptr()) })?)
    }

    /// A ← A + factor·term.
    pub fn add(&mut self, factor: Complex64, term: &Self) -> Result<(), Error> {
        // SAFETY: both handles are live, and PETSc checks that the sizes agree.
        Ok(self.share.session.settle(unsafe { ffi::qri_matrix_add(self.handle, factor.re, factor.im, term.handle) })?)
    }

    /// Tells multigrid that each node has `block` unknowns, and which vectors its coarse levels must hold.
    pub fn set_near_kernel(&mut self, block: usize, vectors: &[Vec<f64>]) -> Result<(), Error> {
        let (count, entries) = (vectors.len(), vectors.concat());
        assert_eq!(entries.len(), count * self.share.layout.rows);
        // SAFETY: `entries` holds this rank's rows of `count` vectors.
        let code =
            unsafe { ffi::qri_matrix_set_near_kernel(self.handle, block as c_int, count as c_int, entries.as_ptr()) };
        Ok(self.share.session.settle(code)?)
    }

    /// The least modulus on the diagonal.
    pub fn smallest_diagonal(&self) -> f64 {
        let mut smallest = 0.0;
        // SAFETY: the handle is live.
        self.share.session.insist(unsafe { ffi::qri_matrix_smallest_diagonal(self.handle, &mut smallest) });
        smallest
    }

    /// The local rows of Ax or Aᵀx.
    pub fn times_vector(&self, transposed: bool, x: &[f64]) -> Vec<Complex64> {
        let (x, mut y) = (self.complex(x), vec![Complex64::ZERO; x.len()]);
        // SAFETY: both hold this rank's rows.
        let code = unsafe { ffi::qri_matrix_times_vector(self.handle, transposed.into(), x.as_ptr(), y.as_mut_ptr()) };
        self.share.session.insist(code);
        y
    }

    /// y = Ax or Aᵀx. If A is real, each complex number of a row carries two real lanes.
    pub fn times_panel(&self, transposed: bool, x: &[Row], y: &mut [Row]) {
        assert_eq!([x.len(), y.len()], [self.share.layout.rows; 2]);
        let (x, y) = (x.as_ptr().cast(), y.as_mut_ptr().cast());
        // SAFETY: both hold this rank's rows, and a row has the layout of four complex numbers.
        self.share.session.insist(unsafe { ffi::qri_matrix_times_panel(self.handle, transposed.into(), x, y) });
    }

    fn complex(&self, vector: &[f64]) -> Vec<Complex64> {
        assert_eq!(vector.len(), self.share.layout.rows);
        vector.iter().map(Complex64::from).collect()
    }
}

impl Drop for Matrix<'_> {
    fn drop(&mut self) {
        // SAFETY: the handle is live and not used again. Solvers hold their own references to the matrix.
        self.share.session.release(|| unsafe { ffi::qri_matrix_destroy(self.handle) });
    }
}
