//! Watches the rate of convergence, and says when to move the pole, take a surer inverse, or give up.

use num_complex::Complex64;

use super::extraction::RitzPair;
use super::selection::Review;
use crate::linear::Plan;

pub enum Advice {
    Continue,
    MovePole(Complex64),
    /// Take the next, more accurate inverse.
    Climb,
    /// Let the search space grow larger between restarts.
    Enlarge,
    /// Use refined vectors, which tell spurious values from true ones.
    Refine,
    /// Give up the space, in which spurious values slow the search, for a head start.
    StartOver,
}

/// What the pacer needs to know of the run.
pub struct Situation {
    pub pole: Complex64,
    pub plan: Plan,
    pub can_climb: bool,
    pub can_enlarge: bool,
    /// Whether the space is the whole one.
    pub exhaustive: bool,
    /// Whether the run relies on harmonic restarts to keep a Krylov space, which a move would break.
    pub harmonic: bool,
    /// Whether the space is still at its small first bound.
    pub lean: bool,
    /// Whether the pole has left the shift.
    pub moved: bool,
    /// Whether the inverse is known to serve badly, whatever the rate.
    pub struggling: bool,
    /// Whether the space is small for the pairs wanted.
    pub crowded: bool,
    /// The cost of a new inverse, in steps.
    pub setup_steps: f64,
    /// Whether the factor is rounded and small, and the vectors long, so that starting over costs only a few steps.
    pub cheap_to_start_over: bool,
    /// Whether the space is still finding more modes below the pole.
    pub deepening: bool,
    /// Whether a value and its conjugate are found together.
    pub mirrored: bool,
}

pub struct Pacer {
    pub adaptive: bool,
    started_over: bool,
    /// Steps between judgements.
    window: usize,
    /// The steps since the last judgement, and the digits left then.
    steps: usize,
    digits_then: Option<f64>,
    digits_last_step: f64,
    slow_windows: usize,
    /// About the steps spent on suspects alone.
    waiting: usize,
    steps_in_all: usize,
    steps_at_this_size: usize,
    least_digits: f64,
    steps_without_gain: usize,
}

impl Pacer {
    pub fn new(adaptive: bool, window: usize) -> Self {
        Self {
            adaptive,
            started_over: false,
            window,
            steps: 0,
            digits_then: None,
            digits_last_step: f64::INFINITY,
            slow_windows: 0,
            waiting: 0,
            steps_in_all: 0,
            steps_at_this_size: 0,
            least_digits: f64::INFINITY,
            steps_without_gain: 0,
        }
    }

    /// Forgets the best state so far, since the wanted set or the goal has changed.
    pub fn start_afresh(&mut self) {
        (self.least_digits, self.steps_without_gain) = (f64::INFINITY, 0);
    }

    /// Forgets all, since the space has been emptied.
    pub fn start_over(&mut self) {
        *self = Self { started_over: self.started_over, ..Self::new(self.adaptive, self.window) };
    }

    pub fn has_given_up(&self) -> bool {
        self.steps_without_gain >= 50 * self.window
    }

    pub fn advise(&mut self, pairs: &[RitzPair], review: &Review, situation: &Situation) -> Advice {
        if let Some(remedy) = self.remedy_for_standstill(review, situation) {
            return remedy;
        }
        let Some(steps_left) = self.predict_steps_left(review) else { return Advice::Continue };
        let otherwise = if situation.lean && steps_left > 30.0 { Advice::Enlarge } else { Advice::Continue };
        // The wanted pairs gain little until the modes below them are there, whatever the pole and the inverse.
        if situation.deepening {
            return otherwise;
        }
        self.waiting = if review.pending.is_empty() { self.waiting + self.window } else { 0 };
        let very_slow = steps_left > 40.0 + 3.0 * situation.setup_steps;
        self.slow_windows = if very_slow { self.slow_windows + 1 } else { 0 };
        let is_blurred = very_slow && review.pending.iter().any(|&index| pairs[index].is_vague(review.radius));
        // Deep inside the spectrum, spurious values seldom clear up, and the recurrence has none.
        let windows = if situation.cheap_to_start_over && review.radius < 0.25 * situation.pole.norm() { 1 } else { 3 };
        let is_lost = (is_blurred && self.steps_in_all > windows * self.window) || self.waiting > 3 * self.window;
        if is_lost && self.adaptive && !self.started_over && situation.plan.is_direct() {
            self.started_over = true;
            return Advice::StartOver;
        }
        // Suspects that have taken so long will take about as long again.
        if let Some(pole) = self.worthwhile_move(pairs, review, situation, steps_left + self.waiting as f64) {
            return Advice::MovePole(pole);
        }
        let patience = match situation.plan {
            Plan::Factor { real_part: true, .. } => 1,
            Plan::Factor { single: true, .. } | Plan::Cycle { .. } => 3,
            _ => usize::MAX,
        };
        if situation.can_climb && self.slow_windows >= patience {
            self.slow_windows = 0;
            return Advice::Climb;
        }
        otherwise
    }

    fn remedy_for_standstill(&mut self, review: &Review, situation: &Situation) -> Option<Advice> {
        self.steps_in_all += 1;
        self.steps_at_this_size += 1;
        self.steps_without_gain += usize::from(!review.pending.is_empty());
        if situation.deepening {
            self.start_afresh();
        }
        if review.digits_left < self.least_digits - 0.3 {
            (self.least_digits, self.steps_without_gain) = (review.digits_left, 0);
        }
        let nearly_done = review.digits_left < 6.0 && self.waiting <= 3 * self.window;
        let drags_on =
            self.steps_at_this_size > 10 * self.window && !nearly_done && !matches!(situation.plan, Plan::Cycle { .. });
        match (self.steps_without_gain / self.window, self.steps_without_gain % self.window) {
            _ if situation.struggling && situation.can_climb => Some(Advice::Climb),
            (8 | 14 | 20, 0) if situation.can_climb => Some(Advice::Climb),
            (12, 0) => Some(Advice::Refine),
            _ if drags_on && situation.can_enlarge => {
                self.steps_at_this_size = 5 * self.window;
                Some(Advice::Enlarge)
            }
            _ => None,
        }
    }

    /// At the end of each window, the steps of a whole panel that remain at its rate.
    fn predict_steps_left(&mut self, review: &Review) -> Option<f64> {
        let digits_then = *self.digits_then.get_or_insert(review.digits_left);
        // Spurious values make single steps look worse than they are.
        let digits_now = review.digits_left.min(std::mem::replace(&mut self.digits_last_step, review.digits_left));
        self.steps += 1;
        // The first window is short: a far shift shows at once, and each step there is wasted.
        let window = self.window - usize::from(self.steps_in_all <= self.window);
        if self.steps <= window {
            return None;
        }
        (self.steps, self.digits_then) = (1, Some(digits_now));
        let rate = (digits_then - digits_now) / window as f64;
        Some(digits_now / rate.max(1e-9) / (self.window as f64 / 3.0))
    }

    fn worthwhile_move(
        &self,
        pairs: &[RitzPair],
        review: &Review,
        situation: &Situation,
        steps_left: f64,
    ) -> Option<Complex64> {
        // Serving some pairs at the others' cost is for runs that have proved slow.
        let for_a_few = self.steps_in_all > 6 * self.window;
        let steps_to_save = match situation {
            Situation { harmonic: true, .. } => 150.0,
            // A cycle's own error outweighs that of a pole somewhat off.
            Situation { plan: Plan::Cycle { .. }, .. } => 40.0,
            // The first move also costs further probes.
            Situation { moved: false, .. } => 18.0,
            _ => 4.0,
        };
        let pole = better_pole(pairs, review, situation, for_a_few)
            .filter(|_| self.adaptive && steps_left > steps_to_save + 2.5 * situation.setup_steps)?;
        // Re Q stands in for Q only near the imaginary axis.
        (!situation.plan.drops_imaginary_part() || pole.re.abs() <= 0.1 * pole.im.abs()).then_some(pole)
    }
}

/// A pole that is much nearer to most pending values, or, `for_a_few`, to the nearest one and its neighbours.
fn better_pole(pairs: &[RitzPair], review: &Review, situation: &Situation, for_a_few: bool) -> Option<Complex64> {
    let pole = situation.pole;
    let mirror =
        |value: Complex64| if situation.mirrored && value.im * pole.im.signum() < 0.0 { value.conj() } else { value };
    let mut pending: Vec<&RitzPair> = review.pending.iter().map(|&index| &pairs[index]).collect();
    if pending.is_empty() {
        pending.extend(review.leads(pairs));
    }
    // Once some pairs have converged, vague values are most likely spurious.
    pending.retain(|pair| review.pending.len() == review.wanted || !pair.is_vague(review.radius));
    let all: Vec<Complex64> = pending.iter().map(|pair| mirror(pair.value)).collect();
    let least = pending.iter().map(|pair| pair.uncertainty).reduce(f64::min)?;
    let trusted = || {
        pending
            .iter()
            .filter(|pair| pair.uncertainty <= (0.1 * review.radius).max(3.0 * least))
            .map(|pair| mirror(pair.value))
    };
    let first = trusted().min_by(|a, b| (a - pole).norm().total_cmp(&(b - pole).norm()))?;
    let cluster = trusted().filter(|value| (value - first).norm() <= 0.7 * (first - pole).norm()).collect();
    [all, cluster].into_iter().take(if for_a_few { 2 } else { 1 }).find_map(|group: Vec<Complex64>| {
        // Medians, so that a stray value has no say.
        let median = |measure: &dyn Fn(&Complex64) -> f64, upper: bool| {
            let mut numbers: Vec<f64> = group.iter().map(measure).collect();
            numbers.sort_by(f64::total_cmp);
            let (low, high) = (numbers[(numbers.len() - 1) / 2], numbers[numbers.len() / 2]);
            if upper { high } else { low.midpoint(high) }
        };
        let centre = Complex64::new(median(&|value| value.re, false), median(&|value| value.im, false));
        // Stopping short keeps it off an eigenvalue.
        let target = centre + 0.05 * (pole - centre);
        let spread = |from: Complex64| median(&|value| (value - from).norm(), true);
        // Where a tiny move seems to pay, it is the inverse that is too rough.
        (spread(target) < 0.4 * spread(pole) && (target - pole).norm() > 0.01 * review.radius).then_some(target)
    })
}
