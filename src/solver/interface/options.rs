//! What to compute, and how.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::request::Request;
use super::wording::with_flags;
use crate::named::named;
use crate::{Error, Preconditioner};

named! {
    /// How Q(σ)u = r is solved at each step.
    Method {
        /// The fastest form of QRI for the problem.
        Auto = "auto",
        /// The paper's Method 2: a double-precision factorization.
        Exact = "exact",
        /// The paper's Method 3: preconditioned GMRES to the inner tolerance.
        Inexact = "inexact",
        /// The paper's Method 1: Newton's method for one pair, which need not be the nearest.
        Newton = "newton",
    }
}

named! {
    /// Which vector of the subspace stands for a Ritz value ω.
    Extraction {
        /// The eigenvector of the projected problem.
        Ritz = "ritz",
        /// The unit vector that minimizes ‖Q(ω)u‖.
        Refined = "refined",
    }
}

named! {
    /// Where Q is inverted. Eigenvalues are chosen by distance to the shift in either case.
    Pole {
        /// Start at the shift, and move among the wanted values when convergence is slow.
        Adaptive = "adaptive",
        /// Stay at the shift, unless Q is singular there.
        Fixed = "fixed",
    }
}

named! {
    /// The scalars of the search space.
    Basis {
        /// Chosen from the problem's structure.
        Auto = "auto",
        /// Real vectors: a complex direction enters as its real and imaginary parts.
        Real = "real",
        /// Complex vectors, as in the paper.
        Complex = "complex",
    }
}

/// The request. Start from [`Options::nearest`] or [`Default`] and set fields.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// Whether the problem is a dense projection, which `auto` solves in the whole space.
    pub(crate) whole_space: bool,
    /// What takes the shift and the eigenvalues to the user's plane, if the problem was turned.
    pub(crate) turn: Complex64,
    /// Which eigenvalues. `nev` serves [`Request::Nearest`] alone, and `shift` also [`Request::Disc`].
    pub request: Request,
    /// Keep only the values whose real part is positive beyond its error, by falling real part. It needs a request for
    /// a band, a rectangle or a disc.
    pub unstable: bool,
    /// Find the eigenvalues nearest this.
    pub shift: Complex64,
    /// How many, counted with multiplicity.
    pub nev: usize,
    /// The bound on each pair's backward error, the paper's TOL.
    pub tol: f64,
    /// How the linear systems are solved.
    pub method: Method,
    /// GMRES's relative residual, the paper's tol; 1e-3 if not given. Giving it selects [`Method::Inexact`].
    pub inner_tol: Option<f64>,
    /// GMRES's preconditioner. Naming one selects [`Method::Inexact`].
    pub preconditioner: Preconditioner,
    /// Ritz or refined vectors.
    pub extraction: Extraction,
    /// A fixed or an adaptive pole.
    pub pole: Pole,
    /// A real or a complex search space.
    pub basis: Basis,
    /// The most vectors added in one outer step. With 1, the steps are the paper's.
    pub block: Option<usize>,
    /// The most outer steps.
    pub max_iter: Option<usize>,
    /// The most vectors in the search space, not counting those that hold the wanted pairs.
    pub max_subspace: Option<usize>,
    /// Seeds the random start vectors.
    pub seed: u64,
    /// How many threads to use; all cores if not given.
    pub threads: Option<usize>,
    /// Start vectors, one a column, such as [`crate::Solution::vectors`] of a similar problem.
    pub start: Option<DMatrix<Complex64>>,
    /// Also find left eigenvectors, condition numbers and error estimates.
    pub condition: bool,
    /// Whether to return the eigenvectors. If not, [`crate::Solution::vectors`] may have no columns.
    pub vectors: bool,
    /// A folder for a temporary file. A request that is sliced then returns its vectors as
    /// [`crate::Solution::spooled`], and needs no memory for them. It has no effect with `condition`, or under MPI.
    pub spool: Option<PathBuf>,
    /// Confirm by an independent count that no nearer eigenvalue was missed, and search on if one was.
    pub verify: bool,
    /// Setting this flag, from any thread, ends the run with [`crate::Status::Interrupted`].
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Default for Options {
    fn default() -> Self {
        Self::nearest(Complex64::ZERO, 6)
    }
}

impl Options {
    /// The inner tolerance when none is given.
    pub const DEFAULT_INNER_TOL: f64 = 1e-3;

    /// Whether the search space is real, where the problem `suits` that or does not.
    pub(crate) fn takes_real_basis(&self, suits: bool) -> bool {
        match self.basis {
            Basis::Auto => suits && self.block != Some(1),
            basis => basis == Basis::Real,
        }
    }

    /// Asks for the `nev` eigenvalues nearest `shift`, with defaults for the rest.
    pub fn nearest(shift: impl Into<Complex64>, nev: usize) -> Self {
        Self {
            whole_space: false,
            turn: Complex64::ONE,
            request: Request::Nearest,
            unstable: false,
            shift: shift.into(),
            nev,
            tol: 1e-12,
            method: Method::Auto,
            inner_tol: None,
            preconditioner: Preconditioner::Auto,
            extraction: Extraction::Ritz,
            pole: Pole::Adaptive,
            basis: Basis::Auto,
            block: None,
            max_iter: None,
            max_subspace: None,
            seed: 0,
            threads: None,
            start: None,
            condition: false,
            vectors: true,
            spool: None,
            verify: false,
            interrupt: None,
        }
    }

    /// Makes this request, with defaults for the rest.
    pub fn for_request(request: Request) -> Self {
        Self { request, ..Self::default() }
    }

    /// The method, once an inner tolerance or a preconditioner has had its say.
    pub(crate) fn chosen_method(&self) -> Method {
        match self.method {
            Method::Auto if self.inner_tol.is_some() || self.preconditioner != Preconditioner::Auto => Method::Inexact,
            method => method,
        }
    }

    pub(crate) fn check_start(&self, order: usize) -> Result<(), OptionFault> {
        let fault = match &self.start {
            Some(start) if start.nrows() != order => {
                format!("the `start` vectors have {} rows and the problem has order {order}", start.nrows())
            }
            Some(start) if !start.iter().all(|entry| entry.is_finite()) => {
                "the `start` vectors hold a number that is not finite".into()
            }
            Some(start) if start.iter().all(|&entry| entry == Complex64::ZERO) => {
                "the `start` vectors are all zero".into()
            }
            _ => return Ok(()),
        };
        Err(OptionFault { option: "start", reason: fault })
    }

    /// Checks what can be checked without the matrices. Solving does this too.
    ///
    /// # Errors
    /// [`Error::InvalidOption`] with the flag and the reason.
    pub fn validate(&self) -> Result<(), Error> {
        Ok(self.check()?)
    }

    /// [`validate`](Self::validate), with the fault in terms of these fields.
    ///
    /// # Errors
    /// The first option that is out of range or contradicts another.
    pub fn check(&self) -> Result<(), OptionFault> {
        let fraction = |x: f64| x > 0.0 && x < 1.0;
        let direct = matches!(self.method, Method::Exact | Method::Newton);
        let (option, reason) = if !(self.shift * self.shift).is_finite() {
            ("shift", "`shift` and its square must be finite".into())
        } else if let Some(fault) = self.request.fault(self.shift) {
            fault
        } else if self.unstable && !self.request.is_region() {
            ("unstable", "`unstable` needs a place to look: `band`, `region` or `radius`".into())
        } else if self.request != Request::Nearest && self.method == Method::Newton {
            ("method", "`method` newton finds one eigenpair near `shift`, and cannot search a region".into())
        } else if self.request != Request::Nearest && self.start.is_some() {
            ("start", "`start` serves a solve near one `shift`, and cannot start a search of a region".into())
        } else if self.nev == 0 {
            ("nev", "`nev` must be at least 1".into())
        } else if !fraction(self.tol) {
            ("tol", format!("`tol` must lie between 0 and 1, and is {:e}", self.tol))
        } else if let Some(tol) = self.inner_tol.filter(|&tol| !fraction(tol)) {
            ("inner_tol", format!("`inner_tol` must lie between 0 and 1, and is {tol:e}"))
        } else if direct && self.inner_tol.is_some() {
            ("inner_tol", format!("`inner_tol` is GMRES's tolerance, and `method` {} runs no GMRES", self.method))
        } else if direct && self.preconditioner != Preconditioner::Auto {
            ("preconditioner", format!("`preconditioner` is for GMRES, and `method` {} runs no GMRES", self.method))
        } else if self.method == Method::Newton && self.nev > 1 {
            ("nev", "`method` newton finds one eigenpair, so `nev` cannot exceed 1".into())
        } else if self.max_iter == Some(0) {
            ("max_iter", "`max_iter` must be at least 1".into())
        } else if self.block == Some(0) {
            ("block", "`block` must be at least 1".into())
        } else if self.threads.is_some_and(|threads| !(1..=1024).contains(&threads)) {
            ("threads", "`threads` must lie between 1 and 1024".into())
        } else if self.max_subspace.is_some_and(|size| size < 4) {
            ("max_subspace", "`max_subspace` must be at least 4".into())
        } else {
            return Ok(());
        };
        Err(OptionFault { option, reason })
    }
}

/// An option that is out of range or contradicts another.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct OptionFault {
    /// The field at fault, such as `max_iter`.
    pub option: &'static str,
    /// A sentence that names fields in backticks.
    pub reason: String,
}

impl From<OptionFault> for Error {
    fn from(fault: OptionFault) -> Self {
        Self::InvalidOption(with_flags(&fault.reason))
    }
}
