//! Small dense matrices: products and Gram–Schmidt.

use std::sync::Once;

use faer::linalg::matmul::matmul;
use faer::traits::{ComplexField, Conjugate};
use faer::{Accum, Col, ColRef, Mat, MatRef, Par};
use num_complex::Complex64;

pub type Matrix = Mat<Complex64>;
pub type Vector = Col<Complex64>;

/// left · right. Waking other threads costs more than most of these products.
pub fn product<T: ComplexField, L: Conjugate<Canonical = T>, R: Conjugate<Canonical = T>>(
    left: MatRef<'_, L>,
    right: MatRef<'_, R>,
) -> Mat<T> {
    const WORTH_THREADS: usize = 1 << 22;
    let real_products = left.nrows() * left.ncols() * right.ncols() * (size_of::<T>() / size_of::<f64>()).pow(2);
    let par = if real_products < WORTH_THREADS { Par::Seq } else { Par::rayon(0) };
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut result, Accum::Replace, left, right, T::one_impl(), par);
    result
}

/// Lets an idle thread make the first product, before which faer reads the cache sizes of every processor from files.
pub fn warm_up() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        rayon::spawn(|| {
            let factor = Mat::<f64>::identity(24, 24);
            std::hint::black_box(product(factor.as_ref(), factor.as_ref()));
        })
    });
}

pub fn complex(matrix: MatRef<'_, f64>) -> Matrix {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].into())
}

pub fn real_part(matrix: MatRef<'_, Complex64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].re)
}

/// The real and the imaginary part of each column, side by side.
pub fn interleave(matrix: MatRef<'_, Complex64>) -> Mat<f64> {
    let part = |i, j: usize| if j.is_multiple_of(2) { matrix[(i, j / 2)].re } else { matrix[(i, j / 2)].im };
    Mat::from_fn(matrix.nrows(), 2 * matrix.ncols(), part)
}

/// The inverse of [`interleave`].
pub fn deinterleave(parts: MatRef<'_, f64>) -> Matrix {
    Mat::from_fn(parts.nrows(), parts.ncols() / 2, |i, j| Complex64::new(parts[(i, 2 * j)], parts[(i, 2 * j + 1)]))
}

/// A real matrix times a complex one, at half the cost of a complex product.
pub fn real_times(left: MatRef<'_, f64>, right: MatRef<'_, Complex64>) -> Matrix {
    deinterleave(product(left, interleave(right).as_ref()).as_ref())
}

/// left · right, in real arithmetic as far as the two prove real. The look pays only for several columns.
pub fn mixed_product(left: MatRef<'_, Complex64>, right: MatRef<'_, Complex64>) -> Matrix {
    const SEVERAL: usize = 16;
    match () {
        () if right.ncols() < SEVERAL || !is_real(left) => product(left, right),
        () if is_real(right) => complex(product(real_part(left).as_ref(), real_part(right).as_ref()).as_ref()),
        () => real_times(real_part(left).as_ref(), right),
    }
}

pub fn is_real(matrix: MatRef<'_, Complex64>) -> bool {
    matrix.col_iter().all(|column| column.iter().all(|entry| entry.im == 0.0))
}

pub fn from_columns<'a>(rows: usize, columns: impl IntoIterator<Item = &'a Vector>) -> Matrix {
    let columns: Vec<_> = columns.into_iter().collect();
    Mat::from_fn(rows, columns.len(), |i, j| if i < columns[j].nrows() { columns[j][i] } else { Complex64::ZERO })
}

/// Grows a matrix, with room to spare so that its entries seldom move. `entry` gives the new ones.
pub fn enlarge<T>(matrix: &mut Mat<T>, rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> T) {
    // With a power of two, all columns would start at the same place in the cache.
    const STEP: usize = 56;
    matrix.reserve(rows.next_multiple_of(STEP), columns.next_multiple_of(STEP));
    matrix.resize_with(rows, columns, entry);
}

/// Appends columns, which may be longer than the old ones.
pub fn append_columns<T: Default + Copy>(matrix: &mut Mat<T>, new: MatRef<'_, T>) {
    let old = matrix.ncols();
    enlarge(matrix, new.nrows(), old + new.ncols(), |i, j| j.checked_sub(old).map_or(T::default(), |j| new[(i, j)]));
}

/// Σ weights[p] · matrices[p].
pub fn weighted_sum(matrices: &[Matrix; 3], weights: [Complex64; 3]) -> Matrix {
    let [a, b, c] = matrices;
    faer::zip!(a, b, c).map(|faer::unzip!(a, b, c)| weights[0] * *a + weights[1] * *b + weights[2] * *c)
}

/// a*b.
pub fn dot(a: ColRef<'_, Complex64>, b: ColRef<'_, Complex64>) -> Complex64 {
    a.adjoint() * b
}

pub fn scaled(vector: ColRef<'_, Complex64>, factor: impl Into<Complex64>) -> Vector {
    vector * faer::Scale(factor.into())
}

/// The vector at unit length, unless it is zero or not finite.
pub fn unit(vector: ColRef<'_, Complex64>) -> Option<Vector> {
    let length = vector.norm_l2();
    length.is_normal().then(|| scaled(vector, 1.0 / length))
}

/// The factor of modulus 1 that makes the real part of the vector longest.
pub fn most_real_phase(vector: ColRef<'_, Complex64>) -> Complex64 {
    let square: Complex64 = vector.transpose() * vector;
    Complex64::cis(-square.arg() / 2.0)
}

/// Re(factor · vector).
pub fn real_direction(vector: ColRef<'_, Complex64>, factor: Complex64) -> Vector {
    Col::from_fn(vector.nrows(), |i| (factor * vector[i]).re.into())
}

/// A growing set of orthonormal vectors.
pub struct Span {
    vectors: Matrix,
}

impl Default for Span {
    fn default() -> Self {
        Self { vectors: Mat::new() }
    }
}

impl Span {
    pub fn len(&self) -> usize {
        self.vectors.ncols()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn matrix(&self) -> MatRef<'_, Complex64> {
        self.vectors.as_ref()
    }

    /// The part of `vector` outside the span.
    pub fn remainder(&self, vector: ColRef<'_, Complex64>) -> Vector {
        let mut rest = vector.to_owned();
        for _ in 0..if self.is_empty() { 0 } else { 2 } {
            let overlaps = product(self.vectors.adjoint(), rest.as_mat());
            matmul(rest.as_mat_mut(), Accum::Add, &self.vectors, &overlaps, -Complex64::ONE, Par::Seq);
        }
        rest
    }

    /// Adds the part of `vector` outside the span if it is longer than `threshold`, and tells whether it did.
    pub fn extend(&mut self, vector: ColRef<'_, Complex64>, threshold: f64) -> bool {
        let (rest, count) = (self.remainder(vector), self.len());
        let length = rest.norm_l2();
        let grows = length > threshold && count < vector.nrows();
        if grows {
            self.vectors.reserve(rest.nrows(), (count + 1).next_power_of_two());
            self.vectors.resize_with(rest.nrows(), count + 1, |i, _| rest[i] / length);
        }
        grows
    }
}
