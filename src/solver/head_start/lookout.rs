//! When to look at the recurrence's pairs, and when to end it.

use super::choice::Shape;
use super::progress::Progress;

#[derive(Clone, Copy)]
struct Mark {
    made: usize,
    digits_left: f64,
}

/// A look can cost several blocks, so one is taken when the pairs should be ready, and judges the rate. Where looks are
/// cheap there are glances in between, since convergence tends to speed up. A glance can only find the pairs ready.
pub struct Lookout {
    shape: Shape,
    next_verdict: usize,
    next_glance: usize,
    last_verdict: Option<Mark>,
    last_look: Option<Mark>,
}

impl Lookout {
    pub fn new(shape: Shape, nev: usize) -> Self {
        let first = 4 * nev + 3 * shape.block;
        Self { shape, next_verdict: first, next_glance: first, last_verdict: None, last_look: None }
    }

    pub fn is_due(&self, made: usize, is_cheap: bool) -> bool {
        made >= self.next_verdict || (is_cheap && made >= self.next_glance)
    }

    /// Takes note of a look, and tells whether the pairs are found or out of reach.
    pub fn is_over(&mut self, progress: &Progress) -> bool {
        let (now, Shape { most, span, .. }) =
            (Mark { made: progress.made, digits_left: progress.digits_left }, self.shape);
        self.next_glance = now.made + (self.vectors_left(self.last_look, now) / 2).min(now.made / 4);
        self.last_look = Some(now);
        if now.made < self.next_verdict {
            return progress.is_finished();
        }
        let needed = now.made + self.vectors_left(self.last_verdict, now);
        let is_stuck = |last: Mark| now.made >= last.made + span && (last.digits_left - now.digits_left).abs() < 0.5;
        let hopeless = self.last_verdict.replace(now).is_some_and(|last| needed > 2 * most || is_stuck(last));
        self.next_verdict = needed.min(now.made + now.made.min(span)).min(most);
        progress.is_finished() || now.made >= most || hopeless
    }

    /// At the rate since an earlier look, which tends to rise, or else at a good one.
    fn vectors_left(&self, earlier: Option<Mark>, now: Mark) -> usize {
        let rate = |earlier: Mark| (earlier.digits_left - now.digits_left) / (now.made - earlier.made) as f64;
        let rate = earlier.map_or(0.5 / self.shape.block as f64, |earlier| (1.05 * rate(earlier)).max(0.02));
        (now.digits_left / rate).ceil() as usize
    }
}
