//! Forward and back substitution with a panel of right-hand sides.
//!
//! A complex entry is read as two floats that multiply x and i·x, so real and complex factors share the kernels.

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::numeric::Factors;
use super::schedule::Task;
use super::symbolic::Symbolic;
use crate::kernels::lanes::{Float, LANES, Scalar, load, prefetch, splat, times, times_i, vectorized, zero};
use crate::kernels::panel::{convert, for_tasks};

type Lanes<T> = [<T as Scalar>::Part; LANES];

impl<T: Scalar> Factors<T> {
    /// Replaces `panel` by factor·A⁻¹·panel.
    pub fn solve<F: Float>(&mut self, panel: &mut [[F; LANES]], factor: f64) {
        let Self { symbolic, sides, inverse_pivots, work } = self;
        let (schedule, work) = (&symbolic.schedule, &mut **work);
        let entries = |side: usize, task: &Task| bytemuck::cast_slice::<T, T::Part>(&sides[side][task.entries.clone()]);
        let copies = |stage: usize| {
            let tasks = schedule.tasks.iter().filter(move |task| task.stage == stage);
            tasks.flat_map(|task| (task.segment.start + task.steps.len()..).zip(&task.originals))
        };
        gather(work, panel, &schedule.unknown_at, 1.0);
        for stage in 0..schedule.stages {
            schedule.share(stage, work, |task| &task.segment).into_par_iter().with_max_len(1).for_each(|(task, x)| {
                vectorized!(simd => forward::<_, T>(simd, symbolic, task, entries(0, task), x));
            });
            for (copy, &original) in copies(stage) {
                work[original as usize] = std::array::from_fn(|lane| work[original as usize][lane] + work[copy][lane]);
            }
        }
        for stage in (0..schedule.stages).rev() {
            copies(stage).for_each(|(copy, &original)| work[copy] = work[original as usize]);
            schedule.share(stage, work, |task| &task.segment).into_par_iter().with_max_len(1).for_each(|(task, x)| {
                vectorized!(simd => backward(simd, symbolic, task, entries(sides.len() - 1, task), inverse_pivots, x));
            });
        }
        gather(panel, work, &schedule.place_of, factor);
    }
}

/// target[i] = factor · source[indices[i]], or zero where there is no such row.
fn gather<From: Float, To: Float>(target: &mut [[To; LANES]], source: &[[From; LANES]], indices: &[u32], factor: f64) {
    const AHEAD: usize = 24;
    for_tasks(target, |first, part| {
        vectorized!(_ => {
            for (index, row) in (first..).zip(part) {
                if let Some(soon) = indices.get(index + AHEAD).and_then(|&soon| source.get(soon as usize)) {
                    prefetch(soon, 0);
                }
                *row = source.get(indices[index] as usize).map_or([To::narrow(0.0); LANES], |row| convert(row, factor));
            }
        });
    });
}

#[inline(always)]
fn forward<S: Simd, T: Scalar>(simd: S, symbolic: &Symbolic, task: &Task, mut entries: &[T::Part], x: &mut [Lanes<T>]) {
    let mut solved: Vec<<T::Part as Float>::Lanes<S>> = Vec::new();
    for node in &symbolic.nodes[task.nodes.clone()] {
        solved.clear();
        for own in &mut x[node.first - task.steps.start..][..node.width] {
            let row;
            (row, entries) = entries.split_at(solved.len());
            let value = load(simd, own) - long_dot(simd, row, &solved);
            value.store_array(own);
            solved.push(value);
            if T::PARTS == 2 {
                solved.push(times_i::<S, T::Part>(simd, value));
            }
        }
        let (groups, rest) = symbolic.schedule.targets[node.below.clone()].as_chunks::<4>();
        for targets in groups {
            entries = scatter_rows(simd, entries, &solved, targets, x);
        }
        for target in rest {
            entries = scatter_rows(simd, entries, &solved, std::array::from_ref(target), x);
        }
    }
}

#[inline(always)]
fn backward<S: Simd, T: Scalar>(
    simd: S,
    symbolic: &Symbolic,
    task: &Task,
    mut entries: &[T::Part],
    inverse_pivots: &[T],
    x: &mut [Lanes<T>],
) {
    let mut sums = Vec::new();
    for node in symbolic.nodes[task.nodes.clone()].iter().rev() {
        let own;
        (entries, own) = entries.split_at(entries.len() - node.entries() * T::PARTS);
        let (mut triangle, mut rows) = own.split_at(node.width * (node.width - 1) / 2 * T::PARTS);
        sums.clear();
        sums.resize(node.width * T::PARTS, zero::<S, T::Part>(simd));
        let (groups, rest) = symbolic.schedule.targets[node.below.clone()].as_chunks::<4>();
        for sources in groups {
            rows = gather_rows(simd, rows, &mut sums, sources, x);
        }
        for source in rest {
            rows = gather_rows(simd, rows, &mut sums, std::array::from_ref(source), x);
        }
        for j in (0..node.width).rev() {
            let own = &mut x[node.first - task.steps.start + j];
            let mut value = times(simd, inverse_pivots[node.first + j], load(simd, own)) - sums[j * T::PARTS];
            if T::PARTS == 2 {
                value -= times_i::<S, T::Part>(simd, sums[2 * j + 1]);
            }
            value.store_array(own);
            let row;
            (triangle, row) = triangle.split_at(triangle.len() - j * T::PARTS);
            for (sum, &entry) in sums.iter_mut().zip(row) {
                *sum = value.mul_add(splat(simd, entry), *sum);
            }
        }
    }
}

/// Several short rows are read at once, a pattern that the processor does not follow by itself.
#[inline(always)]
fn fetch_ahead<F>(entries: &[F], count: usize) {
    for entry in entries[..count].iter().step_by(64 / size_of::<F>()) {
        prefetch(entry, 2048 + count * size_of::<F>());
    }
}

/// Σ row[j]·x[j], in four sums to hide the latency of one.
#[inline(always)]
fn long_dot<S: Simd, F: Float>(simd: S, row: &[F], x: &[F::Lanes<S>]) -> F::Lanes<S> {
    let mut sums = [zero::<S, F>(simd); 4];
    let ((row_groups, row_rest), (groups, rest)) = (row.as_chunks::<4>(), x.as_chunks::<4>());
    for (row, x) in row_groups.iter().zip(groups) {
        for i in 0..4 {
            sums[i] = x[i].mul_add(splat(simd, row[i]), sums[i]);
        }
    }
    for (&entry, x) in row_rest.iter().zip(rest) {
        sums[0] = x.mul_add(splat(simd, entry), sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// x[targets[i]] −= row i · solved, for the next rows of `entries`. Returns the entries after them.
#[inline(always)]
fn scatter_rows<'a, S: Simd, F: Float, const ROWS: usize>(
    simd: S,
    entries: &'a [F],
    solved: &[F::Lanes<S>],
    targets: &[u32; ROWS],
    x: &mut [[F; LANES]],
) -> &'a [F] {
    let width = solved.len();
    let rows: [&[F]; ROWS] = std::array::from_fn(|i| &entries[i * width..][..width]);
    let mut sums = [zero::<S, F>(simd); ROWS];
    fetch_ahead(entries, ROWS * width);
    for j in 0..width {
        for i in 0..ROWS {
            sums[i] = solved[j].mul_add(splat(simd, rows[i][j]), sums[i]);
        }
    }
    for i in 0..ROWS {
        let target = &mut x[targets[i] as usize];
        (load(simd, target) - sums[i]).store_array(target);
    }
    &entries[ROWS * width..]
}

/// sums += Σ row i · x[sources[i]], for the next rows of `entries`. Returns the entries after them.
#[inline(always)]
fn gather_rows<'a, S: Simd, F: Float, const ROWS: usize>(
    simd: S,
    entries: &'a [F],
    sums: &mut [F::Lanes<S>],
    sources: &[u32; ROWS],
    x: &[[F; LANES]],
) -> &'a [F] {
    let width = sums.len();
    let rows: [&[F]; ROWS] = std::array::from_fn(|i| &entries[i * width..][..width]);
    let mut values = [zero::<S, F>(simd); ROWS];
    for i in 0..ROWS {
        values[i] = load(simd, &x[sources[i] as usize]);
    }
    fetch_ahead(entries, ROWS * width);
    for j in 0..width {
        let mut sum = sums[j];
        for i in 0..ROWS {
            sum = values[i].mul_add(splat(simd, rows[i][j]), sum);
        }
        sums[j] = sum;
    }
    &entries[ROWS * width..]
}
