//! The choices that the options leave open.

use super::sketch::Sketch;
use super::{Basis, Method, Options};
use crate::kernels::lanes::LANES;
use crate::linear::{Accuracy, Backend};

/// From this order on, passes over the basis cost more than the few steps that a larger space saves on an easy problem.
pub const LONG_VECTORS: usize = 40_000;

pub struct Sizes {
    /// The request, or all the eigenvalues there can be.
    pub nev: usize,
    pub guards: usize,
    pub max_subspace: usize,
    /// The bound until convergence proves slow.
    pub first_subspace: usize,
    /// The most that the bound grows to in a run that drags on.
    pub last_subspace: usize,
    /// The most vectors added in one step.
    pub block: usize,
    pub max_iter: usize,
    pub real_basis: bool,
    /// Whether the matrices are real.
    pub real: bool,
    pub symmetric: bool,
    /// Whether extraction starts out harmonic.
    pub harmonic: bool,
    /// Whether Gram–Schmidt works from a sketch of the basis, which pays for long vectors and costs a digit.
    pub shadowed: bool,
    pub accuracy: Accuracy,
}

impl Sizes {
    pub fn new(backend: &dyn Backend, options: &Options) -> Self {
        let (terms, order, shift) = (backend.terms(), backend.layout().order, options.shift);
        let (real, symmetric) = (terms.iter().all(|term| !term.imaginary), terms.iter().all(|term| term.symmetric));
        // A real basis keeps a symmetric problem symmetric, and gives a real problem's conjugate pairs for free.
        let real_basis = match options.basis {
            Basis::Auto => (symmetric || real) && options.block != Some(1),
            basis => basis == Basis::Real,
        };
        let nev = options.nev.min(2 * order);
        let max_subspace = options.max_subspace.unwrap_or((2 * nev).max(48)).min(u32::MAX as usize);
        // Among real eigenvalues, half of all mixtures of their vectors have spurious Ritz values.
        let among_real_values = real && symmetric && real_basis && shift.im == 0.0 && shift.re < 0.0;
        let unspecified = options.max_subspace.is_none() && options.block.is_none();
        let lean = unspecified && 4 * nev <= max_subspace && (order >= LONG_VECTORS || among_real_values);
        let usual_block = match (lean, among_real_values) {
            // Harmonic restarts keep a Krylov space, and a narrow one converges in fewer vectors.
            (true, true) => LANES / 2,
            (true, false) => LANES,
            (false, _) => nev.next_multiple_of(LANES).clamp(LANES, 8 * LANES),
        };
        let block = options.block.unwrap_or(usual_block).min(if max_subspace >= 96 {
            max_subspace / 2 / LANES * LANES
        } else {
            max_subspace / 3
        });
        let accuracy = match options.chosen_method() {
            // Near the imaginary axis, Re Q is the undamped problem, whose modes are close to the damped ones.
            Method::Auto => {
                Accuracy::Any { real: real && symmetric && real_basis && shift.re.abs() <= 0.1 * shift.im.abs() }
            }
            Method::Inexact => Accuracy::Gmres {
                preconditioner: options.preconditioner,
                tol: options.inner_tol.unwrap_or(Options::DEFAULT_INNER_TOL),
            },
            Method::Exact | Method::Newton => Accuracy::Exact,
        };
        let max_iter = options.max_iter.unwrap_or(2000 + 200 * nev / block);
        Self {
            nev,
            first_subspace: if lean { max_subspace / 2 } else { max_subspace },
            last_subspace: options.max_subspace.map_or(4 * max_subspace, |_| max_subspace),
            guards: (nev.min(max_subspace / 2) / 4).max(3),
            max_subspace,
            block,
            max_iter,
            real_basis,
            real,
            symmetric,
            harmonic: max_subspace < 2 * nev || (lean && among_real_values),
            shadowed: order >= LONG_VECTORS && options.tol >= 1e-13,
            accuracy,
        }
    }

    /// Whether the active part of the space is small for the pairs wanted. Such a run restarts at nearly every step,
    /// deep inside the spectrum, where Ritz vectors would fill the space with spurious ones.
    pub fn is_crowded(&self) -> bool {
        self.max_subspace < 2 * self.nev
    }

    pub fn sketch(&self, order: usize) -> Sketch {
        if self.harmonic {
            Sketch::for_subspace(order, 2 * self.nev + self.max_subspace)
        } else {
            Sketch::for_lengths(order)
        }
    }

    /// The bytes that the search space, the results and the projected problem take when the space is full.
    pub fn bytes(&self, order: usize) -> u64 {
        let held = if self.real_basis { 2 * self.nev } else { self.nev };
        let dimension = (held + self.max_subspace).min(order) as f64;
        let columns = dimension * self.lanes_per_vector() as f64 + (2 * LANES + 2 * self.nev) as f64;
        (8.0 * order as f64 * columns + 600.0 * dimension * dimension) as u64
    }

    /// The lanes of one panel that a block fills: at least one complex vector.
    pub fn panel_lanes(&self) -> usize {
        (self.block * self.lanes_per_vector()).clamp(2, LANES) / 2 * 2
    }

    pub fn lanes_per_vector(&self) -> usize {
        if self.real_basis { 1 } else { 2 }
    }
}
