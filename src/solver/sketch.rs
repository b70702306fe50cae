//! A random matrix S with few rows that nearly keeps lengths.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::kernels::panel::{CHUNK, Row, scramble};

#[derive(Clone, Copy)]
pub struct Sketch {
    pub rows: usize,
    /// Entries in each column.
    pub layers: usize,
    /// Whether S is the identity, which has no more rows than a sketch would.
    exact: bool,
}

/// The entries of one layer in a chunk of columns, as (row, value).
pub type Spots = [(usize, f64); CHUNK];

impl Sketch {
    /// For single vectors, whose lengths come out right to about 6%.
    pub fn for_lengths(order: usize) -> Self {
        Self::new(order, 128, 1)
    }

    /// For all the vectors of a subspace at once.
    pub fn for_subspace(order: usize, dimension: usize) -> Self {
        Self::new(order, 4 * dimension.max(32), 3)
    }

    fn new(order: usize, rows: usize, layers: usize) -> Self {
        if order <= rows { Self { rows: order, layers: 1, exact: true } } else { Self { rows, layers, exact: false } }
    }

    /// One layer of the chunk of columns that starts at `first`. Sizes vary, so that two equal entries of a residual
    /// cannot cancel.
    #[inline(always)]
    pub fn fill_spots(self, layer: usize, first: usize, spots: &mut Spots) {
        let (height, scale) = (self.rows / self.layers, 1.0 / (self.layers as f64).sqrt());
        for (column, spot) in (first..).zip(spots) {
            let bits = scramble((column * self.layers + layer) as u64);
            let size = scale * (0.75 + f64::from(bits as u16) / 131_072.0);
            let row = layer * height + ((u64::from((bits >> 16) as u32) * height as u64) >> 32) as usize;
            *spot = if self.exact { (column, 1.0) } else { (row, f64::from_bits(size.to_bits() | (bits & 1 << 63))) };
        }
    }
}

/// sums += the layer's part of S · rows.
#[inline(always)]
pub fn add_sketched<S: Simd>(simd: S, spots: &Spots, rows: &[Row], sums: &mut [Row]) {
    for (row, &(spot, weight)) in rows.iter().zip(spots) {
        let sum = &mut sums[spot];
        f64x8::load_array_ref(simd, row).mul_add(weight, f64x8::load_array_ref(simd, sum)).store_array(sum);
    }
}
