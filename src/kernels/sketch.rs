//! A random matrix S with few rows that nearly keeps lengths.

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};

use super::lanes::{HALF, vectorized};
use super::operator::{Layout, Team};
use super::panel::{CHUNK, Panel, Row, chunks, map_threads, scramble};
use super::tall::total;

#[derive(Clone, Copy)]
pub struct Sketch {
    pub rows: usize,
    /// Entries in each column.
    layers: usize,
    /// Whether S is the identity, which has no more rows than a sketch would.
    exact: bool,
}

const MOST_LAYERS: usize = 3;

/// The entries of a column, as (row, value).
type Spot = [(usize, f64); MOST_LAYERS];

pub type Spots = [Spot; CHUNK];

pub const NO_SPOTS: Spots = [[(0, 0.0); MOST_LAYERS]; CHUNK];

impl Sketch {
    /// For single vectors, whose lengths come out right to about 6%.
    pub fn for_lengths(order: usize) -> Self {
        Self::new(order, 128, 1)
    }

    /// For all the vectors of a subspace at once.
    pub fn for_subspace(order: usize, dimension: usize) -> Self {
        Self::new(order, 4 * dimension.max(32), MOST_LAYERS)
    }

    fn new(order: usize, rows: usize, layers: usize) -> Self {
        if order <= rows { Self { rows: order, layers: 1, exact: true } } else { Self { rows, layers, exact: false } }
    }

    /// The columns for this process's rows, written out for repeated use.
    pub fn tabulate(self, layout: Layout) -> SketchTable {
        let (mut columns, mut spots) = (Vec::with_capacity(layout.rows), NO_SPOTS);
        for chunk in chunks(0..layout.rows) {
            self.fill_spots(layout.first_row + chunk.start, &mut spots);
            columns.extend(
                spots[..chunk.len()].iter().map(|column| column.map(|(row, value)| (row as u32, value as f32))),
            );
        }
        SketchTable { rows: self.rows, columns }
    }

    /// The chunk of columns that starts at `first`. Sizes vary, so that two equal entries of a residual cannot cancel.
    #[inline(always)]
    pub fn fill_spots(self, first: usize, spots: &mut Spots) {
        let (height, scale) = (self.rows / self.layers, 1.0 / (self.layers as f64).sqrt());
        let rows_and_signs = |layer: usize, bits: u64| {
            (layer * height + ((u64::from((bits >> 16) as u32) * height as u64) >> 32) as usize, bits & 1 << 63)
        };
        for (column, spots) in (first..).zip(spots) {
            let mut bits = scramble(column as u64);
            let size = scale * (0.75 + f64::from(bits as u16) / 131_072.0);
            for (layer, spot) in spots[..self.layers].iter_mut().enumerate() {
                let (row, sign) = rows_and_signs(layer, bits);
                *spot = if self.exact { (column, 1.0) } else { (row, f64::from_bits(size.to_bits() | sign)) };
                bits = bits.rotate_right(21);
            }
        }
    }

    /// sums += S · rows, where these are the spots of the rows.
    #[inline(always)]
    pub fn add<'a, S: Simd>(self, simd: S, spots: impl Iterator<Item = &'a Spot>, rows: &[Row], sums: &mut [Row]) {
        for (row, spots) in rows.iter().zip(spots) {
            let row = f64x8::load_array_ref(simd, row);
            for &(spot, weight) in &spots[..self.layers] {
                let sum = &mut sums[spot];
                row.mul_add(weight, f64x8::load_array_ref(simd, sum)).store_array(sum);
            }
        }
    }
}

type Column = [(u32, f32); MOST_LAYERS];

pub struct SketchTable {
    pub rows: usize,
    columns: Vec<Column>,
}

impl SketchTable {
    /// S · panel, for a panel with zeros beyond its first `lanes` lanes.
    pub fn apply(&self, team: &dyn Team, panel: &[Row], lanes: usize) -> Vec<Row> {
        let mut sums = total(map_threads(panel.len(), |rows| {
            let (sums, columns, rows) = (&mut *Panel::zeroed(self.rows), &self.columns[rows.clone()], &panel[rows]);
            vectorized!(simd => match lanes {
                ..=HALF => add_rows::<_, f64x4<_>>(simd, columns, rows, sums),
                _ => add_rows::<_, f64x8<_>>(simd, columns, rows, sums),
            });
            sums.to_vec()
        }));
        team.sum(sums.as_flattened_mut());
        sums
    }
}

/// sums += columns · rows, in as many lanes as `V` has.
#[inline(always)]
fn add_rows<S: Simd, V: SimdFloat<S, Element = f64>>(simd: S, columns: &[Column], rows: &[Row], sums: &mut [Row]) {
    for (row, column) in rows.iter().zip(columns) {
        let row = V::from_slice(simd, &row[..V::LEN]);
        for &(spot, weight) in column {
            let sum = &mut sums[spot as usize][..V::LEN];
            row.mul_add(V::splat(simd, weight.into()), V::from_slice(simd, sum)).store_slice(sum);
        }
    }
}
