//! The stagnation monitor: it watches the rate of convergence, and makes every change of method.
//!
//! Time is counted in windows, of as many steps as add three panels.

use num_complex::Complex64;

use super::costs::CostModel;
use super::pole::{better_pole, pole_before_pending};
use super::sizes::{LONG_VECTORS, Sizes};
use super::snapshot::Snapshot;

/// Steps of a whole panel in a window: the fewest that show a rate through the noise of spurious values.
const WINDOW: usize = 3;
/// Fewer digits than this, summed over the pairs, are no gain.
const LEAST_GAIN: f64 = 0.3;
/// Windows without a gain after which a run takes a surer inverse or pole, takes refined vectors, and gives up.
const CLIMB_AFTER: [usize; 3] = [6, 12, 15];
const REFINE_AFTER: usize = 9;
const GIVE_UP_AFTER: usize = 20;
/// It gives up sooner where its errors are down to rounding and still above the goal, or a value has no digit,
/// since any gain there is chance.
const ROUNDING_LEVEL: f64 = 1e-14;
const GIVE_UP_AT_ROUNDING_AFTER: usize = 5;
/// Windows after which a run that is not nearly done gets a larger space. Each further growth comes after half as many.
const ENLARGE_AFTER: usize = 10;
const NEARLY_DONE: f64 = 6.0;
/// The predicted steps at which a space at its small first bound grows to the usual one.
const SLOW: f64 = 30.0;
/// Progress is very slow if the predicted steps exceed a usual run's, and this many setups.
const VERY_SLOW: (f64, f64) = (40.0, 3.0);
/// Very slow windows after which an inverse gives way to a surer one. Leaving out damping is the likeliest cause.
const PATIENCE_IF_UNDAMPED: usize = 1;
const PATIENCE: usize = 3;
/// Windows of unresolved wanted values, or of suspects alone, after which a run is lost.
const LOST_AFTER: usize = 3;
/// It also recovers once it has spent this many times the cost of an Arnoldi run, and expects to spend as much again.
const RECOVERY_MARGIN: f64 = 1.5;
/// The steps that a move must save beyond its setups: where it breaks a Krylov space that harmonic restarts keep;
/// where a cycle's own error outweighs that of the pole; where it is the first, and so calls for probes; and otherwise.
const SAVING_IF_HARMONIC: f64 = 150.0;
const SAVING_IF_ROUGH: f64 = 40.0;
const SAVING_IF_FIRST: f64 = 18.0;
const SAVING: f64 = 4.0;
/// A move costs its own setup, and often another for a probe from the shift.
const SETUPS_PER_MOVE: f64 = 2.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Action {
    Continue,
    MovePole(Complex64),
    /// Take the next, more accurate inverse.
    Climb,
    /// Let the search space grow to this bound between restarts.
    Enlarge(usize),
    /// Use refined vectors, which tell spurious values from true ones.
    Refine,
    /// Give up the space, in which spurious values slow the search, for the vectors of an Arnoldi run.
    Recover,
    /// Solve the problem densely, which by now is the cheaper way.
    TakeWholeSpace,
    GiveUp,
}

pub struct Monitor {
    sizes: Sizes,
    window: usize,
    may_recover: bool,
    /// The modelled cost of all steps so far.
    spent: f64,
    pace: Pace,
}

/// What is known of the progress in the present space.
#[derive(Default)]
struct Pace {
    steps: usize,
    /// The steps since the last judgement, and the digits left then.
    steps_in_window: usize,
    digits_then: Option<f64>,
    digits_last_step: Option<f64>,
    slow_windows: usize,
    /// Windows spent on suspects alone.
    waiting: usize,
    steps_at_this_bound: usize,
    least_digits: Option<f64>,
    steps_without_gain: usize,
    steps_at_rounding: usize,
}

impl Monitor {
    pub fn new(sizes: Sizes) -> Self {
        // A step of one vector does about a quarter of a panel's work.
        let window = WINDOW * (4 / sizes.block).max(1);
        Self { sizes, window, may_recover: sizes.free_pole, spent: 0.0, pace: Pace::default() }
    }

    /// Forgets the best state so far, since the wanted set may have changed.
    pub fn forget_best(&mut self) {
        (self.pace.least_digits, self.pace.steps_without_gain) = (None, 0);
    }

    /// Forgets the pace, since the space has been emptied.
    pub fn forget_pace(&mut self) {
        self.pace = Pace::default();
    }

    /// Called once for each step that does not probe.
    pub fn decide(&mut self, now: &Snapshot) -> Action {
        let costs = CostModel(self.sizes);
        self.spent += costs.step(now.load);
        self.note_gain(now);
        if now.exhaustive {
            return if now.pending.is_empty() { Action::Continue } else { Action::GiveUp };
        }
        // As in renting skis, this at most doubles the cost of the better way.
        if self.sizes.allows_whole_space() && self.spent > costs.projected(self.sizes.order) {
            return Action::TakeWholeSpace;
        }
        self.remedy_for_standstill(now)
            .or_else(|| self.predict_steps_left(now).map(|steps_left| self.remedy_for_slowness(now, steps_left)))
            .unwrap_or(Action::Continue)
    }

    fn note_gain(&mut self, now: &Snapshot) {
        let pace = &mut self.pace;
        pace.steps += 1;
        pace.steps_at_this_bound += 1;
        pace.steps_at_rounding +=
            usize::from(now.sunken || (self.sizes.goal..ROUNDING_LEVEL).contains(&now.worst_error));
        pace.steps_without_gain += usize::from(!now.pending.is_empty());
        // The wanted pairs gain little until the modes below them are there.
        if now.deepening || pace.least_digits.is_none_or(|least| now.digits_left < least - LEAST_GAIN) {
            (pace.least_digits, pace.steps_without_gain) = (Some(now.digits_left), 0);
        }
    }

    fn remedy_for_standstill(&mut self, now: &Snapshot) -> Option<Action> {
        let (window, pace) = (self.window, &mut self.pace);
        let is_after = |windows: usize| pace.steps_without_gain == windows * window;
        let nearly_done = now.digits_left < NEARLY_DONE && pace.waiting <= LOST_AFTER;
        let drags_on = pace.steps_at_this_bound > ENLARGE_AFTER * window && !nearly_done && !now.inverse.rough;
        if pace.steps_without_gain >= GIVE_UP_AFTER * window
            || pace.steps_at_rounding >= GIVE_UP_AT_ROUNDING_AFTER * window
        {
            Some(Action::GiveUp)
        } else if now.can_climb && (now.struggling || CLIMB_AFTER.into_iter().any(is_after)) {
            Some(Action::Climb)
        } else if self.sizes.is_crowded() && self.sizes.free_pole && CLIMB_AFTER.into_iter().any(is_after) {
            // Restarts at every step can settle on a fixed point, as restarted GMRES does. Another pole has other ones.
            pole_before_pending(now, self.sizes.is_mirrored()).map(Action::MovePole)
        } else if is_after(REFINE_AFTER) {
            Some(Action::Refine)
        } else if drags_on && now.bound < self.sizes.last_bound {
            pace.steps_at_this_bound = ENLARGE_AFTER * window / 2;
            Some(self.enlarge(now))
        } else {
            None
        }
    }

    fn enlarge(&self, now: &Snapshot) -> Action {
        Action::Enlarge((now.bound / self.sizes.bound + 1).next_power_of_two() * self.sizes.bound)
    }

    /// At the end of each window, the steps of a whole panel that remain at its rate.
    fn predict_steps_left(&mut self, now: &Snapshot) -> Option<f64> {
        let pace = &mut self.pace;
        let digits_then = *pace.digits_then.get_or_insert(now.digits_left);
        // Spurious values make single steps look worse than they are.
        let digits_now = now.digits_left.min(pace.digits_last_step.replace(now.digits_left).unwrap_or(f64::INFINITY));
        pace.steps_in_window += 1;
        // The first window is short: a far shift shows at once, and each step there is wasted.
        let window = self.window - usize::from(pace.steps <= self.window);
        if pace.steps_in_window <= window {
            return None;
        }
        (pace.steps_in_window, pace.digits_then) = (1, Some(digits_now));
        let rate = (digits_then - digits_now) / window as f64;
        Some(digits_now / rate.max(f64::EPSILON) * WINDOW as f64 / self.window as f64)
    }

    fn remedy_for_slowness(&mut self, now: &Snapshot, steps_left: f64) -> Action {
        let otherwise =
            if now.bound < self.sizes.bound && steps_left > SLOW { self.enlarge(now) } else { Action::Continue };
        // No rate shows before each pair has had work twice.
        if now.deepening || (self.pace.steps as f64) < 2.0 * self.steps_per_sweep(now) {
            return otherwise;
        }
        let setup_steps = CostModel(self.sizes).setup_steps(now.load);
        let very_slow = steps_left > VERY_SLOW.0 * self.steps_per_sweep(now) + VERY_SLOW.1 * setup_steps;
        self.pace.waiting = if now.pending.is_empty() { self.pace.waiting + 1 } else { 0 };
        self.pace.slow_windows = if very_slow { self.pace.slow_windows + 1 } else { 0 };
        if self.may_recover
            && now.can_factorize
            && (self.is_lost(now, very_slow) || self.is_arnoldi_cheaper(now, steps_left))
        {
            self.may_recover = false;
            return Action::Recover;
        }
        // Suspects that have taken so long will take about as long again.
        let saved = steps_left + (self.pace.waiting * self.window) as f64 - SETUPS_PER_MOVE * setup_steps;
        if let Some(pole) = self.worthwhile_move(now, saved) {
            return Action::MovePole(pole);
        }
        // GMRES tells by itself when it struggles.
        let is_improvable = now.can_climb && (now.inverse.direct || now.inverse.rough);
        let patience = if now.inverse.direct && now.inverse.undamped { PATIENCE_IF_UNDAMPED } else { PATIENCE };
        if is_improvable && self.pace.slow_windows >= patience {
            self.pace.slow_windows = 0;
            return Action::Climb;
        }
        otherwise
    }

    /// With a cycle each pair needs its own correction, so a sound run takes that many times the steps.
    fn steps_per_sweep(&self, now: &Snapshot) -> f64 {
        let served = CostModel(self.sizes).vectors_per_step(now.load) as f64;
        if now.inverse.rough { (self.sizes.target.count as f64 / served).max(1.0) } else { 1.0 }
    }

    /// With many pairs a step's projected problem is dear, and far fewer steps than usual are too many.
    fn is_arnoldi_cheaper(&self, now: &Snapshot, steps_left: f64) -> bool {
        let costs = CostModel(self.sizes);
        // A rougher inverse would have to be replaced first, at a cost that is not known here.
        let is_accurate = now.inverse.direct && !now.can_climb;
        costs.has_many_pairs()
            && is_accurate
            && (RECOVERY_MARGIN * costs.run_by_arnoldi(now.load.inverse))
                < self.spent.min(steps_left * costs.step(now.load))
    }

    fn is_lost(&self, now: &Snapshot, very_slow: bool) -> bool {
        let unresolved = now.pending.iter().filter(|&&estimate| !now.boundary.resolves(estimate)).count();
        // A light factor beside long vectors is made again in a few steps' time.
        let is_cheap = now.inverse.solves_with_q()
            && !now.inverse.exact
            && self.sizes.order >= LONG_VECTORS
            && CostModel(self.sizes).solve_weight(now.load.inverse) < 1.0;
        let windows = if is_cheap && now.is_deep_inside() { 1 } else { LOST_AFTER };
        let is_past = |windows: usize| self.pace.steps > windows * self.window;
        // The rate is that of all pairs together, so a few that converge can hide that most stand still.
        (very_slow && unresolved > 0 && is_past(windows))
            || (2 * unresolved > self.sizes.target.count && is_past(LOST_AFTER))
            || self.pace.waiting > LOST_AFTER
    }

    fn worthwhile_move(&self, now: &Snapshot, saved: f64) -> Option<Complex64> {
        let needed = match now {
            _ if now.harmonic && self.sizes.is_crowded() => SAVING_IF_HARMONIC,
            _ if now.inverse.rough => SAVING_IF_ROUGH * self.steps_per_sweep(now),
            Snapshot { has_moved: false, .. } => SAVING_IF_FIRST,
            _ => SAVING,
        };
        better_pole(now, self.sizes.is_mirrored()).filter(|_| self.sizes.free_pole && saved > needed)
    }
}
