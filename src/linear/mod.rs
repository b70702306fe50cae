//! Applying about Q(pole)⁻¹: factorizations, GMRES and preconditioners behind one trait.

pub mod amg;
mod backend;
pub mod direct;
mod fallback;
mod gmres;
mod ilu;
pub mod inspect;
pub mod native;
mod plan;
mod singular;
#[cfg(test)]
mod tests;

pub use backend::{Accuracy, Backend, Cost, Effort, Failure, Interrupt, Inverse};
pub use fallback::{Escalation, Fallback, Halt, Resolvent, Tally};
pub use plan::{Abilities, Plan, Preconditioner};
