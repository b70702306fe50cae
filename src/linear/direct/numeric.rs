//! The multifrontal factorization.

use std::sync::Arc;

use faer::Par;
use num_complex::Complex64;
use num_traits::Zero;

use super::front::Front;
use super::packing::{Packed, cost, pack};
use super::schedule::{Task, run_stage};
use super::supernode::NONE;
use super::symbolic::Symbolic;
use super::tiles::Tiles;
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{LANES, Scalar};
use crate::linear::{Cost, Failure, Interrupt};

/// In a matrix of norm 1, rounding can give a smaller pivot either sign.
const LEAST_PIVOT: f64 = 1e-13;

/// A = L·D·U, with unit triangles.
pub struct Factors<T: Scalar> {
    pub(super) symbolic: Arc<Symbolic>,
    /// L, and Uᵀ if it differs, supernode after supernode.
    pub(super) sides: Vec<Buffer<T::Part>>,
    pub(super) packing: Vec<Packed>,
    /// For each task and side, the supernodes that are compressed.
    pub(super) tiled: Vec<Tiled<T>>,
    pub(super) hermitian: bool,
    /// D⁻¹, by step.
    pub(super) inverse_pivots: Vec<T>,
    pub(super) work: Buffer<[T::Part; LANES]>,
}

/// How a factor differs from the plain one.
#[derive(Clone, Copy, Default)]
pub struct Kind {
    /// Whether the one side that is given is Hermitian, so that U = Lᴴ.
    pub hermitian: bool,
    /// If given, each wide supernode is stored in block low-rank form once it is eliminated.
    pub tolerance: Option<f64>,
}

type Tiled<T> = [Vec<Tiles<<T as Scalar>::Part>>; 2];

/// A supernode's update that waits for its parent.
struct Update<T> {
    node: usize,
    values: Vec<T>,
}

impl<T: Scalar> Factors<T> {
    /// Factorizes a symmetric matrix, or a matrix given with its transpose. Its norm should be about 1.
    pub fn new(symbolic: Arc<Symbolic>, matrix: &[&Csr<T>], interrupt: &Interrupt) -> Result<Self, Failure> {
        Self::with(symbolic, matrix, Kind::default(), interrupt)
    }

    pub fn with(
        symbolic: Arc<Symbolic>,
        matrix: &[&Csr<T>],
        kind: Kind,
        interrupt: &Interrupt,
    ) -> Result<Self, Failure> {
        let is_real = |row: usize| {
            T::PARTS == 1 || matrix.iter().all(|side| side.row(row).all(|entry| entry.1.parts().1.is_zero()))
        };
        let (schedule, packing) = (&symbolic.schedule, pack(&symbolic, is_real, kind.tolerance.is_some()));
        let mut tiled: Vec<Tiled<T>> = schedule.tasks.iter().map(|_| Default::default()).collect();
        let floats = packing.last().map_or(0, |last| last.floats.end);
        let mut sides: Vec<_> = matrix.iter().map(|_| Buffer::zeroed(floats)).collect();
        let mut pivots = vec![T::zero(); symbolic.unknowns.len()];
        let mut waiting: Vec<Update<T>> = Vec::new();
        for stage in 0..schedule.stages {
            let own_floats = |task: usize| packing[task].floats.clone();
            let mut parts: Vec<_> =
                sides.iter_mut().map(|side| schedule.share(stage, side, own_floats).into_iter()).collect();
            let jobs: Vec<_> = (schedule.share(stage, &mut pivots, |task| schedule.tasks[task].steps.clone()))
                .into_iter()
                .zip(schedule.share(stage, &mut tiled, |task| task..task + 1))
                .map(|((index, pivots), (_, tiled))| {
                    let task = &schedule.tasks[index];
                    let is_own =
                        |update: &mut Update<T>| task.nodes.contains(&(symbolic.nodes[update.node].parent as usize));
                    Job {
                        task,
                        real: packing[index].real,
                        pivots,
                        kind,
                        tiled: &mut tiled[0],
                        sides: parts.iter_mut().filter_map(|side| Some(side.next()?.1)).collect(),
                        inherited: waiting.extract_if(.., is_own).collect(),
                    }
                })
                .collect();
            let par = if jobs.len() < rayon::current_num_threads() { Par::rayon(0) } else { Par::Seq };
            let products = |job: &Job<T>| job.task.multiplications * if job.real { 1.0 } else { 4.0 };
            let left = run_stage(jobs, products, |job| job.run(&symbolic, matrix, par, interrupt));
            if interrupt.is_set() {
                return Err(Failure::Interrupted);
            }
            waiting.extend(left.into_iter().flatten());
        }
        pivots.iter_mut().for_each(|pivot| *pivot = T::from_complex(pivot.to_complex().inv()));
        let work = Buffer::zeroed(schedule.unknown_at.len());
        Ok(Self { symbolic, sides, packing, tiled, hermitian: kind.hermitian, inverse_pivots: pivots, work })
    }

    pub fn order(&self) -> usize {
        self.inverse_pivots.len()
    }

    pub fn is_one_sided(&self) -> bool {
        self.sides.len() == 1
    }

    pub fn log_determinant(&self) -> Complex64 {
        -super::pivoted::log_product(self.inverse_pivots.iter().map(|pivot| pivot.to_complex()))
    }

    /// Whether a real symmetric matrix is positive definite. A pivot at the level of rounding proves nothing.
    pub fn is_definite(&self) -> bool {
        self.inverse_pivots.iter().all(|inverse| (0.0..LEAST_PIVOT.recip()).contains(&inverse.to_complex().re))
    }

    /// The pivots whose sign is not that of most. For a symmetric matrix that is its inertia.
    pub fn negative_pivots(&self) -> usize {
        let negative = self.inverse_pivots.iter().filter(|pivot| pivot.to_complex().re < 0.0).count();
        negative.min(self.order() - negative)
    }

    pub fn cost(&self) -> Cost {
        let tiled: usize = self.tiled.iter().flat_map(|sides| &sides[0]).map(Tiles::floats).sum();
        let cost = cost::<T::Part>(&self.symbolic, &self.packing, self.sides.len());
        Cost { panel: cost.panel + tiled as f64, ..cost }
    }

    /// The floats of L and U.
    #[cfg(test)]
    pub fn floats(&self) -> usize {
        let tiled = self.tiled.iter().flatten().flatten().map(Tiles::floats);
        self.sides.iter().map(|side| side.len()).chain(tiled).sum()
    }
}

struct Job<'a, T: Scalar> {
    task: &'a Task,
    real: bool,
    pivots: &'a mut [T],
    sides: Vec<&'a mut [T::Part]>,
    kind: Kind,
    tiled: &'a mut Tiled<T>,
    /// Updates from earlier stages.
    inherited: Vec<Update<T>>,
}

fn convert<From: Scalar, To: Scalar>(value: From) -> To {
    To::from_complex(value.to_complex())
}

impl<From: Scalar> Update<From> {
    fn convert<To: Scalar>(self) -> Update<To> {
        // Between equal types the buffer is reused.
        Update { node: self.node, values: self.values.into_iter().map(convert).collect() }
    }
}

impl<T: Scalar> Job<'_, T> {
    /// Factorizes the task's supernodes, and returns the updates for later tasks.
    fn run(self, symbolic: &Symbolic, matrix: &[&Csr<T>], par: Par, interrupt: &Interrupt) -> Vec<Update<T>> {
        if T::PARTS == 2 && self.real {
            self.run_in::<T::Part>(symbolic, matrix, par, interrupt)
        } else {
            self.run_in::<T>(symbolic, matrix, par, interrupt)
        }
    }

    fn run_in<E: Scalar<Part = T::Part>>(
        mut self,
        symbolic: &Symbolic,
        matrix: &[&Csr<T>],
        par: Par,
        interrupt: &Interrupt,
    ) -> Vec<Update<T>> {
        let parent_of = |node: usize| symbolic.nodes[node].parent as usize;
        let mut inherited: Vec<Update<E>> = self.inherited.into_iter().map(Update::convert).collect();
        inherited.sort_by_key(|update| std::cmp::Reverse(parent_of(update.node)));
        let mut front = Front::<E>::new(matrix.len(), self.kind.hermitian, &symbolic.nodes[self.task.nodes.clone()]);
        // The updates within the task lie on one stack, and `stacked` has the node and the start of each.
        let (mut stack, mut stacked, mut left, mut stored) = (Vec::new(), Vec::new(), Vec::<Update<T>>::new(), 0);
        let mut pivots = vec![E::zero(); self.pivots.len()];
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
                            column[place_of[row] as usize] =
                                convert(if self.kind.hermitian { value.conjugate() } else { value });
                        }
                    }
                }
            }
            let mut absorb = |child: usize, values: &[E]| {
                let rows = &symbolic.below[symbolic.nodes[child].below.clone()];
                places.clear();
                places.extend(rows.iter().map(|&step| place_of[step as usize]));
                front.absorb(values, &places);
            };
            while let Some((child, start)) = stacked.pop_if(|(child, _)| parent_of(*child) == index) {
                absorb(child, &stack[start..]);
                stack.truncate(start);
            }
            while let Some(update) = inherited.pop_if(|update| parent_of(update.node) == index) {
                absorb(update.node, &update.values);
            }
            front.eliminate(&mut pivots[node.first - self.task.steps.start..][..node.width], par);
            let tolerance = self.kind.tolerance.filter(|_| node.is_wide());
            for (side, packed) in self.sides.iter_mut().enumerate() {
                match tolerance {
                    Some(tolerance) => {
                        self.tiled[side].push(Tiles::new(index, front.side(side), node.width + below.len(), tolerance))
                    }
                    None => front.store(side, &mut packed[stored..]),
                }
            }
            stored += if tolerance.is_some() { 0 } else { node.entries() * E::PARTS };
            if self.task.nodes.contains(&parent_of(index)) {
                stacked.push((index, stack.len()));
                front.pack_update(&mut stack);
            } else if node.parent != NONE {
                let start = stack.len();
                front.pack_update(&mut stack);
                let values = stack.drain(start..).map(convert::<E, T>);
                // The many leaves of a hub leave one update between them.
                match left.last_mut().filter(|last| &symbolic.below[symbolic.nodes[last.node].below.clone()] == below) {
                    Some(last) => last.values.iter_mut().zip(values).for_each(|(sum, value)| *sum += value),
                    None => left.push(Update { node: index, values: values.collect() }),
                }
            }
        }
        self.pivots.iter_mut().zip(pivots).for_each(|(target, pivot)| *target = convert(pivot));
        left
    }
}
