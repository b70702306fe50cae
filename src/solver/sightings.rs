//! The memory of eigenvalues that a run has seen clearly, in case it loses one again.

use num_complex::Complex64;

use super::extraction::RitzPair;

pub struct Sightings {
    shift: Complex64,
    /// The least distance within which one, two or more eigenvalues have been seen at once, and the last of them.
    least: Vec<(f64, Complex64)>,
    /// How many more losses are followed up.
    retries: usize,
}

impl Sightings {
    pub fn new(shift: Complex64) -> Self {
        Self { shift, least: Vec::new(), retries: 3 }
    }

    /// Takes values that were seen together, each with its uncertainty.
    pub fn note(&mut self, seen: impl Iterator<Item = (Complex64, f64)>, radius: f64) {
        // An ill-conditioned value is farther off than its uncertainty says.
        let slack = |uncertainty: f64| uncertainty + (1e3 * uncertainty).clamp(1e-5 * radius, 1e-3 * radius);
        let mut bounds: Vec<_> =
            seen.map(|(value, uncertainty)| ((value - self.shift).norm() + slack(uncertainty), value)).collect();
        bounds.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.least.resize(self.least.len().max(bounds.len()), (f64::INFINITY, self.shift));
        for (least, bound) in self.least.iter_mut().zip(bounds).filter(|(least, bound)| bound.0 < least.0) {
            *least = bound;
        }
    }

    /// The nearest value that was seen and that `wanted` lacks. All sightings are then forgotten.
    pub fn take_lost(&mut self, wanted: &[RitzPair]) -> Option<Complex64> {
        let is_farther = |(pair, seen): &(&RitzPair, &(f64, Complex64))| {
            (pair.value - self.shift).norm() - pair.uncertainty > seen.0
        };
        let (_, &(_, lost)) = wanted.iter().zip(&self.least).find(is_farther).filter(|_| self.retries > 0)?;
        (self.least, self.retries) = (Vec::new(), self.retries - 1);
        Some(lost)
    }
}
