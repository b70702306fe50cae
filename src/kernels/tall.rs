//! Inner products of panels, and their products with one tile of coefficients.

use faer::MatRef;
use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};

use super::fetch::prefetch;
use super::lanes::{HALF, LANES, vectorized};
use super::panel::{CHUNK, Row, chunks, map_tasks};

/// The coefficients that join two panels, row by row.
pub type Tile = [Row; LANES];

pub const ZERO_TILE: Tile = [[0.0; LANES]; LANES];

pub fn identity_tile() -> Tile {
    std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)))
}

/// Each of the `sums` += leftᵀ · its one of the `rights`, where an empty one stands for zeros. Wide registers hold three
/// tiles, which share each load from the left.
#[inline(always)]
pub fn add_inners<S: Simd>(simd: S, left: &[Row], rights: &[&[Row]], sums: &mut [Tile]) {
    let mut used = (0..rights.len()).filter(|&at| !rights[at].is_empty());
    while let Some(a) = used.next() {
        if !has_wide_registers(simd) {
            // Half a tile at a time fits the sixteen registers of AVX2.
            add_inner_rows::<S, HALF, 1>(simd, left, (rights, [a]), 0, sums);
            add_inner_rows::<S, HALF, 1>(simd, left, (rights, [a]), HALF, sums);
            continue;
        }
        match (used.next(), used.next()) {
            (Some(b), Some(c)) => add_inner_rows::<S, LANES, 3>(simd, left, (rights, [a, b, c]), 0, sums),
            (Some(b), None) => add_inner_rows::<S, LANES, 2>(simd, left, (rights, [a, b]), 0, sums),
            (None, _) => add_inner_rows::<S, LANES, 1>(simd, left, (rights, [a]), 0, sums),
        }
    }
}

/// `COUNT` rows, from `first` on, of the `chosen` sums.
#[inline(always)]
fn add_inner_rows<S: Simd, const COUNT: usize, const RIGHTS: usize>(
    simd: S,
    left: &[Row],
    (rights, chosen): (&[&[Row]], [usize; RIGHTS]),
    first: usize,
    sums: &mut [Tile],
) {
    let (mut partial, mut cut) = ([[f64x8::splat(simd, 0.0); COUNT]; RIGHTS], [left; RIGHTS]);
    for k in 0..RIGHTS {
        cut[k] = &rights[chosen[k]][..left.len()];
    }
    for (row, a) in left.iter().enumerate() {
        if first == 0 {
            prefetch(a, CHUNK * size_of::<Row>());
        }
        for i in 0..COUNT {
            for k in 0..RIGHTS {
                partial[k][i] = f64x8::load_array_ref(simd, &cut[k][row]).mul_add(a[first + i], partial[k][i]);
            }
        }
    }
    for k in 0..RIGHTS {
        for i in 0..COUNT {
            let sum = &mut sums[chosen[k]][first + i];
            (partial[k][i] + f64x8::load_array_ref(simd, sum)).store_array(sum);
        }
    }
}

/// A tile in registers. In memory its rows may straddle cache lines, which halves the speed of a product.
#[inline(always)]
fn load_tile<S: Simd>(simd: S, tile: &Tile) -> [f64x8<S>; LANES] {
    let mut rows = [f64x8::splat(simd, 0.0); LANES];
    for lane in 0..LANES {
        rows[lane] = f64x8::load_array_ref(simd, &tile[lane]);
    }
    rows
}

/// target = source · tile, plus the old target if `accumulate`.
#[inline(always)]
pub fn multiply<S: Simd>(simd: S, source: &[Row], tile: &Tile, target: &mut [Row], accumulate: bool) {
    let ((groups, rest), (target_groups, target_rest)) = (source.as_chunks::<4>(), target.as_chunks_mut::<4>());
    let tile = &load_tile(simd, tile);
    for (group, target) in groups.iter().zip(target_groups) {
        // A tile would fill all narrow registers, and the compiler spills it to unaligned slots. This copy is aligned.
        let tile = if has_wide_registers(simd) { tile } else { std::hint::black_box(tile) };
        multiply_group(simd, group, tile, target, accumulate);
    }
    for (row, target) in rest.iter().zip(target_rest) {
        multiply_group(simd, std::array::from_ref(row), tile, std::array::from_mut(target), accumulate);
    }
}

/// Adds one row of source · tile after another to these rows of the target.
#[inline(always)]
pub fn add_to_rows<S: Simd>(
    simd: S,
    source: &[Row],
    tile: &Tile,
    target: &mut [Row],
    rows: impl Iterator<Item = usize>,
) {
    let tile = &load_tile(simd, tile);
    for (source, row) in source.iter().zip(rows) {
        multiply_group(simd, std::array::from_ref(source), tile, std::array::from_mut(&mut target[row]), true);
    }
}

#[inline(always)]
fn multiply_group<S: Simd, const ROWS: usize>(
    simd: S,
    source: &[Row; ROWS],
    tile: &[f64x8<S>; LANES],
    target: &mut [Row; ROWS],
    accumulate: bool,
) {
    let mut sums = [f64x8::splat(simd, 0.0); ROWS];
    for i in 0..ROWS {
        prefetch(&source[i], CHUNK * size_of::<Row>());
        prefetch(&target[i], CHUNK * size_of::<Row>());
        if accumulate {
            sums[i] = f64x8::load_array_ref(simd, &target[i]);
        }
    }
    for (lane, coefficients) in tile.iter().enumerate() {
        for i in 0..ROWS {
            sums[i] = coefficients.mul_add(source[i][lane], sums[i]);
        }
    }
    for i in 0..ROWS {
        sums[i].store_array(&mut target[i]);
    }
}

/// Whether a register holds a whole row. Then there are also twice as many.
#[inline(always)]
pub fn has_wide_registers<S: Simd>(_: S) -> bool {
    S::f64s::LEN == LANES
}

/// Whether the tile fills only the first half of the lanes.
pub fn is_narrow(tile: &Tile) -> bool {
    tile.iter().all(|row| row[LANES / 2..] == [0.0; LANES / 2])
}

/// [`multiply`] for a narrow tile, in half the operations, or a quarter if it reads only the first half of the lanes too.
#[inline(always)]
pub fn multiply_narrow<S: Simd>(simd: S, source: &[Row], tile: &Tile, target: &mut [Row], accumulate: bool) {
    if tile[LANES / 2..].iter().all(|row| row[..LANES / 2] == [0.0; LANES / 2]) {
        add_narrow::<S, { LANES / 2 }>(simd, source, tile, target, accumulate);
    } else {
        add_narrow::<S, LANES>(simd, source, tile, target, accumulate);
    }
}

#[inline(always)]
fn add_narrow<S: Simd, const READ: usize>(simd: S, source: &[Row], tile: &Tile, target: &mut [Row], accumulate: bool) {
    let mut coefficients = [f64x4::splat(simd, 0.0); READ];
    for lane in 0..READ {
        coefficients[lane] = f64x4::load_array_ref(simd, &tile[lane].as_chunks().0[0]);
    }
    for (source, target) in source.iter().zip(target) {
        prefetch(source, CHUNK * size_of::<Row>());
        if !accumulate {
            *target = [0.0; LANES];
        }
        let target = &mut target.as_chunks_mut().0[0];
        let mut sums = [coefficients[0] * source[0], f64x4::load_array_ref(simd, target)];
        for lane in 1..READ {
            sums[lane % 2] = coefficients[lane].mul_add(source[lane], sums[lane % 2]);
        }
        (sums[0] + sums[1]).store_array(target);
    }
}

/// Adds up the tasks' partial sums, in a fixed order.
pub fn total(partials: Vec<Vec<Row>>) -> Vec<Row> {
    let add = |mut sum: Vec<Row>, part: Vec<Row>| {
        sum.as_flattened_mut().iter_mut().zip(part.as_flattened()).for_each(|(sum, part)| *sum += part);
        sum
    };
    partials.into_iter().reduce(add).unwrap_or_default()
}

/// [left…]ᵀ · right over this process's rows: eight rows of the result for each left panel.
pub fn inner(left: &[&[Row]], right: &[Row]) -> Vec<Row> {
    total(map_tasks(right.len(), |rows| {
        let mut sums = vec![ZERO_TILE; left.len()];
        vectorized!(simd => {
            for chunk in chunks(rows) {
                for (panel, sums) in left.iter().zip(&mut sums) {
                    add_inners(simd, &panel[chunk.clone()], &[&right[chunk.clone()]], std::slice::from_mut(sums));
                }
            }
        });
        sums.into_flattened()
    }))
}

/// Rows of eight as a matrix.
pub fn as_matrix(rows: &[Row]) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(rows.as_flattened(), rows.len(), LANES)
}

/// The tile of `matrix` at a block position, padded with zeros.
pub fn tile_of(matrix: MatRef<'_, f64>, block_row: usize, block_column: usize) -> Tile {
    let within = |block: usize, end: usize| end.min(block * LANES)..end.min((block + 1) * LANES);
    let part = matrix.get(within(block_row, matrix.nrows()), within(block_column, matrix.ncols()));
    let mut tile = ZERO_TILE;
    for (j, column) in part.col_iter().enumerate() {
        tile.iter_mut().zip(column.iter()).for_each(|(row, &entry)| row[j] = entry);
    }
    tile
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::panel::{Panel, fill_random};

    #[test]
    fn inner_products_with_any_choice_of_right_panels_are_the_dense_ones() {
        let mut panels = [(); 6].map(|()| Panel::zeroed(37));
        (0..).zip(&mut panels).for_each(|(seed, panel)| fill_random(panel, 0, LANES, seed));
        let [left, others @ ..] = &panels;
        for choice in 0..1 << others.len() {
            let right = |at: usize| if choice >> at & 1 == 1 { &others[at][..] } else { &[] };
            let (rights, mut sums) = ((0..others.len()).map(right).collect::<Vec<_>>(), [identity_tile(); 5]);
            vectorized!(simd => add_inners(simd, left, &rights, &mut sums));
            for (right, sum) in rights.iter().zip(&sums) {
                let expected =
                    as_matrix(&left[..right.len()]).transpose() * as_matrix(right) + as_matrix(&identity_tile());
                assert!((as_matrix(sum) - expected).norm_max() < 1e-13, "{choice}");
            }
        }
    }
}
