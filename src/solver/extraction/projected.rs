//! The small quadratic eigenvalue problem on the search space, and what rounding does to it.

use std::sync::OnceLock;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Col, Mat};
use num_complex::Complex64;

use crate::kernels::dense::{
    Matrix, Span, Vector, complex, dot, from_columns, mixed_product, real_part, unit, weighted_sum,
};
use crate::kernels::operator::{MASS, Weights, slope_at, weights_at};
use crate::kernels::panel::scramble;
use crate::problem::scaling::Scaling;
use crate::solver::policy::is_near_imaginary_axis;

/// A mass matrix with a larger condition number may have infinite eigenvalues.
const SINGULAR_MASS: f64 = 1e9;
/// Rounding brings an infinite eigenvalue of index k down to about ε^(−1/k) natural moduli, which is above this for
/// any usual constraint.
const LEAST_INFINITE: f64 = 30.0;
/// A value beyond this many natural moduli is infinite unless Q is clearly singular there.
const SURELY_INFINITE: f64 = 1e9;
/// The relative error from which a huge value is taken for infinite, and the least singular value of a regular Q.
const NO_EIGENVALUE: f64 = 1e-3;

pub struct Projected<'a> {
    /// The projections of K, C and M.
    pub matrices: [Matrix; 3],
    pub real: bool,
    /// Whether these are the problem's own entries, each right to its last digit.
    pub exact: bool,
    pub scaling: &'a Scaling,
    row_sizes: OnceLock<Vec<[f64; 3]>>,
}

impl<'a> Projected<'a> {
    pub fn new(matrices: [Matrix; 3], real: bool, exact: bool, scaling: &'a Scaling) -> Self {
        Self { matrices, real, exact, scaling, row_sizes: OnceLock::new() }
    }

    /// The largest entry in each row of K, C and M.
    fn row_sizes(&self) -> &[[f64; 3]] {
        let of_row = |i: usize| self.matrices.each_ref().map(|matrix| matrix.row(i).norm_max());
        self.row_sizes.get_or_init(|| (0..self.order()).map(of_row).collect())
    }

    /// The problem whose residuals are orthogonal to Q(pole)V instead of V, as measured in the sketch. It has no
    /// spurious values near the pole.
    pub fn harmonic(sketches: &[Matrix; 3], pole: Complex64, real: bool, scaling: &'a Scaling) -> Self {
        // On either axis Re Q serves as well, and keeps the problem real.
        let real = real && (pole.im == 0.0 || is_near_imaginary_axis(pole));
        let images = weighted_sum(sketches, weights_at(pole));
        let tests = if real {
            complex(real_part(images.as_ref()).qr().compute_thin_Q().as_ref())
        } else {
            images.qr().compute_thin_Q()
        };
        Self::new(sketches.each_ref().map(|sketch| tests.adjoint() * sketch), real, false, scaling)
    }

    pub fn order(&self) -> usize {
        self.matrices[0].nrows()
    }

    pub fn apply(&self, weights: Weights, z: &Vector) -> Vector {
        let part = |power: usize| &self.matrices[power] * z * faer::Scale(weights[power]);
        part(0) + part(1) + part(2)
    }

    /// For each pair, Newton's step towards the root of zᵀQ(λ)z, which for a symmetric problem has twice the digits of z.
    pub fn rayleigh_steps(&self, pairs: &[(Complex64, Vector)]) -> Vec<Complex64> {
        let vectors = from_columns(self.order(), pairs.iter().map(|pair| &pair.1));
        let images = images_under(&self.matrices, &vectors);
        let step = |(j, &(value, _)): (usize, &(Complex64, Vector))| {
            let forms = images.each_ref().map(|images| vectors.col(j).transpose() * images.col(j));
            let form = |weights: Weights| (0..3).map(|power| weights[power] * forms[power]).sum::<Complex64>();
            -form(weights_at(value)) / form(slope_at(value))
        };
        pairs.iter().enumerate().map(step).collect()
    }

    /// Only then can there be infinite eigenvalues.
    pub fn has_singular_mass(&self) -> bool {
        let (side, mass) = (self.generic_vector(0), &self.matrices[2]);
        // A tiny mass is no rounding error where the entries are exact.
        let root = |i: usize| if self.exact { mass.row(i).norm_max() } else { self.scaling.norms[2] }.sqrt();
        let roots: Vec<f64> = (0..self.order()).map(root).collect();
        let balanced = Mat::from_fn(self.order(), self.order(), |i, j| mass[(i, j)] / roots[i] / roots[j]);
        !(0.0..SINGULAR_MASS).contains(&(balanced.partial_piv_lu().solve(&side).norm_l2() / side.norm_l2()))
    }

    /// Whether a value is an infinite eigenvalue that rounding made finite: it is huge, and either no eigenvalue at all or
    /// one with no correct digit.
    pub fn is_infinite(&self, value: Complex64) -> bool {
        let is_regular = || {
            let side = self.generic_vector(0);
            NO_EIGENVALUE * self.factorize_at(value).solve(&side).norm_l2() < side.norm_l2()
        };
        let modulus = value.norm() / self.scaling.natural_modulus();
        modulus > LEAST_INFINITE
            && self.has_singular_mass()
            && (self.noise(value, false) > NO_EIGENVALUE * value.norm()
                || (modulus > SURELY_INFINITE && (self.scaling.norms[2] == 0.0 || is_regular())))
    }

    /// The factors of Q(value) at norm about 1, perturbed in the last digit so that they are not exactly singular.
    fn factorize_at(&self, value: Complex64) -> PartialPivLu<Complex64> {
        let weights = weights_at(value).map(|weight| weight / self.scaling.size_at(value));
        let mut matrix = weighted_sum(&self.matrices, weights);
        let moduli = weights.map(|weight| weight.norm());
        for i in 0..self.order() {
            let row_size = || (0..3).map(|power| moduli[power] * self.row_sizes()[i][power]).sum();
            let size: Option<f64> = self.exact.then(row_size);
            matrix[(i, i)] += f64::EPSILON / 8.0 * size.filter(|&size| size > 0.0).unwrap_or(1.0);
        }
        matrix.partial_piv_lu()
    }

    pub fn generic_vector(&self, seed: usize) -> Vector {
        Col::from_fn(self.order(), |i| {
            (scramble((seed * self.order() + i) as u64) as i64 as f64 / i64::MAX as f64).into()
        })
    }

    /// How far rounding errors in the matrices can move the eigenvalue at `value`.
    pub fn rounding_noise(&self, value: Complex64) -> f64 {
        self.noise(value, self.exact)
    }

    fn noise(&self, value: Complex64, entrywise: bool) -> f64 {
        let lu = self.factorize_at(value);
        let (right, left) = (lu.solve(self.generic_vector(0)), lu.solve_adjoint(self.generic_vector(1)));
        let (Some(right), Some(left)) = (unit(right.as_ref()), unit(left.as_ref())) else { return f64::INFINITY };
        let form = |weights: Weights| dot(left.as_ref(), self.apply(weights, &right).as_ref()).norm();
        let moduli_form = |(matrix, weight): (&Matrix, Complex64)| {
            let mut rows = vec![0.0; self.order()];
            for (j, factor) in right.iter().map(|entry| entry.norm()).enumerate() {
                rows.iter_mut().zip(matrix.col_as_slice(j)).for_each(|(sum, entry)| *sum += factor * entry.l1_norm());
            }
            weight.norm() * rows.iter().zip(left.iter()).map(|(sum, entry)| sum * entry.l1_norm()).sum::<f64>()
        };
        let size = if entrywise {
            self.matrices.iter().zip(weights_at(value)).map(moduli_form).sum()
        } else {
            self.scaling.size_at(value)
        };
        displacement(f64::EPSILON * size, form(slope_at(value)), form(MASS))
    }

    /// About the least backward error that any vector of the space has with this value.
    pub fn least_backward_error(&self, value: Complex64) -> f64 {
        let (lu, start) = (self.factorize_at(value), self.generic_vector(0));
        unit(lu.solve_adjoint(start).as_ref()).map_or(0.0, |left| lu.solve(left).norm_l2().recip())
    }

    /// One step of Newton's method, for a pair that the small problem left less accurate than the space allows.
    pub fn polish(&self, value: Complex64, z: &Vector) -> Option<(Complex64, Vector)> {
        let step = self.factorize_at(value).solve(self.apply(slope_at(value), z));
        let value = value - self.scaling.size_at(value) * dot(z.as_ref(), step.as_ref()).finv();
        Some((value, unit(step.as_ref())?)).filter(|_| value.is_finite())
    }

    /// The best eigenvector for `value` that is orthogonal to `copies`.
    pub fn another_vector(&self, value: Complex64, copies: &Span) -> Option<Vector> {
        let (lu, start) = (self.factorize_at(value), copies.remainder(self.generic_vector(copies.len()).as_ref()));
        let left = unit(lu.solve_adjoint(start).as_ref())?;
        unit(copies.remainder(lu.solve(left).as_ref()).as_ref())
    }
}

/// The products of the vectors with K, C and M, in any of their small forms.
pub fn images_under(matrices: &[Matrix; 3], vectors: &Matrix) -> [Matrix; 3] {
    matrices.each_ref().map(|matrix| mixed_product(matrix.as_ref(), vectors.as_ref()))
}

/// How far a change of Q by `size` moves a value: the root e of e·slope + e²·curvature = size, which stays finite at a
/// double eigenvalue.
pub fn displacement(size: f64, slope: f64, curvature: f64) -> f64 {
    2.0 * size / (slope + slope.hypot(2.0 * curvature.sqrt() * size.sqrt())).max(f64::MIN_POSITIVE)
}
