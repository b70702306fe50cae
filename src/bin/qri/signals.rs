//! Hands Ctrl-C and SIGTERM to a function, on a thread of its own.

/// What asked the process to stop.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    CtrlC,
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has SIGTERM"))]
    Terminate,
}

#[cfg(unix)]
pub use unix::listen;

/// If this fails, Ctrl-C still ends the process.
#[cfg(not(unix))]
pub fn listen(handle: fn(Signal)) {
    let _ = ctrlc::set_handler(move || handle(Signal::CtrlC));
}

/// A library, such as the METIS under PETSc, may replace the handler of SIGTERM with one that crashes on any thread but its
/// own. So no handler is used: all threads block the signals, and one waits for them.
#[cfg(unix)]
mod unix {
    use nix::sys::signal::{SIGINT, SIGTERM, SigSet};

    use super::Signal;

    /// Small, so that the thread starts under a tight `ulimit -v` too.
    const STACK_BYTES: usize = 1 << 18;

    fn signals() -> SigSet {
        SIGINT | SIGTERM
    }

    /// Threads inherit this from the one that starts them.
    extern "C" fn block() {
        // It fails only on an invalid request.
        let _ = signals().thread_block();
    }

    /// The BLAS under PETSc may start threads as it is loaded, before `main`.
    #[cfg(all(feature = "petsc", not(feature = "python"), target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code, reason = "only the C runtime can call a function before the libraries start")]
    #[used]
    // SAFETY: the section holds pointers to C functions, and `block` needs nothing of Rust's runtime.
    #[unsafe(link_section = ".preinit_array")]
    static BLOCK_BEFORE_LIBRARIES_START: extern "C" fn() = block;

    /// Must come before any other thread is started. If it fails, the signals still end the process.
    pub fn listen(handle: fn(Signal)) {
        block();
        let listener = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            while let Ok(signal) = signals().wait() {
                handle(if signal == SIGTERM { Signal::Terminate } else { Signal::CtrlC });
            }
        });
        if listener.is_err() {
            let _ = signals().thread_unblock();
        }
    }
}
