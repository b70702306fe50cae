//! The unit of a multifrontal factorization.

use std::ops::Range;

use super::tiles::WIDE;

/// No vertex or supernode, such as the parent of a root.
pub const NONE: u32 = u32::MAX;

/// Consecutive columns of L with the same rows below them.
#[derive(Clone)]
pub struct Supernode {
    pub first: usize,
    pub width: usize,
    /// Its part of `Symbolic::below`.
    pub below: Range<usize>,
    pub parent: u32,
}

impl Supernode {
    /// Entries of L: the strict triangle, then the rows below it.
    #[inline]
    pub fn entries(&self) -> usize {
        self.width * (self.width - 1) / 2 + self.width * self.below.len()
    }

    /// Whether a compressed factor holds it in tiles.
    pub fn is_wide(&self) -> bool {
        self.width >= WIDE
    }

    pub fn multiplications(&self) -> f64 {
        let cube = |side: usize| (side as f64).powi(3);
        (cube(self.width + self.below.len()) - cube(self.below.len())) / 6.0
    }
}
