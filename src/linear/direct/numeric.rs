//! The multifrontal factorization.

use std::sync::Arc;

use faer::Par;
use num_complex::Complex64;
use rayon::prelude::*;

use super::front::Front;
use super::schedule::Task;
use super::symbolic::{NONE, Symbolic};
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{LANES, Scalar};
use crate::linear::{Cost, Failure, Interrupt};

/// A = L·D·U, with unit triangles.
pub struct Factors<T: Scalar> {
    pub(super) symbolic: Arc<Symbolic>,
    /// L, and Uᵀ if it differs, supernode after supernode.
    pub(super) sides: Vec<Buffer<T>>,
    /// D⁻¹, by step.
    pub(super) inverse_pivots: Vec<T>,
    pub(super) work: Buffer<[T::Part; LANES]>,
}

/// A supernode's update that waits for its parent.
struct Update<T> {
    node: usize,
    values: Vec<T>,
}

impl<T: Scalar> Factors<T> {
    /// Factorizes a symmetric matrix, or a matrix given with its transpose. Its norm should be about 1.
    pub fn new(symbolic: Arc<Symbolic>, matrix: &[&Csr<T>], interrupt: &Interrupt) -> Result<Self, Failure> {
        let schedule = &symbolic.schedule;
        let mut sides: Vec<_> = matrix.iter().map(|_| Buffer::zeroed(symbolic.entries)).collect();
        let mut pivots = vec![T::zero(); symbolic.unknowns.len()];
        let mut waiting: Vec<Update<T>> = Vec::new();
        for stage in 0..schedule.stages {
            let mut parts: Vec<_> =
                sides.iter_mut().map(|side| schedule.share(stage, side, |task| &task.entries).into_iter()).collect();
            let jobs: Vec<_> = (schedule.share(stage, &mut pivots, |task| &task.steps).into_iter())
                .map(|(task, pivots)| Job {
                    task,
                    pivots,
                    sides: parts.iter_mut().filter_map(|side| Some(side.next()?.1)).collect(),
                    inherited: waiting
                        .extract_if(.., |update| task.nodes.contains(&(symbolic.nodes[update.node].parent as usize)))
                        .collect(),
                })
                .collect();
            let par = if jobs.len() < rayon::current_num_threads() { Par::rayon(0) } else { Par::Seq };
            let left: Vec<_> =
                jobs.into_par_iter().with_max_len(1).map(|job| job.run(&symbolic, matrix, par, interrupt)).collect();
            if interrupt.is_set() {
                return Err(Failure::Interrupted);
            }
            waiting.extend(left.into_iter().flatten());
        }
        pivots.iter_mut().for_each(|pivot| *pivot = T::from_complex(pivot.to_complex().inv()));
        let work = Buffer::zeroed(schedule.unknown_at.len());
        Ok(Self { symbolic, sides, inverse_pivots: pivots, work })
    }

    pub fn order(&self) -> usize {
        self.inverse_pivots.len()
    }

    pub fn log_determinant(&self) -> Complex64 {
        -super::pivoted::log_product(self.inverse_pivots.iter().map(|pivot| pivot.to_complex()))
    }

    pub fn cost(&self) -> Cost {
        let Symbolic { entries, multiplications, nodes, unknowns, .. } = &*self.symbolic;
        let (words, sides) = ((size_of::<T>() / 4) as f64, self.sides.len() as f64);
        let (entries, overhead) = (*entries as f64, (nodes.len() + unknowns.len() / 4) as f64);
        Cost {
            setup: sides
                * (multiplications * words * T::PARTS as f64 / 45.0 + entries * (3.0 + 2.0 * words) + 250.0 * overhead),
            panel: 0.5 * entries * words + 40.0 * overhead,
        }
    }
}

struct Job<'a, T> {
    task: &'a Task,
    pivots: &'a mut [T],
    sides: Vec<&'a mut [T]>,
    /// Updates from earlier stages.
    inherited: Vec<Update<T>>,
}

impl<T: Scalar> Job<'_, T> {
    /// Factorizes the task's supernodes, and returns the updates for later tasks.
    fn run(mut self, symbolic: &Symbolic, matrix: &[&Csr<T>], par: Par, interrupt: &Interrupt) -> Vec<Update<T>> {
        let parent_of = |update: &Update<T>| symbolic.nodes[update.node].parent as usize;
        self.inherited.sort_by_key(|update| std::cmp::Reverse(parent_of(update)));
        let (mut front, mut stack, mut stored) = (Front::new(matrix.len()), Vec::new(), 0);
        let (mut place_of, mut places) = (vec![0u32; symbolic.unknowns.len()], Vec::new());
        for index in self.task.nodes.clone().take_while(|_| !interrupt.is_set()) {
            let node = &symbolic.nodes[index];
            let (own, below) = (node.first..node.first + node.width, &symbolic.below[node.below.clone()]);
            (0..)
                .zip(own.clone().chain(below.iter().map(|&step| step as usize)))
                .for_each(|(place, step)| place_of[step] = place);
            front.reset(node.width, below.len());
            // A column of the lower triangle is a row of the transpose.
            for (side, rows) in matrix.iter().rev().enumerate() {
                for step in own.clone() {
                    let column = front.column(side, step - node.first);
                    for (unknown, value) in rows.row(symbolic.unknowns[step] as usize) {
                        let row = symbolic.steps[unknown as usize] as usize;
                        if row >= step {
                            column[place_of[row] as usize] = value;
                        }
                    }
                }
            }
            for updates in [&mut stack, &mut self.inherited] {
                while let Some(update) = updates.pop_if(|update| parent_of(update) == index) {
                    places.clear();
                    places.extend(
                        symbolic.below[symbolic.nodes[update.node].below.clone()]
                            .iter()
                            .map(|&step| place_of[step as usize]),
                    );
                    front.absorb(&update.values, &places);
                }
            }
            let values = front.eliminate(&mut self.pivots[node.first - self.task.steps.start..][..node.width], par);
            self.sides.iter_mut().enumerate().for_each(|(side, packed)| front.store(side, &mut packed[stored..]));
            stored += node.entries();
            if node.parent != NONE {
                stack.push(Update { node: index, values });
            }
        }
        stack
    }
}
