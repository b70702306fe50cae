//! Sparse products, block operations on long vectors, and small dense problems.
//!
//! Long vectors travel eight at a time in a [`panel::Panel`], so that every kernel is vectorized across the block and
//! one pass over a matrix or a factor serves all eight.

pub mod assignment;
pub mod basis;
pub mod blocks;
pub mod buffer;
pub mod combination;
pub mod corners;
pub mod csr;
pub mod dense;
pub mod eigen;
pub mod fetch;
mod francis;
pub mod graph;
pub mod lanes;
pub mod operator;
pub mod panel;
mod short_combination;
pub mod sketch;
pub mod sketched_gram_schmidt;
pub mod sparse;
pub mod tall;
