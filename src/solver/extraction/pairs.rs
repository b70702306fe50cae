//! Approximate eigenpairs, with estimates of their errors.

use num_complex::Complex64;

use super::projected::{Projected, displacement, images_under};
use crate::kernels::dense::{Matrix, Vector, from_columns, weighted_sum};
use crate::kernels::operator::{Weights, slope_at, weights_at};
use crate::solver::target::{Estimate, TWO_SIDED_RESOLUTION};

#[derive(Clone)]
pub struct RitzPair {
    pub value: Complex64,
    /// Unit coordinates in the search space.
    pub vector: Vector,
    /// The sketch of the residual.
    pub residual: Vector,
    /// The estimated backward error on the equilibrated problem.
    pub error: f64,
    /// The distance within which a well-conditioned problem has an eigenvalue.
    pub uncertainty: f64,
    /// What would be left of that with a residual at the level of rounding.
    pub noise: f64,
    /// |zᵀQ′(value)z|: for a symmetric problem in a real basis, the inverse sensitivity of the value.
    pub symmetric_slope: f64,
    /// The part of `error` that lies within the space, which only rounding in the projected problem can cause.
    pub inner_error: f64,
}

impl RitzPair {
    /// Whether it is the exact conjugate of the other.
    pub fn mirrors(&self, other: &Self) -> bool {
        self.value == other.value.conj() && self.vector == other.vector.conjugate().to_owned()
    }

    /// The value as far as its residual vouches for it.
    pub fn estimate(&self) -> Estimate {
        Estimate { value: self.value, error: self.uncertainty }
    }

    /// The value taken at its word, in a set of this scale.
    pub fn settled(&self, scale: f64) -> Estimate {
        Estimate::settled(self.value, self.noise, scale)
    }
}

/// A value whose true backward error was larger than estimated, and the factor by which to raise the estimates there.
pub type Correction = (Estimate, f64);

/// One step's pairs: the wanted ones, nearest the shift first, and then the next ones.
pub struct Extracted<'a> {
    pub pairs: Vec<RitzPair>,
    projected: Projected<'a>,
    goal: f64,
    sketches: [Matrix; 3],
    corrections: Vec<Correction>,
}

impl<'a> Extracted<'a> {
    /// With no pairs yet.
    pub fn new(projected: Projected<'a>, sketches: [Matrix; 3], goal: f64, corrections: Vec<Correction>) -> Self {
        Self { pairs: Vec::new(), projected, goal, sketches, corrections }
    }

    /// Whether the pair's value is resolved, if the problem is symmetric and the basis real.
    pub fn is_resolved_by_symmetry(&self, pair: &RitzPair) -> bool {
        let first_order = pair.error * self.projected.scaling.size_at(pair.value) / pair.symmetric_slope;
        first_order <= TWO_SIDED_RESOLUTION * pair.value.norm()
    }

    pub fn projected(&self) -> &Projected<'a> {
        &self.projected
    }

    /// The estimated backward error that a pair must reach.
    pub fn goal(&self) -> f64 {
        self.goal
    }

    /// What a residual at `value` is measured against.
    pub fn size_at(&self, value: Complex64) -> f64 {
        let applies = |correction: &&Correction| correction.0.is_same(Estimate { value, error: 0.0 });
        let factors = self.corrections.iter().filter(applies).map(|correction| correction.1);
        self.projected.scaling.size_at(value) / factors.fold(1.0, f64::max)
    }

    pub fn assess(&self, found: Vec<(Complex64, Vector)>) -> Vec<RitzPair> {
        let vectors = from_columns(self.projected.order(), found.iter().map(|pair| &pair.1));
        let [inner, sketched] =
            [&self.projected.matrices, &self.sketches].map(|matrices| images_under(matrices, &vectors));
        let assess = |(j, (value, vector)): (usize, (Complex64, Vector))| {
            let combination = |images: &[Matrix; 3], weights: Weights| {
                Vector::from_fn(images[0].nrows(), |i| (0..3).map(|power| weights[power] * images[power][(i, j)]).sum())
            };
            let (residual, slope, size) =
                (combination(&sketched, weights_at(value)), combination(&inner, slope_at(value)), self.size_at(value));
            let (length, first, second) = (residual.norm_l2(), slope.norm_l2(), inner[2].col(j).norm_l2());
            RitzPair {
                value,
                error: length / size,
                uncertainty: displacement(length, first, second),
                noise: displacement(f64::EPSILON * self.projected.scaling.size_at(value), first, second),
                symmetric_slope: (vector.transpose() * &slope).norm(),
                inner_error: combination(&inner, weights_at(value)).norm_l2() / size,
                vector,
                residual,
            }
        };
        found.into_iter().enumerate().map(assess).collect()
    }

    /// The sketch of Q(value)V.
    pub fn residuals_at(&self, value: Complex64) -> Matrix {
        weighted_sum(&self.sketches, weights_at(value))
    }

    /// The estimated backward error of any value and vector.
    pub fn error_of(&self, value: Complex64, vector: &Vector) -> f64 {
        let part = |power: usize| &self.sketches[power] * vector * faer::Scale(weights_at(value)[power]);
        (part(0) + part(1) + part(2)).norm_l2() / self.size_at(value)
    }

    pub fn assess_one(&self, value: Complex64, vector: Vector) -> RitzPair {
        self.assess(vec![(value, vector)]).remove(0)
    }
}
