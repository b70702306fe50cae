//! The compact Arnoldi basis: the long vectors of the recurrence.

use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::packing::Packing;
use crate::kernels::combination::{combine_and_finish, combine_rows};
use crate::kernels::dense::Matrix;
use crate::kernels::lanes::{LANES, vectorized};
use crate::kernels::operator::{Operator, Weights, apply_mixed};
use crate::kernels::panel::{Panel, Row, Shelf, fill_random, scramble};
use crate::kernels::sketch::{Sketch, SketchTable};
use crate::kernels::tall::{Tile, ZERO_TILE, multiply, tile_of};
use crate::linear::Fallback;

/// The lower halves Y of all vectors [x; y], both halves of the newest block, and the block being solved for.
pub struct CompactBasis<'a> {
    operator: &'a dyn Operator,
    packing: Packing,
    /// Vectors in a block. They take 2, 4 or 8 lanes.
    block: usize,
    sketch: SketchTable,
    lower: Shelf,
    lower_lanes: usize,
    /// One or two panels for the newest [x y], and last the one for the solve.
    work: Vec<Panel>,
}

impl<'a> CompactBasis<'a> {
    pub fn new(operator: &'a dyn Operator, real: bool, block: usize, sketch: Sketch, work: [Panel; 2]) -> Self {
        let (sketch, lower) = (sketch.tabulate(operator.layout()), Shelf::new(operator.layout().rows));
        let mut basis =
            Self { operator, packing: Packing::of(real), block, sketch, lower, lower_lanes: 0, work: work.into() };
        if basis.lanes() == LANES {
            basis.work.push(Panel::zeroed(operator.layout().rows));
        }
        basis
    }

    pub fn is_real(&self) -> bool {
        self.packing == Packing::Real
    }

    pub fn block(&self) -> usize {
        self.block
    }

    fn lanes(&self) -> usize {
        self.packing.lanes(self.block)
    }

    /// For each term, what takes the lanes of [x y] to `columns` vectors, with one combination for x and one for y.
    fn mixes(&self, weights: [Weights; 2], columns: usize) -> Vec<Mat<f64>> {
        let mix = |factors: [Complex64; 2]| {
            let entry = |i: usize, j| if i % columns == j { factors[i / self.block] } else { Complex64::ZERO };
            self.packing.on_lanes(Mat::from_fn(2 * self.block, columns, entry).as_ref())
        };
        self.operator.terms().iter().map(|term| mix(weights.map(|weights| term.factor(weights)))).collect()
    }

    /// The sketch of the first `count` vectors in the work panels from `first` on.
    fn sketched(&self, first: usize, count: usize) -> Matrix {
        let lanes = self.packing.lanes(count);
        let panels = &self.work[first..][..lanes.div_ceil(LANES)];
        let sketches: Vec<_> = panels.iter().map(|panel| self.sketch.apply(self.operator, panel, lanes)).collect();
        self.packing.read(&sketches, self.sketch.rows, 0..count)
    }

    /// Makes x and y the solutions for two combinations of K, C and M times random vectors. Returns the sketch of [x y].
    pub fn start(&mut self, inverse: &mut Fallback, weights: [Weights; 2], seed: u64) -> Matrix {
        let (mixes, first_row) = (self.mixes(weights, 2 * self.block), self.operator.layout().first_row);
        let lanes = LANES.min(2 * self.lanes());
        let (random, newest) = self.work.split_last_mut().expect("there are work panels");
        let sides = 2 * self.block / newest.len();
        for (index, panel) in newest.iter_mut().enumerate() {
            fill_random(random, first_row, LANES, !seed ^ scramble(index as u64));
            apply_mixed(self.operator, random, &tiles(&mixes, index, index), panel, false);
            inverse.apply(panel, sides, lanes);
        }
        self.sketched(0, 2 * self.block)
    }

    pub fn sketch_of_sides(&self) -> Matrix {
        self.sketched(self.work.len() - 1, self.block)
    }

    /// Replaces the right-hand sides by their solutions, and returns the sketch of these.
    pub fn solve(&mut self, inverse: &mut Fallback) -> Matrix {
        let lanes = self.lanes();
        inverse.apply(self.work.last_mut().expect("there are work panels"), self.block, lanes);
        self.sketch_of_sides()
    }

    /// [x y] ← Y·factors[0] + [x y]·factors[1] + solutions·factors[2], where missing rows count as zeros. Then stores the
    /// new y, and forms the next right-hand sides from one combination on x and one on y.
    pub fn renew(&mut self, factors: [Matrix; 3], weights: [Weights; 2]) {
        let (lanes, taken, mut mixes) = (self.lanes(), self.lower_lanes % LANES, self.mixes(weights, self.block));
        if taken == 0 {
            self.lower.push();
        }
        self.lower_lanes += lanes;
        let (coefficients, halves) = (self.coefficients(factors), self.work.len() - 1);
        let mixture = (halves == 2).then(|| join_products(&mut mixes)).flatten();
        let mut stored = self.lower.panels();
        let targets = self.work.iter_mut().map(|panel| &mut **panel).chain(stored.pop()).collect();
        let sources: Vec<&[Row]> = stored.into_iter().map(|panel| &*panel).collect();
        combine_and_finish(&sources, targets, &coefficients, |panels| {
            let [newest @ .., _, last] = panels else { return };
            match lanes {
                2 => copy_lanes::<2>(newest[0], last, taken),
                4 => copy_lanes::<4>(newest[0], last, taken),
                _ => last.copy_from_slice(newest[1]),
            }
            if let ([x, y], Some([of_x, of_y])) = (newest, &mixture) {
                vectorized!(simd => {
                    multiply(simd, x, of_x, y, false);
                    multiply(simd, last, of_y, y, true);
                });
            }
        });
        let (sides, newest) = self.work.split_last_mut().expect("there are work panels");
        // A local damper leaves most rows alone, so x goes last.
        for (index, panel) in newest.iter().enumerate().rev() {
            apply_mixed(self.operator, panel, &tiles(&mixes, index, 0), sides, index + 1 < halves);
        }
    }

    /// The factors on the lanes of Y without its last panel, of the work panels, and of that last panel.
    fn coefficients(&self, factors: [Matrix; 3]) -> Mat<f64> {
        let (older, work) = ((self.lower.len() - 1) * LANES, self.work.len() * LANES);
        let [stored, newest, solved] = factors.map(|factor| self.packing.on_lanes(factor.as_ref()));
        let (early, late) = stored.split_at_row(older.min(stored.nrows()));
        let mut coefficients = Mat::zeros(older + work + LANES, 2 * self.lanes());
        let parts =
            [(0, early), (older, newest.as_ref()), (older + work - LANES, solved.as_ref()), (older + work, late)];
        for (start, part) in parts {
            coefficients.as_mut().submatrix_mut(start, 0, part.nrows(), part.ncols()).copy_from(part);
        }
        coefficients
    }

    /// Y ← Y·kept, but for the newest block, which stays at the end.
    pub fn compress(&mut self, kept: MatRef<'_, Complex64>) {
        let change = self.packing.on_older_lanes(kept, self.block);
        combine_rows(&[], self.lower.panels(), &change);
        self.lower_lanes = change.ncols();
        self.lower.truncate(self.lower_lanes.div_ceil(LANES));
    }

    /// The real parts of [Y x]·z for each column z, eight to a panel, and the two panels that were lent.
    pub fn into_real_parts(mut self, coordinates: &Matrix) -> (Shelf, [Panel; 2]) {
        // A run that was cut short may hold fewer lanes than its pairs have parts.
        while self.lower.len() * LANES < coordinates.ncols() {
            self.lower.push();
        }
        let (padded, parts) = (self.lower.len() * LANES, self.packing.lanes(1));
        let coefficients = Mat::from_fn(padded + self.lanes(), coordinates.ncols(), |i, j| {
            let lane = if i < padded { i } else { i - padded + self.lower_lanes };
            if (self.lower_lanes..padded).contains(&i) {
                return 0.0;
            }
            let entry = coordinates[(lane / parts, j)];
            if lane % parts == 0 { entry.re } else { -entry.im }
        });
        let mut panels = self.lower.panels();
        panels.push(&mut self.work[0]);
        combine_rows(&[], panels, &coefficients);
        let lent = [(); 2].map(|()| self.work.pop().expect("there are work panels"));
        self.lower.truncate(coordinates.ncols().div_ceil(LANES));
        (self.lower, lent)
    }
}

/// A term that acts on both x and y takes one product instead of two, if y is first replaced by their mixture. Returns
/// what x and y add to that.
fn join_products(mixes: &mut [Mat<f64>]) -> Option<[Tile; 2]> {
    let mut on_y = mixes.iter_mut().filter(|mix| tile_of(mix.as_ref(), 1, 0) != ZERO_TILE);
    let (Some(mix), None) = (on_y.next(), on_y.next()) else { return None };
    let mixture = [0, 1].map(|half| tile_of(mix.as_ref(), half, 0));
    *mix = Mat::from_fn(2 * LANES, LANES, |i, j| f64::from(i == LANES + j));
    Some(mixture)
}

/// Copies the y of a block of `COUNT` lanes to the lanes from `first` on.
fn copy_lanes<const COUNT: usize>(source: &[Row], target: &mut [Row], first: usize) {
    for (target, source) in target.iter_mut().zip(source) {
        target[first..][..COUNT].copy_from_slice(&source[COUNT % LANES..][..COUNT]);
    }
}

fn tiles(mixes: &[Mat<f64>], block_row: usize, block_column: usize) -> Vec<Tile> {
    mixes.iter().map(|mix| tile_of(mix.as_ref(), block_row, block_column)).collect()
}
