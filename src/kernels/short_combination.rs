//! Linear combinations of a few panels into up to three.
//!
//! All sums of some rows stay in registers and go straight to the targets, so that arithmetic, reading and writing overlap.

use std::ops::Range;

use faer::Mat;
use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};

use super::buffer::Buffer;
use super::fetch::prefetch;
use super::lanes::{HALF, LANES, vectorized};
use super::panel::Row;
use super::tall::{Tile, ZERO_TILE, has_wide_registers, tile_of};

/// More panels side by side are read more slowly than one after another: for whole panels of sums, and for half of one.
const MOST_INPUTS: [usize; 2] = [8, 12];
/// How many bytes ahead each panel is fetched.
const AHEAD: usize = 48 * size_of::<Row>();

pub struct ShortCombination<'a> {
    /// The panels that are read, counted through the sources and then the targets.
    inputs: &'a [usize],
    /// A bit for each input of which only the first half of the lanes enters, as for a narrow block.
    half_read: u32,
    columns: usize,
    /// For each input, a tile for each output.
    tiles: Buffer<Tile>,
}

impl<'a> ShortCombination<'a> {
    /// `None` unless the `inputs` that the coefficients read are few, and the registers hold all that they write.
    pub fn new(coefficients: &Mat<f64>, inputs: &'a [usize]) -> Option<Self> {
        let (columns, outputs) = (coefficients.ncols(), coefficients.ncols().div_ceil(LANES));
        let most_outputs = if vectorized!(simd => has_wide_registers(simd)) { 3 } else { 1 };
        if outputs > most_outputs || inputs.len() > MOST_INPUTS[usize::from(columns <= HALF)] {
            return None;
        }
        let mut tiles = Buffer::zeroed(inputs.len() * outputs);
        for (at, slot) in tiles.iter_mut().enumerate() {
            *slot = tile_of(coefficients.as_ref(), inputs[at / outputs], at % outputs);
        }
        let is_half =
            |at: &usize| tiles[at * outputs..][..outputs].iter().all(|tile| tile[HALF..] == ZERO_TILE[HALF..]);
        let half_read = (0..inputs.len()).filter(is_half).map(|at| 1 << at).sum();
        Some(Self { inputs, half_read, columns, tiles })
    }

    /// Overwrites these rows of the first targets.
    pub fn write(&self, sources: &[&[Row]], targets: &mut [&mut [Row]], rows: Range<usize>) {
        match self.columns.div_ceil(HALF) {
            0 => {}
            1 => vectorized!(simd => self.write_in_groups::<_, f64x4<_>, 8, 1>(simd, sources, targets, rows)),
            2 => vectorized!(simd => if has_wide_registers(simd) {
                self.write_in_groups::<_, f64x8<_>, 8, 1>(simd, sources, targets, rows)
            } else {
                self.write_in_groups::<_, f64x8<_>, 6, 1>(simd, sources, targets, rows)
            }),
            3 | 4 => vectorized!(simd => self.write_in_groups::<_, f64x8<_>, 8, 2>(simd, sources, targets, rows)),
            _ => vectorized!(simd => self.write_in_groups::<_, f64x8<_>, 6, 3>(simd, sources, targets, rows)),
        }
    }

    #[inline(always)]
    fn write_in_groups<S: Simd, V: SimdFloat<S, Element = f64>, const ROWS: usize, const OUTPUTS: usize>(
        &self,
        simd: S,
        sources: &[&[Row]],
        targets: &mut [&mut [Row]],
        rows: Range<usize>,
    ) {
        let tiles = self.tiles.as_chunks().0;
        for group in 0..rows.len() / ROWS {
            self.write_group::<S, V, ROWS, OUTPUTS>(simd, tiles, sources, targets, rows.start + group * ROWS);
        }
        for row in rows.end - rows.len() % ROWS..rows.end {
            self.write_group::<S, V, 1, OUTPUTS>(simd, tiles, sources, targets, row);
        }
    }

    /// The sums take as many lanes as `V` has, and the others become zero.
    #[inline(always)]
    fn write_group<S: Simd, V: SimdFloat<S, Element = f64>, const ROWS: usize, const OUTPUTS: usize>(
        &self,
        simd: S,
        tiles: &[[Tile; OUTPUTS]],
        sources: &[&[Row]],
        targets: &mut [&mut [Row]],
        first: usize,
    ) {
        let mut sums = [[V::splat(simd, 0.0); ROWS]; OUTPUTS];
        for (index, (&input, tiles)) in self.inputs.iter().zip(tiles).enumerate() {
            let panel = sources.get(input).copied().unwrap_or_else(|| &*targets[input - sources.len()]);
            let rows = &panel[first..][..ROWS];
            rows.iter().for_each(|row| prefetch(row, AHEAD));
            for lane in 0..LANES {
                if lane == HALF && self.half_read >> index & 1 == 1 {
                    break;
                }
                for output in 0..OUTPUTS {
                    let factors = V::from_slice(simd, &tiles[output][lane][..V::LEN]);
                    for i in 0..ROWS {
                        sums[output][i] = factors.mul_add(V::splat(simd, rows[i][lane]), sums[output][i]);
                    }
                }
            }
        }
        for output in 0..OUTPUTS {
            let rows = &mut targets[output][first..][..ROWS];
            for i in 0..ROWS {
                prefetch(&rows[i], AHEAD);
                rows[i][V::LEN..].fill(0.0);
                sums[output][i].store_slice(&mut rows[i][..V::LEN]);
            }
        }
    }
}
