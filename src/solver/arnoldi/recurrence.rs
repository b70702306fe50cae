//! Block Arnoldi on the shifted and inverted companion form, in half the memory.
//!
//! With λ = pole + γ/θ, the operator S[x; y] = [−Q⁻¹(γQ′x + γ²My); x] has the eigenpairs (θ, [θx; x]). Its lower row
//! turns the Arnoldi relation into X = Y·H, so only the lower halves Y and the newest x are stored. Inner products are
//! taken in a sketch, which leaves at most one pass over the long vectors for each block.

use faer::{ColRef, Mat, concat};
use num_complex::Complex64;

use super::basis::CompactBasis;
use super::decay::{rate_of_decay, significant_length};
use super::lag::Lag;
use super::sketches::Sketches;
use crate::kernels::dense::{
    Matrix, Span, Vector, append_columns, from_columns, mixed_product, most_real_phase, product, real_direction,
    scaled, unit,
};
use crate::kernels::eigen::Eigensystem;
use crate::kernels::operator::{MASS, Weights, slope_at};
use crate::linear::Fallback;
use crate::solver::target::Target;

/// A Ritz vector that the others hold but for this share adds nothing to a restart.
const DEPENDENT: f64 = 1e-8;
/// How far from invariant, beside each |θ|, the span that a restart keeps may be.
const INVARIANCE: f64 = 1e-7;
/// A new direction this many times shorter than its block has too few digits.
const BREAKDOWN: f64 = 1e12;
/// The start's estimate of the wanted values' distance is two to three times too large. With γ near that distance the
/// operator is closest to normal on what is left to find, so that Gram–Schmidt can lag most and rounding errors are least.
const GAMMA_SHARE: f64 = 0.5;

/// Invariant: S·V[.., ..k] = V·H for the vectors V = [X; Y], a block more than k, whose sketches are orthonormal. The
/// basis stores them as `lag` says.
pub struct Recurrence {
    pole: Complex64,
    gamma: f64,
    sketches: Sketches,
    hessenberg: Matrix,
    lag: Lag,
    /// The sketch of the newest stored x.
    newest: Matrix,
    /// The vectors made so far, whether kept or not.
    made: usize,
}

pub struct ArnoldiPair {
    pub value: Complex64,
    /// ‖Sv − θv‖/|θ|, which is also about the error of the value over its distance from the pole.
    pub residual: f64,
    /// That error. It serves values at about the distance γ, as the wanted ones are.
    pub error: f64,
    /// The same with both halves of v weighted alike, which holds however far beyond γ the value lies.
    pub far_error: f64,
    /// About ‖Q(value)x‖ for its unit vector x.
    pub quadratic_residual: f64,
    /// The digits that it has lately gained for each vector.
    pub rate: f64,
    /// The coordinates of Sv, whose upper half is a step nearer the eigenvector than that of v.
    image: Vector,
    /// The sketch of that half.
    sketch: Vector,
}

impl ArnoldiPair {
    /// Whether it is the exact conjugate of the other.
    pub fn mirrors(&self, other: &Self) -> bool {
        self.value == other.value.conj() && self.image == other.image.conjugate().to_owned()
    }
}

impl Recurrence {
    /// Starts from random vectors, with a γ near the distance of the `wanted`-th eigenvalue. Values are as good as the inverse.
    /// `None` if Q′ and M have too low a rank.
    pub fn new(basis: &mut CompactBasis, fallback: &mut Fallback, wanted: usize, seed: u64) -> Option<Self> {
        let (pole, block) = (fallback.pole(), basis.block());
        // Solving for Q′ or M times a random vector weights all eigenvectors alike. Solving for the vector itself would
        // hide the stiff ones.
        let start = basis.start(fallback, [slope_at(pole), MASS], seed);
        let (upper, lower) = start.split_at_col(block);
        // The weakest direction of a block is blind to the few eigenvalues that may lie very near the pole.
        let [first, second] = [upper, lower].map(|half| Some(half.singular_values().ok()?.last()? / wanted as f64));
        let gamma = Some(GAMMA_SHARE / first?.max(second?.sqrt())).filter(|gamma| gamma.powi(2).is_normal())?;
        let [for_x, for_y] = [gamma, gamma * gamma].map(|factor| faer::Scale(Complex64::from(factor)));
        let (sketches, _, inverse) = orthonormalize(concat![[upper * for_x], [lower * for_y]], 0.0)?;
        let zeros = Matrix::zeros(block, block);
        let scaling = concat![[&inverse * for_x, zeros], [zeros, &inverse * for_y]];
        let sketches = Sketches::new(&sketches, basis.is_real());
        let (hessenberg, newest) = (Mat::zeros(block, 0), sketches.upper_from(0));
        let arnoldi = Self { pole, gamma, sketches, hessenberg, lag: Lag::default(), newest, made: 0 };
        basis.renew([Mat::new(), scaling, Mat::new()], arnoldi.weights());
        Some(arnoldi)
    }

    pub fn pole(&self) -> Complex64 {
        self.pole
    }

    pub fn made(&self) -> usize {
        self.made
    }

    #[cfg(test)]
    pub fn lags(&self) -> bool {
        self.lag.surplus().is_some()
    }

    /// The order k of the projected problem.
    pub fn dimension(&self) -> usize {
        self.hessenberg.ncols()
    }

    /// −γQ′ for x, and −γ²M for y.
    fn weights(&self) -> [Weights; 2] {
        [(slope_at(self.pole), self.gamma), (MASS, self.gamma * self.gamma)]
            .map(|(weights, factor)| weights.map(|weight| -factor * weight))
    }

    /// Adds a block, unless the space has stopped growing. If it `may_lag`, the block may be stored without a pass over
    /// most older ones. Neither a look nor a restart may come next then.
    pub fn advance(&mut self, basis: &mut CompactBasis, fallback: &mut Fallback, may_lag: bool) -> bool {
        let (old, block, solved) = (self.dimension(), basis.block(), basis.solve(fallback));
        let image = concat![[solved], [self.newest]];
        let (length, (image, mut overlaps)) = (image.norm_l2(), self.sketches.split(&image));
        let Some((sketches, triangle, inverse)) = orthonormalize(image, length) else { return false };
        self.sketches.push(&sketches);

        // [x; y] = ([solutions; old x] − V·overlaps)·inverse, where X = Y·H but for the old x.
        let removed = -(&overlaps * &inverse);
        let (earlier, latest) = (self.lag.beside_newest(removed.as_ref(), block), removed.subrows(old, block));
        if let Some(surplus) = self.lag.surplus() {
            overlaps -= product(self.hessenberg.as_ref(), surplus.as_ref());
        }
        let of_lower = if let Some(first) = may_lag.then(|| self.lag.push_lagging((-&earlier).as_ref())).flatten() {
            let earlier = earlier.subrows(0, first);
            self.newest = solved * &inverse + &self.newest * latest + self.sketches.upper_times(earlier);
            let of_y = concat![[earlier], [Matrix::zeros(old + block - first, block)]];
            let mut both =
                self.lag.stored(concat![[product(self.hessenberg.subcols(0, first), earlier), of_y]].as_ref());
            both.get_mut(old.., block..).copy_from(latest);
            both
        } else {
            self.lag.push_orthonormal();
            self.newest = self.sketches.upper_from(old + block);
            self.lag.stored(concat![[product(self.hessenberg.as_ref(), earlier.as_ref()), removed]].as_ref())
        };
        basis.renew([of_lower, concat![[latest, inverse]], inverse], self.weights());

        append_columns(&mut self.hessenberg, concat![[overlaps], [triangle]].as_ref());
        self.made += block;
        true
    }

    /// Up to `count` eigenpairs of H, nearest the target first: each λ, its |θ|, and the vectors. The first `careful` of
    /// these get the least residuals that rounding allows.
    fn ritz(
        &self,
        real: bool,
        target: Target,
        count: usize,
        careful: usize,
    ) -> Option<(Vec<(Complex64, f64)>, Matrix)> {
        let order = Some(self.dimension()).filter(|&order| order > 0)?;
        let system = Eigensystem::new(self.hessenberg.get(..order, ..).to_owned(), real)?;
        let values = system.values.iter().map(|theta| self.pole + self.gamma / theta).enumerate();
        let mut values: Vec<_> = values.filter(|(_, value)| (value * value).is_finite()).collect();
        target.sort(&mut values, |entry| entry.1);
        values.truncate(count);
        let vectors = system.vectors(&values.iter().map(|entry| entry.0).collect::<Vec<_>>(), careful);
        Some((values.into_iter().map(|(index, value)| (value, system.values[index].norm())).collect(), vectors))
    }

    /// Keeps the newest block and the Ritz vectors of about `count` values nearest the target, as Krylov–Schur does.
    /// It refuses if rounding leaves their span too far from invariant.
    pub fn restart(&mut self, basis: &mut CompactBasis, target: Target, count: usize) -> bool {
        // Whatever these vectors lack stays as an error in all later pairs.
        let Some((values, vectors)) = self.ritz(basis.is_real(), target, count, count) else { return false };
        let (order, mut span, mut whole_blocks) = (self.dimension(), Span::default(), 0);
        for vector in vectors.col_iter().filter_map(unit) {
            let parts = [Complex64::ONE, Complex64::I].map(|factor| real_direction(vector.as_ref(), factor));
            for part in if basis.is_real() { &parts[..] } else { std::slice::from_ref(&vector) } {
                span.extend(part.as_ref(), DEPENDENT);
            }
            whole_blocks = if span.len().is_multiple_of(basis.block()) { span.len() } else { whole_blocks };
        }
        let kept = span.matrix().subcols(0, whole_blocks);
        let images = product(self.hessenberg.as_ref(), kept);
        let (inside, outside) = images.split_at_row(order);
        let square = product(kept.adjoint(), inside);
        let defect = (inside - product(kept, square.as_ref())).norm_l2();
        if whole_blocks == 0 || values.iter().any(|&(_, theta)| defect > INVARIANCE * theta) {
            return false;
        }
        basis.compress(std::mem::take(&mut self.lag).stored(kept).as_ref());
        self.sketches.compress(kept);
        self.hessenberg = concat![[square], [outside]];
        true
    }

    /// Up to `count` Ritz pairs, nearest the target first.
    pub fn nearest(&self, basis: &CompactBasis, target: Target, count: usize) -> Vec<ArnoldiPair> {
        let Some((values, vectors)) = self.ritz(basis.is_real(), target, count, 0) else { return Vec::new() };
        // In a real run, the later of two conjugates takes the products of the earlier.
        let is_mirror = |j: usize| {
            j > 0
                && basis.is_real()
                && values[j].0.im != 0.0
                && vectors.col(j) == vectors.col(j - 1).conjugate().to_owned()
        };
        let own: Vec<usize> = (0..values.len()).filter(|&j| !is_mirror(j)).collect();
        let vectors = Mat::from_fn(vectors.nrows(), own.len(), |i, j| vectors[(i, own[j])]);
        let images = mixed_product(self.hessenberg.as_ref(), vectors.as_ref());
        let errors = images.get(self.dimension().., ..);
        let sketches = self.sketches.upper_times(images.as_ref());
        // But for a smaller term in M, the residual is a combination of the next right-hand sides. Only its
        // length is needed.
        let residuals = product(basis.sketch_of_sides().qr().thin_R(), errors);
        let upper_errors = product(self.sketches.upper_from(self.dimension()).qr().thin_R(), errors);
        let pair = |(index, (value, theta)): (usize, (Complex64, f64))| {
            let j = own.partition_point(|&at| at <= index) - 1;
            let length = Some(vectors.col(j).norm_l2()).filter(|length| length.is_normal())?;
            let [residual, upper] = [errors.col(j), upper_errors.col(j)].map(|part| part.norm_l2() / length / theta);
            let sketch = sketches.col(j);
            let unit = |vector: ColRef<'_, Complex64>| {
                let vector = scaled(vector, length.recip());
                if own[j] == index { vector } else { vector.conjugate().to_owned() }
            };
            Some(ArnoldiPair {
                value,
                residual,
                error: residual * (value - self.pole).norm(),
                far_error: balanced(residual, upper, theta) * (value - self.pole).norm(),
                quadratic_residual: residuals.col(j).norm_l2() / sketch.norm_l2() / theta,
                rate: rate_of_decay(vectors.col(j), basis.block()),
                image: unit(images.col(j)),
                sketch: unit(sketch),
            })
        };
        values.into_iter().enumerate().map_while(pair).collect()
    }

    /// The pairs' unit vectors, turned to be as real as they can be: their coordinates in [Y x], and their sketches.
    pub fn into_vectors(self, pairs: &[&ArnoldiPair]) -> (Matrix, Matrix) {
        // What follows would be the peak of a run's memory, if it could not take the place of these.
        drop(self.sketches);
        let turned = |part: fn(&ArnoldiPair) -> &Vector| {
            let factor = |pair: &ArnoldiPair| most_real_phase(pair.sketch.as_ref()) / pair.sketch.norm_l2();
            let columns: Vec<Vector> = pairs.iter().map(|pair| scaled(part(pair).as_ref(), factor(pair))).collect();
            from_columns(columns.first().map_or(0, Vector::nrows), &columns)
        };
        let (mut images, (rows, order)) = (turned(|pair| &pair.image), self.hessenberg.shape());
        // An early pair needs only the early vectors, which spares up to a third of the long product.
        let rounding = f64::EPSILON * self.hessenberg.norm_l2() / self.gamma;
        for (image, pair) in images.col_iter_mut().zip(pairs) {
            let rounding = rounding * (pair.value - self.pole).norm() * image.as_ref().norm_l2();
            let length = significant_length(image.as_ref(), rows - order, rounding);
            image.get_mut(length..).fill(Complex64::ZERO);
        }
        let latest = images.get(order.., ..);
        let earlier = self.lag.beside_newest(images.as_ref(), latest.nrows());
        let of_lower = self.lag.stored(mixed_product(self.hessenberg.as_ref(), earlier.as_ref()).as_ref());
        (concat![[of_lower], [latest]], turned(|pair| &pair.sketch))
    }
}

/// The length of a unit vector's residual, from that of its `whole` and of its `upper` half, where the halves of
/// [θx; x] count alike. A value far beyond γ has a short upper half, whose errors would otherwise pass unseen.
fn balanced(whole: f64, upper: f64, theta: f64) -> f64 {
    whole.max(upper / theta.min(1.0) * theta.min(1.0).hypot(1.0) / std::f64::consts::SQRT_2)
}

/// Q, R and R⁻¹, unless a direction is lost in the rounding of the block or of vectors of this `length`.
fn orthonormalize(block: Matrix, length: f64) -> Option<(Matrix, Matrix, Matrix)> {
    let factors = block.qr();
    let (triangle, mut inverse) = (factors.thin_R().to_owned(), Matrix::identity(block.ncols(), block.ncols()));
    triangle.solve_upper_triangular_in_place(&mut inverse);
    (inverse.norm_l2() * length.max(block.norm_l2()) < BREAKDOWN).then(|| (factors.compute_thin_Q(), triangle, inverse))
}
