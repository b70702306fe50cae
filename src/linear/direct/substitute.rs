//! Forward and back substitution with a panel of right-hand sides.

use rayon::prelude::*;

use super::numeric::Factors;
use super::sweep::{backward, forward};
use crate::kernels::lanes::{Float, LANES, Scalar, prefetch, vectorized};
use crate::kernels::panel::{convert, for_tasks};

impl<T: Scalar> Factors<T> {
    /// Replaces `panel` by factor·A⁻¹·panel.
    pub fn solve<F: Float>(&mut self, panel: &mut [[F; LANES]], factor: f64) {
        let Self { symbolic, sides, packing, inverse_pivots, work } = self;
        let (schedule, work) = (&symbolic.schedule, &mut **work);
        let segment = |task: usize| schedule.tasks[task].segment.clone();
        let entries = |side: usize, task: usize| &sides[side][packing[task].floats.clone()];
        let copies = |stage: usize| {
            let tasks = schedule.tasks.iter().filter(move |task| task.stage == stage);
            tasks.flat_map(|task| (task.segment.start + task.steps.len()..).zip(&task.originals))
        };
        gather(work, panel, &schedule.unknown_at, 1.0);
        for stage in 0..schedule.stages {
            schedule.share(stage, work, segment).into_par_iter().with_max_len(1).for_each(|(task, x)| {
                let (real, entries, task) = (packing[task].real, entries(0, task), &schedule.tasks[task]);
                if T::PARTS == 1 || real {
                    forward::<T::Part>(symbolic, task, entries, x);
                } else {
                    forward::<T>(symbolic, task, entries, x);
                }
            });
            for (copy, &original) in copies(stage) {
                work[original as usize] = std::array::from_fn(|lane| work[original as usize][lane] + work[copy][lane]);
            }
        }
        for stage in (0..schedule.stages).rev() {
            copies(stage).for_each(|(copy, &original)| work[copy] = work[original as usize]);
            schedule.share(stage, work, segment).into_par_iter().with_max_len(1).for_each(|(task, x)| {
                let (real, entries, task) = (packing[task].real, entries(sides.len() - 1, task), &schedule.tasks[task]);
                let pivots = bytemuck::cast_slice(&inverse_pivots[task.steps.clone()]);
                if T::PARTS == 1 || real {
                    backward::<T::Part>(symbolic, task, entries, (pivots, T::PARTS), x);
                } else {
                    backward::<T>(symbolic, task, entries, (pivots, T::PARTS), x);
                }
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
