//! What outlives a solve: the back end with its scaling and analysis, and the threads.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::ThreadPool;

use super::interface::{Extraction, Options};
use super::policy::{Sizes, Structure};
use crate::kernels::operator::Team;
use crate::linear::Interrupt;
use crate::linear::native::Native;
use crate::{Error, Problem};

/// A problem made ready for many solves by [`crate::solve_in`]. Its scaling, ordering and symbolic analysis are made once, and
/// [`with_values`](Self::with_values) carries them over to other matrices of the same pattern.
///
/// ```
/// use qri::{Complex64, Options, Session, gallery, solve_in};
///
/// let (light, heavy) = (gallery::chain(500, 0.001, 0.0), gallery::chain(500, 0.1, 0.0));
/// let options = Options::nearest(Complex64::new(0.0, 0.5), 2);
/// let session = Session::new(&light, &options)?;
/// let lower = solve_in(&session, &options, &mut ())?;
/// let higher = solve_in(&session, &Options::nearest(Complex64::new(0.0, 1.5), 2), &mut ())?;
/// let damped = solve_in(&session.with_values(&heavy)?, &options, &mut ())?;
/// assert!(higher.pairs[0].frequency_hz() > lower.pairs[0].frequency_hz());
/// assert!(damped.pairs[0].damping_ratio() > lower.pairs[0].damping_ratio());
/// # Ok::<(), qri::Error>(())
/// ```
pub struct Session<'a> {
    problem: &'a Problem,
    backend: Native<'a>,
    threads: Threads,
}

/// A pool of threads, unless they are those of the caller's.
#[derive(Clone)]
pub(crate) struct Threads(Option<Arc<ThreadPool>>);

impl<'a> Session<'a> {
    /// Scales the problem for eigenvalues of about the size of `options.shift`. The session keeps the `threads` and
    /// the `interrupt` of these options.
    ///
    /// # Errors
    /// If an option is invalid, a row is empty, or the threads cannot be started.
    pub fn new(problem: &'a Problem, options: &Options) -> Result<Self, Error> {
        Self::scaled_for(problem, options, options.shift)
    }

    pub(crate) fn scaled_for(problem: &'a Problem, options: &Options, typical: Complex64) -> Result<Self, Error> {
        options.validate()?;
        crate::ensure_thread_pool();
        let start = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            pool.map(Arc::new).map_err(|error| Error::Backend(format!("cannot start {threads} threads: {error}")))
        };
        let threads =
            Threads(options.threads.filter(|&threads| threads != rayon::current_num_threads()).map(start).transpose()?);
        let interrupt = Interrupt(options.interrupt.clone());
        let backend = threads.run(|| Native::new(problem, typical, interrupt))?;
        Ok(Self { problem, backend, threads })
    }

    /// A session for other values of the same model, with this one's scaling and threads. If the matrices have the same
    /// patterns, the two also share their analysis.
    ///
    /// # Errors
    /// If the order differs.
    pub fn with_values<'b>(&self, problem: &'b Problem) -> Result<Session<'b>, Error> {
        let (order, own) = (problem.order(), self.problem().order());
        if order != own {
            return Err(Error::InvalidMatrix(format!("the matrices have order {order}, and the session's have {own}")));
        }
        let backend = self.run(|| self.backend.with_values(problem));
        Ok(Session { problem, backend, threads: self.threads.clone() })
    }

    /// The problem that it solves.
    pub fn problem(&self) -> &'a Problem {
        self.problem
    }

    /// Whether the ordering and the symbolic analysis have been made, which the first factorization does.
    pub fn is_analysed(&self) -> bool {
        self.backend.is_analysed()
    }

    pub(crate) fn backend(&self) -> &Native<'a> {
        &self.backend
    }

    /// The back end, with copies of whatever it had borrowed.
    pub(crate) fn into_backend(self) -> Native<'static> {
        self.backend.into_owned()
    }

    /// Runs `work` on the session's threads.
    pub(crate) fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        self.threads.run(work)
    }

    pub(crate) fn threads(&self) -> Threads {
        self.threads.clone()
    }
}

/// Refuses options that do not suit the problem, or whose search space does not fit.
pub(crate) fn admit(backend: &Native, options: &Options) -> Result<(), Error> {
    options.validate()?;
    options.check_start(backend.layout().order)?;
    let bytes = Sizes::new(Structure::of(backend), options).least_bytes(options.extraction == Extraction::Refined);
    backend.require_memory("the search space", bytes, "lower --nev or --max-subspace")
}

impl Threads {
    /// Runs `work` on a worker of the pool. From there, a parallel loop needs no thread to be woken just to wait for it.
    pub fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        match &self.0 {
            None => rayon::scope(|_| work()),
            Some(pool) => pool.install(work),
        }
    }
}
