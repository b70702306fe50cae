//! The one cost model. Its figures are nanoseconds, fitted once to the kernels; only their ratios matter.

use super::sizes::Sizes;
use crate::kernels::lanes::LANES;
use crate::linear::Cost;

/// For each row of a panel on its way into a space: the products with the matrices, and each stored column.
const PRODUCTS_PER_ROW: f64 = 40.0;
const COLUMN_PER_ROW: f64 = 3.0;
/// The same for each vector of a compact Arnoldi basis, which is passed over once and not projected on.
const ARNOLDI_COLUMN_PER_ROW: f64 = 1.5;
/// The small work around each panel or factorization.
const OVERHEAD: f64 = 1e5;
/// For the cube of the order of a dense eigenproblem, real and complex.
const EIGENPROBLEM: [f64; 2] = [2.0, 6.0];
/// A step adds vectors until their cost is this many times that of its projected problem.
const GROWTH_PER_PROJECTION: f64 = 3.0;
/// A solve that takes less for each row is cheap beside the passes over the basis, as on a 2D mesh.
const LIGHT_SOLVE_PER_ROW: f64 = 120.0;
/// What usual runs take for n pairs, as a·n + b: QRI's panels and dimension, and Arnoldi's panels and mean dimension.
const QRI_PANELS: (f64, f64) = (1.5, 6.0);
const QRI_DIMENSION: (f64, f64) = (3.0, 24.0);
const ARNOLDI_PANELS: (f64, f64) = (1.0, 12.0);
const ARNOLDI_DIMENSION: (f64, f64) = (2.0, 12.0);
/// Half the order that a real recurrence reaches for n modes.
const REAL_ARNOLDI_DIMENSION: (f64, f64) = (3.0, 100.0);
/// On an unsymmetric problem QRI projects on the transposes too, and takes more steps among spurious values.
const ONE_SIDED: f64 = 1.5;
/// The projected problems that they solve.
const QRI_PROJECTIONS: (f64, f64) = (0.5, 10.0);
const ARNOLDI_PROJECTIONS: f64 = 2.0;

/// The pairs that one solve of a region may take.
pub const SLICE_SIZES: [usize; 5] = [32, 48, 64, 96, 128];
/// The scans that go with a slice, each with a factorization and about this many panels.
const SCANS_PER_SLICE: (f64, f64) = (2.0, 16.0);

/// What a step's cost depends on.
#[derive(Clone, Copy, Default)]
pub struct Load {
    pub inverse: Cost,
    /// The dimension of the search space.
    pub dimension: usize,
}

#[derive(Clone, Copy)]
pub struct CostModel(pub Sizes);

impl CostModel {
    fn rows(self) -> f64 {
        self.0.order as f64
    }

    /// One panel's way into the space.
    fn panel(self, load: Load) -> f64 {
        let columns = (load.dimension * self.0.lanes_per_vector()) as f64;
        load.inverse.panel + self.rows() * (PRODUCTS_PER_ROW + COLUMN_PER_ROW * columns) + OVERHEAD
    }

    /// The projected problem on a space of this dimension.
    pub fn projected(self, dimension: usize) -> f64 {
        (2.0 * dimension as f64).powi(3) * EIGENPROBLEM[usize::from(!self.0.is_mirrored())]
    }

    /// The vectors for a step: whole panels, and enough that the projected problem is not the main cost.
    pub fn vectors_per_step(self, load: Load) -> usize {
        let balanced = (GROWTH_PER_PROJECTION * self.projected(load.dimension) / self.panel(load)).round().max(1.0);
        let panels = if self.0.free_block { balanced as usize } else { usize::MAX };
        self.0.block.min(panels.saturating_mul(LANES / self.0.lanes_per_vector()))
    }

    /// The panels of one step.
    fn growth(self, load: Load) -> f64 {
        (self.vectors_per_step(load) * self.0.lanes_per_vector()).div_ceil(LANES) as f64 * self.panel(load)
    }

    pub fn step(self, load: Load) -> f64 {
        self.growth(load) + self.projected(load.dimension)
    }

    /// A new inverse, in steps.
    pub fn setup_steps(self, load: Load) -> f64 {
        load.inverse.setup / self.growth(load)
    }

    /// One block of a recurrence of this dimension.
    pub fn arnoldi_block(self, load: Load) -> f64 {
        load.inverse.panel + self.rows() * (PRODUCTS_PER_ROW + ARNOLDI_COLUMN_PER_ROW * load.dimension as f64)
    }

    /// One factorization of a count. Forming Q and checking a solve take as long again.
    pub fn count_sample(self, factor: Cost) -> f64 {
        2.0 * (factor.setup + factor.panel) + OVERHEAD
    }

    /// A solve beside that of a light one.
    pub fn solve_weight(self, inverse: Cost) -> f64 {
        inverse.panel / (LIGHT_SOLVE_PER_ROW * self.rows())
    }

    /// A whole run by QRI with this inverse.
    pub fn run_by_residuals(self, inverse: Cost) -> f64 {
        // About a real shift, each mode shares its two real vectors with its conjugate.
        let conjugates = if self.0.is_mirrored() && self.0.target.shift.im == 0.0 { self.0.target.count } else { 0 };
        let dimension = self.usual(QRI_DIMENSION) as usize - conjugates;
        inverse.setup
            + if self.0.symmetric { 1.0 } else { ONE_SIDED }
                * self.usual(QRI_PANELS)
                * self.panel(Load { inverse, dimension })
            + self.usual(QRI_PROJECTIONS) * self.projected(dimension)
    }

    /// A whole run by the recurrence with this inverse.
    pub fn run_by_arnoldi(self, inverse: Cost) -> f64 {
        let block = self.arnoldi_block(Load { inverse, dimension: self.usual(ARNOLDI_DIMENSION) as usize });
        inverse.setup
            + self.usual(ARNOLDI_PANELS) * block
            + ARNOLDI_PROJECTIONS * self.projected(self.usual(ARNOLDI_DIMENSION) as usize)
    }

    /// A slice of so many pairs, with this exact factor.
    pub fn slice(self, count: usize, inverse: Cost) -> f64 {
        Self(self.0.with_count(count)).run_by_arnoldi(inverse)
    }

    /// The same for so many modes at a real pole. The passes are as many, but the small problem has the conjugates too.
    pub fn real_slice(self, modes: usize, inverse: Cost) -> f64 {
        let costs = Self(self.0.with_count(modes));
        let [usual, real] =
            [ARNOLDI_DIMENSION, REAL_ARNOLDI_DIMENSION].map(|size| self.projected(costs.usual(size) as usize));
        costs.run_by_arnoldi(inverse) + ARNOLDI_PROJECTIONS * (real - usual)
    }

    /// The scans that go with a slice.
    pub fn scans(self, inverse: Cost) -> f64 {
        SCANS_PER_SLICE.0 * (inverse.setup + SCANS_PER_SLICE.1 * self.arnoldi_block(Load { inverse, dimension: 0 }))
    }

    /// The pairs of a slice that make each cheapest, with this exact factor. Without one, the least.
    pub fn slice_size(self, factor: Option<Cost>) -> usize {
        let Some(inverse) = factor else { return SLICE_SIZES[0] };
        let each = |&count: &usize| (self.scans(inverse) + self.slice(count, inverse)) / count as f64;
        SLICE_SIZES.into_iter().min_by(|a, b| each(a).total_cmp(&each(b))).unwrap_or(SLICE_SIZES[0])
    }

    fn usual(self, (slope, base): (f64, f64)) -> f64 {
        slope * self.0.target.count as f64 + base
    }
}
