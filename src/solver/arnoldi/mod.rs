//! Shift-and-invert Arnoldi, run with a budget.
//!
//! With exact solves QRI's space is a Krylov space, and a recurrence builds that without residuals or projections, and
//! without spurious values. Its vectors only start the search space: QRI judges them as it would any others, and goes on
//! where they fall short.

mod basis;
mod decay;
mod handover;
mod lag;
mod packing;
mod progress;
mod recurrence;
mod run;
mod schedule;
mod sketches;
#[cfg(test)]
mod tests;

pub use run::{Report, Task, run};
