//! Slicing: covers a region with discs in which every eigenvalue is known.
//!
//! A *slice* is a solve for a few dozen values, and certifies the disc up to a gap among the farthest of them. A *scan*
//! is a short Arnoldi run, and certifies a disc with nothing new in it. Slices follow the spectrum, and scans fill the
//! rest. Each value belongs to the first slice that holds it, so none is lost or doubled at a seam.

mod atlas;
mod edge;
mod enclosure;
mod harvest;
mod planner;
mod scheduler;
mod shape;
mod sturm;
#[cfg(test)]
mod tests;

pub use harvest::{Found, Harvest};
pub use scheduler::{Goal, cover};
pub use shape::Shape;
