//! Linear combinations of many panels: a tall matrix times a small one.
//!
//! The panels pass in turn along a stretch of rows, whose sums stay in the cache. Where one pass serves all outputs,
//! memory sets the pace, and some processors read few streams faster than many. Otherwise more panels are read side by
//! side, so that each sum stays in registers for several tiles. A combination of few panels has a kernel of its own.

use std::array::from_fn;

use faer::Mat;
use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};
use rayon::prelude::*;

use super::buffer::Buffer;
use super::fetch::{Streams, prefetch, prefetch_near};
use super::lanes::{HALF, LANES, vectorized};
use super::panel::{Panel, Row, heavy_task_rows};
use super::short_combination::ShortCombination;
use super::tall::{Tile, ZERO_TILE, has_wide_registers, tile_of};

/// The panels that are read side by side.
const SIDE_BY_SIDE: usize = 4;
/// The rows whose sums fill twelve registers.
const ROWS: usize = 6;
/// The rows whose sums stay in the cache while all panels pass.
const STRETCH: usize = 32 * ROWS;
/// How many rows ahead each of many streams is fetched.
const AHEAD: usize = 4 * ROWS;
/// Tasks get shorter with up to this many tiles for each row, and then still hold a few stretches.
const MOST_PASSES: usize = 3;

type Sums = [Row; STRETCH];

/// Panels that are read side by side.
struct Group {
    inputs: Vec<usize>,
    /// The outputs that they enter, and for each of those a tile for each input.
    outputs: Vec<usize>,
    tiles: Buffer<Tile>,
}

/// Overwrites the first panels of `targets` with [sources…, targets…] · coefficients, one for every eight columns.
///
/// Rows of `coefficients` beyond its end count as zeros, so the old targets take part only if it reaches them.
pub fn combine(sources: &[Panel], targets: &mut [Panel], coefficients: &Mat<f64>) {
    let sources: Vec<&[Row]> = sources.iter().map(|panel| &**panel).collect();
    combine_rows(&sources, targets.iter_mut().map(|panel| &mut **panel).collect(), coefficients);
}

/// [`combine`] for panels that are stored anywhere.
pub fn combine_rows(sources: &[&[Row]], targets: Vec<&mut [Row]>, coefficients: &Mat<f64>) {
    combine_and_finish(sources, targets, coefficients, |_| ());
}

/// [`combine_rows`], after which `finish` gets each stretch of all the targets while it is still in the cache.
pub fn combine_and_finish(
    sources: &[&[Row]],
    targets: Vec<&mut [Row]>,
    coefficients: &Mat<f64>,
    finish: impl Fn(&mut [&mut [Row]]) + Sync,
) {
    let (used, columns) = (used_panels(coefficients), coefficients.ncols());
    let rows = targets.first().filter(|_| columns > 0).map_or(0, |panel| panel.len());
    let outputs = columns.div_ceil(LANES);
    let share = heavy_task_rows(rows, (used.len() * outputs).clamp(1, MOST_PASSES));
    let mut tasks: Vec<Vec<&mut [Row]>> = (0..rows.div_ceil(share)).map(|_| Vec::new()).collect();
    for panel in targets {
        tasks.iter_mut().zip(panel.chunks_mut(share)).for_each(|(task, part)| task.push(part));
    }
    let short = ShortCombination::new(coefficients, &used);
    let groups = if short.is_some() { Vec::new() } else { groups_of(coefficients, &used) };
    tasks.into_par_iter().with_max_len(1).enumerate().for_each(|(task, mut parts)| {
        let sources: Vec<&[Row]> = sources.iter().map(|panel| &panel[task * share..]).collect();
        let sums = &mut *Buffer::<Sums>::zeroed(if short.is_some() { 0 } else { outputs });
        for first in (0..parts[0].len()).step_by(STRETCH) {
            let stretch = first..parts[0].len().min(first + STRETCH);
            if let Some(short) = &short {
                short.write(&sources, &mut parts, stretch.clone());
            } else {
                let panels = sources.iter().copied().chain(parts.iter().map(|part| &**part));
                let inputs: Vec<&[Row]> = panels.map(|panel| &panel[first..]).collect();
                add_stretch(&groups, &inputs, [stretch.len(), columns], sums);
                move_sums(sums, &mut parts, first);
            }
            finish(&mut parts.iter_mut().map(|part| &mut part[stretch.clone()]).collect::<Vec<_>>());
        }
    });
}

/// Moves the sums to the rows of the targets from `first` on, and leaves zeros.
fn move_sums(sums: &mut [Sums], targets: &mut [&mut [Row]], first: usize) {
    vectorized!(_ => {
        for (target, sums) in targets.iter_mut().zip(sums) {
            for (row, sum) in target[first..].iter_mut().zip(sums) {
                prefetch(row, STRETCH * size_of::<Row>());
                *row = std::mem::take(sum);
            }
        }
    });
}

/// A panel whose coefficients are all zero is never read.
fn used_panels(coefficients: &Mat<f64>) -> Vec<usize> {
    let [inputs, outputs] = [coefficients.nrows(), coefficients.ncols()].map(|lanes| 0..lanes.div_ceil(LANES));
    let enters = |input: usize, output: usize| tile_of(coefficients.as_ref(), input, output) != ZERO_TILE;
    inputs.filter(|&input| outputs.clone().any(|output| enters(input, output))).collect()
}

fn groups_of(coefficients: &Mat<f64>, used: &[usize]) -> Vec<Group> {
    let outputs = 0..coefficients.ncols().div_ceil(LANES);
    let tile = |input: usize, output: usize| tile_of(coefficients.as_ref(), input, output);
    let enters = |input: usize, output: usize| tile(input, output) != ZERO_TILE;
    let group = |inputs: &[usize]| {
        let outputs: Vec<usize> =
            outputs.clone().filter(|&output| inputs.iter().any(|&input| enters(input, output))).collect();
        let mut tiles = Buffer::zeroed(outputs.len() * inputs.len());
        for (at, slot) in tiles.iter_mut().enumerate() {
            *slot = tile(inputs[at % inputs.len()], outputs[at / inputs.len()]);
        }
        Group { inputs: inputs.to_vec(), outputs, tiles }
    };
    let is_one_pass = outputs.len() <= 1 + usize::from(vectorized!(simd => has_wide_registers(simd)));
    let takes_few = is_one_pass && Streams::of_processor() == Streams::Few;
    used.chunks(if takes_few { outputs.len().max(1) } else { SIDE_BY_SIDE }).map(group).collect()
}

/// Adds the first `length` rows of `inputs` times the groups' tiles to the `sums` of each output.
fn add_stretch(groups: &[Group], inputs: &[&[Row]], [length, columns]: [usize; 2], sums: &mut [Sums]) {
    let mut soon = Vec::with_capacity(SIDE_BY_SIDE);
    for (index, group) in groups.iter().enumerate() {
        let (next, ahead) = groups.get(index + 1).map_or((&groups[0], STRETCH), |next| (next, 0));
        let own = |at: usize| &inputs[group.inputs[at]][..length];
        soon.clear();
        soon.extend(next.inputs.iter().filter_map(|&input| inputs[input].get(ahead)));
        let tiles = (&group.outputs[..], &*group.tiles);
        match group.inputs.len() {
            1 => vectorized!(simd => add_group::<_, 1>(simd, from_fn(own), &soon, tiles, columns, sums)),
            2 => vectorized!(simd => add_group::<_, 2>(simd, from_fn(own), &soon, tiles, columns, sums)),
            3 => vectorized!(simd => add_group::<_, 3>(simd, from_fn(own), &soon, tiles, columns, sums)),
            _ => vectorized!(simd => add_group::<_, SIDE_BY_SIDE>(simd, from_fn(own), &soon, tiles, columns, sums)),
        }
    }
}

/// Wide registers have room for two outputs at once, and an output of half a panel takes half the operations. The passes
/// share the fetching of the stretches that are needed `soon`.
#[inline(always)]
fn add_group<S: Simd, const INPUTS: usize>(
    simd: S,
    inputs: [&[Row]; INPUTS],
    mut soon: &[&Row],
    (outputs, tiles): (&[usize], &[Tile]),
    columns: usize,
    sums: &mut [Sums],
) {
    let mut done = 0;
    while let [output, later @ ..] = &outputs[done..] {
        let is_pair = has_wide_registers(simd) && later.first() == Some(&(output + 1));
        let passes = if is_pair { later.len().div_ceil(2) } else { later.len() + 1 };
        let fetched = soon.split_off(..soon.len().div_ceil(passes)).unwrap_or_default();
        let (tiles, sums) = (&tiles.as_chunks().0[done..], &mut sums[*output..]);
        done += if is_pair {
            add_pass::<S, f64x8<S>, INPUTS, 2>(simd, inputs, fetched, tiles, sums)
        } else if output * LANES + HALF >= columns {
            add_pass::<S, f64x4<S>, INPUTS, 1>(simd, inputs, fetched, tiles, sums)
        } else {
            add_pass::<S, f64x8<S>, INPUTS, 1>(simd, inputs, fetched, tiles, sums)
        };
    }
}

/// Adds a stretch to the first `OUTPUTS` sums, in as many lanes as `V` has. Returns `OUTPUTS`.
#[inline(always)]
fn add_pass<S: Simd, V: SimdFloat<S, Element = f64>, const INPUTS: usize, const OUTPUTS: usize>(
    simd: S,
    inputs: [&[Row]; INPUTS],
    fetched: &[&Row],
    tiles: &[[Tile; INPUTS]],
    sums: &mut [Sums],
) -> usize {
    let (length, tiles) = (inputs[0].len().min(STRETCH), tiles.first_chunk().expect("each output has its tiles"));
    let sums = sums.first_chunk_mut().expect("each output has its sums");
    let fetched = (Streams::of_processor() == Streams::Few).then_some(fetched);
    for group in 0..length / ROWS {
        add_rows::<S, V, ROWS, INPUTS, OUTPUTS>(simd, &inputs, fetched, group * ROWS, tiles, sums);
    }
    for row in length - length % ROWS..length {
        add_rows::<S, V, 1, INPUTS, OUTPUTS>(simd, &inputs, Some(&[]), row, tiles, sums);
    }
    OUTPUTS
}

/// Unless it is told what is to be `fetched`, it fetches its own inputs.
#[inline(always)]
fn add_rows<S: Simd, V: SimdFloat<S, Element = f64>, const COUNT: usize, const INPUTS: usize, const OUTPUTS: usize>(
    simd: S,
    inputs: &[&[Row]; INPUTS],
    fetched: Option<&[&Row]>,
    first: usize,
    tiles: &[[Tile; INPUTS]; OUTPUTS],
    sums: &mut [Sums; OUTPUTS],
) {
    let mut partial = [[V::splat(simd, 0.0); COUNT]; OUTPUTS];
    for side in 0..OUTPUTS {
        for i in 0..COUNT {
            partial[side][i] = V::from_slice(simd, &sums[side][first + i][..V::LEN]);
        }
    }
    for (at, input) in inputs.iter().enumerate() {
        let rows = &input[first..first + COUNT];
        match fetched.map(|fetched| fetched.get(at)) {
            None => rows.iter().for_each(|row| prefetch_near(row, AHEAD * size_of::<Row>())),
            Some(Some(&soon)) => (0..COUNT).for_each(|i| prefetch(soon, (first + i) * size_of::<Row>())),
            Some(None) => {}
        }
        for lane in 0..LANES {
            for side in 0..OUTPUTS {
                let factors = V::from_slice(simd, &tiles[side][at][lane][..V::LEN]);
                for i in 0..COUNT {
                    partial[side][i] = factors.mul_add(V::splat(simd, rows[i][lane]), partial[side][i]);
                }
            }
        }
    }
    for side in 0..OUTPUTS {
        for i in 0..COUNT {
            partial[side][i].store_slice(&mut sums[side][first + i][..V::LEN]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::panel::{fill_random, scramble};

    fn random_panels(count: usize, rows: usize) -> Vec<Panel> {
        let mut panels: Vec<Panel> = (0..count).map(|_| Panel::zeroed(rows)).collect();
        (0..).zip(&mut panels).for_each(|(seed, panel)| fill_random(panel, 0, LANES, seed));
        panels
    }

    fn joined(panels: &[Panel]) -> Mat<f64> {
        Mat::from_fn(panels[0].len(), LANES * panels.len(), |i, j| panels[j / LANES][i][j % LANES])
    }

    #[test]
    fn any_shape_with_any_zero_tiles_gives_the_dense_product() {
        let mut random = fastrand::Rng::with_seed(1);
        for rows in [1, 5, ROWS, 4 * ROWS + 1, STRETCH, STRETCH + 7, 5003].repeat(8) {
            let (mut panels, targets) = (random_panels(11, rows), random.usize(1..5));
            let (inputs, columns) = (random.usize(0..=11 * LANES), random.usize(1..=targets * LANES));
            let zeros = random.u64(..) & random.u64(..);
            let coefficients = Mat::from_fn(inputs, columns, |i, j| {
                let is_zero = zeros >> (i / LANES * 4 + j / LANES) & 1 == 1;
                if is_zero { 0.0 } else { scramble((i * 99 + j) as u64) as i64 as f64 / 9e18 }
            });
            let expected = joined(&panels).subcols(0, inputs) * &coefficients;
            let (sources, targets) = panels.split_at_mut(11 - targets);
            combine(sources, targets, &coefficients);
            let found = joined(&targets[..columns.div_ceil(LANES)]);
            assert!((found.subcols(0, columns) - expected).norm_max() < 1e-13, "{rows} by {inputs} to {columns}");
            assert_eq!(found.get(.., columns..).norm_max(), 0.0);
        }
    }

    /// The solver takes this path only on processors with wide registers.
    #[test]
    fn two_outputs_at_once_give_the_dense_product() {
        let (panels, mut sums) = (random_panels(3, ROWS), [[[0.0; LANES]; STRETCH]; 2]);
        let coefficients = Mat::from_fn(3 * LANES, 2 * LANES, |i, j| (1 + i * j % 7) as f64);
        let tiles = [0, 1].map(|output| from_fn(|input| tile_of(coefficients.as_ref(), input, output)));
        vectorized!(simd => add_pass::<_, f64x8<_>, 3, 2>(simd, from_fn(|at| &*panels[at]), &[], &tiles, &mut sums));
        let found = Mat::from_fn(ROWS, 2 * LANES, |i, j| sums[j / LANES][i][j % LANES]);
        assert!((found - joined(&panels) * coefficients).norm_max() < 1e-12);
    }
}
