//! Sturm counts: the negative pivots of K − ω²M are the undamped modes below ω.
//!
//! They only place and size slices. Damping moves modes, so no count vouches for a set.

use std::time::Instant;

use crate::linear::Backend;
use crate::solver::interface::Stats;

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

    /// The same from another frequency on.
    pub fn starting_at(self, frequency: f64, backend: &dyn Backend, stats: &mut Stats) -> Option<Self> {
        let modes = [count(frequency, backend, stats)?, self.modes[1]];
        Some(Self { frequencies: [frequency, self.frequencies[1]], modes })
    }

    pub fn between(&self) -> usize {
        self.modes[1].saturating_sub(self.modes[0])
    }

    /// By linear interpolation, which errs on the high side where modes crowd ever closer.
    pub fn below(&self, frequency: f64) -> usize {
        let share = (frequency - self.frequencies[0]) / (self.frequencies[1] - self.frequencies[0]);
        self.modes[0] + (share.max(0.0) * self.between() as f64).ceil() as usize
    }
}

fn count(frequency: f64, backend: &dyn Backend, stats: &mut Stats) -> Option<usize> {
    let (started, modes) = (Instant::now(), backend.modes_below(frequency)?);
    stats.factorizations += 1;
    stats.seconds.setup += started.elapsed().as_secs_f64();
    Some(modes)
}
