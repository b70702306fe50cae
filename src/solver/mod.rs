//! The solver's rooms. Imports point down this list:
//!
//! | Room | It alone |
//! | --- | --- |
//! | `session` | keeps what outlives a solve |
//! | `entry`, `station` | offer one solve, count or scan to the requests |
//! | `turned` | shows a problem in the frequency as the real one that it is in iω |
//! | `driver`, `newton` | run the paper's methods, and change the parts below |
//! | `outcome` | turns a run's findings into a result |
//! | `validation` | decides whether the set is complete |
//! | `arnoldi` | runs the Krylov recurrence |
//! | `subspace` | holds the search space's long vectors |
//! | `extraction` | solves the projected problem, and judges its pairs |
//! | `policy` | models costs and changes the method, from scalars |
//! | `target` | ranks values, and says when two are the same |
//! | `interface` | defines the options and results |

mod arnoldi;
mod driver;
mod entry;
mod extraction;
pub mod interface;
mod newton;
mod outcome;
mod policy;
mod session;
mod station;
mod subspace;
mod target;
#[cfg(test)]
mod testing;
mod turned;
mod validation;

pub use driver::{Reserve, Slice};
pub use entry::{count_within, run_on, verify_nearest};
pub use extraction::FEW_DIGITS;
pub use outcome::add_verification;
pub use session::Session;
pub(crate) use session::admit;
pub use station::Station;
pub use subspace::normalize;
pub(crate) use subspace::{Residual, SearchSpace, Sides, form_residuals};
pub use target::{Estimate, Extent, RESOLUTION, Target};
pub use validation::Contour;
