//! One level's matrix, and Chebyshev smoothing with the inverses of its diagonal blocks.

use fearless_simd::prelude::*;

use crate::kernels::blocks::{Block, block_dot, block_times, inverse, largest, wide_block_dot};
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{Float, LANES, Scalar, load, splat, vectorized};
use crate::kernels::panel::{convert, for_tasks, map_tasks, scramble, sum_rows, update_rows};
use crate::kernels::tall::has_wide_registers;

/// A panel in single precision.
pub type Rows = [[f32; LANES]];

/// A diagonal with a larger inverse, in a matrix of norm 1, is that of a constraint.
const LARGEST_INVERSE: f64 = 1e12;
/// Where D⁻¹A has a larger eigenvalue, the diagonal says little of the matrix.
const LARGEST_RADIUS: f64 = 8.0;
/// The steps of the power method, and the margin on what they find.
const POWER_STEPS: usize = 10;
const POWER_MARGIN: f64 = 1.12;
/// A bound from row sums is taken as it is up to this, which a diagonally dominant matrix meets.
const TIGHT_BOUND: f64 = 2.1;

pub struct Smoother<T, const B: usize> {
    pub matrix: Csr<Block<T, B>>,
    pub inverse_diagonal: Vec<Block<T, B>>,
    /// About the largest eigenvalue of D⁻¹A.
    pub radius: f64,
}

/// Sets the rows of each node of `$target`: `$rows` is computed once for the node, and `$value` for each row.
macro_rules! each_node {
    ($target:expr, |$simd:ident, $node:ident| $rows:expr, |$i:pat_param, $new:ident, $old:pat_param| $value:expr) => {
        for_tasks($target.as_chunks_mut::<B>().0, |first, part| {
            vectorized!($simd => {
                for ($node, slots) in (first..).zip(part) {
                    for (($i, $new), slot) in $rows.into_iter().enumerate().zip(slots) {
                        let $old = load($simd, slot);
                        $value.store_array(slot);
                    }
                }
            })
        })
    };
}

#[inline(always)]
fn row_times<S: Simd, T: Scalar<Part = f32>, const B: usize>(
    simd: S,
    matrix: &Csr<Block<T, B>>,
    node: usize,
    x: &Rows,
) -> [fearless_simd::f32x8<S>; B] {
    let (columns, blocks) = (&matrix.columns[matrix.span(node)], &matrix.values[matrix.span(node)]);
    if (B, T::PARTS) == (3, 1) && has_wide_registers(simd) {
        let rows = wide_block_dot(simd, columns, bytemuck::cast_slice(blocks), x);
        return std::array::from_fn(|i| rows[i]);
    }
    block_dot(simd, columns, blocks, x)
}

#[inline(always)]
fn node_of<S: Simd, const B: usize>(simd: S, rows: &Rows, node: usize) -> [fearless_simd::f32x8<S>; B] {
    let mut loaded = [load(simd, &rows[node * B]); B];
    for i in 1..B {
        loaded[i] = load(simd, &rows[node * B + i]);
    }
    loaded
}

/// target = matrix·x, plus the old target if `accumulate`.
pub fn transfer<const B: usize>(matrix: &Csr<Block<f32, B>>, x: &Rows, target: &mut Rows, accumulate: bool) {
    each_node!(target, |simd, node| row_times(simd, matrix, node, x), |_, new, old| (if accumulate {
        old + new
    } else {
        new
    }));
}

impl<T: Scalar<Part = f32>, const B: usize> Smoother<T, B> {
    /// Gives the matrix back if Jacobi's method cannot smooth with it.
    pub fn new(matrix: Csr<Block<T, B>>) -> Result<Self, Csr<Block<T, B>>> {
        let inverse_diagonal: Vec<_> = matrix.diagonal().iter().map(inverse).collect();
        let is_moderate = |block: &Block<T, B>| block.as_flattened().iter().all(|x| x.size().widen() < LARGEST_INVERSE);
        if !inverse_diagonal.iter().all(is_moderate) {
            return Err(matrix);
        }
        let mut smoother = Self { matrix, inverse_diagonal, radius: 0.0 };
        smoother.radius = smoother.spectral_radius();
        if smoother.radius < LARGEST_RADIUS { Ok(smoother) } else { Err(smoother.matrix) }
    }

    /// A slight overestimate, by the power method and capped by the row sums.
    fn spectral_radius(&self) -> f64 {
        let row_sum = |node: usize| {
            largest(&self.inverse_diagonal[node]) * self.matrix.row(node).map(|entry| largest(&entry.1)).sum::<f64>()
        };
        let sums = || map_tasks(self.matrix.nrows(), |nodes| nodes.map(row_sum).fold(0.0, f64::max));
        let bound = if B == 1 { sums().into_iter().fold(0.0, f64::max) } else { f64::INFINITY };
        if bound < TIGHT_BOUND {
            return bound;
        }
        let [mut x, mut previous] = [(); 2].map(|()| Buffer::<[f32; LANES]>::zeroed(B * self.matrix.nrows()));
        update_rows(&mut x, |row, _| scramble(row as u64).to_le_bytes().map(|byte| f32::from(byte) - 127.5));
        for _ in 0..POWER_STEPS {
            std::mem::swap(&mut x, &mut previous);
            let source = &*previous;
            each_node!(
                x,
                |simd, node| block_times(
                    simd,
                    &self.inverse_diagonal[node],
                    row_times(simd, &self.matrix, node, source)
                ),
                |_, new, _| new
            );
        }
        let square = |x: &Rows| sum_rows(x.len(), |row| convert(&x[row], 1.0).map(|x: f64| x * x)).iter().sum::<f64>();
        bound.min(POWER_MARGIN * (square(&x) / square(&previous)).sqrt())
    }

    /// The damping factors of Jacobi sweeps that together make a Chebyshev polynomial of the fourth kind. Lottes showed
    /// that it minimizes the two-level bound, and it needs no lower end of the spectrum of D⁻¹A.
    pub fn dampings(&self, degree: usize) -> Vec<f32> {
        let angle = |root: usize| std::f64::consts::PI * root as f64 / (degree as f64 + 0.5);
        (1..=degree).rev().map(|root| (2.0 / (self.radius * (1.0 - angle(root).cos()))) as f32).collect()
    }

    /// A sweep from zero.
    pub fn start(&self, side: &Rows, damping: f32, target: &mut Rows) {
        each_node!(
            target,
            |simd, node| block_times(simd, &self.inverse_diagonal[node], node_of(simd, side, node)),
            |_, step, _| (step * splat(simd, damping))
        );
    }

    pub fn sweep(&self, side: &Rows, x: &Rows, damping: f32, target: &mut Rows) {
        each_node!(
            target,
            |simd, node| block_times(simd, &self.inverse_diagonal[node], self.residual_of(simd, side, x, node)),
            |i, step, _| step.mul_add(splat(simd, damping), load(simd, &x[node * B + i]))
        );
    }

    pub fn residual(&self, side: &Rows, x: &Rows, target: &mut Rows) {
        each_node!(target, |simd, node| self.residual_of(simd, side, x, node), |_, new, _| new);
    }

    #[inline(always)]
    fn residual_of<S: Simd>(&self, simd: S, side: &Rows, x: &Rows, node: usize) -> [fearless_simd::f32x8<S>; B] {
        let mut rows = row_times(simd, &self.matrix, node, x);
        for (i, row) in rows.iter_mut().enumerate() {
            *row = load(simd, &side[node * B + i]) - *row;
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweeps_make_a_chebyshev_polynomial_of_the_fourth_kind() {
        let matrix = Csr { ncols: 1, offsets: vec![0, 1], columns: vec![0], values: vec![[[1.0_f32]]] };
        let smoother = Smoother { matrix, inverse_diagonal: vec![[[1.0]]], radius: 2.5 };
        for (degree, angle) in (1..=5).flat_map(|degree| [0.1, 0.7, 1.2, 1.5].map(|angle: f64| (degree, angle))) {
            let (eigenvalue, odd) = (smoother.radius * angle.sin().powi(2), (2 * degree + 1) as f64);
            let left: f64 =
                smoother.dampings(degree).iter().map(|&damping| 1.0 - f64::from(damping) * eigenvalue).product();
            assert!((left - (odd * angle).sin() / (odd * angle.sin())).abs() < 1e-5, "degree {degree} at {angle}");
        }
    }
}
