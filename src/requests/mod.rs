//! What a user asks. Each request schedules solves or counts on one [`crate::Session`].

mod condition;
mod count;
mod cover;
mod region;
mod solve;
pub mod sweep;

pub use count::{count, count_in_region, verify};
pub use solve::{solve, solve_in, solve_observed, solve_owned};
#[cfg(feature = "petsc")]
pub use solve::{solve_on, typical_value};
