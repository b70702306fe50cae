//! Tests that need the driver's own parts.

mod direct_sum;
mod memory;
mod recovery;
mod refined;
mod theory;
