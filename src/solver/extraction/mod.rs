//! Steps 4 to 7 of Method 2: approximate eigenpairs from the projected problem, and which have converged. Nothing here
//! touches a long vector.

mod bands;
mod convergence;
mod copies;
mod digits;
mod extractor;
mod finished;
mod improvement;
mod non_normal;
mod pairs;
mod projected;
mod refined;
mod spurious;
#[cfg(test)]
mod tests;

pub use convergence::{Convergence, Review};
pub use digits::{Digits, FEW_DIGITS, as_zero, judge_digits, kind_of_pile};
pub use extractor::{Extractor, Projection};
pub use non_normal::is_far_from_normal;
pub use pairs::{Extracted, RitzPair};
pub use projected::Projected;
#[cfg(test)]
pub use refined::refine;
