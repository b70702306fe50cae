//! Ways to improve a pair without leaving the search space.

use num_complex::Complex64;

use super::extraction::{Extracted, RitzPair};
use super::projected::Projected;
use super::refined::refine;
use crate::kernels::dense::{Matrix, Span, Vector, dot, from_columns, unit, weighted_sum};
use crate::kernels::operator::{Weights, slope_at, weights_at};

impl Extracted<'_> {
    /// Newton's method on the projected problem, where its own rounding is what holds a pair back.
    pub fn polish(&mut self, index: usize, goal: f64) {
        for _ in 0..4 {
            let pair = &self.pairs[index];
            if pair.error <= goal
                || pair.inner_error < 0.2 * pair.error
                || pair.value.norm() > 1e15 * self.projected.scaling.natural_modulus()
            {
                return;
            }
            let Some((value, vector)) = self.projected.polish(pair.value, &pair.vector) else { return };
            let others = self.pairs.iter().enumerate().filter(|&(other, _)| other != index);
            let gap = others.map(|(_, other)| (other.value - pair.value).norm()).fold(f64::INFINITY, f64::min);
            // It must not turn into a neighbour.
            let same = (value - pair.value).norm() < (0.3 * gap).max(1e-9 * value.norm());
            let polished = self.assess_one(value, vector);
            if !(same && polished.inner_error < 0.5 * pair.inner_error) {
                return;
            }
            self.pairs[index] = polished;
        }
    }

    /// The span of the vectors of earlier pairs whose values lie within `reach` of this one's.
    fn twins(&self, index: usize, reach: f64) -> Span {
        self.span_near(index, reach, 0..index)
    }

    fn span_near(&self, index: usize, reach: f64, among: impl Iterator<Item = usize>) -> Span {
        let mut span = Span::default();
        for twin in among
            .map(|other| &self.pairs[other])
            .filter(|other| (other.value - self.pairs[index].value).norm() <= reach)
        {
            span.extend(twin.vector.as_ref(), 1e-3);
        }
        span
    }

    /// Gives a copy of a multiple eigenvalue a vector well apart from the earlier copies', if there is one.
    pub fn separate(&mut self, index: usize, radius: f64, goal: f64) {
        let pair = &self.pairs[index];
        let twins = self.twins(index, 1e-8 * pair.value.norm().max(radius));
        let rest = twins.remainder(pair.vector.as_ref());
        if twins.is_empty() || rest.norm_l2() > 0.99 {
            return;
        }
        // Nearly parallel vectors are worth a step back in accuracy. A defective value has no other within this error.
        let parallel = rest.norm_l2() < 0.1;
        let allowed = if parallel { 30.0 } else { 0.7 } * goal.clamp(1e-14, 1e-11);
        let valid = |vector: Option<Vector>| {
            Some(self.assess_one(pair.value, vector?)).filter(|new| new.inner_error <= allowed || new.error <= goal)
        };
        let orthogonal = valid(unit(rest.as_ref()));
        let another = || if parallel { valid(self.projected.another_vector(pair.value, &twins)) } else { None };
        if let Some(new) = orthogonal.or_else(another) {
            self.pairs[index] = new;
        }
    }

    /// A harmonic value is only as accurate as its vector. For a symmetric problem, the root of zᵀQ(λ)z has twice the digits.
    pub fn take_rayleigh_values(&mut self, galerkin: &Projected) {
        for index in 0..self.pairs.len() {
            let RitzPair { value, ref vector, error, uncertainty, .. } = self.pairs[index];
            if error < 1e-8 {
                let form = |weights: Weights| -> Complex64 { vector.transpose() * galerkin.apply(weights, vector) };
                let correction = form(weights_at(value)) / form(slope_at(value));
                // At a defective or multiple value the slope can vanish.
                if correction.norm() <= 30.0 * uncertainty {
                    let corrected = self.assess_one(value - correction, vector.clone());
                    if corrected.error <= (3.0 * error).max(0.1 * self.goal) {
                        self.pairs[index] = corrected;
                    }
                }
            }
        }
    }

    /// A spurious value that passes by can spoil the Ritz vector of a converged pair. This puts the good one back.
    pub fn restore(&mut self, index: usize, radius: f64, locked: &[(Complex64, Vector)]) {
        let pair = &self.pairs[index];
        let reach = 1e-9 * pair.value.norm().max(radius);
        let (mut span, mut value) = (Span::default(), pair.value);
        for copy in locked.iter().filter(|copy| pair.error > 0.1 * self.goal && (copy.0 - pair.value).norm() <= reach) {
            span.extend(from_columns(self.projected.order(), [&copy.1]).col(0), 1e-3);
            value = if span.len() == 1 { copy.0 } else { pair.value };
        }
        let within = &pair.vector - span.remainder(pair.vector.as_ref());
        if let Some(vector) = unit(within.as_ref()).filter(|_| within.norm_l2() > 0.95) {
            let restored = self.assess_one(value, vector);
            // Two copies of a value must not both become the same locked vector.
            let copies = self.span_near(index, 10.0 * reach, (0..self.pairs.len()).filter(|&other| other != index));
            let own = |pair: &RitzPair| copies.remainder(pair.vector.as_ref()).norm_l2();
            if restored.error < pair.error && own(&restored) >= 0.9 * own(pair) {
                self.pairs[index] = restored;
            }
        }
    }

    /// Replaces the Ritz vector by the refined one. Copies of a value would all get the same, so each later one is
    /// sought orthogonal to the earlier.
    pub fn refine(&mut self, index: usize, radius: f64, images: &[Matrix; 3]) {
        let pair = &self.pairs[index];
        let scale = pair.value.norm().max(radius);
        let twins = self.twins(index, pair.uncertainty.min(1e-3 * radius).max(1e-9 * scale));
        let Some((mut vector, mut minimum)) = refine(images, pair.value, &twins) else { return };
        let mut value = pair.value;
        // Near the end the error of the Ritz value itself can hold the residual up, so it takes a Gauss–Newton step.
        if (self.goal..1e3 * self.goal).contains(&(minimum / self.size_at(value))) {
            let [residual, slope] =
                [weights_at(value), slope_at(value)].map(|weights| weighted_sum(images, weights) * &vector);
            let better = value - dot(slope.as_ref(), residual.as_ref()) / slope.squared_norm_l2();
            if let Some(found) = refine(images, better, &twins).filter(|found| found.1 < 0.7 * minimum) {
                (value, (vector, minimum)) = (better, found);
            }
        }
        let ritz_residual = (weighted_sum(images, weights_at(pair.value)) * &pair.vector).norm_l2();
        // A poor value near a good pair must not take over that pair's vector.
        let overlap = |other: &RitzPair, vector: &Vector| dot(other.vector.as_ref(), vector.as_ref()).norm();
        let steals = self.pairs.iter().any(|other| overlap(other, &vector) > 0.9 && overlap(other, &pair.vector) < 0.5);
        // The sketch has the last word at rounding level, where it is the more accurate.
        let refined = self.assess_one(value, vector);
        if minimum < ritz_residual && !steals && refined.error < 1.5 * pair.error {
            self.pairs[index] = refined;
        }
    }
}
