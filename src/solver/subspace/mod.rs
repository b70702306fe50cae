//! The search space, its expansion and its restarts: the only owner of QRI's long vectors.

mod direct_sum;
mod images;
mod lower_modes;
mod measure;
mod parts;
mod residuals;
mod restart;
mod search;
mod space;
#[cfg(test)]
mod tests;

pub use measure::{Measured, load_start, measure, normalize, unscale};
pub use parts::{Form, Makeup, Parts};
pub use residuals::{Request as Residual, Sides, form as form_residuals};
pub use search::Subspace;
pub use space::SearchSpace;
