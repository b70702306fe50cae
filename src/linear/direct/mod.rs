//! Sparse factorizations.
//!
//! The main one is multifrontal, A = L·D·U on a symmetric pattern, with U = Lᵀ stored once if A = Aᵀ, and likewise if A = Aᴴ. Its pivot order
//! is fixed beforehand, so its user checks a solve, and turns to [`Pivoted`] if that fails.

mod clustering;
mod dissection;
mod elimination;
mod front;
mod minimum_degree;
mod numeric;
mod ordering;
pub mod packing;
mod pivoted;
mod schedule;
mod substitute;
mod supernode;
mod sweep;
mod symbolic;
mod tiles;

pub use numeric::{Factors, Inertia, Kind, Scales};
pub use pivoted::Pivoted;
pub use symbolic::Symbolic;
pub use tiles::CLUSTER;
