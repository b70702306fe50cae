//! Weyl's law: the number of a body's modes grows with a power of the frequency.

use num_complex::Complex64;

/// The range of that power, from a plate to a solid.
const GROWTH: (f64, f64) = (1.0, 3.0);

#[derive(Debug, Clone, Copy)]
pub struct WeylLaw {
    frequency: f64,
    /// The modes below that frequency.
    modes: f64,
    pub growth: f64,
}

impl WeylLaw {
    /// From the modes below two frequencies. There is none if they grow more slowly, as when constraints add to both.
    pub fn of_counts(frequencies: [f64; 2], modes: [usize; 2]) -> Option<Self> {
        let growth = (modes[1] as f64 / modes[0] as f64).log(frequencies[1] / frequencies[0]);
        let law = Self { frequency: frequencies[1], modes: modes[1] as f64, growth: growth.min(GROWTH.1) };
        (growth >= GROWTH.0).then_some(law)
    }

    /// From all the values up to a point, on its side of the real axis.
    pub fn of_values(values: &[Complex64], point: Complex64) -> Option<Self> {
        let frequency = point.norm();
        let [fewer, modes] = [frequency / 2.0, frequency].map(|limit| {
            values.iter().filter(|value| value.im * point.im > 0.0 && value.norm() <= limit).count() as f64
        });
        (fewer > 0.0).then(|| Self { frequency, modes, growth: (modes / fewer).log2().clamp(GROWTH.0, GROWTH.1) })
    }

    /// The distance from one mode to the next.
    pub fn spacing_at(self, frequency: f64) -> f64 {
        frequency / (self.growth * self.modes * (frequency / self.frequency).powf(self.growth))
    }
}
