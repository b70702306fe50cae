//! Sturm counts: the negative pivots of K − ω²M are the undamped modes below ω.
//!
//! They only place and size slices. Damping moves modes, so no count vouches for a set.

use std::time::Instant;

use crate::linear::Backend;
use crate::solver::interface::Stats;

/// Two counts tell the modes below a frequency that lies within this share of their distance from the upper one.
const NEAR_THE_TOP: f64 = 0.25;

/// The modes below two frequencies.
pub struct SturmCounts {
    frequencies: [f64; 2],
    modes: [usize; 2],
}

impl SturmCounts {
    /// From 0, below which nothing is taken to lie. `None` if the back end makes no factorization that tells.
    pub fn up_to(frequency: f64, backend: &dyn Backend, stats: &mut Stats) -> Option<Self> {
        Some(Self { frequencies: [0.0, frequency], modes: [0, count(frequency, backend, stats)?] })
    }

    /// What a slice about 0 tells for nothing. Each mode gives two of its values.
    pub fn within(radius: f64, values: usize) -> Self {
        Self { frequencies: [0.0, radius], modes: [0, values / 2] }
    }

    /// Counts from another frequency on.
    pub fn starting_at(self, frequency: f64, backend: &dyn Backend, stats: &mut Stats) -> Option<Self> {
        let modes = [count(frequency, backend, stats)?, self.modes[1]];
        Some(Self { frequencies: [frequency, self.frequencies[1]], modes })
    }

    /// Between two frequencies. Consecutive stretches nearly meet, so the `last` one may spare a count.
    pub fn following(
        last: Option<&Self>,
        [low, high]: [f64; 2],
        backend: &dyn Backend,
        stats: &mut Stats,
    ) -> Option<Self> {
        let counts = Self::up_to(high, backend, stats)?;
        match last.filter(|last| (last.share(low) - 1.0).abs() <= NEAR_THE_TOP) {
            Some(last) => Some(Self { frequencies: [low, high], modes: [last.below(low), counts.modes[1]] }),
            None => counts.starting_at(low, backend, stats),
        }
    }

    pub fn between(&self) -> usize {
        self.modes[1].saturating_sub(self.modes[0])
    }

    /// By linear interpolation, which errs on the high side where modes crowd ever closer.
    pub fn below(&self, frequency: f64) -> usize {
        self.modes[0] + (self.share(frequency).max(0.0) * self.between() as f64).ceil() as usize
    }

    /// How far a frequency lies on the way from the lower to the upper.
    fn share(&self, frequency: f64) -> f64 {
        (frequency - self.frequencies[0]) / (self.frequencies[1] - self.frequencies[0])
    }
}

fn count(frequency: f64, backend: &dyn Backend, stats: &mut Stats) -> Option<usize> {
    let (started, modes) = (Instant::now(), backend.modes_below(frequency)?);
    stats.factorizations += 1;
    stats.seconds.setup += started.elapsed().as_secs_f64();
    Some(modes)
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::gallery;
    use crate::linear::native::Native;
    use crate::linear::{Interrupt, Plan};

    #[test]
    fn a_stretch_that_meets_the_last_takes_one_count_and_any_other_takes_two() {
        let (problem, spectrum) = (gallery::chain(2000, 0.0, 0.0), gallery::chain_eigenvalues(2000, 0.0, 0.0));
        let backend = Native::new(&problem, Complex64::I, Interrupt::default()).unwrap();
        assert!(backend.forecast(Complex64::I, Plan::EXACT).is_some());
        let (mut last, mut stats) = (None, Stats::default());
        for (stretch, factorizations) in [([0.2, 0.3], 2), ([0.29, 0.4], 3), ([0.41, 0.5], 4), ([0.9, 1.0], 6)] {
            let counts = SturmCounts::following(last.as_ref(), stretch, &backend, &mut stats).unwrap();
            let modes = spectrum.iter().filter(|value| (stretch[0]..stretch[1]).contains(&value.im)).count();
            assert!(counts.between().abs_diff(modes) <= 2, "{} for {modes}", counts.between());
            assert_eq!(stats.factorizations, factorizations);
            last = Some(counts);
        }
    }
}
