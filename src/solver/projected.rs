//! The small quadratic eigenvalue problem on the search space.

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Col, Mat};
use num_complex::Complex64;

use super::ranking::sort_nearest;
use crate::kernels::dense::{Matrix, Span, Vector, complex, dot, real_part, unit, weighted_sum};
use crate::kernels::eigen::Eigensystem;
use crate::kernels::operator::{MASS, Weights, slope_at, weights_at};
use crate::kernels::panel::scramble;
use crate::problem::scaling::Scaling;

/// A pair found from a pole this many times nearer to another eigenvalue has lost too many digits.
const WIDEST_SPREAD: f64 = 1e3;

pub struct Projected<'a> {
    /// The projections of K, C and M.
    pub matrices: [Matrix; 3],
    pub real: bool,
    pub scaling: &'a Scaling,
}

impl<'a> Projected<'a> {
    /// The problem whose residuals are orthogonal to Q(pole)V instead of V, as measured in the sketch. It has no
    /// spurious values near the pole.
    pub fn harmonic(sketches: &[Matrix; 3], pole: Complex64, real: bool, scaling: &'a Scaling) -> Self {
        // On either axis Re Q serves as well, and keeps the problem real.
        let real = real && (pole.im == 0.0 || pole.re.abs() <= 0.1 * pole.im.abs());
        let images = weighted_sum(sketches, weights_at(pole));
        let tests = if real {
            complex(real_part(images.as_ref()).qr().compute_thin_Q().as_ref())
        } else {
            images.qr().compute_thin_Q()
        };
        Self { matrices: sketches.each_ref().map(|sketch| tests.adjoint() * sketch), real, scaling }
    }

    pub fn order(&self) -> usize {
        self.matrices[0].nrows()
    }

    pub fn apply(&self, weights: Weights, z: &Vector) -> Vector {
        let part = |power: usize| &self.matrices[power] * z * faer::Scale(weights[power]);
        part(0) + part(1) + part(2)
    }

    /// Up to `count` finite eigenpairs nearest `shift`, of which the first `wanted` are good to rounding, and the first
    /// `accurate` are not infinite ones in disguise.
    ///
    /// `offset` carries from step to step how far the pole of this problem must keep from an eigenvalue.
    pub fn nearest(
        &self,
        shift: Complex64,
        count: usize,
        wanted: usize,
        accurate: usize,
        offset: &mut f64,
    ) -> Vec<(Complex64, Vector)> {
        // A real pole keeps a real problem real, at a third of the cost. Stable systems have nothing near +|shift|.
        let base = if self.real && shift.im != 0.0 { shift.norm().into() } else { shift };
        let mut found = None;
        for attempt in (1..=5).filter(|_| self.order() > 0) {
            let pole = base + *offset;
            let Some((system, gamma)) = self.inverted_at(pole) else {
                *offset = (*offset * 31.0).max(1e-7 * self.scaling.natural_modulus().max(shift.norm()));
                continue;
            };
            let values = system.values.iter().map(|inverse| self.scaling.snapped(pole + gamma / inverse, pole));
            let mut values: Vec<(usize, Complex64)> =
                values.enumerate().filter(|(_, value)| (value * value).is_finite()).collect();
            let near = values.iter().map(|entry| (entry.1 - pole).norm()).fold(f64::INFINITY, f64::min);
            sort_nearest(&mut values, shift, |entry| entry.1);
            values.truncate(values.iter().take(accurate).position(|entry| self.is_infinite(entry.1)).unwrap_or(count));
            let reach =
                |count: usize| values.iter().take(count).map(|entry| (entry.1 - pole).norm()).fold(0.0, f64::max);
            let far = reach(wanted).max(reach(accurate).min(0.01 * self.scaling.natural_modulus()));
            // An offset from an early, coarse space would blur small eigenvalues.
            let stale = values.iter().take(accurate).all(|entry| (entry.1 - base).norm() < *offset);
            found = Some((system, values));
            if far <= WIDEST_SPREAD * near {
                *offset /= if stale { 10.0 } else { 1.0 };
                break;
            }
            *offset = far * 0.0043 * f64::from(attempt);
        }
        let Some((system, values)) = found else { return Vec::new() };
        let (order, vectors) = (self.order(), system.vectors(&values.iter().map(|entry| entry.0).collect::<Vec<_>>()));
        let pair = |(column, (index, value)): (usize, (usize, Complex64))| {
            let longer_half =
                vectors.col(column).subrows(if system.values[index].norm() >= 1.0 { 0 } else { order }, order);
            // A vector that overflowed must not take its value with it. Newton's method will find it.
            Some((value, unit(longer_half).or_else(|| unit(self.generic_vector(index).as_ref()))?))
        };
        values.into_iter().enumerate().filter_map(pair).collect()
    }

    /// The companion form shifted and inverted at `pole`, and its scale γ.
    ///
    /// With λ = pole + γμ and A = Q⁻¹Q′, B = Q⁻¹M at the pole, [z; μz] is an eigenvector of [−γA −γ²B; I 0] for 1/μ.
    fn inverted_at(&self, pole: Complex64) -> Option<(Eigensystem, f64)> {
        let (order, size) = (self.order(), Complex64::from(1.0 / self.scaling.size_at(pole)));
        let normalized = |weights: Weights| weighted_sum(&self.matrices, weights.map(|weight| weight * size));
        let lu = normalized(weights_at(pole)).partial_piv_lu();
        let (a, b) = (lu.solve(normalized(slope_at(pole))), lu.solve(normalized(MASS)));
        if !(a.is_all_finite() && b.is_all_finite()) {
            return None;
        }
        let gamma =
            Some((1.0 / b.norm_l2().sqrt()).min(30.0 / a.norm_l2())).filter(|gamma| gamma.is_finite()).unwrap_or(1.0);
        let companion = Mat::from_fn(2 * order, 2 * order, |i, j| match (i < order, j < order) {
            (true, true) => -gamma * a[(i, j)],
            (true, false) => -gamma * gamma * b[(i, j - order)],
            (false, _) => Complex64::from(f64::from(u8::from(i == j + order))),
        });
        Some((Eigensystem::new(&companion, self.real)?, gamma))
    }

    /// Only then can there be infinite eigenvalues.
    pub fn has_singular_mass(&self) -> bool {
        let side = self.generic_vector(0);
        let growth = self.matrices[2].partial_piv_lu().solve(&side).norm_l2() * self.scaling.norms[2] / side.norm_l2();
        !(0.0..1e9).contains(&growth)
    }

    /// Whether a value is an infinite eigenvalue that rounding made finite: it is huge, and either no eigenvalue at all or
    /// one with no correct digit.
    fn is_infinite(&self, value: Complex64) -> bool {
        let is_regular = || {
            self.factorize_at(value).solve(self.generic_vector(0)).norm_l2() < 1e3 * self.generic_vector(0).norm_l2()
        };
        let modulus = value.norm() / self.scaling.natural_modulus();
        modulus > 30.0
            && self.has_singular_mass()
            && (self.rounding_noise(value) > 1e-3 * value.norm()
                || (modulus > 1e9 && (self.scaling.norms[2] == 0.0 || is_regular())))
    }

    /// The factors of Q(value) at norm about 1, perturbed in the last digit so that they are not exactly singular.
    fn factorize_at(&self, value: Complex64) -> PartialPivLu<Complex64> {
        let size = self.scaling.size_at(value);
        let mut matrix = weighted_sum(&self.matrices, weights_at(value).map(|weight| weight / size));
        (0..self.order()).for_each(|i| matrix[(i, i)] += f64::EPSILON / 8.0);
        matrix.partial_piv_lu()
    }

    fn generic_vector(&self, seed: usize) -> Vector {
        Col::from_fn(self.order(), |i| {
            (scramble((seed * self.order() + i) as u64) as i64 as f64 / i64::MAX as f64).into()
        })
    }

    /// How far rounding errors in the matrices can move the eigenvalue at `value`.
    pub fn rounding_noise(&self, value: Complex64) -> f64 {
        let lu = self.factorize_at(value);
        let (right, left) = (lu.solve(self.generic_vector(0)), lu.solve_adjoint(self.generic_vector(1)));
        let (Some(right), Some(left)) = (unit(right.as_ref()), unit(left.as_ref())) else { return f64::INFINITY };
        f64::EPSILON * self.scaling.size_at(value)
            / dot(left.as_ref(), self.apply(slope_at(value), &right).as_ref()).norm()
    }

    /// One step of Newton's method, for a pair that lies too far from the pole to be accurate.
    pub fn polish(&self, value: Complex64, z: &Vector) -> Option<(Complex64, Vector)> {
        let step = self.factorize_at(value).solve(self.apply(slope_at(value), z));
        let value = value - self.scaling.size_at(value) * dot(z.as_ref(), step.as_ref()).finv();
        Some((value, unit(step.as_ref())?)).filter(|_| value.is_finite())
    }

    /// The best eigenvector for `value` that is orthogonal to `twins`.
    pub fn another_vector(&self, value: Complex64, twins: &Span) -> Option<Vector> {
        let lu = self.factorize_at(value);
        let start = twins.remainder(self.generic_vector(twins.len()).as_ref());
        let left = unit(lu.solve_adjoint(start).as_ref())?;
        unit(twins.remainder(lu.solve(left).as_ref()).as_ref())
    }
}
