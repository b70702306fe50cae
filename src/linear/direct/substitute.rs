//! Forward and back substitution with a panel of right-hand sides.

use num_complex::Complex64;

use super::numeric::Factors;
use super::packing::Run;
use super::schedule::run_stage;
use super::sweep::{backward, forward};
use crate::kernels::fetch::prefetch;
use crate::kernels::lanes::{Float, HALF, LANES, Scalar, SimdRow, vectorized};
use crate::kernels::panel::{Row, for_tasks};

impl<T: Scalar> Factors<T> {
    /// Replaces `panel` by factor·A⁻¹·panel.
    pub fn solve<F: Float>(&mut self, panel: &mut [[F; LANES]], factor: f64) {
        self.solve_in::<F, [T::Part; LANES]>(panel, factor);
    }

    /// [`solve`](Self::solve) for a panel whose second half is zero.
    pub fn solve_half<F: Float>(&mut self, panel: &mut [[F; LANES]], factor: f64) {
        debug_assert!(
            panel.iter().all(|row| row[HALF..].iter().all(|lane| lane.widen() == 0.0 || lane.widen().is_nan()))
        );
        self.solve_in::<F, [T::Part; HALF]>(panel, factor);
    }

    fn solve_in<F: Float, R: SimdRow<T::Part>>(&mut self, panel: &mut [[F; LANES]], factor: f64) {
        let Self { symbolic, sides, packing, tiled, hermitian, inverse_pivots, work, scales } = self;
        let (schedule, work) = (&symbolic.schedule, bytemuck::cast_slice_mut::<_, R>(work));
        let work = &mut work[..schedule.unknown_at.len()];
        let segment = |task: usize| schedule.tasks[task].segment.clone();
        let stored = |side: usize, task: usize, run: &Run| {
            let (floats, tiles) = (&sides[side][packing[task].floats.clone()], &tiled[task][side]);
            let [first, end] =
                [run.nodes.start, run.nodes.end].map(|node| tiles.partition_point(|tiles| tiles.node < node));
            (run.nodes.clone(), &floats[run.floats.clone()], &tiles[first..end])
        };
        let floats = |job: &(usize, &mut [R])| packing[job.0].floats.len() as f64;
        let copies = |stage: usize| {
            let tasks = schedule.tasks.iter().filter(move |task| task.stage == stage);
            tasks.flat_map(|task| (task.segment.start + task.steps.len()..).zip(&task.originals))
        };
        match scales {
            None => gather(work, panel, &schedule.unknown_at, |row, _, _| row),
            Some(scales) => gather(work, panel, &schedule.unknown_at, |row, _, from| times(row, scales.rows[from])),
        }
        for stage in 0..schedule.stages {
            run_stage(schedule.share(stage, work, segment), floats, |(task, x)| {
                for run in &packing[task].runs {
                    let (stored, task) = (stored(0, task, run), &schedule.tasks[task]);
                    if T::PARTS == 1 || run.real {
                        forward::<T::Part, R>(symbolic, task, stored, x);
                    } else {
                        forward::<T, R>(symbolic, task, stored, x);
                    }
                }
            });
            for (copy, &original) in copies(stage) {
                let copy = work[copy];
                work[original as usize].as_mut().iter_mut().zip(copy.as_ref()).for_each(|(sum, &part)| *sum += part);
            }
        }
        // With real pivots, L⁻ᴴD⁻¹y is the conjugate of what the transpose makes of the conjugate of y.
        let conjugate = |work: &mut [R]| {
            for_tasks(work, |_, rows| {
                rows.iter_mut().flat_map(|row| row.as_mut().iter_mut().skip(1).step_by(2)).for_each(|im| *im = -*im)
            });
        };
        if *hermitian {
            conjugate(work);
        }
        for stage in (0..schedule.stages).rev() {
            copies(stage).for_each(|(copy, &original)| work[copy] = work[original as usize]);
            run_stage(schedule.share(stage, work, segment), floats, |(task, x)| {
                for run in packing[task].runs.iter().rev() {
                    let (stored, task) = (stored(sides.len() - 1, task, run), &schedule.tasks[task]);
                    let pivots = (bytemuck::cast_slice(&inverse_pivots[task.steps.clone()]), T::PARTS);
                    if T::PARTS == 1 || run.real {
                        backward::<T::Part, R>(symbolic, task, stored, pivots, x);
                    } else {
                        backward::<T, R>(symbolic, task, stored, pivots, x);
                    }
                }
            });
        }
        if *hermitian {
            conjugate(work);
        }
        match scales {
            None => gather(panel, work, &schedule.place_of, |row, _, _| row.map(|lane| lane * factor)),
            Some(scales) => {
                gather(panel, work, &schedule.place_of, |row, to, _| times(row, scales.columns[to] * factor))
            }
        }
    }
}

/// A real factor serves real lanes too.
#[inline(always)]
fn times(row: Row, factor: Complex64) -> Row {
    std::array::from_fn(|lane| {
        factor.re * row[lane] + if lane % 2 == 0 { -factor.im } else { factor.im } * row[lane ^ 1]
    })
}

/// With `j = indices[i]`, `target[i] = change(source[j], i, j)`, or zero where there is no such row, in the lanes that both have.
fn gather<From: Float, To: Float>(
    target: &mut [impl SimdRow<To>],
    source: &[impl SimdRow<From>],
    indices: &[u32],
    change: impl Fn(Row, usize, usize) -> Row + Sync,
) {
    const AHEAD: usize = 64;
    for_tasks(target, |first, part| {
        vectorized!(_ => {
            for (index, row) in (first..).zip(part) {
                if let Some(soon) = indices.get(index + AHEAD).and_then(|&soon| source.get(soon as usize)) {
                    prefetch(soon, 0);
                }
                let Some(source) = source.get(indices[index] as usize) else {
                    *row = bytemuck::Zeroable::zeroed();
                    continue;
                };
                let (lanes, mut converted) = (source.as_ref(), *row);
                let wide = std::array::from_fn(|lane| lanes.get(lane).map_or(0.0, |float| float.widen()));
                let changed = change(wide, index, indices[index] as usize);
                for (target, &float) in converted.as_mut().iter_mut().zip(&changed[..lanes.len()]) {
                    *target = To::narrow(float);
                }
                *row = converted;
            }
        });
    });
}
