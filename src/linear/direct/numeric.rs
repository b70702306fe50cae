//! The multifrontal factorization.

use std::borrow::Cow;
use std::sync::Arc;

use faer::Par;
use num_complex::Complex64;
use num_traits::Zero;

use super::elimination::{Job, Update};
use super::packing::{Packed, cost, pack};
use super::schedule::run_stage;
use super::symbolic::Symbolic;
use super::tiles::Tiles;
use crate::kernels::buffer::Buffer;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::{LANES, Scalar};
use crate::linear::{Cost, Failure, Interrupt};

/// In a matrix of norm 1, rounding can give a smaller pivot either sign.
const LEAST_PIVOT: f64 = 1e-13;

/// The bytes from which a matrix is worth freeing early.
const WORTH_SHEDDING: usize = 1 << 23;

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
    pub(super) scales: Option<Scales>,
}

/// The diagonal matrices on either side of a matrix that made it fit to be factorized.
pub struct Scales {
    pub rows: Vec<Complex64>,
    pub columns: Vec<Complex64>,
}

/// How a factor differs from the plain one.
#[derive(Clone, Copy, Default)]
pub struct Kind {
    /// Whether the one side that is given is Hermitian, so that U = Lᴴ.
    pub hermitian: bool,
    /// If given, each wide supernode is stored in block low-rank form once it is eliminated.
    pub tolerance: Option<f64>,
}

/// What the pivots of a real matrix tell.
#[derive(Clone, Copy)]
pub struct Inertia {
    /// Whether it is positive definite, if it is symmetric. A pivot at the level of rounding proves nothing.
    pub is_definite: bool,
    /// The pivots whose sign is not that of most.
    pub negative: usize,
}

pub(super) type Tiled<T> = [Vec<Tiles<<T as Scalar>::Part>>; 2];

impl<T: Scalar> Factors<T> {
    /// Factorizes a symmetric matrix, or a matrix given with its transpose. Its norm should be about 1.
    pub fn new(symbolic: Arc<Symbolic>, matrix: &[&Csr<T>], interrupt: &Interrupt) -> Result<Self, Failure> {
        let lent = matrix.iter().copied().map(Cow::Borrowed).collect();
        Self::storing(matrix.len(), symbolic, lent, Kind::default(), interrupt)
    }

    /// Factors of any kind. The matrix is freed as they grow.
    pub fn with(
        symbolic: Arc<Symbolic>,
        matrix: Vec<Csr<T>>,
        kind: Kind,
        interrupt: &Interrupt,
    ) -> Result<Self, Failure> {
        Self::storing(matrix.len(), symbolic, matrix.into_iter().map(Cow::Owned).collect(), kind, interrupt)
    }

    /// The signs of the pivots, for which no triangle need be stored.
    pub fn inertia_of(symbolic: Arc<Symbolic>, matrix: &[&Csr<T>], interrupt: &Interrupt) -> Result<Inertia, Failure> {
        let lent = matrix.iter().copied().map(Cow::Borrowed).collect();
        Ok(Self::storing(0, symbolic, lent, Kind::default(), interrupt)?.inertia())
    }

    fn storing(
        sides: usize,
        symbolic: Arc<Symbolic>,
        mut matrix: Vec<Cow<'_, Csr<T>>>,
        kind: Kind,
        interrupt: &Interrupt,
    ) -> Result<Self, Failure> {
        let is_real = |row: usize| {
            T::PARTS == 1 || matrix.iter().all(|side| side.row(row).all(|entry| entry.1.parts().1.is_zero()))
        };
        let (schedule, packing) = (&symbolic.schedule, pack(&symbolic, is_real, kind.tolerance.is_some()));
        let mut tiled: Vec<Tiled<T>> = schedule.tasks.iter().map(|_| Default::default()).collect();
        let floats = packing.last().map_or(0, |last| last.floats.end);
        let mut sides: Vec<_> = (0..sides).map(|_| Buffer::zeroed(floats)).collect();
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
                        packed: &packing[index],
                        pivots,
                        kind,
                        tiled: &mut tiled[0],
                        sides: parts.iter_mut().filter_map(|side| Some(side.next()?.1)).collect(),
                        inherited: waiting.extract_if(.., is_own).collect(),
                    }
                })
                .collect();
            let par = if jobs.len() < rayon::current_num_threads() { Par::rayon(0) } else { Par::Seq };
            let rows: Vec<&Csr<T>> = matrix.iter().map(|side| &**side).collect();
            let left =
                run_stage(jobs, |job| job.packed.multiplications, |job| job.run(&symbolic, &rows, par, interrupt));
            if interrupt.is_set() {
                return Err(Failure::Interrupted);
            }
            waiting.extend(left.into_iter().flatten());
            if stage == 0 {
                shed_first_stage(&symbolic, &mut matrix);
            }
        }
        pivots.iter_mut().for_each(|pivot| *pivot = T::from_complex(pivot.to_complex().inv()));
        let work = Buffer::zeroed(schedule.unknown_at.len());
        Ok(Self {
            symbolic,
            sides,
            packing,
            tiled,
            hermitian: kind.hermitian,
            inverse_pivots: pivots,
            work,
            scales: None,
        })
    }

    /// From now on, solves and the determinant are those of the matrix before it took these scales.
    pub fn undoing(self, scales: Option<Scales>) -> Self {
        Self { scales, ..self }
    }

    pub fn order(&self) -> usize {
        self.inverse_pivots.len()
    }

    pub fn is_one_sided(&self) -> bool {
        self.sides.len() == 1
    }

    pub fn log_determinant(&self) -> Complex64 {
        let scales = self.scales.iter().flat_map(|scales| scales.rows.iter().zip(&scales.columns));
        let pivots = self.inverse_pivots.iter().map(|pivot| pivot.to_complex());
        -super::pivoted::log_product(pivots.chain(scales.map(|(row, column)| row * column)))
    }

    pub fn inertia(&self) -> Inertia {
        let inverses = || self.inverse_pivots.iter().map(|inverse| inverse.to_complex().re);
        let negative = inverses().filter(|&inverse| inverse < 0.0).count();
        Inertia {
            is_definite: inverses().all(|inverse| (0.0..LEAST_PIVOT.recip()).contains(&inverse)),
            negative: negative.min(self.order() - negative),
        }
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

/// Frees the rows that the first stage has eliminated. On a mesh these are most of the rows, and the peak
/// of memory comes later, with the largest fronts.
fn shed_first_stage<T: Scalar>(symbolic: &Symbolic, matrix: &mut [Cow<'_, Csr<T>>]) {
    let later = || symbolic.schedule.tasks.iter().filter(|task| task.stage > 0).flat_map(|task| task.steps.clone());
    let is_large = |side: &Csr<T>| side.nnz() * (size_of::<u32>() + size_of::<T>()) >= WORTH_SHEDDING;
    if !matches!(&matrix[0], Cow::Owned(side) if is_large(side)) || 2 * later().count() > symbolic.unknowns.len() {
        return;
    }
    let mut rows: Vec<u32> = later().map(|step| symbolic.unknowns[step]).collect();
    rows.sort_unstable();
    matrix.iter_mut().for_each(|side| *side = Cow::Owned(side.only_rows(&rows)));
}
