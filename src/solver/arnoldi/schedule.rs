//! When to look at the recurrence's pairs, and when to end it.

use crate::solver::policy::Budget;

/// Digits for each block, until a rate has been measured.
const GOOD_RATE: f64 = 0.5;
/// Convergence tends to speed up, so a measured rate is raised by this factor, and to this many digits for each vector.
const SPEED_UP: f64 = 1.05;
const LEAST_RATE: f64 = 0.02;
/// A run that changes by fewer digits than this over a whole span is stuck.
const STUCK: f64 = 0.5;
/// A run that would need this many budgets is ended at once.
const HOPELESS: usize = 2;
/// A look that comes too early is wasted. So one is put off by what the forecast may miss, up to the first share of its own
/// cost. That is the second share of the forecast, or a few blocks: the root of that cost.
const DELAY: (f64, f64) = (0.3, 0.2);

#[derive(Clone, Copy)]
struct Mark {
    made: usize,
    digits_left: f64,
}

#[derive(Debug, PartialEq)]
pub enum Outlook {
    /// No rate was measured at this look.
    Open,
    /// About this many vectors are still needed.
    Needs(usize),
    OutOfReach,
}

/// A look can cost many blocks, so one is taken when the pairs should be ready. The run is judged at longer intervals.
pub struct Schedule {
    budget: Budget,
    next_look: usize,
    next_judgement: usize,
    last_judgement: Option<Mark>,
    forecasts: usize,
}

impl Schedule {
    pub fn new(budget: Budget) -> Self {
        let first = budget.first_look;
        Self { budget, next_look: first, next_judgement: first, last_judgement: None, forecasts: 0 }
    }

    pub fn is_due(&self, made: usize) -> bool {
        made >= self.next_look
    }

    /// The vectors to be made until the next look.
    pub fn wait(&self, made: usize) -> usize {
        self.next_look.saturating_sub(made)
    }

    /// Takes note of a look that found the pairs unfinished, but for a share that has `converged`.
    pub fn judge(&mut self, made: usize, digits_left: f64, converged: f64) -> Outlook {
        if made < self.next_judgement {
            self.next_look = self.next_judgement;
            return Outlook::Open;
        }
        let (now, Budget { most, span, .. }) = (Mark { made, digits_left }, self.budget);
        let left = self.vectors_left(self.last_judgement, now);
        // Many pairs converge one after another, so at the first look the last one's digits understate the way.
        let is_telling = self.last_judgement.is_none() && converged >= 0.5;
        let left = if is_telling { left.max((made as f64 * (converged.recip() - 1.0)) as usize) } else { left };
        self.next_judgement = (made + left.min(made).min(span)).min(most);
        self.next_look = self.next_judgement;
        let is_stuck = |last: Mark| made >= last.made + span && (last.digits_left - digits_left).abs() < STUCK;
        match self.last_judgement.replace(now) {
            _ if made >= most => Outlook::OutOfReach,
            Some(last) if made + left > HOPELESS * most || is_stuck(last) => Outlook::OutOfReach,
            Some(_) => Outlook::Needs(left),
            None => Outlook::Open,
        }
    }

    /// Moves the next look to the end of a forecast, where a look costs as much as so many blocks. Each forecast
    /// that has failed makes the next wait longer.
    pub fn expect(&mut self, made: usize, forecast: f64, look_blocks: f64) {
        let block = self.budget.block as f64;
        let delay = (DELAY.1 * forecast).max(look_blocks.sqrt() * block).min(DELAY.0 * look_blocks * block);
        let least = self.forecasts as f64 * (DELAY.0 * look_blocks).max(1.0) * block;
        let ready = made.saturating_add((forecast + delay).max(least).ceil() as usize);
        self.next_look = ready.min(self.next_look + delay as usize).min(self.budget.most);
        self.forecasts += 1;
    }

    /// At the rate since an earlier look, or else at a good one.
    fn vectors_left(&self, earlier: Option<Mark>, now: Mark) -> usize {
        let rate = |earlier: Mark| (earlier.digits_left - now.digits_left) / (now.made - earlier.made) as f64;
        let rate =
            earlier.map_or(GOOD_RATE / self.budget.block as f64, |earlier| (SPEED_UP * rate(earlier)).max(LEAST_RATE));
        (now.digits_left / rate).ceil() as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn looks_come_when_the_pairs_should_be_ready_and_a_standstill_ends_the_run() {
        let mut schedule =
            Schedule::new(Budget { block: 4, held: 100, kept: 50, most: 200, span: 100, first_look: 36 });
        assert!(!schedule.is_due(32) && schedule.is_due(36));
        assert_eq!(schedule.judge(36, 8.0, 0.0), Outlook::Open);
        assert!(!schedule.is_due(68) && schedule.is_due(72));
        // Four digits in 36 vectors leave about as many for the other four.
        assert_eq!(schedule.judge(72, 4.0, 0.0), Outlook::Needs(35));
        assert_eq!(schedule.judge(108, 7.0, 0.0), Outlook::OutOfReach);
    }

    #[test]
    fn a_forecast_brings_a_look_forward_without_judging_the_run() {
        let mut schedule =
            Schedule::new(Budget { block: 4, held: 100, kept: 50, most: 200, span: 100, first_look: 36 });
        schedule.judge(36, 8.0, 0.0);
        schedule.expect(36, 20.0, 0.0);
        assert!(!schedule.is_due(52) && schedule.is_due(56));
        // A step back over so few vectors would look hopeless.
        assert_eq!(schedule.judge(56, 9.0, 0.0), Outlook::Open);
        schedule.expect(56, f64::INFINITY, 0.0);
        assert!(!schedule.is_due(68) && schedule.is_due(72));
    }

    #[test]
    fn a_dear_look_is_not_repeated_after_one_block() {
        let mut schedule =
            Schedule::new(Budget { block: 4, held: 900, kept: 450, most: 900, span: 900, first_look: 500 });
        schedule.judge(500, 0.1, 1.0);
        assert!(schedule.is_due(504));
        schedule.expect(500, 1.0, 25.0);
        assert!(!schedule.is_due(520) && schedule.is_due(524));
    }
}
