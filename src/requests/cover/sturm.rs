//! Sturm counts: the negative pivots of K − ω²M are the undamped modes below ω.
//!
//! They only place and size slices. Damping moves modes, so no count vouches for a set.

use crate::linear::Backend;
use crate::solver::interface::Stats;

/// The modes below two frequencies.
pub struct SturmCounts {
    frequencies: [f64; 2],
    modes: [usize; 2],
}

impl SturmCounts {
    /// `None` if the back end makes no factorization that tells.
    pub fn at(frequencies: [f64; 2], backend: &dyn Backend, stats: &mut Stats) -> Option<Self> {
        let mut count = |frequency: f64| backend.modes_below(frequency).inspect(|_| stats.factorizations += 1);
        Some(Self { frequencies, modes: [count(frequencies[0])?, count(frequencies[1])?] })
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
