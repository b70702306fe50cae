//! A level of multigrid with its way to the next, and the cycle through all of them.

use super::smoother::{Rows, Smoother, transfer};
use crate::kernels::blocks::{Block, add_product};
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{LANES, Scalar};
use crate::linear::Cost;
use crate::linear::direct::Factors;

pub struct Level<T, const B: usize> {
    pub smoother: Smoother<T, B>,
    dampings: Vec<f32>,
    /// How often a cycle goes from here to the next level.
    corrections: usize,
    prolongation: Csr<Block<f32, B>>,
    restriction: Csr<Block<f32, B>>,
    pub side: Buffer<[f32; LANES]>,
    pub solution: Buffer<[f32; LANES]>,
    spare: Buffer<[f32; LANES]>,
}

/// Solves roughly on the first of `levels`, from its side to its solution.
pub fn cycle<T: Scalar<Part = f32>, const B: usize>(
    levels: &mut [Level<T, B>],
    coarsest: &mut Factors<T>,
    coarsest_side: &mut Rows,
) {
    let Some((level, coarser)) = levels.split_first_mut() else { return coarsest.solve(coarsest_side, 1.0) };
    level.smoother.start(&level.side, level.dampings[0], &mut level.solution);
    (1..level.dampings.len()).for_each(|root| level.sweep(root));
    for _ in 0..level.corrections {
        level.smoother.residual(&level.side, &level.solution, &mut level.spare);
        let coarse_side = coarser.first_mut().map_or(&mut *coarsest_side, |next| &mut *next.side);
        transfer(&level.restriction, &level.spare, coarse_side, false);
        cycle(coarser, coarsest, coarsest_side);
        let correction = coarser.first().map_or(&*coarsest_side, |next| &*next.solution);
        transfer(&level.prolongation, correction, &mut level.solution, true);
        (0..level.dampings.len()).rev().for_each(|root| level.sweep(root));
    }
}

impl<T: Scalar<Part = f32>, const B: usize> Level<T, B> {
    pub fn new(smoother: Smoother<T, B>, prolongation: Csr<Block<f32, B>>, degree: usize, corrections: usize) -> Self {
        let [side, solution, spare] = [(); 3].map(|()| Buffer::zeroed(B * prolongation.nrows()));
        let (dampings, restriction) = (smoother.dampings(degree), prolongation.transpose_blocks());
        Self { smoother, dampings, corrections, restriction, prolongation, side, solution, spare }
    }

    /// The next level's matrix. Every correction from there is then lengthened by this factor.
    pub fn coarsen(&mut self, overcorrection: f32) -> Csr<Block<T, B>> {
        let coarse = self.galerkin_product();
        self.restriction.values.as_flattened_mut().as_flattened_mut().iter_mut().for_each(|x| *x *= overcorrection);
        coarse
    }

    /// PᵀAP, with a unit diagonal where a column of P is zero.
    fn galerkin_product(&self) -> Csr<Block<T, B>> {
        let (matrix, count) = (&self.smoother.matrix, self.prolongation.ncols);
        let times = |entry: T, weight: f32| T::from_parts(entry.parts().0 * weight, entry.parts().1 * weight);
        let half = Csr::<Block<T, B>>::build(matrix.nrows(), count, 2 * matrix.nnz(), |node, builder| {
            for (middle, block) in matrix.row(node) {
                for (column, weights) in self.prolongation.row(middle as usize) {
                    add_product(builder.at(column), &block, &weights, times);
                }
            }
        });
        Csr::<Block<T, B>>::build(count, count, 60 * count, |node, builder| {
            for (middle, weights) in self.restriction.row(node) {
                for (column, block) in half.row(middle as usize) {
                    add_product(builder.at(column), &weights, &block, |weight, entry| times(entry, weight));
                }
            }
            let own = builder.at(node as u32);
            (0..B).for_each(|i| own[i][i] = if own[i][i].is_zero() { T::one() } else { own[i][i] });
        })
    }

    /// That of a cycle from here, given that of one from the next level.
    pub fn cost(&self, coarser: Cost) -> Cost {
        // The entries of a block share its column and its rows of the panel.
        let smoothing = (B * self.dampings.len() * self.smoother.matrix.nnz()) as f64;
        let (transfers, corrections) = ((B * self.prolongation.nnz()) as f64, self.corrections as f64);
        let entries = smoothing * corrections.midpoint(1.0) + transfers * corrections;
        Cost {
            setup: coarser.setup + 25.0 * (smoothing + transfers),
            panel: corrections * coarser.panel + entries * T::PARTS as f64,
        }
    }

    fn sweep(&mut self, root: usize) {
        self.smoother.sweep(&self.side, &self.solution, self.dampings[root], &mut self.spare);
        std::mem::swap(&mut self.solution, &mut self.spare);
    }
}
