//! Gram–Schmidt that reads little of a long basis.
//!
//! The basis measures its own Gram matrix, so its stored columns need only be far from dependent. A short sketch of them
//! tells what to subtract from a new block for that, and most panels of the basis need not be subtracted at all.

use faer::{Mat, Side};
use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::basis::OrthonormalBasis;
use super::dense::{product, real_times};
use super::fetch::prefetch;
use super::lanes::{LANES, vectorized};
use super::operator::Team;
use super::panel::{CHUNK, Panel, Row, chunks, map_tasks, scramble};
use super::tall::{as_matrix, total};

/// The rows of the sketch. It serves a basis of up to a quarter as many vectors.
const ROWS: usize = 512;
/// How much of the stored columns a new unit vector may keep. Rounding errors grow by about the square of this.
const TOLERATED: f64 = 4.0;

/// Invariant: `columns` is S·W, for the stored columns W of a basis.
pub struct SketchedGramSchmidt {
    columns: Mat<f64>,
}

impl SketchedGramSchmidt {
    /// For an empty basis.
    pub fn new() -> Self {
        Self { columns: Mat::zeros(ROWS, 0) }
    }

    /// Follows the basis as it stores the first `lanes` lanes of `block`. The block is sketched anew: the same combination of
    /// the old sketches would multiply their errors by the cancellation, block after block.
    pub fn append(&mut self, team: &dyn Team, block: &[Row], lanes: usize) {
        let (old, new) = (self.columns.ncols(), sketch(team, block));
        self.columns.resize_with(ROWS, old + lanes, |i, j| new[i][j - old]);
    }

    /// Follows the basis as its columns become W·change.
    pub fn compress(&mut self, change: &Mat<f64>) {
        self.columns = product(self.columns.as_ref(), change.as_ref());
    }

    /// Makes the first `lanes` lanes of `block` far from dependent on each other and on the basis. It leaves the block
    /// as it is and returns false where the sketch is too coarse to tell, or a direction may be lost in rounding.
    pub fn separate(&self, team: &dyn Team, basis: &OrthonormalBasis, block: &mut Panel, lanes: usize) -> bool {
        if !(1..=ROWS / 4).contains(&basis.dimension()) {
            return false;
        }
        let (old, new, directions) = (self.columns.as_ref(), sketch(team, block), basis.directions(lanes));
        let new = as_matrix(&new).subcols(0, lanes);
        let distortion = basis.form(&product(old.transpose(), old));
        let Ok(cholesky) = distortion.llt(Side::Lower) else { return false };
        let root = cholesky.L();
        let mut overlaps =
            basis.overlaps(real_times(product(old.transpose(), new).as_ref(), directions.as_ref()).as_ref());
        root.solve_lower_triangular_in_place(&mut overlaps);
        let gram = directions.adjoint() * real_times(product(new.transpose(), new).as_ref(), directions.as_ref());
        let lengths: Vec<f64> = (0..gram.nrows()).map(|j| gram[(j, j)].re.sqrt()).collect();
        if (0..root.nrows()).any(|j| root[(j, j)].re < 0.5)
            || !lengths.iter().all(|length| (1e-150..1e150).contains(length))
        {
            return false;
        }
        let left_over = &gram - overlaps.adjoint() * &overlaps;
        let left_over = Mat::from_fn(gram.nrows(), gram.nrows(), |i, j| left_over[(i, j)] / (lengths[i] * lengths[j]));
        let axes = basis.principal_axes(&left_over).filter(|(squares, _)| squares.iter().all(|&square| square > 1e-9));
        let Some((squares, axes)) = axes else { return false };
        let mixing = Mat::from_fn(gram.nrows(), gram.nrows(), |i, j| axes[(i, j)] / (lengths[i] * squares[j].sqrt()));
        let mut within = overlaps * &mixing;
        root.adjoint().solve_upper_triangular_in_place(&mut within);
        let mut within = basis.stored(within.as_ref());

        // Each panel that stays in the block spares a pass over it.
        let weights = |first: usize| -> Vec<f64> {
            let rows = first..within.nrows().min(first + LANES);
            let weight = |i: usize, j| within[(i, j)].norm_sqr() * old.col(i).squared_norm_l2();
            (0..within.ncols()).map(|j| rows.clone().map(|i| weight(i, j)).sum()).collect()
        };
        let mut panels: Vec<_> = (0..within.nrows()).step_by(LANES).map(|first| (first, weights(first))).collect();
        panels.sort_by(|a, b| a.1.iter().sum::<f64>().total_cmp(&b.1.iter().sum()));
        let mut kept = vec![0.0; within.ncols()];
        for (first, weights) in panels {
            kept.iter_mut().zip(weights).for_each(|(kept, weight)| *kept += weight);
            if kept.iter().any(|&kept| kept > TOLERATED * TOLERATED) {
                break;
            }
            let count = LANES.min(within.nrows() - first);
            within.subrows_mut(first, count).fill(0.0.into());
        }
        basis.subtract(block, &(directions * mixing), &within);
        true
    }
}

/// S·panel. Each chunk of rows is added, with random signs, at a random place in each half of the sketch.
fn sketch(team: &dyn Team, panel: &[Row]) -> Vec<Row> {
    let first_row = team.layout().first_row;
    let mut sums = total(map_tasks(panel.len(), |rows| {
        let sums = &mut *Panel::zeroed(ROWS);
        vectorized!(simd => {
            for chunk in chunks(rows) {
                for (half, sums) in sums.as_chunks_mut::<{ ROWS / 2 }>().0.iter_mut().enumerate() {
                    let mut signs = scramble((2 * (first_row + chunk.start) + half) as u64);
                    let place = scramble(signs) as u32 as usize;
                    for (place, row) in (place..).zip(&panel[chunk.clone()]) {
                        prefetch(row, CHUNK * size_of::<Row>());
                        let sum = &mut sums[place % (ROWS / 2)];
                        let weight = f64::from_bits(std::f64::consts::FRAC_1_SQRT_2.to_bits() | signs << 63);
                        f64x8::load_array_ref(simd, row).mul_add(weight, f64x8::load_array_ref(simd, sum)).store_array(sum);
                        signs >>= 1;
                    }
                }
            }
        });
        sums.to_vec()
    }));
    team.sum(sums.as_flattened_mut());
    sums
}
