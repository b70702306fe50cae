//! The search space, its expansion and its restarts: the only owner of QRI's long vectors.

mod images;
mod lower_modes;
mod measure;
mod residuals;
mod restart;
mod search;
mod space;
#[cfg(test)]
mod tests;

pub use measure::{Measured, load_start, measure, normalize, unscale};
pub use residuals::{Request as Residual, Sides, form as form_residuals};
pub use search::{Parts, Subspace};
pub use space::SearchSpace;
