//! The choices that the options leave open.

use super::pole::is_near_imaginary_axis;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::Operator;
use crate::kernels::sketch::Sketch;
use crate::linear::Accuracy;
use crate::solver::interface::{Method, Options, Pole};
use crate::solver::target::Target;

/// From this order on, passes over the basis cost more than the few steps that a larger space saves on an easy problem.
pub const LONG_VECTORS: usize = 40_000;
/// Up to this order the whole space costs milliseconds, and is the surest search.
const SMALL_ORDER: usize = 100;
/// The least default bound on the active part of the space: six panels.
pub const USUAL_BOUND: usize = 48;
/// How far that bound may grow in a run that drags on.
const MOST_GROWTH: usize = 4;
/// The most panels of one step.
const MOST_PANELS: usize = 8;
/// Pairs beyond the wanted ones that are watched at least, and the share of the wanted ones that they grow to.
const LEAST_GUARDS: usize = 3;
const GUARD_SHARE: usize = 4;
/// Estimated errors must be this far below the tolerance, which covers the error of the sketch.
const SKETCH_MARGIN: f64 = 0.75;
/// The least tolerance that leaves room for the digit that sketched Gram–Schmidt costs.
const SKETCHED_TOLERANCE: f64 = 1e-13;
/// The default step limit: a base, and steps for each block of wanted pairs. A standstill ends a run long before.
const STEP_LIMIT: (usize, usize) = (2000, 200);
/// Bytes for each entry of the projected matrices, with their companion form and its vectors.
const BYTES_PER_PROJECTED_ENTRY: f64 = 600.0;

/// What the sizes depend on in a problem.
#[derive(Clone, Copy)]
pub struct Structure {
    pub order: usize,
    pub real: bool,
    pub symmetric: bool,
    /// The real matrices that make up K, C and M.
    pub terms: usize,
}

impl Structure {
    pub fn of(operator: &dyn Operator) -> Self {
        let terms = operator.terms();
        Self {
            order: operator.layout().order,
            real: terms.iter().all(|term| !term.imaginary),
            symmetric: terms.iter().all(|term| term.symmetric),
            terms: terms.len(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Sizes {
    pub order: usize,
    /// The request, or all the eigenvalues there can be.
    pub target: Target,
    /// How many pairs beyond the wanted ones are watched.
    pub guards: usize,
    /// The estimated backward error that a pair must reach.
    pub goal: f64,
    /// The usual bound on the active part of the space.
    pub bound: usize,
    /// The bound until convergence proves slow.
    pub first_bound: usize,
    /// The most that it grows to.
    pub last_bound: usize,
    /// The most vectors added in one step.
    pub block: usize,
    pub max_iter: usize,
    pub real_basis: bool,
    /// Whether the matrices are real.
    pub real: bool,
    pub symmetric: bool,
    /// Whether extraction starts out harmonic.
    pub harmonic: bool,
    /// Whether Gram–Schmidt works from a sketch of the basis, which pays for long vectors.
    pub sketched_gram_schmidt: bool,
    pub accuracy: Accuracy,
    small: bool,
    /// What the user has left to the solver: the pole, the bound, the block and the start vectors.
    pub free_pole: bool,
    pub free_bound: bool,
    pub free_block: bool,
    pub free_start: bool,
    terms: usize,
}

impl Sizes {
    pub fn new(Structure { order, real, symmetric, terms }: Structure, options: &Options) -> Self {
        // A real basis keeps a symmetric problem symmetric, and gives a real problem's conjugate pairs for free.
        let real_basis = options.takes_real_basis(symmetric || real);
        let (shift, nev) = (options.shift, options.nev.min(2 * order));
        let bound = options.max_subspace.unwrap_or((2 * nev).max(USUAL_BOUND)).min(u32::MAX as usize);
        // Among real eigenvalues, half of all mixtures of their vectors have spurious Ritz values.
        let among_real_values = real && symmetric && real_basis && shift.im == 0.0 && shift.re < 0.0;
        let (free_bound, free_block) = (options.max_subspace.is_none(), options.block.is_none());
        let lean = free_bound && free_block && 4 * nev <= bound && (order >= LONG_VECTORS || among_real_values);
        let usual_block = match (lean, among_real_values) {
            // Harmonic restarts keep a Krylov space, and a narrow one converges in fewer vectors.
            (true, true) => LANES / 2,
            (true, false) => LANES,
            (false, _) => nev.next_multiple_of(LANES).clamp(LANES, MOST_PANELS * LANES),
        };
        // A restart keeps a third to a half of the active part, and a block must fit in the rest.
        let largest_block = if bound >= 2 * USUAL_BOUND { bound / 2 / LANES * LANES } else { bound / 3 };
        let block = options.block.unwrap_or(usual_block).min(largest_block);
        let accuracy = match options.chosen_method() {
            Method::Auto => Accuracy::Any { real: real && real_basis && is_near_imaginary_axis(shift) },
            Method::Inexact => Accuracy::Gmres {
                preconditioner: options.preconditioner,
                tol: options.inner_tol.unwrap_or(Options::DEFAULT_INNER_TOL),
            },
            Method::Exact | Method::Newton => Accuracy::Exact,
        };
        Self {
            order,
            target: Target { shift, count: nev, turn: options.turn },
            guards: (nev.min(bound / 2) / GUARD_SHARE).max(LEAST_GUARDS),
            goal: SKETCH_MARGIN * options.tol,
            bound,
            first_bound: if lean { bound / 2 } else { bound },
            last_bound: if free_bound { MOST_GROWTH * bound } else { bound },
            block,
            max_iter: options.max_iter.unwrap_or(STEP_LIMIT.0 + STEP_LIMIT.1 * nev / block),
            real_basis,
            real,
            symmetric,
            harmonic: bound < 2 * nev || (lean && among_real_values),
            sketched_gram_schmidt: order >= LONG_VECTORS && options.tol >= SKETCHED_TOLERANCE,
            accuracy,
            small: order <= SMALL_ORDER || options.whole_space,
            free_pole: options.pole == Pole::Adaptive,
            free_bound,
            free_block,
            free_start: options.start.is_none(),
            terms,
        }
    }

    /// The same, for a model of the cost of another number of pairs.
    pub(super) fn with_count(self, count: usize) -> Self {
        Self { target: Target { count, ..self.target }, ..self }
    }

    /// Whether the solver chooses the method too.
    pub fn is_auto(&self) -> bool {
        matches!(self.accuracy, Accuracy::Any { .. })
    }

    /// Whether a value and its conjugate are found together.
    pub fn is_mirrored(&self) -> bool {
        self.real && self.real_basis
    }

    /// Whether the left and right vectors both lie in the space, so that values converge twice as fast as vectors.
    pub fn is_two_sided(&self) -> bool {
        self.symmetric && self.real_basis && !self.harmonic
    }

    /// Whether the active part of the space is small for the pairs wanted. Such a run restarts at nearly every step,
    /// deep inside the spectrum, where Ritz vectors would fill the space with spurious ones.
    pub fn is_crowded(&self) -> bool {
        self.bound < 2 * self.target.count
    }

    pub fn allows_whole_space(&self) -> bool {
        self.free_bound && self.block > 1
    }

    pub fn is_small(&self) -> bool {
        self.small && self.allows_whole_space()
    }

    pub fn sketch(&self) -> Sketch {
        if self.harmonic {
            Sketch::for_subspace(self.order, 2 * self.target.count + self.bound)
        } else {
            Sketch::for_lengths(self.order)
        }
    }

    /// The bytes that the search space, the results and the projected problem take when the space is full at this
    /// bound. Refined vectors need the images of the space under each term.
    pub fn bytes(&self, bound: usize, refined: bool) -> u64 {
        let nev = self.target.count;
        let dimension = (if self.real_basis { 2 * nev } else { nev }).saturating_add(bound).min(self.order) as f64;
        let stored = dimension * self.lanes_per_vector() as f64;
        let images =
            if refined { (self.terms as f64 * stored).min(self.order as f64) + (2 * LANES) as f64 } else { 0.0 };
        let columns = stored + images + (2 * LANES + 2 * nev) as f64;
        (8.0 * self.order as f64 * columns + BYTES_PER_PROJECTED_ENTRY * dimension * dimension) as u64
    }

    /// The bytes that a run must have to start. A bound set far above need is no fault, since the space grows only as
    /// it is used.
    pub fn least_bytes(&self, refined: bool) -> u64 {
        self.bytes(self.bound.min(2 * self.target.count + USUAL_BOUND), refined)
    }

    /// The lanes of one panel that a block fills: at least one complex vector.
    pub fn panel_lanes(&self) -> usize {
        (self.block * self.lanes_per_vector()).clamp(2, LANES) / 2 * 2
    }

    pub fn lanes_per_vector(&self) -> usize {
        if self.real_basis { 1 } else { 2 }
    }
}
