//! A validated problem whose rows are split across the ranks.

use super::ffi;
use super::session::{Session, Share, team_from_share};
use crate::kernels::lanes::LANES;
use crate::kernels::operator::Layout;
use crate::problem::decoupled;
use crate::{Error, SparseMatrix, Warning};

/// This rank's rows of M, C and K. Rank 0 holds the first rows, rank 1 the next, and so on. A rank may hold none.
pub struct DistributedProblem<'a> {
    pub(super) share: Share<'a>,
    /// K, C and M, so that the index is the power of λ, as in the next two.
    pub(super) matrices: [SparseMatrix; 3],
    pub(super) symmetric: [bool; 3],
    pub(super) nonzeros: [usize; 3],
    real: bool,
}

impl<'a> DistributedProblem<'a> {
    /// Takes this rank's rows of M, C and K, with all their columns. Collective.
    ///
    /// # Errors
    /// On all ranks, if the parts do not make square matrices of one order, or an entry is not finite.
    pub fn new(session: &'a Session, [mass, damping, stiffness]: [SparseMatrix; 3]) -> Result<Self, Error> {
        let matrices = [stiffness, damping, mass];
        let (rows, counts) = (matrices[0].nrows(), session.counts(matrices[0].nrows()));
        let layout = Layout { order: counts.iter().sum(), first_row: counts[..session.rank()].iter().sum(), rows };
        session.agree(validate(&matrices, layout)).map_err(Error::InvalidMatrix)?;
        let share = Share { session, layout };
        let mut nonzeros = matrices.each_ref().map(|matrix| matrix.nnz() as f64);
        session.sum(&mut nonzeros);
        Ok(Self {
            share,
            symmetric: matrices.each_ref().map(|matrix| is_symmetric(share, matrix)),
            nonzeros: nonzeros.map(|count| count as usize),
            real: !session.anywhere(!matrices.iter().all(SparseMatrix::is_real)),
            matrices,
        })
    }

    /// The order n.
    pub fn order(&self) -> usize {
        self.share.layout.order
    }

    /// The stored entries of M, C and K, over all ranks.
    pub fn nonzeros(&self) -> [usize; 3] {
        [2, 1, 0].map(|power| self.nonzeros[power])
    }

    /// Whether all three matrices are real.
    pub fn is_real(&self) -> bool {
        self.real
    }

    /// Whether all three matrices equal their transposes, with no conjugation.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric == [true; 3]
    }

    /// What [`crate::io::read_problem`] says of the model, and one share of its rows cannot show. Collective.
    pub fn warnings(&self) -> Vec<Warning> {
        let [stiffness, damping, mass] = &self.matrices;
        decoupled::warning_across(self, [mass, damping, stiffness]).into_iter().collect()
    }
}

team_from_share!(DistributedProblem<'_>);

fn validate(matrices: &[SparseMatrix; 3], Layout { order, first_row, rows }: Layout) -> Result<(), String> {
    for (matrix, name) in matrices.iter().zip(["K", "C", "M"]) {
        if (matrix.nrows(), matrix.ncols()) != (rows, order) {
            let shape = format!("{} by {}", matrix.nrows(), matrix.ncols());
            return Err(format!("a rank's part of {name} is {shape}, and the rows of K call for {rows} by {order}"));
        } else if let Some((row, column, _)) = matrix.entries().find(|entry| !entry.2.is_finite()) {
            return Err(format!("entry ({}, {}) of {name} is not finite", first_row + row + 1, column + 1));
        } else if !matrix.norm_inf().is_finite() {
            return Err(format!("the entries of {name} are so large that a row's sum overflows"));
        }
    }
    let fits = |count: usize| count as i64 <= ffi::qri_max_index();
    if order == 0 {
        Err("the matrices have order 0".into())
    } else if !fits(LANES / 2 * order) {
        Err(format!("order {order} needs a PETSc configured --with-64-bit-indices"))
    } else if !fits(rows + matrices.iter().map(SparseMatrix::nnz).sum::<usize>()) {
        Err("a rank holds more entries than PETSc can index; use more ranks".into())
    } else {
        Ok(())
    }
}

/// Compares 64-bit checksums of the upper and the mirrored lower triangle, so that no entry has to travel. A chance
/// match could cost convergence but not correctness, since residuals are measured with A itself.
fn is_symmetric(share: Share, matrix: &SparseMatrix) -> bool {
    let balance = matrix.imbalance(share.layout.first_row);
    // Sums of 32-bit halves are exact in floating point.
    let mut halves = [balance >> 32, balance & 0xFFFF_FFFF].map(|half| half as f64);
    share.session.sum(&mut halves);
    ((halves[0] as u64) << 32).wrapping_add(halves[1] as u64) == 0
}
