//! Sparse products, block orthogonalization and small dense problems.

pub mod sparse;
