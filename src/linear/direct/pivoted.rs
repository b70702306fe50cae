//! LU with partial pivoting: slow and large, but stable whatever the diagonal holds.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::Perm;
use faer::sparse::linalg::lu::simplicial::{self, SimplicialLu};
use faer::sparse::linalg::{LuError, colamd};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Mat, Par};
use num_complex::Complex64;

use crate::Error;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::LANES;
use crate::kernels::panel::Row;
use crate::linear::{Cost, Effort, Failure, Inverse};

pub struct Pivoted {
    lu: SimplicialLu<usize, Complex64>,
    rows: Perm<usize>,
    columns: Perm<usize>,
    /// The matrix that was factorized is the real one times this.
    factor: f64,
    sides: Mat<Complex64>,
    scratch: MemBuffer,
}

impl Pivoted {
    pub fn new(matrix: &Csr<Complex64>, factor: f64) -> Result<Self, Failure> {
        let (order, by_columns) = (matrix.nrows(), matrix.transpose());
        let indices: Vec<usize> = by_columns.columns.iter().map(|&row| row as usize).collect();
        let pattern = SymbolicSparseColMatRef::new_checked(order, order, &by_columns.offsets, None, &indices);
        let out_of_memory = || {
            Failure::Fatal(Error::Backend("the pivoted factorization ran out of memory; try --method inexact".into()))
        };
        let permutation =
            |forward: Vec<usize>, inverse: Vec<usize>| Perm::new_checked(forward.into(), inverse.into(), order);

        let (mut forward, mut inverse) = (vec![0; order], vec![0; order]);
        let mut scratch = MemBuffer::new(colamd::order_scratch::<usize>(order, order, matrix.nnz()));
        colamd::order(&mut forward, &mut inverse, pattern, Default::default(), MemStack::new(&mut scratch))
            .map_err(|_| out_of_memory())?;
        let columns = permutation(forward, inverse);

        let (mut forward, mut inverse, mut lu) = (vec![0; order], vec![0; order], SimplicialLu::new());
        let mut scratch =
            MemBuffer::new(simplicial::factorize_simplicial_numeric_lu_scratch::<usize, Complex64>(order, order));
        let (values, stack) = (SparseColMatRef::new(pattern, &by_columns.values), MemStack::new(&mut scratch));
        match simplicial::factorize_simplicial_numeric_lu(
            &mut forward,
            &mut inverse,
            &mut lu,
            values,
            columns.as_ref(),
            stack,
        ) {
            Err(LuError::SymbolicSingular { .. }) => return Err(Failure::Singular),
            result => result.map_err(|_| out_of_memory())?,
        }
        let scratch =
            MemBuffer::new(simplicial::solve_in_place_scratch::<usize, Complex64>(order, LANES / 2, Par::Seq));
        let pivoted = Self {
            lu,
            rows: permutation(forward, inverse),
            columns,
            factor,
            sides: Mat::zeros(order, LANES / 2),
            scratch,
        };
        if pivoted.pivots().all(|pivot| pivot.norm_sqr().is_normal()) { Ok(pivoted) } else { Err(Failure::Singular) }
    }

    fn pivots(&self) -> impl Iterator<Item = Complex64> + '_ {
        let upper = self.lu.u_factor_unsorted();
        (0..upper.ncols()).map(move |j| {
            let at = upper.symbolic().row_idx_of_col_raw(j).iter().rposition(|&row| row == j);
            at.map_or(Complex64::ZERO, |at| upper.val_of_col(j)[at])
        })
    }
}

impl Inverse for Pivoted {
    fn is_real(&self) -> bool {
        false
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        let rows: &mut [[Complex64; LANES / 2]] = bytemuck::cast_slice_mut(panel);
        self.sides.copy_from(faer::MatRef::from_row_major_slice(rows.as_flattened(), rows.len(), LANES / 2));
        let stack = MemStack::new(&mut self.scratch);
        self.lu.solve_in_place_with_conj(
            self.rows.as_ref(),
            self.columns.as_ref(),
            Conj::No,
            self.sides.as_mut(),
            Par::Seq,
            stack,
        );
        for (i, row) in rows.iter_mut().enumerate() {
            *row = std::array::from_fn(|j| self.sides[(i, j)] * self.factor);
        }
        Effort::default()
    }

    fn cost(&self) -> Cost {
        let entries = (self.lu.l_factor_unsorted().val().len() + self.lu.u_factor_unsorted().val().len()) as f64;
        Cost { setup: entries * (50.0 + entries / self.lu.nrows() as f64), panel: 6.0 * entries }
    }

    fn log_determinant(&self) -> Option<Complex64> {
        let odd = is_odd(self.rows.arrays().0) != is_odd(self.columns.arrays().0);
        Some(
            log_product(self.pivots().chain(odd.then_some(-Complex64::ONE)))
                - self.lu.nrows() as f64 * self.factor.ln(),
        )
    }
}

fn is_odd(permutation: &[usize]) -> bool {
    let (mut items, mut odd) = (permutation.to_vec(), false);
    for place in 0..items.len() {
        while items[place] != place {
            let home = items[place];
            items.swap(place, home);
            odd = !odd;
        }
    }
    odd
}

/// The logarithm of a product that may be far outside the range of floats.
pub fn log_product(factors: impl Iterator<Item = Complex64>) -> Complex64 {
    let (mut product, mut log_modulus) = (Complex64::ONE, 0.0);
    for factor in factors {
        product *= factor;
        if !(1e-100..1e100).contains(&product.l1_norm()) {
            log_modulus += product.norm().ln();
            product /= product.norm();
        }
    }
    product.ln() + log_modulus
}
