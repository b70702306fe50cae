//! The eigenvalues of a Hessenberg matrix, by Francis's double-shift QR iteration.
//!
//! faer's iteration cannot start from a Hessenberg form, and it updates rows one entry at a time. Here the three entries
//! that a reflection changes in a column are one SIMD vector.

use std::ops::Range;

use faer::MatRef;
use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};
use num_complex::Complex64;

use super::buffer::Buffer;
use super::lanes::{LANES, Scalar, load, times_i, vectorized};

/// Sweeps without a deflation, after which an unusual shift breaks a cycle.
const STAGNANT: usize = 10;
const MOST_SWEEPS: usize = 30 * STAGNANT;
/// A block of twice this order takes its shifts from a trailing window of this order, which saves a quarter of the sweeps.
const WINDOW: usize = 12;
/// The columns right of the bulge from which it pays to join reflections.
const FUSED_FROM: usize = 48;

/// The values of the upper Hessenberg part of `matrix`, unless they fail to converge or are not finite. Those of a
/// real matrix come in exact conjugate pairs, the upper value first.
pub fn eigenvalues<T: Scalar<Part = f64>>(matrix: MatRef<'_, T>) -> Option<Vec<Complex64>> {
    let (order, largest) = (matrix.nrows(), hessenberg_max(matrix)?);
    let stride = (order + 2).next_multiple_of(LANES) | LANES;
    let mut work = Work { entries: &mut Buffer::zeroed(stride * order), stride };
    for (j, column) in work.entries.chunks_exact_mut(stride).enumerate() {
        (0..order.min(j + 2)).for_each(|i| column[i] = T::from_complex(matrix[(i, j)].to_complex() / largest));
    }
    let values = vectorized!(simd => work.iterate(simd, order, order))?;
    Some(values.into_iter().map(|value| value * largest).collect())
}

/// A power of two near the largest entry, if all are finite.
fn hessenberg_max<T: Scalar<Part = f64>>(matrix: MatRef<'_, T>) -> Option<f64> {
    let mut sizes =
        (0..matrix.ncols()).flat_map(|j| (0..matrix.nrows().min(j + 2)).map(move |i| matrix[(i, j)].size()));
    let largest = sizes.try_fold(f64::MIN_POSITIVE, |largest, size| size.is_finite().then(|| largest.max(size)))?;
    Some(f64::from_bits(largest.to_bits() & f64::INFINITY.to_bits()))
}

/// The matrix by columns, at a norm near 1. Zeros pad each column, so that SIMD vectors may overshoot.
struct Work<'a, T> {
    entries: &'a mut [T],
    stride: usize,
}

/// The Hermitian reflection I − tau·v·v*.
struct Reflection<T> {
    v: [T; 3],
    tau: f64,
}

impl<T: Scalar<Part = f64>> Work<'_, T> {
    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> Complex64 {
        self.entries[column * self.stride + row].to_complex()
    }

    /// The first `count` values that split off, or one more.
    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, order: usize, count: usize) -> Option<Vec<Complex64>> {
        let (mut values, mut sweeps) = (Vec::with_capacity(order), 0);
        while values.len() < count {
            let last = order - values.len() - 1;
            // Tiny values of a graded matrix keep their digits, unless that takes too long.
            let floor = if sweeps > 3 * STAGNANT { f64::EPSILON } else { 1e-100 };
            let first = (1..=last).rev().find(|&row| self.is_split_above(row, floor)).unwrap_or(0);
            if first > 0 {
                self.entries[(first - 1) * self.stride + first] = T::zero();
            }
            match last - first {
                0 => values.push(self.at(last, last)),
                1 => values.extend(self.corner_values(last)),
                _ if sweeps == MOST_SWEEPS => return None,
                _ => {
                    sweeps += 1;
                    let is_large = last - first >= 2 * WINDOW && sweeps < STAGNANT;
                    let shifts = is_large.then(|| self.window_shifts(last)).flatten();
                    self.sweep(simd, first, last, shifts.unwrap_or_else(|| self.shifts(last, sweeps)));
                    continue;
                }
            }
            sweeps = 0;
        }
        Some(values)
    }

    /// Ahues and Tisseur's test of a subdiagonal entry.
    #[inline(always)]
    fn is_split_above(&self, row: usize, floor: f64) -> bool {
        let (below, earlier, own) = (self.at(row, row - 1).l1_norm(), self.at(row - 1, row - 1), self.at(row, row));
        below <= floor
            || (below <= f64::EPSILON * (earlier.l1_norm() + own.l1_norm())
                && below * self.at(row - 1, row).l1_norm() <= f64::EPSILON * own.l1_norm() * (earlier - own).l1_norm())
    }

    /// The values of the 2 by 2 block that ends at `last`. The second is the nearer to its last entry.
    fn corner_values(&self, last: usize) -> [Complex64; 2] {
        let (corner, coupling) = (self.at(last, last), self.at(last - 1, last) * self.at(last, last - 1));
        let half = (self.at(last - 1, last - 1) - corner) / 2.0;
        let square = half * half + coupling;
        if T::PARTS == 1 && square.re < 0.0 {
            let upper = Complex64::new(corner.re + half.re, (-square.re).sqrt());
            return [upper, upper.conj()];
        }
        let root = if T::PARTS == 1 { square.re.sqrt().into() } else { square.sqrt() };
        let far = if (half.conj() * root).re < 0.0 { half - root } else { half + root };
        [corner + far, if far == Complex64::ZERO { corner } else { corner - coupling * far.finv() }]
    }

    /// The two values that split off first from the window that ends at `last`.
    fn window_shifts(&self, last: usize) -> Option<[Complex64; 2]> {
        const STRIDE: usize = (WINDOW + 2).next_multiple_of(LANES);
        let (top, mut entries) = (last + 1 - WINDOW, [[T::zero(); STRIDE]; WINDOW]);
        for (j, column) in entries.iter_mut().enumerate() {
            let rows = WINDOW.min(j + 2);
            column[..rows].copy_from_slice(&self.entries[(top + j) * self.stride + top..][..rows]);
        }
        let mut window = Work { entries: entries.as_flattened_mut(), stride: STRIDE };
        let values = vectorized!(simd => window.iterate(simd, WINDOW, 2))?;
        // A real sweep takes two real shifts, or two conjugates.
        let is_mixed = T::PARTS == 1 && values[0].im == 0.0 && values[1].im != 0.0;
        Some([values[usize::from(!is_mixed)], values[0]])
    }

    fn shifts(&self, last: usize, sweeps: usize) -> [Complex64; 2] {
        if sweeps.is_multiple_of(STAGNANT) {
            let size = self.at(last, last - 1).l1_norm() + self.at(last - 1, last - 2).l1_norm();
            let step = Complex64::from_polar(size, sweeps as f64 / 13.0);
            return [step, step.conj()].map(|step| self.at(last, last) + step);
        }
        let [far, near] = self.corner_values(last);
        [if T::PARTS == 1 && near.im == 0.0 { near } else { far }, near]
    }

    /// Makes a bulge at the top of the block, and chases it out at the bottom.
    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, first: usize, last: usize, shifts: [Complex64; 2]) {
        let start = self.first_bulge(first, shifts);
        let (height, mut row) = (LANES / T::PARTS, first);
        while row < last {
            // The rows that a few reflections change fill one vector, so far columns take them all in one product.
            let is_fused = last - row >= FUSED_FROM;
            let (end, near) = if is_fused { (row + height - 2, row + height) } else { (last, last + 1) };
            let mut product = [T::zero(); LANES * (LANES + 2)];
            let product = &mut product[..if is_fused { height * (height + 2) } else { 0 }];
            product.iter_mut().step_by(height + 3).for_each(|entry| *entry = T::one());
            for step in row..end {
                let mut outside = start.map(T::from_complex);
                let bulge = if step == first {
                    &mut outside
                } else {
                    &mut self.entries[(step - 1) * self.stride + step..][..3]
                };
                let Some(reflection) = Reflection::clearing(bulge) else { continue };
                self.reflect(simd, &reflection, [first, step, last], near, (product, step - row));
            }
            if is_fused {
                self.multiply_rows(simd, product, row, near..last + 1);
            }
            row = end;
        }
    }

    /// The first column of (H − s₀)(H − s₁), for the block that starts at `first`.
    #[inline(always)]
    fn first_bulge(&self, first: usize, shifts: [Complex64; 2]) -> [Complex64; 3] {
        let (top, below) = (self.at(first, first), self.at(first + 1, first));
        [
            (top - shifts[0]) * (top - shifts[1]) + self.at(first, first + 1) * below,
            below * ((top - shifts[0]) + (self.at(first + 1, first + 1) - shifts[1])),
            below * self.at(first + 2, first + 1),
        ]
    }

    /// Applies the reflection at `step` of a block from both sides. For the columns from `near` on it only enters
    /// `product`, at this `place`.
    #[inline(always)]
    fn reflect<S: Simd>(
        &mut self,
        simd: S,
        reflection: &Reflection<T>,
        [first, step, last]: [usize; 3],
        near: usize,
        (product, place): (&mut [T], usize),
    ) {
        let columns = &mut self.entries[step * self.stride..near * self.stride];
        let parts = [(&mut *columns, self.stride, step), (product, LANES / T::PARTS + 2, place)];
        if T::PARTS == 1 {
            reflection.on_rows::<S, f64x4<S>>(simd, parts);
        } else {
            reflection.on_rows::<S, f64x8<S>>(simd, parts);
        }
        let groups = first * T::PARTS / LANES..(((step + 3).min(last) + 1) * T::PARTS).div_ceil(LANES);
        let (floats, stride) = (bytemuck::cast_slice_mut(columns), self.stride * T::PARTS);
        if step + 1 < last {
            reflection.on_columns::<S, 3>(simd, floats, stride, groups);
        } else {
            reflection.on_columns::<S, 2>(simd, floats, stride, groups);
        }
    }

    /// Multiplies the entries of these columns that fill a vector from `row` on by a square matrix, whose own columns are
    /// padded by two.
    #[inline(always)]
    fn multiply_rows<S: Simd>(&mut self, simd: S, matrix: &[T], row: usize, columns: Range<usize>) {
        let (height, mut factors) = (LANES / T::PARTS, [f64x8::splat(simd, 0.0); LANES]);
        for (float, factor) in factors.iter_mut().enumerate() {
            let column =
                f64x8::from_slice(simd, bytemuck::cast_slice(&matrix[float / T::PARTS * (height + 2)..][..height]));
            *factor = if float % T::PARTS == 0 { column } else { times_i(simd, column) };
        }
        for column in self.entries[columns.start * self.stride..columns.end * self.stride].chunks_exact_mut(self.stride)
        {
            let floats: &mut [f64] = bytemuck::cast_slice_mut(&mut column[row..row + height]);
            let mut sum = factors[0] * floats[0];
            for float in 1..LANES {
                sum = factors[float].mul_add(floats[float], sum);
            }
            sum.store_slice(floats);
        }
    }
}

#[inline(always)]
fn conjugate<T: Scalar<Part = f64>>(value: T) -> T {
    T::from_parts(value.parts().0, -value.parts().1)
}

#[inline(always)]
fn scaled<T: Scalar<Part = f64>>(value: T, factor: f64) -> T {
    T::from_parts(value.parts().0 * factor, value.parts().1 * factor)
}

impl<T: Scalar<Part = f64>> Reflection<T> {
    /// The reflection that clears the last two of three entries, unless they are clear. It is applied to them.
    #[inline(always)]
    fn clearing(x: &mut [T]) -> Option<Self> {
        let rest = x[1].size() + x[2].size();
        if rest < f64::MIN_POSITIVE {
            x[1..].fill(T::zero());
            return None;
        }
        let size = x[0].size() + rest;
        let mut v = [x[0], x[1], x[2]].map(|entry| scaled(entry, size.recip()));
        let squares = v.map(|entry| (entry * conjugate(entry)).parts().0);
        let (length, head) = ((squares[0] + squares[1] + squares[2]).sqrt(), squares[0].sqrt());
        let phase = if head > 1e-100 { scaled(v[0], head.recip()) } else { T::one() };
        v[0] += scaled(phase, length);
        x.copy_from_slice(&[scaled(phase, -length * size), T::zero(), T::zero()]);
        Some(Self { v, tau: (length * (length + head)).recip() })
    }

    /// Reflects three rows of each column in both parts, which come with their stride and the first row. `V` holds
    /// four entries, and the fourth stays as it is.
    #[inline(always)]
    fn on_rows<S: Simd, V: SimdFloat<S, Element = f64>>(&self, simd: S, parts: [(&mut [T], usize, usize); 2]) {
        // What each float of the three entries adds to them.
        let mut changes = [V::splat(simd, 0.0); 6];
        for (float, change) in changes[..3 * T::PARTS].iter_mut().enumerate() {
            let unit = if float % T::PARTS == 0 { T::one() } else { T::from_parts(0.0, 1.0) };
            let weight = scaled(conjugate(self.v[float / T::PARTS]) * unit, -self.tau);
            let entries = [self.v[0] * weight, self.v[1] * weight, self.v[2] * weight, T::zero()];
            *change = V::from_slice(simd, bytemuck::cast_slice(&entries));
        }
        for (columns, stride, row) in parts {
            for column in columns.chunks_exact_mut(stride) {
                let floats: &mut [f64] = bytemuck::cast_slice_mut(&mut column[row..row + 4]);
                let mut sum = V::from_slice(simd, floats);
                for float in 0..3 * T::PARTS {
                    sum = changes[float].mul_add(V::splat(simd, floats[float]), sum);
                }
                sum.store_slice(floats);
            }
        }
    }

    /// Reflects the first `COUNT` columns, within these groups of eight floats.
    #[inline(always)]
    fn on_columns<S: Simd, const COUNT: usize>(
        &self,
        simd: S,
        floats: &mut [f64],
        stride: usize,
        groups: Range<usize>,
    ) {
        let mut columns = floats.chunks_exact_mut(stride);
        let columns: [&mut [[f64; LANES]]; COUNT] = std::array::from_fn(|_| {
            &mut columns.next().expect("the block has these columns").as_chunks_mut().0[..groups.end]
        });
        let v = self.v.map(T::parts);
        let weights = v.map(|(re, im)| (-self.tau * re, self.tau * im));
        for group in groups {
            let mut old = [f64x8::splat(simd, 0.0); COUNT];
            for at in 0..COUNT {
                old[at] = load(simd, &columns[at][group]);
            }
            let (mut sum, mut turned) = (old[0] * v[0].0, old[0] * v[0].1);
            for at in 1..COUNT {
                (sum, turned) = (old[at].mul_add(v[at].0, sum), old[at].mul_add(v[at].1, turned));
            }
            if T::PARTS == 2 {
                sum += times_i(simd, turned);
                turned = times_i(simd, sum);
            }
            for at in 0..COUNT {
                let (re, im) = weights[at];
                let new = sum.mul_add(re, old[at]);
                if T::PARTS == 2 { turned.mul_add(im, new) } else { new }.store_array(&mut columns[at][group]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::kernels::dense::real_part;
    use crate::kernels::panel::scramble;

    /// Each expected value must have its own found one, within `tol` of the larger of itself and `least`.
    fn assert_spectrum(matrix: &Mat<Complex64>, expected: &[Complex64], tol: f64, least: f64) {
        let is_real = matrix.col_iter().all(|column| column.iter().all(|entry| entry.im == 0.0));
        let in_real = is_real.then(|| eigenvalues(real_part(matrix.as_ref()).as_ref()));
        for found in in_real.into_iter().chain([eigenvalues(matrix.as_ref())]) {
            let mut found = found.unwrap();
            assert_eq!(found.len(), expected.len());
            for value in expected {
                found.sort_by(|a, b| (b - value).norm().total_cmp(&(a - value).norm()));
                let nearest = found.pop().unwrap();
                assert!((nearest - value).norm() <= tol * value.norm().max(least), "{nearest} is not {value}");
            }
        }
    }

    #[test]
    fn random_matrices_of_any_scale_agree_with_faer() {
        for (order, imaginary) in (1..=41).chain(48..=66).flat_map(|order| [(order, 0.0), (order, 1.0)]) {
            let random = |key: usize| scramble((order << 20 | key) as u64) as i64 as f64 / 9e18;
            let entry = |i, j| Complex64::new(random(i * 99 + j), imaginary * random(9999 + i * 99 + j));
            let matrix = Mat::from_fn(order, order, |i, j| if i <= j + 1 { entry(i, j) } else { Complex64::ZERO });
            let scale = [1.0, 1e-200, 1e200][order % 3];
            let expected: Vec<_> = matrix.eigenvalues().unwrap().iter().map(|value| value * scale).collect();
            assert_spectrum(&(matrix * faer::Scale(Complex64::from(scale))), &expected, 1e-9, scale);
        }
    }

    #[test]
    fn a_cyclic_shift_which_stalls_the_usual_shifts_gives_the_roots_of_unity() {
        for order in [2, 3, 4, 7, 16, 33, 70] {
            let matrix = Mat::from_fn(order, order, |i, j| f64::from(u8::from(i == (j + 1) % order)).into());
            let root = |k: usize| Complex64::cis(std::f64::consts::TAU * k as f64 / order as f64);
            assert_spectrum(&matrix, &(0..order).map(root).collect::<Vec<_>>(), 1e-13, 1.0);
        }
    }

    #[test]
    fn a_nilpotent_matrix_gives_zeros_and_one_that_is_not_finite_gives_nothing() {
        for below in [0.0, 1.0] {
            let matrix = Mat::from_fn(9, 9, |i, j| if i == j + 1 { below } else { 0.0 }.into());
            assert_spectrum(&matrix, &[Complex64::ZERO; 9], 1e-13, 1.0);
        }
        assert!(eigenvalues(Mat::from_fn(3, 3, |i, j| if i == j { f64::NAN } else { 1.0 }).as_ref()).is_none());
    }
}
