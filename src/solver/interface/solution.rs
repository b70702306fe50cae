//! What a run returns.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::options::{Basis, Extraction, Method, Pole};
use super::request::{Coverage, Request};
use super::spool::SpooledVectors;
use super::verification::Verification;
use super::warning::Warning;
use crate::Preconditioner;
use crate::named::named;

named! {
    /// How a run ended.
    Status {
        /// All requested pairs converged, or all that exist.
        Converged = "converged",
        /// The step limit was reached or progress stopped. A warning says what may help.
        NotConverged = "not_converged",
        /// The pairs converged, but the independent count did not confirm that they are the nearest.
        VerifyFailed = "verify_failed",
        /// The caller asked to stop.
        Interrupted = "interrupted",
    }
}

/// The eigenpairs nearest the shift, and how they were found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended. Check it: the pairs of an unfinished run are returned too.
    pub status: Status,
    /// In the order of the [`Request`]. Ties in distance go by falling imaginary part, then by rising real part.
    pub pairs: Vec<Eigenpair>,
    /// One eigenvector a column, in the order of `pairs`, of unit length and a fixed phase.
    pub vectors: DMatrix<Complex64>,
    /// The same, in place of `vectors`, where [`crate::Options::spool`] has taken effect.
    pub spooled: Option<SpooledVectors>,
    /// The vectors y with y*Q(λ) = 0, in the same form, if [`crate::Options::condition`] was set.
    pub left_vectors: Option<DMatrix<Complex64>>,
    /// What was really used.
    pub settings: Settings,
    /// Counts and times.
    pub stats: Stats,
    /// One record for each outer step.
    pub history: Vec<Step>,
    /// The outcome of the independent count, if the pairs converged and [`crate::Options::verify`] was set. A long
    /// search may count unasked.
    pub verification: Option<Verification>,
    /// How the region was searched, unless one solve served the request.
    pub coverage: Option<Coverage>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// An eigenvalue and the quality of its pair.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Eigenpair {
    /// λ.
    pub eigenvalue: Complex64,
    /// Whether the pair met the tolerance on the given and on the equilibrated problem, and its value settled.
    pub converged: bool,
    /// See [`crate::Problem::backward_error`].
    pub backward_error: f64,
    /// ‖Q(λ)x‖₂ for the unit vector x.
    pub residual_norm: f64,
    /// The absolute condition number (|λ|²‖M‖∞ + |λ|‖C‖∞ + ‖K‖∞) ‖x‖‖y‖ / |y*Q′(λ)x|, if asked for: relative
    /// changes ε of the matrices move λ by up to ε times this. It may be infinite.
    pub condition: Option<f64>,
    /// A first-order estimate of the absolute error of λ, if asked for. It may be infinite.
    pub error_estimate: Option<f64>,
    /// A generous bound on the absolute error of λ that needs no left vector. Rigid-body and unstable modes are judged
    /// by it.
    pub uncertainty: f64,
    /// Whether rounding leaves it fewer than five digits.
    pub(crate) few_digits: bool,
    /// Whether that holds although its vectors do not show it.
    pub(crate) far_from_normal: bool,
    /// Whether it is a zero whose vector an earlier zero has too.
    pub(crate) repeats_motion: bool,
}

impl Eigenpair {
    /// |Im λ| / 2π.
    pub fn frequency_hz(&self) -> f64 {
        self.eigenvalue.im.abs() / std::f64::consts::TAU
    }

    /// Whether λ is zero within its error: a rigid-body motion.
    pub fn is_rigid(&self) -> bool {
        self.converged && self.eigenvalue.norm() <= self.uncertainty
    }

    /// Whether Re λ is positive beyond its error.
    pub fn is_unstable(&self) -> bool {
        self.eigenvalue.re > self.uncertainty
    }

    /// Whether Im λ is zero within its error.
    pub fn is_real(&self) -> bool {
        self.eigenvalue.im.abs() <= self.uncertainty
    }

    /// Whether it counts as a mode: see [`Request`].
    pub fn is_mode(&self) -> bool {
        match () {
            () if self.is_rigid() => !self.repeats_motion,
            () if self.is_real() => self.eigenvalue.re > 0.0,
            () => self.eigenvalue.im > 0.0,
        }
    }

    /// −2π Re λ / |Im λ|, the logarithm of the ratio of one swing to the next. It is 0 for λ = 0, and infinite for any
    /// other real λ.
    pub fn log_decrement(&self) -> f64 {
        let turning = if self.is_real() { 0.0 } else { self.eigenvalue.im.abs() };
        if self.is_rigid() || self.eigenvalue.re == 0.0 {
            0.0
        } else {
            -std::f64::consts::TAU * self.eigenvalue.re / turning
        }
    }

    /// −Re λ / |λ|, and 0 for λ = 0.
    pub fn damping_ratio(&self) -> f64 {
        if self.eigenvalue.re == 0.0 { 0.0 } else { -self.eigenvalue.re / self.eigenvalue.norm() }
    }
}

/// The choices in force when a run ended.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The method. [`Method::Auto`] stays `Auto`, and `linear_solver` tells its choice.
    pub method: Method,
    /// What applied Q(pole)⁻¹, such as `ldlt_real_single`, `lu_complex_double`, `amg_cycle` or `gmres`.
    pub linear_solver: &'static str,
    /// Which eigenvalues were asked for.
    pub request: Request,
    /// Whether only the unstable ones were kept.
    pub unstable: bool,
    /// The shift, or the centre of a band or a rectangle.
    pub shift: Complex64,
    /// The number of pairs requested, or that of those found in a region.
    pub nev: usize,
    /// The bound on the backward error.
    pub tol: f64,
    /// GMRES's tolerance, if GMRES was in use.
    pub inner_tol: Option<f64>,
    /// The preconditioner, if one was in use.
    pub preconditioner: Option<Preconditioner>,
    /// Ritz or refined vectors.
    pub extraction: Extraction,
    /// Whether the pole was free to move.
    pub pole: Pole,
    /// Where the pole was at the end.
    pub final_pole: Complex64,
    /// A real or a complex search space.
    pub basis: Basis,
    /// The most vectors added in one step.
    pub block: usize,
    /// The step limit.
    pub max_iter: usize,
    /// The bound on the active part of the search space.
    pub max_subspace: usize,
    /// The seed.
    pub seed: u64,
    /// Threads in use, for each rank.
    pub threads: usize,
    /// MPI ranks, if the run was distributed.
    pub ranks: Option<usize>,
}

/// The work done.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// Outer steps, the paper's ITER.
    pub outer_iterations: usize,
    /// Right-hand sides solved for.
    pub linear_solves: usize,
    /// GMRES steps summed over the right-hand sides, the paper's CGMRES.
    pub gmres_iterations: usize,
    /// GMRES solves that ended above the inner tolerance.
    pub gmres_capped: usize,
    /// Complete factorizations of Q.
    pub factorizations: usize,
    /// Restarts of the search space.
    pub restarts: usize,
    /// Times the pole moved.
    pub pole_moves: usize,
    /// Wall-clock times.
    pub seconds: Seconds,
}

impl Stats {
    /// Adds the work of a further search.
    pub(crate) fn add(&mut self, more: &Self) {
        self.outer_iterations += more.outer_iterations;
        self.linear_solves += more.linear_solves;
        self.gmres_iterations += more.gmres_iterations;
        self.gmres_capped += more.gmres_capped;
        self.factorizations += more.factorizations;
        self.restarts += more.restarts;
        self.pole_moves += more.pole_moves;
        self.seconds.setup += more.seconds.setup;
        self.seconds.solves += more.seconds.solves;
        self.seconds.gmres += more.seconds.gmres;
        self.seconds.projected += more.seconds.projected;
    }
}

/// Wall-clock seconds, by part.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Seconds {
    /// The whole call.
    pub total: f64,
    /// Scaling, ordering, factorizing and building preconditioners.
    pub setup: f64,
    /// Applying Q(pole)⁻¹, GMRES included.
    pub solves: f64,
    /// GMRES alone, the paper's TGMRES.
    pub gmres: f64,
    /// Residuals, orthogonalization, projection and restarts: all the rest, with any verification.
    pub basis: f64,
    /// The small projected problems.
    pub projected: f64,
}

impl Seconds {
    /// Sets the total, and gives what no other part claims to `basis`.
    pub(crate) fn finish(&mut self, started: std::time::Instant) {
        self.total = started.elapsed().as_secs_f64();
        self.basis = (self.total - self.setup - self.solves - self.projected).max(0.0);
    }
}

/// The state at one outer step.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The step's number, from 1.
    pub iteration: usize,
    /// The dimension of the search space.
    pub subspace: usize,
    /// How many wanted pairs have converged.
    pub converged: usize,
    /// The largest estimated backward error among the wanted pairs, on the equilibrated problem.
    pub max_backward_error: f64,
    /// The wanted Ritz value nearest the shift that has not converged, or else the nearest of all.
    pub ritz_value: Complex64,
    /// The pole.
    pub pole: Complex64,
    /// GMRES steps so far.
    pub gmres_iterations: usize,
}

/// Watches a run.
pub trait Observer: Send {
    /// Called once for each outer step.
    fn step(&mut self, _step: &Step) {}

    /// Called now and then with the share of a region, or of a sweep, that is done.
    fn covered(&mut self, _share: f64) {}
}

impl Observer for () {}
