//! A validated quadratic eigenvalue problem.

pub(crate) mod decoupled;
pub(crate) mod equilibrated;
pub(crate) mod family;
mod fields;
pub(crate) mod floating;
pub(crate) mod numbering;
mod part;
mod rayleigh;
pub(crate) mod scaling;
mod source;
pub(crate) mod terms;
#[cfg(test)]
mod tests;

use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::kernels::operator::{Weights, weights_at};
use crate::{Error, SparseMatrix, ensure_thread_pool};

/// The matrices of Q(λ) = λ²M + λC + K: square, of one order, and finite.
#[derive(Debug, Clone)]
pub struct Problem {
    /// K, C and M, so that the index is the power of λ.
    matrices: [SparseMatrix; 3],
    norms: [f64; 3],
    /// Whether each equals its transpose.
    symmetries: [bool; 3],
    /// Where the node of each row lies, if that is known.
    positions: Vec<[f64; 3]>,
}

impl Problem {
    /// Takes references to `nalgebra-sparse` matrices, real or complex in any mix, or [`SparseMatrix`] values.
    ///
    /// # Errors
    /// If a matrix is not square, the orders differ or are zero, or an entry is not finite.
    pub fn new(
        mass: impl Into<SparseMatrix>,
        damping: impl Into<SparseMatrix>,
        stiffness: impl Into<SparseMatrix>,
    ) -> Result<Self, Error> {
        Self::validate([stiffness.into(), damping.into(), mass.into()])
    }

    fn validate(matrices: [SparseMatrix; 3]) -> Result<Self, Error> {
        ensure_thread_pool();
        let order = matrices[0].nrows();
        let all = matrices.each_ref();
        let ((norms, overflows), symmetries): (_, Vec<_>) = rayon::join(
            || (all.map(SparseMatrix::norm_inf), all.map(SparseMatrix::first_not_finite)),
            || matrices.par_iter().map(|matrix| matrix.imbalance(0) == 0).collect(),
        );
        for (((matrix, name), norm), overflow) in matrices.iter().zip(["K", "C", "M"]).zip(norms).zip(overflows) {
            let (rows, columns) = (matrix.nrows(), matrix.ncols());
            let fault = if rows != columns {
                format!("{name} is {rows} by {columns}, and it must be square")
            } else if rows != order {
                format!("{name} has order {rows} and K has order {order}")
            } else if order == 0 {
                "the matrices have order 0".into()
            } else if let Some((row, column)) = overflow {
                format!("entry ({row}, {column}) of {name} is not finite")
            } else if !norm.is_finite() {
                format!("the entries of {name} are so large that a row's sum overflows")
            } else {
                continue;
            };
            return Err(Error::InvalidMatrix(fault));
        }
        Ok(Self { matrices, norms, symmetries: std::array::from_fn(|power| symmetries[power]), positions: Vec::new() })
    }

    /// Tells where the node of each row lies. Multigrid on a solid then has its rotations exactly, and need not learn
    /// them. The eigenvalues do not depend on it.
    ///
    /// # Errors
    /// If there is not one finite point for each row.
    pub fn with_positions(self, positions: Vec<[f64; 3]>) -> Result<Self, Error> {
        if positions.len() != self.order() || !positions.as_flattened().iter().all(|x| x.is_finite()) {
            return Err(Error::InvalidMatrix(format!("each of the {} rows needs one finite position", self.order())));
        }
        Ok(Self { positions, ..self })
    }

    pub(crate) fn positions(&self) -> &[[f64; 3]] {
        &self.positions
    }

    /// The order n.
    pub fn order(&self) -> usize {
        self.matrices[0].nrows()
    }

    /// M.
    pub fn mass(&self) -> &SparseMatrix {
        &self.matrices[2]
    }

    /// C.
    pub fn damping(&self) -> &SparseMatrix {
        &self.matrices[1]
    }

    /// K.
    pub fn stiffness(&self) -> &SparseMatrix {
        &self.matrices[0]
    }

    /// K, C and M: the index is the power of λ.
    pub(crate) fn matrices(&self) -> &[SparseMatrix; 3] {
        &self.matrices
    }

    /// Whether all three matrices are real.
    pub fn is_real(&self) -> bool {
        self.matrices.iter().all(SparseMatrix::is_real)
    }

    /// Whether all three matrices equal their transposes, with no conjugation.
    pub fn is_symmetric(&self) -> bool {
        self.symmetries == [true; 3]
    }

    /// The same for each of K, C and M.
    pub(crate) fn symmetries(&self) -> [bool; 3] {
        self.symmetries
    }

    /// The problem with M, C and K transposed. Its eigenvectors are the conjugates of this one's left eigenvectors.
    pub fn transpose(&self) -> Self {
        let matrices = [0, 1, 2].map(|power| self.matrices[power].transpose());
        Self {
            norms: [0, 1, 2].map(|power| matrices[power].norm_inf()),
            matrices,
            symmetries: self.symmetries,
            positions: self.positions.clone(),
        }
    }

    /// Q(λ)x.
    ///
    /// # Panics
    /// If `x` does not have length n.
    pub fn apply(&self, lambda: Complex64, x: &[Complex64]) -> DVector<Complex64> {
        self.combination(weights_at(lambda), x)
    }

    pub(crate) fn combination(&self, weights: Weights, x: &[Complex64]) -> DVector<Complex64> {
        assert_eq!(x.len(), self.order(), "the vector's length is not the problem's order");
        DVector::from_fn(x.len(), |row, _| {
            let product = |matrix: &SparseMatrix| matrix.row(row).map(|(j, value)| value * x[j]).sum::<Complex64>();
            self.matrices.iter().zip(weights).map(|(matrix, weight)| weight * product(matrix)).sum()
        })
    }

    /// ‖Q(λ)x‖₂ / ((|λ|²‖M‖∞ + |λ|‖C‖∞ + ‖K‖∞) ‖x‖₂).
    ///
    /// # Panics
    /// If `x` does not have length n.
    pub fn backward_error(&self, lambda: Complex64, x: &[Complex64]) -> f64 {
        let length = x.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let size = weighted_norm(self.norms, lambda).max(f64::MIN_POSITIVE);
        self.apply(lambda, x).unscale(size).norm() / length
    }
}

/// |λ|²‖M‖ + |λ|‖C‖ + ‖K‖ from the norms of K, C and M.
pub(crate) fn weighted_norm(norms: [f64; 3], lambda: Complex64) -> f64 {
    let modulus = lambda.norm();
    (norms[2] * modulus + norms[1]) * modulus + norms[0]
}
