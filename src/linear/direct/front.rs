//! The dense frontal matrix of one supernode.
//!
//! A matrix is held as lower triangles, called sides: one if it is symmetric, and otherwise a second for the transpose
//! of its upper triangle. So one code gives both L·D·Lᵀ and L·D·U.

use std::ops::Range;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

use super::supernode::Supernode;
use super::sweep;
use crate::kernels::buffer::Buffer;
use crate::kernels::lanes::{Float, Scalar, vectorized};

/// Its arrays serve one supernode after another, since fresh memory costs more than a small front's arithmetic.
pub struct Front<T> {
    sides: usize,
    /// Whether the upper triangle is the conjugate of the one side.
    hermitian: bool,
    width: usize,
    height: usize,
    /// The supernode's columns, side after side.
    columns: Buffer<T>,
    /// The square that is passed on to the parent, side after side.
    update: Buffer<T>,
    /// Rows of a factor times the pivots.
    weighted: Vec<T>,
    pivots: Vec<T>,
    run_ends: Vec<usize>,
}

/// The mean length from which runs of consecutive rows are added as such.
const LONG_RUN: usize = 8;

impl<T: Scalar> Front<T> {
    /// With room for each of `nodes`.
    pub fn new<'a>(sides: usize, hermitian: bool, nodes: impl Iterator<Item = &'a Supernode> + Clone) -> Self {
        let room = |size: fn(&Supernode) -> usize| Buffer::zeroed(sides * nodes.clone().map(size).max().unwrap_or(0));
        let columns = room(|node| node.width * (node.width + node.below.len()));
        Self {
            sides,
            hermitian,
            width: 0,
            height: 0,
            columns,
            update: room(|node| node.below.len().pow(2)),
            weighted: Vec::new(),
            pivots: Vec::new(),
            run_ends: Vec::new(),
        }
    }

    /// Starts a front of zeros.
    pub fn reset(&mut self, width: usize, below: usize) {
        (self.width, self.height) = (width, width + below);
        self.columns[..self.sides * self.height * width].fill(T::zero());
        for (index, column) in self.update.chunks_exact_mut(below.max(1)).take(self.sides * below).enumerate() {
            column[index % below..].fill(T::zero());
        }
    }

    #[inline]
    pub fn column(&mut self, side: usize, column: usize) -> &mut [T] {
        &mut self.columns[(side * self.width + column) * self.height..][..self.height]
    }

    /// Adds a child's packed update, whose rows have these rising places in this front.
    pub fn absorb<From: Scalar<Part = T::Part>>(&mut self, update: &[From], places: &[u32]) {
        vectorized!(_ => self.add_triangles(update, places));
    }

    #[inline(always)]
    fn add_triangles<From: Scalar<Part = T::Part>>(&mut self, mut update: &[From], places: &[u32]) {
        let (size, below) = (places.len(), self.height - self.width);
        let (columns, square) = (&mut *self.columns, &mut *self.update);
        // Where the places come in long runs, each run is one loop of SIMD additions.
        self.run_ends.clear();
        self.run_ends.extend((1..=size).filter(|&end| end == size || places[end] != places[end - 1] + 1));
        let run_ends = Some(&self.run_ends).filter(|ends| size >= LONG_RUN * ends.len());
        for side in 0..self.sides {
            let mut runs_ahead = run_ends.map(Vec::as_slice);
            for (j, &place) in places.iter().enumerate() {
                let (target, skipped) = match (place as usize).checked_sub(self.width) {
                    None => (&mut columns[(side * self.width + place as usize) * self.height..][..self.height], 0),
                    Some(column) => (&mut square[(side * below + column) * below..][..below], self.width),
                };
                let source = update.split_off(..size - j).expect("the update is a whole triangle");
                let Some(ends) = &mut runs_ahead else {
                    source
                        .iter()
                        .zip(&places[j..])
                        .for_each(|(&value, &at)| target[at as usize - skipped] += recast::<From, T>(value));
                    continue;
                };
                *ends = &ends[usize::from(ends[0] == j)..];
                let mut start = j;
                for &end in *ends {
                    let target = &mut target[places[start] as usize - skipped..];
                    target
                        .iter_mut()
                        .zip(&source[start - j..end - j])
                        .for_each(|(target, &value)| *target += recast::<From, T>(value));
                    start = end;
                }
            }
        }
    }

    /// Appends the lower triangles of the update for the parent, column by column.
    pub fn pack_update<To: Scalar<Part = T::Part>>(&self, packed: &mut Vec<To>) {
        let below = self.height - self.width;
        packed.reserve(self.sides * below * (below + 1) / 2);
        for (index, column) in self.update.chunks_exact(below.max(1)).take(self.sides * below).enumerate() {
            packed.extend(column[index % below..].iter().map(|&value| recast::<T, To>(value)));
        }
    }

    /// Eliminates the supernode's columns.
    pub fn eliminate<To: Scalar<Part = T::Part>>(&mut self, pivots: &mut [To], par: Par) {
        let mut own = std::mem::take(&mut self.pivots);
        own.resize(self.width, T::zero());
        self.factor_columns(0..self.width, &mut own, par);
        self.form_update(&own, par);
        pivots.iter_mut().zip(&own).for_each(|(pivot, &own)| *pivot = recast(own));
        self.pivots = own;
    }

    fn form_update(&mut self, pivots: &[T], par: Par) {
        let (width, height, below) = (self.width, self.height, self.height - self.width);
        for side in 0..if below == 0 { 0 } else { self.sides } {
            self.weigh(side, width..height, 0..width, pivots);
            let update = &mut self.update[side * below * below..][..below * below];
            let (columns, weighted) = (&self.columns[side * width * height..][..width * height], &self.weighted);
            if below * below * width <= 400 {
                for (j, target) in update.chunks_exact_mut(below).enumerate() {
                    for (k, column) in columns.chunks_exact(height).enumerate() {
                        subtract_multiple(&mut target[j..], &column[width + j..], weighted[k * below + j]);
                    }
                }
                continue;
            }
            let target = MatMut::from_column_major_slice_mut(update, below, below);
            let left = MatRef::from_column_major_slice(columns, height, width).subrows(width, below);
            let right = MatRef::from_column_major_slice(weighted, below, width).transpose();
            let (lower, full, par) =
                (BlockStructure::TriangularLower, BlockStructure::Rectangular, worthwhile(par, below * below * width));
            triangular::matmul(target, lower, Accum::Add, left, full, right, full, -T::one(), par);
        }
    }

    /// Recursive halving puts nearly all the work into matrix products.
    fn factor_columns(&mut self, range: Range<usize>, pivots: &mut [T], par: Par) {
        if range.len() <= 8 {
            return vectorized!(_ => self.factor_few_columns(range, pivots));
        }
        let middle = range.start + (range.len() / 2).next_multiple_of(4);
        let (done, rest) = (range.start..middle, middle..range.end);
        self.factor_columns(done.clone(), pivots, par);
        for side in 0..self.sides {
            self.weigh(side, rest.clone(), done.clone(), pivots);
            let (width, height) = (self.width, self.height);
            let columns = MatMut::from_column_major_slice_mut(
                &mut self.columns[side * width * height..][..width * height],
                height,
                width,
            );
            let (left, target) = columns.get_mut(middle.., range.clone()).split_at_col_mut(done.len());
            let right = MatRef::from_column_major_slice(&self.weighted, rest.len(), done.len()).transpose();
            let par = worthwhile(par, (height - middle) * rest.len() * done.len());
            faer::linalg::matmul::matmul(target, Accum::Add, left.as_ref(), right, -T::one(), par);
        }
        self.factor_columns(rest, pivots, par);
    }

    #[inline(always)]
    fn factor_few_columns(&mut self, range: Range<usize>, pivots: &mut [T]) {
        let (width, height, last, columns) = (self.width, self.height, self.sides - 1, &mut *self.columns);
        for j in range.clone() {
            for side in 0..=last {
                for k in range.start..j {
                    let opposite = columns[((last - side) * width + k) * height + j];
                    let factor = pivots[k] * if self.hermitian { opposite.conjugate() } else { opposite };
                    let (earlier, column) = columns.split_at_mut((side * width + j) * height);
                    subtract_multiple(&mut column[j..height], &earlier[(side * width + k) * height + j..], factor);
                }
            }
            // The matrix has norm about 1. A zero pivot is replaced, and the check of a solve shows what that did.
            let pivot = columns[j * height + j];
            let pivot = if self.hermitian { T::from_complex(pivot.to_complex().re.into()) } else { pivot };
            let vanishes = pivot.size().widen() < T::Part::EPSILON * 1e-3;
            pivots[j] = if vanishes { T::from_complex(Complex64::from(T::Part::EPSILON)) } else { pivot };
            let inverse = T::from_complex(pivots[j].to_complex().inv());
            for side in 0..=last {
                for entry in &mut columns[(side * width + j) * height..][j + 1..height] {
                    let scaled = *entry * inverse;
                    *entry = if scaled.size() < T::Part::NEGLIGIBLE { T::zero() } else { scaled };
                }
            }
        }
    }

    /// Copies a block of the side opposite to `side`, with each column times its pivot.
    fn weigh(&mut self, side: usize, rows: Range<usize>, columns: Range<usize>, pivots: &[T]) {
        self.weighted.clear();
        for k in columns {
            let column = &self.columns[((self.sides - 1 - side) * self.width + k) * self.height..][rows.clone()];
            let pivot = pivots[k];
            self.weighted
                .extend(column.iter().map(|&entry| pivot * if self.hermitian { entry.conjugate() } else { entry }));
        }
    }

    /// One side of the supernode's columns.
    pub fn side(&self, side: usize) -> &[T] {
        &self.columns[side * self.width * self.height..][..self.width * self.height]
    }

    /// Writes one side of the factor in the order in which [`sweep`] reads it.
    pub fn store(&self, side: usize, mut packed: &mut [T::Part]) {
        let (width, height, columns) = (self.width, self.height, self.side(side));
        let mut write = |rows: Range<usize>, among: Range<usize>| {
            let target = packed.split_off_mut(..rows.len() * among.len() * T::PARTS).expect("the packing has room");
            for (target, k) in target.chunks_exact_mut(rows.len() * T::PARTS).zip(among) {
                let (re, im) = target.split_at_mut(rows.len());
                let source = &columns[k * height..][rows.clone()];
                re.iter_mut().zip(source).for_each(|(float, entry)| *float = entry.parts().0);
                im.iter_mut().zip(source).for_each(|(float, entry)| *float = entry.parts().1);
            }
        };
        let (whole, mut row) = (vectorized!(simd => sweep::whole_group::<_, T>(simd)), 0);
        while row < height {
            let rows = match row.checked_sub(width) {
                None => sweep::group_from(whole, width - row),
                Some(_) if width * T::PARTS <= sweep::NARROW => 1,
                Some(_) => sweep::group_from(whole, height - row),
            };
            write(row..row + rows, 0..row.min(width));
            (row + 1..width.min(row + rows)).for_each(|later| write(later..later + 1, row..later));
            row += rows;
        }
    }
}

/// From real to complex, or back without the imaginary part.
#[inline(always)]
pub fn recast<From: Scalar, To: Scalar<Part = From::Part>>(value: From) -> To {
    To::from_parts(value.parts().0, value.parts().1)
}

#[inline(always)]
fn subtract_multiple<T: Scalar>(target: &mut [T], source: &[T], factor: T) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target -= source * factor;
    }
}

fn worthwhile(par: Par, multiplications: usize) -> Par {
    if multiplications > 8_000_000 { par } else { Par::Seq }
}
