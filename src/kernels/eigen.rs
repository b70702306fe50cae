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
/// The same for the reduction, whose threads meet at every column.
const SHARED_REDUCTION: usize = 500;

pub struct Eigensystem {
    pub values: Vec<Complex64>,
    /// H = Q*AQ, in real and imaginary parts. One column of zeros stands for those of a real matrix.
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
    pub fn new(matrix: Matrix, real: bool) -> Option<Self> {
        if real {
            let entries = real_part(matrix.as_ref());
            drop(matrix);
            Self::of(entries, Unitary::Real)
        } else {
            Self::of(matrix, Unitary::Complex)
        }
    }

    fn of<T: Scalar<Part = f64>>(matrix: Mat<T>, unitary: fn(Reduction<T>) -> Unitary) -> Option<Self> {
        let (order, reduction) = (matrix.nrows(), Reduction::new(matrix));
        let values = francis::eigenvalues(reduction.matrix.as_ref())?;
        let parts = |i, j| if i <= j + 1 { reduction.matrix[(i, j)].parts() } else { (0.0, 0.0) };
        let imaginary = if T::PARTS == 1 { 1 } else { order };
        let hessenberg =
            [Mat::from_fn(order, order, |i, j| parts(i, j).0), Mat::from_fn(order, imaginary, |i, j| parts(i, j).1)];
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
        let column = |column: usize| self.hessenberg.each_ref().map(|part| part.col_as_slice(column % part.ncols()));
        let divide = |a: Complex64, pivot: Complex64| a / if pivot.l1_norm() < tiny { tiny.into() } else { pivot };
        let (mut x, mut steps) = (vec![Complex64::ZERO; order], vec![(Complex64::ZERO, false); order]);
        let mut work = column(order - 1).map(<[f64]>::to_vec);
        add(&mut work, order - 1, -value);
        for k in (1..order).rev() {
            let next = column(k - 1);
            let (own, below) = (entry(&work, k), Complex64::new(next[0][k], next[1][k]));
            let swapped = below.l1_norm() > own.l1_norm();
            let (pivot, other) = if swapped { (below, own) } else { (own, below) };
            let factors = [divide(entry(&side, k), pivot), divide(other, pivot)];
            (x[k], steps[k]) = (factors[0], (factors[1], swapped));
            // The next column's diagonal entry lacks the shift.
            if swapped {
                eliminate::<true>(&mut side, &mut work, next, factors, k);
                add(&mut side, k - 1, factors[0] * value);
                add(&mut work, k - 1, factors[1] * value);
            } else {
                eliminate::<false>(&mut side, &mut work, next, factors, k);
                add(&mut work, k - 1, -value);
            }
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
fn add([re, im]: &mut Parts, index: usize, term: Complex64) {
    re[index] += term.re;
    im[index] += term.im;
}

/// Takes multiples of the pivot column from the side and from the other column, which is left in `work`. The pivot
/// column is `next` if `SWAPPED`, and else `work`.
#[inline(always)]
fn eliminate<const SWAPPED: bool>(
    [side_re, side_im]: &mut Parts,
    [work_re, work_im]: &mut Parts,
    [next_re, next_im]: [&[f64]; 2],
    factors: [Complex64; 2],
    rows: usize,
) {
    let (sides, works) = (side_re[..rows].iter_mut().zip(side_im), work_re.iter_mut().zip(work_im));
    for ((side, work), (&re, &im)) in sides.zip(works).zip(next_re.iter().zip(next_im)) {
        let (own, next) = (Complex64::new(*work.0, *work.1), Complex64::new(re, im));
        let (pivot, other) = if SWAPPED { (next, own) } else { (own, next) };
        let (new_side, new_work) = (Complex64::new(*side.0, *side.1) - pivot * factors[0], other - pivot * factors[1]);
        (*side.0, *side.1, *work.0, *work.1) = (new_side.re, new_side.im, new_work.re, new_work.im);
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
        let par = if order < SHARED_REDUCTION { Par::Seq } else { Par::rayon(0) };
        let mut scratch =
            MemBuffer::new(hessenberg::hessenberg_in_place_scratch::<T>(order, block, par, Default::default()));
        let stack = MemStack::new(&mut scratch);
        hessenberg::hessenberg_in_place(matrix.as_mut(), factors.as_mut(), par, stack, Default::default());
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
            if rest < SHARED_REDUCTION { Par::Seq } else { Par::rayon(0) },
            MemStack::new(&mut MemBuffer::new(needs)),
        );
        vectors
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_real_matrix_gives_its_closed_form_with_exact_conjugates() {
        let order = 901;
        let entry = |i: usize, j: usize| if i == j { 0.5 } else { f64::from(i + 1 == j) - f64::from(j + 1 == i) };
        let matrix = Mat::from_fn(order, order, |i, j| Complex64::from(entry(i, j)));
        let system = Eigensystem::new(matrix.clone(), true).unwrap();
        let mut sorted = system.values.clone();
        sorted.sort_by(|a, b| b.im.total_cmp(&a.im));
        for (k, value) in sorted.iter().enumerate() {
            let height = 2.0 * (std::f64::consts::PI * (k + 1) as f64 / (order + 1) as f64).cos();
            assert!((value - Complex64::new(0.5, height)).norm() < 1e-12 && value.conj() == sorted[order - 1 - k]);
        }
        let chosen = [0, 1, 2, order - 2, order - 1];
        for (index, vector) in chosen.into_iter().zip(system.vectors(&chosen, 0).col_iter()) {
            let residual = &matrix * vector - vector * faer::Scale(system.values[index]);
            assert!(residual.norm_l2() < 1e-11 * vector.norm_l2());
        }
    }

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
            let system = Eigensystem::new(matrix.clone(), real).unwrap();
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
