//! The life of MPI and PETSc in this process, and how the ranks come to one result or one error.

use std::ffi::{CStr, CString, c_int};
use std::fmt::Display;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use num_complex::Complex64;

use super::ffi::{self, Code};
use crate::Error;
use crate::kernels::operator::Layout;

/// The exit code of a job that had to be aborted: that of bad input.
const ABORTED: c_int = 2;
/// The exit code of a Rust program that panics.
const PANICKED: c_int = 101;
/// The seconds that a rank which has failed waits for the others to return from the same call.
const PATIENCE: f64 = 10.0;

/// MPI and PETSc, running until this is dropped. A process can have only one, ever.
///
/// It stays on the thread that started it. Methods are collective unless they say otherwise: all ranks must call them
/// in the same order.
pub struct Session {
    rank: c_int,
    ranks: c_int,
    ranks_on_node: c_int,
    petsc_options: Vec<String>,
    last_words: fn(&str),
    threads: rayon::ThreadPool,
    stays_on_its_thread: PhantomData<*const ()>,
}

/// An error of PETSc that all ranks know of.
pub(super) struct Fault {
    pub code: Code,
    pub message: String,
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Backend(fault.message)
    }
}

impl Session {
    /// Starts MPI and PETSc, with `petsc_options` as PETSc's command line, split at white space. The calling thread
    /// becomes one of a rayon pool of `threads`.
    ///
    /// If PETSc fails on one rank while others wait for it, no error can be returned. That rank then hands the message
    /// to `last_words`, and aborts the job with exit code 2.
    ///
    /// # Errors
    /// If a session was started before, the thread is already in a pool, PETSc does not start, or the ranks differ in
    /// their threads or vector instructions.
    pub fn start(petsc_options: &str, threads: usize, last_words: fn(&str)) -> Result<Self, Error> {
        static STARTED: AtomicBool = AtomicBool::new(false);
        let petsc_options: Vec<String> = petsc_options.split_whitespace().map(String::from).collect();
        let words = std::iter::once("qri").chain(petsc_options.iter().map(String::as_str)).map(CString::new);
        let words: Vec<CString> = words
            .collect::<Result<_, _>>()
            .map_err(|_| Error::InvalidOption("--petsc-options holds a zero byte".into()))?;
        if STARTED.swap(true, Ordering::SeqCst) {
            return Err(Error::Backend("MPI can be started only once in a process".into()));
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1)).use_current_thread().build();
        let pool = pool.map_err(|error| Error::Backend(format!("cannot start {threads} threads: {error}")))?;
        // PETSc keeps its command line until the process ends.
        let (count, words) = (words.len() as c_int, words.into_iter().map(CString::into_raw));
        let words = words.chain([std::ptr::null_mut()]).collect::<Vec<_>>().leak();
        let (threads, mut rank, mut ranks, mut ranks_on_node) = (pool.current_num_threads() as c_int, 0, 0, 0);
        // SAFETY: this is the only start, and `words` holds `count` strings that are never freed.
        let code =
            unsafe { ffi::qri_start(count, words.as_mut_ptr(), threads, &mut rank, &mut ranks, &mut ranks_on_node) };
        if code != Code(0) {
            return Err(Error::Backend(format!("{}; check --petsc-options", describe(code))));
        }
        let session = Self {
            rank,
            ranks,
            ranks_on_node,
            petsc_options,
            last_words,
            threads: pool,
            stays_on_its_thread: PhantomData,
        };
        session.require_like_ranks().map(|()| session)
    }

    /// Each rank solves the projected problem for itself, and ranks that round differently would part ways.
    fn require_like_ranks(&self) -> Result<(), Error> {
        #[cfg(target_arch = "x86_64")]
        let vector_sets = u8::from(is_x86_feature_detected!("avx2")) + u8::from(is_x86_feature_detected!("avx512f"));
        #[cfg(not(target_arch = "x86_64"))]
        let vector_sets = 0u8;
        if self.is_same_everywhere(vector_sets.into()) && self.is_same_everywhere(self.threads() as f64) {
            Ok(())
        } else {
            Err(Error::Backend("all ranks need the same --threads and the same kind of processor".into()))
        }
    }

    /// This process's rank, from 0. Not collective.
    pub fn rank(&self) -> usize {
        self.rank as usize
    }

    /// The number of ranks. Not collective.
    pub fn ranks(&self) -> usize {
        self.ranks as usize
    }

    /// The threads of each rank. Not collective.
    pub fn threads(&self) -> usize {
        self.threads.current_num_threads()
    }

    pub(super) fn ranks_on_node(&self) -> usize {
        self.ranks_on_node as usize
    }

    /// Makes an outcome collective, so that no rank goes on alone.
    ///
    /// # Errors
    /// If any rank has an error, all get the message of the lowest such rank.
    pub fn agree<T>(&self, outcome: Result<T, impl Display>) -> Result<T, String> {
        let failed = self.lowest_failed(outcome.is_err(), 0.0);
        let outcome = outcome.map_err(|error| error.to_string());
        match failed {
            Some(rank) if rank < self.ranks => Err(self.text_of(rank, outcome.err().unwrap_or_default())),
            _ => outcome,
        }
    }

    /// The same for a collective call into PETSc, which may have left the other ranks waiting inside it.
    pub(super) fn settle(&self, code: Code) -> Result<(), Fault> {
        let failed = code != Code(0);
        let message = if failed { describe(code) } else { String::new() };
        match self.lowest_failed(failed, if failed { PATIENCE } else { 0.0 }) {
            None => self.abort(&message),
            Some(rank) if rank == self.ranks => Ok(()),
            Some(rank) => {
                let code = self.largest(if rank == self.rank { code.0.into() } else { 0.0 });
                Err(Fault { code: Code(code as c_int), message: self.text_of(rank, message) })
            }
        }
    }

    /// For calls whose failure leaves no way on. Not collective.
    pub(super) fn insist(&self, code: Code) {
        if code != Code(0) {
            self.abort(&describe(code));
        }
    }

    /// The lowest rank that failed, or the rank count. `None` if some did not answer within a positive `patience`.
    fn lowest_failed(&self, failed: bool, patience: f64) -> Option<c_int> {
        let (mut lowest, mut answered) = (if failed { self.rank } else { self.ranks }, 0);
        // SAFETY: MPI is running.
        self.insist(unsafe { ffi::qri_verdict(&mut lowest, patience, &mut answered) });
        (answered != 0).then_some(lowest)
    }

    fn text_of(&self, rank: c_int, text: String) -> String {
        let mut bytes = text.into_bytes();
        bytes.resize(self.largest(if rank == self.rank { bytes.len() as f64 } else { 0.0 }) as usize, 0);
        // SAFETY: the count is the buffer's length, which is the same on all ranks.
        self.insist(unsafe { ffi::qri_broadcast(bytes.as_mut_ptr(), count_of(&bytes), rank) });
        String::from_utf8_lossy(&bytes).into_owned()
    }

    fn abort(&self, message: &str) -> ! {
        // Where several ranks fail, the lowest ends the job before the others speak.
        std::thread::sleep(Duration::from_secs_f64(2.0 * f64::from(self.rank + 1).log2()));
        (self.last_words)(&format!("rank {}: {message}", self.rank));
        // SAFETY: MPI is running.
        unsafe { ffi::qri_abort(ABORTED) };
        std::process::abort()
    }

    pub(super) fn sum(&self, numbers: &mut [f64]) {
        // SAFETY: the count is the slice's length.
        self.insist(unsafe { ffi::qri_sum(numbers.as_mut_ptr(), count_of(numbers), self.rank) });
    }

    pub(super) fn max(&self, numbers: &mut [f64]) {
        // The maximum of a NaN and a number depends on their order.
        numbers.iter_mut().filter(|number| number.is_nan()).for_each(|number| *number = f64::INFINITY);
        // SAFETY: the count is the slice's length.
        self.insist(unsafe { ffi::qri_max(numbers.as_mut_ptr(), count_of(numbers)) });
    }

    pub(super) fn largest(&self, number: f64) -> f64 {
        let mut numbers = [number];
        self.max(&mut numbers);
        numbers[0]
    }

    pub(super) fn anywhere(&self, holds: bool) -> bool {
        self.largest(u8::from(holds).into()) > 0.0
    }

    pub(super) fn is_same_everywhere(&self, number: f64) -> bool {
        let mut extremes = [number, -number];
        self.max(&mut extremes);
        extremes[0] == -extremes[1]
    }

    /// The `count` of each rank.
    pub(super) fn counts(&self, count: usize) -> Vec<usize> {
        let mut counts = vec![0.0; self.ranks()];
        counts[self.rank()] = count as f64;
        self.sum(&mut counts);
        counts.into_iter().map(|count| count as usize).collect()
    }

    /// Hands the entries of a distributed vector to `take` on rank 0, in order and one rank's part at a time.
    pub fn stream_to_first(&self, part: &[Complex64], mut take: impl FnMut(&[Complex64])) {
        let counts = self.counts(part.len());
        if self.rank > 0 {
            // SAFETY: the count is the slice's length.
            return self.insist(unsafe { ffi::qri_send(part.as_ptr(), count_of(part)) });
        }
        take(part);
        let mut received = Vec::new();
        for (source, count) in (0..).zip(counts).skip(1) {
            received.resize(count, Complex64::ZERO);
            // SAFETY: the count is the buffer's length.
            self.insist(unsafe { ffi::qri_receive(received.as_mut_ptr(), count_of(&received), source) });
            take(&received);
        }
    }

    /// Runs `work` with these options set, except where the user has set them.
    pub(super) fn with_defaults<T>(&self, defaults: &[(&CStr, String)], work: impl FnOnce() -> T) -> T {
        let add = |(name, value): &&(&CStr, String)| {
            let (value, mut added) = (CString::new(value.as_str()).expect("a default holds no zero byte"), 0);
            // SAFETY: both strings are terminated, and PETSc copies them.
            self.insist(unsafe { ffi::qri_option_default(name.as_ptr(), value.as_ptr(), &mut added) });
            added != 0
        };
        let added: Vec<_> = defaults.iter().filter(add).collect();
        let result = work();
        for (name, _) in added {
            // SAFETY: the string is terminated.
            self.insist(unsafe { ffi::qri_option_clear(name.as_ptr()) });
        }
        result
    }

    /// The user's options that no rank has looked at so far.
    pub(super) fn unused_options(&self) -> Vec<&str> {
        let is_unused = |word: &&str| {
            let name = word.strip_prefix('-').filter(|name| name.starts_with(char::is_alphabetic));
            name.and_then(|name| CString::new(name).ok()).is_some_and(|name| {
                let mut used = 0;
                // SAFETY: the string is terminated.
                self.insist(unsafe { ffi::qri_option_used(name.as_ptr(), &mut used) });
                !self.anywhere(used != 0)
            })
        };
        self.petsc_options.iter().map(String::as_str).filter(is_unused).collect()
    }

    /// Frees an object of PETSc, unless this rank is unwinding, since the others would not join in.
    pub(super) fn release(&self, destroy: impl FnOnce() -> Code) {
        if !std::thread::panicking() {
            self.insist(destroy());
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if std::thread::panicking() {
            // SAFETY: MPI is running.
            return unsafe { ffi::qri_abort(PANICKED) };
        }
        // SAFETY: every object of PETSc borrows the session, so none is left.
        self.insist(unsafe { ffi::qri_finish() });
    }
}

fn describe(code: Code) -> String {
    // SAFETY: the shim's buffer is static and terminated, and only this thread writes to it.
    let text = unsafe { CStr::from_ptr(ffi::qri_last_error()) }.to_string_lossy();
    format!("PETSc error {} in {}", code.0, text.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn count_of<T>(items: &[T]) -> c_int {
    c_int::try_from(items.len()).expect("a message has fewer than 2³¹ items")
}

/// The session, and the rows that this rank holds.
#[derive(Clone, Copy)]
pub(super) struct Share<'a> {
    pub session: &'a Session,
    pub layout: Layout,
}

/// Implements `Team` for a type with a field `share`.
macro_rules! team_from_share {
    ($type:ty) => {
        impl $crate::kernels::operator::Team for $type {
            fn layout(&self) -> $crate::kernels::operator::Layout {
                self.share.layout
            }

            fn sum(&self, numbers: &mut [f64]) {
                self.share.session.sum(numbers);
            }

            fn max(&self, numbers: &mut [f64]) {
                self.share.session.max(numbers);
            }

            fn ranks(&self) -> Option<usize> {
                Some(self.share.session.ranks())
            }
        }
    };
}
pub(super) use team_from_share;
