//! Algebraic multigrid in single precision, on blocks of a node's unknowns.
//!
//! Quadratic elements first go to their corners, and further levels come by smoothed aggregation. Coarsening ends as
//! soon as a level is cheap to factorize.

mod aggregation;
mod level;
mod near_kernel;
mod quadratic;
mod smoother;

use std::sync::Arc;

use super::direct::{Factors, Symbolic};
use super::{Cost, Effort, Failure, Interrupt, Inverse};
use crate::kernels::blocks::Block;
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::graph::{dissection_flops, separator_width};
use crate::kernels::lanes::{LANES, Scalar};
use crate::kernels::panel::{Row, convert, scramble, update_rows};
use level::{Level, cycle};
pub use near_kernel::{NearKernel, learn_rotations, rigid_rotations};
pub use smoother::Smoother;

/// Coarsening stops at this order. A finer last level resolves more of the waves near the pole.
const COARSE_ENOUGH: usize = 1500;
/// It also stops where a factorization takes this many operations for each entry of Q: at aggregates, and at corners,
/// which need no rotations if they are last.
const CHEAP_FACTORIZATION: [f64; 2] = [300.0, 2000.0];
/// The last level's factor may hold this many entries for each row of Q.
const MOST_COARSE_ENTRIES: usize = 150;
/// The degree of the smoother, above aggregates and above corners: for one unknown at a node, and for several. Blocks
/// make a sweep cheap beside the rest of a step, and leave it more to do.
const DEGREES: [[usize; 2]; 2] = [[2, 3], [3, 5]];
/// Vaněk and Míka's overcorrection. Aggregates are stiffer than the level above them, so their correction falls short.
const OVERCORRECTION: f32 = 1.15;
/// The share of the diagonal that the mass term may take on the finest level, and on one of aggregates, whose wide
/// stencils have less diagonal for the same mesh size.
const MOST_INERTIA: [f64; 2] = [0.06, 0.2];

/// From a level to the next.
struct Transfer<const B: usize> {
    prolongation: Csr<Block<f32, B>>,
    /// That of the next.
    kernel: NearKernel,
}

pub struct Multigrid<T: Scalar, const B: usize> {
    levels: Vec<Level<T, B>>,
    coarsest: Factors<T>,
    coarsest_side: Buffer<[f32; LANES]>,
    /// The levels that came by aggregation.
    aggregations: usize,
    lower_modes: usize,
    /// The matrix that was given is the real one times this.
    factor: f64,
}

impl<T: Scalar<Part = f32>, const B: usize> Multigrid<T, B> {
    /// Fails unless it finds a level that is small enough to factorize and still resolves the waves.
    pub fn new(
        finest: Smoother<T, B>,
        mut kernel: NearKernel,
        symmetric: bool,
        factor: f64,
        interrupt: &Interrupt,
    ) -> Result<Self, Failure> {
        let (order, entries) = (B * finest.matrix.nrows(), B * B * finest.matrix.nnz());
        let (mut levels, mut aggregations, mut next) = (Vec::new(), 0, Ok(finest));
        let last = loop {
            let smoother = match next {
                Ok(smoother) if resolves_waves(&smoother.matrix, &kernel, aggregations) => smoother,
                other => break other.map_or_else(|matrix| matrix, |smoother| smoother.matrix),
            };
            let to_corners = levels.is_empty().then(|| quadratic::to_corners(&smoother.matrix, &kernel)).flatten();
            let is_aggregated = to_corners.is_none();
            let Some(step) = to_corners.or_else(|| aggregation::to_aggregates(&smoother, &kernel, aggregations)) else {
                break smoother.matrix;
            };
            let degree = DEGREES[usize::from(!is_aggregated)][usize::from(B > 1)];
            // A W-cycle below the finest level, where a second correction costs little.
            let mut level = Level::new(smoother, step.prolongation, degree, if levels.is_empty() { 1 } else { 2 });
            let coarse = level.coarsen(if is_aggregated { OVERCORRECTION } else { 1.0 });
            levels.push(level);
            (kernel, aggregations) = (step.kernel, aggregations + usize::from(is_aggregated));
            let flops = || dissection_flops(B * separator_width(&coarse.offsets, &coarse.columns));
            let is_cheap = B * coarse.nrows() <= COARSE_ENOUGH
                || flops() <= CHEAP_FACTORIZATION[usize::from(!is_aggregated)] * entries as f64;
            next = if is_cheap || interrupt.is_set() { Err(coarse) } else { Smoother::new(coarse) };
        };
        if levels.is_empty() || interrupt.is_set() {
            return Err(Failure::Unsuitable);
        }
        // Rounding and dropped zeros can leave even a symmetric coarse matrix with an unsymmetric pattern.
        let matrix = last.unblocked();
        let transpose = matrix.transpose();
        let symbolic = Symbolic::analyse(&[&matrix, &transpose]);
        if symbolic.entries > MOST_COARSE_ENTRIES * order + COARSE_ENOUGH.pow(2) {
            return Err(Failure::Unsuitable);
        }
        let (symbolic, sides) = (Arc::new(symbolic), &[&matrix, &transpose][..if symmetric { 1 } else { 2 }]);
        let undamped = (T::PARTS == 2).then(|| inertia_of_real_part(&symbolic, sides, interrupt)).transpose()?;
        let coarsest = Factors::new(symbolic, sides, interrupt)?;
        let lower_modes = undamped.unwrap_or_else(|| coarsest.inertia().negative);
        Ok(Self { levels, coarsest, coarsest_side: Buffer::zeroed(matrix.nrows()), aggregations, lower_modes, factor })
    }

    /// Whether it has aggregates of nodes that can turn.
    pub fn needs_rotations(&self) -> bool {
        B > 1 && self.aggregations > 0
    }

    /// Whether a cycle costs far less than a solve with a factor, as on a scalar problem of low order.
    pub fn is_light(&self) -> bool {
        B == 1 && self.aggregations == self.levels.len()
    }

    /// About the modes below the pole.
    pub fn lower_modes(&self) -> usize {
        self.lower_modes
    }

    pub fn into_finest(mut self) -> Smoother<T, B> {
        self.levels.swap_remove(0).smoother
    }
}

/// Damping spreads each change of sign over the phases of many pivots, so a complex factor shows few of them.
fn inertia_of_real_part<T: Scalar<Part = f32>>(
    symbolic: &Arc<Symbolic>,
    sides: &[&Csr<T>],
    interrupt: &Interrupt,
) -> Result<usize, Failure> {
    let real_part = |side: &&Csr<T>| {
        let values = side.values.iter().map(|entry| entry.parts().0).collect();
        Csr { ncols: side.ncols, offsets: side.offsets.clone(), columns: side.columns.clone(), values }
    };
    let parts: Vec<Csr<f32>> = sides.iter().map(real_part).collect();
    Ok(Factors::inertia_of(symbolic.clone(), &parts.iter().collect::<Vec<_>>(), interrupt)?.negative)
}

/// The force with which a translation of `other` pulls `node` along, beside the node's own stiffness. Each comes with
/// its block in the node's row.
fn pull<T: Scalar, const B: usize>(
    kernel: &NearKernel,
    (node, own): (usize, &Block<T, B>),
    (other, block): (usize, &Block<T, B>),
) -> f64 {
    let along = |i: usize| {
        (block[i][i].to_complex() / own[i][i].to_complex()).re * kernel.constants[other * B + i]
            / kernel.constants[node * B + i]
    };
    -(0..B).map(along).sum::<f64>() / B as f64
}

/// Whether the next level can still represent the waves at the pole. Once the mass term outweighs a few percent of
/// the diagonal there are too few unknowns for each wavelength, and a coarser level does harm.
fn resolves_waves<T: Scalar, const B: usize>(matrix: &Csr<Block<T, B>>, kernel: &NearKernel, depth: usize) -> bool {
    let stride = 1 + usize::from(kernel.paired);
    let sites = matrix.nrows() / stride;
    let inertia = |node: usize| {
        let own = matrix.row(node).find(|entry| entry.0 as usize == node)?.1;
        Some(matrix.row(node).map(|(other, block)| pull(kernel, (node, &own), (other as usize, &block))).sum::<f64>())
    };
    let sampled = (0..sites.min(1000)).map(|sample| scramble(sample as u64) as usize % sites * stride);
    let mut inertias: Vec<f64> = sampled.filter_map(inertia).collect();
    let quartile = inertias.len() / 4;
    *inertias.select_nth_unstable_by(quartile, |a, b| b.total_cmp(a)).1 < MOST_INERTIA[depth.min(1)]
}

impl<T: Scalar<Part = f32>, const B: usize> Inverse for Multigrid<T, B> {
    fn is_real(&self) -> bool {
        T::PARTS == 1
    }

    fn coarse_modes(&self) -> Option<usize> {
        // Aggregates are stiffer than the mesh, and show at most two thirds of its modes.
        Some(if self.aggregations > 0 { 3 * self.lower_modes / 2 } else { self.lower_modes })
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        update_rows(&mut self.levels[0].side, |row, _| convert(&panel[row], 1.0));
        cycle(&mut self.levels, &mut self.coarsest, &mut self.coarsest_side);
        let (solution, factor) = (&*self.levels[0].solution, self.factor);
        update_rows(panel, |row, _| convert(&solution[row], factor));
        Effort::default()
    }

    fn cost(&self) -> Cost {
        self.levels.iter().rev().fold(self.coarsest.cost(), |coarser, level| level.cost(coarser))
    }
}
