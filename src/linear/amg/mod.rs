//! Smoothed-aggregation multigrid, with Chebyshev smoothing and a direct solve on the coarsest level.

mod coarsen;

use std::sync::Arc;

use fearless_simd::prelude::*;

use super::direct::{Factors, Symbolic};
use super::{Cost, Effort, Failure, Interrupt, Inverse};
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{Float, LANES, Scalar, load, splat, times, vectorized};
use crate::kernels::panel::{Row, convert, for_tasks, update_rows};
pub use coarsen::NearKernel;

type Block<T> = Buffer<[<T as Scalar>::Part; LANES]>;

/// Coarsening stops here. A finer last level resolves more of the waves near the pole.
const COARSE_ENOUGH: usize = 1500;

struct Level<T: Scalar> {
    matrix: Csr<T>,
    inverse_diagonal: Vec<T>,
    /// The damping factors of two Jacobi sweeps that together make a Chebyshev polynomial.
    dampings: [f64; 2],
    prolongation: Csr<T::Part>,
    restriction: Csr<T::Part>,
    side: Block<T>,
    solution: Block<T>,
    spare: Block<T>,
}

pub struct Multigrid<T: Scalar> {
    levels: Vec<Level<T>>,
    coarsest: Factors<T>,
    coarsest_side: Block<T>,
    /// The matrix that was given is the real one times this.
    factor: f64,
}

/// Sets each row of `$target` to a vector expression.
macro_rules! each_row {
    ($target:expr, |$simd:ident, $row:ident, $old:pat_param| $value:expr) => {
        for_tasks($target, |first, part| {
            vectorized!($simd => {
                for ($row, slot) in (first..).zip(part) {
                    let $old = load($simd, slot);
                    $value.store_array(slot);
                }
            })
        })
    };
}

impl<T: Scalar> Multigrid<T> {
    /// Fails unless it finds a level that is small enough to factorize and still resolves the waves.
    pub fn new(
        mut matrix: Csr<T>,
        mut kernel: NearKernel,
        symmetric: bool,
        factor: f64,
        interrupt: &Interrupt,
    ) -> Result<Self, Failure> {
        let (order, mut levels) = (matrix.nrows(), Vec::new());
        while levels.is_empty() || matrix.nrows() > COARSE_ENOUGH {
            let Some(coarsening) = coarsen::coarsen(&matrix, &kernel, levels.len()) else { break };
            // The roots of the Chebyshev polynomial for the upper part of the spectrum of D⁻¹A.
            let (top, bottom) = (coarsening.radius, coarsening.radius / 6.0);
            let dampings =
                [1.0, -1.0].map(|sign| 2.0 / (top + bottom + sign * (top - bottom) * std::f64::consts::FRAC_1_SQRT_2));
            let [side, solution, spare] = [(); 3].map(|()| Buffer::zeroed(matrix.nrows()));
            levels.push(Level {
                matrix: std::mem::replace(&mut matrix, coarsening.matrix),
                inverse_diagonal: coarsening.inverse_diagonal,
                dampings,
                prolongation: coarsening.prolongation,
                restriction: coarsening.restriction,
                side,
                solution,
                spare,
            });
            kernel = coarsening.kernel;
        }
        if levels.is_empty() || interrupt.is_set() {
            return Err(Failure::Unsuitable);
        }
        // Rounding and dropped zeros can leave even a symmetric coarse matrix with an unsymmetric pattern.
        let transpose = matrix.transpose();
        let symbolic = Symbolic::analyse(&[&matrix, &transpose]);
        if symbolic.entries > 150 * order + COARSE_ENOUGH.pow(2) {
            return Err(Failure::Unsuitable);
        }
        let coarsest =
            Factors::new(Arc::new(symbolic), &[&matrix, &transpose][..if symmetric { 1 } else { 2 }], interrupt)?;
        Ok(Self { levels, coarsest, coarsest_side: Buffer::zeroed(matrix.nrows()), factor })
    }

    /// Solves roughly on the first of `levels`, from its side to its solution.
    fn cycle(levels: &mut [Level<T>], coarsest: &mut Factors<T>, coarsest_side: &mut Block<T>) {
        let Some((level, coarser)) = levels.split_first_mut() else { return coarsest.solve(coarsest_side, 1.0) };
        let Level { matrix, inverse_diagonal, dampings, prolongation, restriction, side, solution, spare } = level;
        let (side, solution, spare) = (&**side, &mut **solution, &mut **spare);
        let [first, second] = dampings.map(<T::Part as Float>::narrow);
        let sweep = |target: &mut [[T::Part; LANES]], x: &[[T::Part; LANES]], damping: T::Part| {
            each_row!(target, |simd, row, _| {
                let residual = load(simd, &side[row]) - matrix.row_times(simd, row, x);
                times(simd, inverse_diagonal[row], residual).mul_add(splat(simd, damping), load(simd, &x[row]))
            });
        };
        each_row!(spare, |simd, row, _| (times(simd, inverse_diagonal[row], load(simd, &side[row]))
            * splat(simd, first)));
        sweep(solution, spare, second);
        each_row!(spare, |simd, row, _| (load(simd, &side[row]) - matrix.row_times(simd, row, solution)));
        let coarse_side = coarser.first_mut().map_or(&mut **coarsest_side, |next| &mut *next.side);
        each_row!(coarse_side, |simd, row, _| restriction.row_times(simd, row, spare));
        Self::cycle(coarser, coarsest, coarsest_side);
        let correction = coarser.first().map_or(&**coarsest_side, |next| &*next.solution);
        each_row!(solution, |simd, row, old| (old + prolongation.row_times(simd, row, correction)));
        sweep(spare, solution, second);
        sweep(solution, spare, first);
    }
}

impl<T: Scalar> Inverse for Multigrid<T> {
    fn is_real(&self) -> bool {
        T::PARTS == 1
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        update_rows(&mut self.levels[0].side, |row, _| convert(&panel[row], 1.0));
        Self::cycle(&mut self.levels, &mut self.coarsest, &mut self.coarsest_side);
        let (solution, factor) = (&*self.levels[0].solution, self.factor);
        update_rows(panel, |row, _| convert(&solution[row], factor));
        Effort::default()
    }

    fn cost(&self) -> Cost {
        let entries =
            self.levels.iter().map(|level| 2 * level.matrix.nnz() + level.prolongation.nnz()).sum::<usize>() as f64;
        let coarsest = self.coarsest.cost();
        Cost { setup: coarsest.setup + 25.0 * entries, panel: coarsest.panel + entries * (size_of::<T>() / 4) as f64 }
    }
}
