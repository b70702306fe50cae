//! Block low-rank storage of a wide supernode.
//!
//! Two clusters of a separator that lie apart act on each other only through a few smooth fields. So most tiles of the
//! factor are close to a product of two thin matrices.

use std::ops::Range;

use fearless_simd::prelude::*;
use num_complex::Complex64;
use rayon::prelude::*;

use super::sweep::Pivots;
use crate::kernels::fetch::prefetch;
use crate::kernels::lanes::{Float, Scalar, SimdRow, times, times_i, vectorized, zero};

/// The rows of a cluster.
pub const CLUSTER: usize = 192;
/// A supernode is worth compressing from this width on.
pub const WIDE: usize = CLUSTER / 2;
/// The columns that a pass over a cluster serves.
const GROUP: usize = 8;

/// One side of a supernode's columns, column of tiles after column of tiles, each starting with its unit triangle.
pub struct Tiles<F> {
    pub node: usize,
    tiles: Vec<Tile<F>>,
}

struct Tile<F> {
    rows: Range<usize>,
    columns: Range<usize>,
    /// If given, the floats hold U and then V, of the product −UVᵀ. A triangle holds just what is below its diagonal.
    rank: Option<usize>,
    floats: Vec<F>,
}

/// Even parts of about a cluster each.
fn clusters(range: Range<usize>) -> impl Iterator<Item = Range<usize>> + Clone {
    let (start, length, count) = (range.start, range.len(), range.len().div_ceil(CLUSTER));
    (0..count).map(move |part| start + length * part / count..start + length * (part + 1) / count)
}

/// Gram–Schmidt with column pivoting, until no column is longer than `tolerance`. Gives the rank and U and V of −UVᵀ, unless
/// they would be no smaller than the matrix.
#[inline(always)]
fn low_rank<E: Scalar>(mut rest: Vec<E>, rows: usize, tolerance: f64) -> Option<(usize, Vec<E>)> {
    let (columns, mut left, mut right) = (rest.len() / rows, Vec::new(), Vec::new());
    let mut squares = Vec::with_capacity(columns);
    for column in rest.chunks_exact(rows) {
        squares.push(square(column));
    }
    for rank in 0..rows * columns / (rows + columns) {
        let (pivot, &longest) = squares.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        if longest <= tolerance * tolerance {
            left.extend(right);
            left.shrink_to_fit();
            return Some((rank, left));
        }
        let scale = E::from_complex(Complex64::from(longest.sqrt().recip()));
        left.extend(rest[pivot * rows..][..rows].iter().map(|&entry| entry * scale));
        let direction = &left[rank * rows..];
        let dual: Vec<E> = direction.iter().copied().map(E::conjugate).collect();
        for (column, length) in rest.chunks_exact_mut(rows).zip(&mut squares) {
            let overlap = dot(&dual, column);
            column.iter_mut().zip(direction).for_each(|(entry, &along)| *entry -= overlap * along);
            *length = square(column);
            right.push(-overlap);
        }
    }
    None
}

/// Σ a[i]·b[i], in enough sums to fill a vector register.
#[inline(always)]
fn dot<E: Scalar>(a: &[E], b: &[E]) -> E {
    let ((a_groups, a_rest), (b_groups, b_rest), mut sums) =
        (a.as_chunks::<16>(), b.as_chunks::<16>(), [E::zero(); 16]);
    for (a, b) in a_groups.iter().zip(b_groups) {
        for i in 0..16 {
            sums[i] += a[i] * b[i];
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(E::zero(), |sum, (&a, &b)| sum + a * b);
    sums.into_iter().fold(rest, |sum, part| sum + part)
}

#[inline(always)]
fn square<E: Scalar>(column: &[E]) -> f64 {
    let floats: &[E::Part] = bytemuck::cast_slice(column);
    dot(floats, floats).widen()
}

impl<F: Float + Scalar<Part = F>> Tiles<F> {
    /// Takes the columns of a unit lower trapezoid of this height. Each keeps an error of `tolerance` in each tile.
    pub fn new<E: Scalar<Part = F>>(node: usize, entries: &[E], height: usize, tolerance: f64) -> Self {
        let width = entries.len() / height;
        let all_rows = clusters(0..width).chain(clusters(width..height));
        let places = clusters(0..width)
            .enumerate()
            .flat_map(|(index, columns)| all_rows.clone().skip(index).map(move |rows| (rows, columns.clone())));
        let tile = |(rows, columns): (Range<usize>, Range<usize>)| {
            let mut dense = Vec::with_capacity(rows.len() * columns.len());
            for column in columns.clone() {
                dense.extend_from_slice(&entries[column * height..][rows.start.max(column + 1)..rows.end]);
            }
            dense.shrink_to_fit();
            let thin = (rows != columns).then(|| vectorized!(_ => low_rank(dense.clone(), rows.len(), tolerance)));
            let (rank, entries) = thin.flatten().map_or((None, dense), |(rank, entries)| (Some(rank), entries));
            Tile { rows, columns, rank, floats: bytemuck::cast_vec(entries) }
        };
        Self { node, tiles: places.collect::<Vec<_>>().into_par_iter().map(tile).collect() }
    }

    pub fn floats(&self) -> usize {
        self.tiles.iter().map(|tile| tile.floats.len()).sum()
    }

    /// Forward substitution, where the supernode has the rows `own` and `below` of `x`.
    pub fn forward<E: Scalar<Part = F>, R: SimdRow<F>>(&self, own: Range<usize>, below: &[u32], x: &mut [R]) {
        let (mut front, mut thin) = (gathered(own.clone(), below, x), [R::zeroed(); CLUSTER]);
        vectorized!(simd => {
            for Tile { rows, columns, rank, floats } in &self.tiles {
                let mut entries: &[E] = bytemuck::cast_slice(floats);
                if rows == columns {
                    for column in columns.clone() {
                        let (solved, rest) = front[column..rows.end].split_at_mut(1);
                        let part = entries.split_off(..rest.len()).unwrap_or_default();
                        subtract_product::<_, E, R::Lanes<_>>(simd, part, solved, rest);
                    }
                    continue;
                }
                let (above, rest) = front.split_at_mut(rows.start);
                let (mut source, target) = (&above[columns.clone()], &mut rest[..rows.len()]);
                if let Some(rank) = *rank {
                    thin[..rank].fill(R::zeroed());
                    subtract_transposed::<_, E, R::Lanes<_>>(simd, &entries[rows.len() * rank..], source, &mut thin[..rank]);
                    source = &thin[..rank];
                }
                subtract_product::<_, E, R::Lanes<_>>(simd, entries, source, target);
            }
        });
        own.chain(below.iter().map(|&row| row as usize)).zip(front).for_each(|(row, value)| x[row] = value);
    }

    /// Division by the pivots, and back substitution with the transpose.
    pub fn backward<E: Scalar<Part = F>, R: SimdRow<F>>(
        &self,
        own: Range<usize>,
        (pivots, stride): Pivots<E>,
        below: &[u32],
        x: &mut [R],
    ) {
        let (mut front, mut thin) = (gathered(own.clone(), below, x), [R::zeroed(); CLUSTER]);
        vectorized!(simd => {
            for (row, pivot) in front.iter_mut().zip(pivots[own.start * stride..own.end * stride].chunks(stride)) {
                times(simd, E::from_parts(pivot[0], pivot[E::PARTS - 1]), R::Lanes::<_>::load_array_ref(simd, row)).store_array(row);
            }
            for Tile { rows, columns, rank, floats } in self.tiles.iter().rev() {
                let mut entries: &[E] = bytemuck::cast_slice(floats);
                if rows == columns {
                    for column in columns.clone().rev() {
                        let (unknown, rest) = front[column..rows.end].split_at_mut(1);
                        let part = entries.split_off(entries.len() - rest.len()..).unwrap_or_default();
                        subtract_transposed::<_, E, R::Lanes<_>>(simd, part, rest, unknown);
                    }
                    continue;
                }
                let (above, rest) = front.split_at_mut(rows.start);
                let (target, source) = (&mut above[columns.clone()], &rest[..rows.len()]);
                if let Some(rank) = *rank {
                    thin[..rank].fill(R::zeroed());
                    subtract_transposed::<_, E, R::Lanes<_>>(simd, entries, source, &mut thin[..rank]);
                    subtract_product::<_, E, R::Lanes<_>>(simd, &entries[rows.len() * rank..], &thin[..rank], target);
                } else {
                    subtract_transposed::<_, E, R::Lanes<_>>(simd, entries, source, target);
                }
            }
        });
        x[own.clone()].copy_from_slice(&front[..own.len()]);
    }
}

fn gathered<R: Copy>(own: Range<usize>, below: &[u32], x: &[R]) -> Vec<R> {
    x[own].iter().copied().chain(below.iter().map(|&row| x[row as usize])).collect()
}

/// target −= A·source, for the columns of A one after the other.
#[inline(always)]
fn subtract_product<S: Simd, E: Scalar, V: SimdFloat<S, Element = E::Part>>(
    simd: S,
    entries: &[E],
    source: &[V::Array],
    target: &mut [V::Array],
) {
    let (groups, rest) = source.as_chunks::<GROUP>();
    for (index, group) in groups.iter().enumerate() {
        subtract_columns::<S, E, V, GROUP>(simd, &entries[index * GROUP * target.len()..], group, target);
    }
    for (index, row) in (GROUP * groups.len()..).zip(rest) {
        subtract_columns::<S, E, V, 1>(simd, &entries[index * target.len()..], std::array::from_ref(row), target);
    }
}

#[inline(always)]
fn subtract_columns<S: Simd, E: Scalar, V: SimdFloat<S, Element = E::Part>, const COUNT: usize>(
    simd: S,
    entries: &[E],
    source: &[V::Array; COUNT],
    target: &mut [V::Array],
) {
    let (mut values, mut columns) = ([[zero::<S, V>(simd); 2]; COUNT], [&entries[..0]; COUNT]);
    for k in 0..COUNT {
        let value = V::load_array_ref(simd, &source[k]);
        (values[k], columns[k]) = ([value, times_i(simd, value)], &entries[k * target.len()..][..target.len()]);
    }
    for (i, row) in target.iter_mut().enumerate() {
        prefetch(&columns[0][0], (columns[0].len() + i) * COUNT * size_of::<E>());
        let mut sum = zero::<S, V>(simd);
        for k in 0..COUNT {
            let (re, im) = columns[k][i].parts();
            sum = values[k][0].mul_add(V::splat(simd, re), sum);
            sum = if E::PARTS == 2 { values[k][1].mul_add(V::splat(simd, im), sum) } else { sum };
        }
        (V::load_array_ref(simd, row) - sum).store_array(row);
    }
}

/// target −= Aᵀ·source.
#[inline(always)]
fn subtract_transposed<S: Simd, E: Scalar, V: SimdFloat<S, Element = E::Part>>(
    simd: S,
    entries: &[E],
    source: &[V::Array],
    target: &mut [V::Array],
) {
    let (groups, rest) = target.as_chunks_mut::<GROUP>();
    let grouped = GROUP * groups.len();
    for (index, group) in groups.iter_mut().enumerate() {
        subtract_dots::<S, E, V, GROUP>(simd, &entries[index * GROUP * source.len()..], source, group);
    }
    for (index, row) in (grouped..).zip(rest) {
        subtract_dots::<S, E, V, 1>(simd, &entries[index * source.len()..], source, std::array::from_mut(row));
    }
}

#[inline(always)]
fn subtract_dots<S: Simd, E: Scalar, V: SimdFloat<S, Element = E::Part>, const COUNT: usize>(
    simd: S,
    entries: &[E],
    source: &[V::Array],
    target: &mut [V::Array; COUNT],
) {
    let (mut sums, mut columns) = ([[zero::<S, V>(simd); 2]; COUNT], [&entries[..0]; COUNT]);
    for (k, column) in columns.iter_mut().enumerate() {
        *column = &entries[k * source.len()..][..source.len()];
    }
    for (i, row) in source.iter().enumerate() {
        prefetch(&columns[0][0], (source.len() + i) * COUNT * size_of::<E>());
        let value = V::load_array_ref(simd, row);
        for k in 0..COUNT {
            let (re, im) = columns[k][i].parts();
            sums[k][0] = value.mul_add(V::splat(simd, re), sums[k][0]);
            sums[k][1] = if E::PARTS == 2 { value.mul_add(V::splat(simd, im), sums[k][1]) } else { sums[k][1] };
        }
    }
    for (row, [re, im]) in target.iter_mut().zip(sums) {
        (V::load_array_ref(simd, row) - re - times_i(simd, im)).store_array(row);
    }
}
