//! Small dense eigenproblems: all the values, and the vectors of a chosen few.
//!
//! The vectors come from inverse iteration on the Hessenberg form. That is cheaper than a Schur form, and it stays
//! accurate at repeated complex values of a real matrix, where faer's own vectors do not.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg;
use faer::linalg::householder;
use faer::{Conj, Mat, Par};
use num_complex::Complex64;
use rayon::prelude::*;

use super::dense::{Matrix, deinterleave, interleave, real_part};
use super::francis;
use super::lanes::{Scalar, vectorized};
use super::panel::scramble;

/// Below this order, a second thread costs more than it saves.
pub const WORTH_THREADS: usize = 100;

pub struct Eigensystem {
    pub values: Vec<Complex64>,
    /// H = Q*AQ, in real and imaginary parts.
    hessenberg: [Mat<f64>; 2],
    unitary: Unitary,
}

enum Unitary {
    Real(Reduction<f64>),
    Complex(Reduction<Complex64>),
}

impl Eigensystem {
    /// `None` if the values are not all finite. If `real`, the imaginary part of the matrix is ignored, and values
    /// and vectors come in exact conjugate pairs.
    pub fn new(matrix: &Matrix, real: bool) -> Option<Self> {
        if real {
            Self::of(real_part(matrix.as_ref()), Unitary::Real)
        } else {
            Self::of(matrix.clone(), Unitary::Complex)
        }
    }

    fn of<T: Scalar<Part = f64>>(matrix: Mat<T>, unitary: fn(Reduction<T>) -> Unitary) -> Option<Self> {
        let (order, reduction) = (matrix.nrows(), Reduction::new(matrix));
        let values = francis::eigenvalues(reduction.matrix.as_ref())?;
        let parts = |i, j| if i <= j + 1 { reduction.matrix[(i, j)].parts() } else { (0.0, 0.0) };
        let hessenberg =
            [Mat::from_fn(order, order, |i, j| parts(i, j).0), Mat::from_fn(order, order, |i, j| parts(i, j).1)];
        values.iter().all(|value| value.is_finite()).then(|| Self { values, hessenberg, unitary: unitary(reduction) })
    }

    /// The vectors of the values at `indices`, at no set length. Copies of a value get unrelated vectors.
    ///
    /// A random start leaves a residual of about √order roundings, and now and then far more. So the first `careful`
    /// vectors take a second step, where that shows a smaller one.
    pub fn vectors(&self, indices: &[usize], careful: usize) -> Matrix {
        let (order, tiny) =
            (self.values.len(), f64::EPSILON * self.hessenberg[0].norm_max().max(self.hessenberg[1].norm_max()));
        let length = |vector: &[Complex64]| vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let step = |value: Complex64, start: &[Complex64]| {
            let factor = tiny / length(start);
            let side = [
                start.iter().map(|entry| entry.re * factor).collect(),
                start.iter().map(|entry| entry.im * factor).collect(),
            ];
            vectorized!(_ => self.inverse_iteration(value, side, tiny))
        };
        let is_real = matches!(self.unitary, Unitary::Real(_));
        let upper = |index: usize| index - usize::from(is_real && self.values[index].im < 0.0);
        let vector = |&index: &usize| {
            let value = self.values[index];
            let random = |i: usize| Complex64::from(scramble((index * order + i) as u64) as i64 as f64);
            let first = step(value, &(0..order).map(random).collect::<Vec<_>>());
            let is_careful = indices.iter().take(careful).any(|&other| upper(other) == index);
            let second = is_careful.then(|| step(value, &first)).filter(|second| length(second) > length(&first));
            second.unwrap_or(first)
        };
        let mut uppers: Vec<usize> = indices.iter().map(|&index| upper(index)).collect();
        uppers.sort_unstable();
        uppers.dedup();
        let reduced: Vec<Vec<Complex64>> =
            uppers.par_iter().with_min_len(if order < WORTH_THREADS { usize::MAX } else { 4 }).map(vector).collect();
        let reduced = Mat::from_fn(order, uppers.len(), |i, j| reduced[j][i]);
        let vectors = match &self.unitary {
            Unitary::Real(reduction) => deinterleave(reduction.undo(interleave(reduced.as_ref())).as_ref()),
            Unitary::Complex(reduction) => reduction.undo(reduced),
        };
        let columns: Vec<usize> =
            indices.iter().map(|&index| uppers.partition_point(|&at| at < upper(index))).collect();
        Mat::from_fn(order, indices.len(), |i, j| {
            let entry = vectors[(i, columns[j])];
            if upper(indices[j]) == indices[j] { entry } else { entry.conj() }
        })
    }

    /// Solves (H − value)x = b for the side b. Column operations with pivoting clear the subdiagonal from the bottom
    /// up, and each finished column goes into the back substitution at once.
    #[inline(always)]
    fn inverse_iteration(&self, value: Complex64, mut side: Parts, tiny: f64) -> Vec<Complex64> {
        let order = self.values.len();
        let [mut work, mut next] = [(); 2].map(|()| [vec![0.0; order], vec![0.0; order]]);
        let load = |target: &mut Parts, column: usize, rows: usize| {
            for (part, (target, shift)) in target.iter_mut().zip([value.re, value.im]).enumerate() {
                target[..rows].copy_from_slice(&self.hessenberg[part].col_as_slice(column)[..rows]);
                target[column] -= shift;
            }
        };
        let divide = |a: Complex64, pivot: Complex64| a / if pivot.l1_norm() < tiny { tiny.into() } else { pivot };
        let (mut x, mut steps) = (vec![Complex64::ZERO; order], vec![(Complex64::ZERO, false); order]);
        load(&mut work, order - 1, order);
        for k in (1..order).rev() {
            load(&mut next, k - 1, k + 1);
            let swapped = entry(&next, k).l1_norm() > entry(&work, k).l1_norm();
            if !swapped {
                std::mem::swap(&mut work, &mut next);
            }
            // Now `next` is the pivot column.
            (x[k], steps[k]) =
                (divide(entry(&side, k), entry(&next, k)), (divide(entry(&work, k), entry(&next, k)), swapped));
            subtract_multiple(&mut side, &next, x[k], k);
            subtract_multiple(&mut work, &next, steps[k].0, k);
        }
        let mut carried = divide(entry(&side, 0), entry(&work, 0));
        for k in 1..order {
            let pivot_share = x[k] - steps[k].0 * carried;
            (x[k - 1], carried) = if steps[k].1 { (pivot_share, carried) } else { (carried, pivot_share) };
        }
        x[order - 1] = carried;
        x
    }
}

/// A complex vector as its real and imaginary parts, which vectorize well.
type Parts = [Vec<f64>; 2];

#[inline(always)]
fn entry(vector: &Parts, index: usize) -> Complex64 {
    Complex64::new(vector[0][index], vector[1][index])
}

#[inline(always)]
fn subtract_multiple([re, im]: &mut Parts, source: &Parts, factor: Complex64, rows: usize) {
    let (re, im, source_re, source_im) = (&mut re[..rows], &mut im[..rows], &source[0][..rows], &source[1][..rows]);
    for i in 0..rows {
        re[i] -= source_re[i] * factor.re - source_im[i] * factor.im;
        im[i] -= source_re[i] * factor.im + source_im[i] * factor.re;
    }
}

/// The Hessenberg form, with the reflections that give it below its subdiagonal.
struct Reduction<T> {
    matrix: Mat<T>,
    factors: Mat<T>,
}

impl<T: Scalar> Reduction<T> {
    fn new(mut matrix: Mat<T>) -> Self {
        let (order, rest) = (matrix.nrows(), matrix.nrows() - 1);
        let block = faer::linalg::qr::no_pivoting::factor::recommended_block_size::<T>(rest, rest);
        let mut factors = Mat::zeros(block, rest);
        let mut scratch =
            MemBuffer::new(hessenberg::hessenberg_in_place_scratch::<T>(order, block, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        hessenberg::hessenberg_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, Default::default());
        Self { matrix, factors }
    }

    /// Q·vectors.
    fn undo(&self, mut vectors: Mat<T>) -> Mat<T> {
        let (block, rest) = self.factors.shape();
        let needs = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<T>(
            rest,
            block,
            vectors.ncols(),
        );
        householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
            self.matrix.get(1.., ..rest),
            self.factors.as_ref(),
            Conj::No,
            vectors.get_mut(1.., ..),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(needs)),
        );
        vectors
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_complex_values_get_accurate_independent_vectors() {
        let (order, random) =
            (40, |i: usize, j: usize| Complex64::from(scramble((i * 40 + j) as u64) as i64 as f64 / 9e18));
        // Five copies each of 1 ± i, 2 ± i, 3 ± i and 4 ± i.
        let blocks = Mat::from_fn(order, order, |i, j| {
            Complex64::from(if i == j {
                (1 + i / 10) as f64
            } else if i / 2 == j / 2 {
                i as f64 - j as f64
            } else {
                0.0
            })
        });
        let rotation = Mat::from_fn(order, order, random).qr().compute_Q();
        let matrix = &rotation * blocks * rotation.adjoint();
        for real in [true, false] {
            let system = Eigensystem::new(&matrix, real).unwrap();
            let copies: Vec<usize> =
                (0..order).filter(|&j| (system.values[j] - Complex64::new(2.0, -1.0)).norm() < 1e-12).collect();
            let mut vectors = system.vectors(&copies, 0);
            vectors
                .col_iter_mut()
                .for_each(|mut column| column *= faer::Scale(Complex64::from(1.0 / column.norm_l2())));
            assert_eq!(copies.len(), 5);
            assert!((&matrix * &vectors - &vectors * faer::Scale(Complex64::new(2.0, -1.0))).norm_l2() < 1e-12);
            assert!(vectors.singular_values().unwrap()[4] > 1e-3);
        }
    }
}
