//! The first move of a cover.
//!
//! Two Sturm counts tell how many modes lie below a band and in it. With few below, a disc about 0 is the cheapest
//! cover, since it is found in real arithmetic. With few in it, one disc about its middle leaves no corner to scan.

use num_complex::Complex64;

use super::{Scheduler, WHOLE_SPECTRUM, with_surplus};
use crate::requests::cover::planner::Move;
use crate::requests::cover::shape::Shape;
use crate::requests::cover::weyl::WeylLaw;
use crate::solver::Station;

/// The lower count is taken at least at this share of a band's top. It then shows the negative pivots that constraints
/// and zeros add at any frequency.
const LOWEST_COUNT: f64 = 0.125;

/// The modes below two frequencies.
struct SturmCounts {
    frequencies: [f64; 2],
    modes: [usize; 2],
}

impl SturmCounts {
    /// Modes crowd ever closer, so between the two this errs on the high side.
    fn below(&self, frequency: f64) -> usize {
        let share = (frequency - self.frequencies[0]) / (self.frequencies[1] - self.frequencies[0]);
        self.modes[0] + (share.max(0.0) * self.between() as f64).ceil() as usize
    }

    fn between(&self) -> usize {
        self.modes[1].saturating_sub(self.modes[0])
    }
}

impl Scheduler<'_> {
    pub(super) fn first_move(&mut self) -> Move {
        let (origin, shape) = (self.atlas.fold(self.goal.shape.origin()), self.goal.shape);
        // About 0, each mode comes with a value below the real axis.
        let per_value = if matches!(shape, Shape::Fan { .. }) { 2 } else { 1 };
        match self.goal.count {
            _ if self.backend.layout().order <= WHOLE_SPECTRUM => Move::Slice(origin, self.size),
            Some(count) => {
                let whole = per_value * with_surplus(count);
                let fits = per_value * count <= self.most_pairs_at(origin);
                Move::Slice(origin, if fits { whole } else { self.most_pairs_at(origin) })
            }
            None => self.first_slice_of_band().unwrap_or(Move::Scan(origin)),
        }
    }

    /// The slice about 0 or about a band's middle, if either is cheaper than slices that start from its foot.
    fn first_slice_of_band(&mut self) -> Option<Move> {
        let Shape::Wedge { im: [foot, top], .. } = self.goal.shape else { return None };
        let (middle, corner) = (self.goal.shape.square().0, self.goal.shape.farthest_corner()?);
        let (station, radius) = (self.station(middle), (corner - middle).norm());
        let [usual, scans] = station.costs_at(middle, self.size)?;
        let counts = self.sturm_counts([(middle.im - radius).max(LOWEST_COUNT * top), middle.im + radius])?;
        self.planner.expect(WeylLaw::of_counts(counts.frequencies, counts.modes));
        let chained = |modes: usize| modes as f64 / self.size as f64 * usual;

        let all = with_surplus(counts.below(corner.norm()));
        let first = all.min(self.most_pairs_at(Complex64::ZERO) / 2);
        // The number of modes grows at least with the root of the frequency, as on a beam.
        self.opening_reach = Some(corner.norm() * (first as f64 / all as f64).powi(2));
        let [alone, _] = station.costs_at(Complex64::ZERO, 2 * first)?;
        let from_zero = if first == all { alone } else { chained(all) + scans };
        let about_middle = with_surplus(counts.between());
        let is_whole = about_middle <= Station::MOST_SLICE && middle.im - radius >= LOWEST_COUNT * top;
        let from_middle = if is_whole { station.costs_at(middle, about_middle)?[0] } else { f64::INFINITY };
        // Half of a slice at the foot lies below the band.
        let from_foot = chained(all - counts.below(foot) + self.size / 2) + scans;

        let slice = if from_zero <= from_middle { (Complex64::ZERO, 2 * first) } else { (middle, about_middle) };
        let is_empty = counts.between() == 0;
        (!is_empty && from_zero.min(from_middle) < from_foot).then_some(Move::Slice(slice.0, slice.1))
    }

    fn sturm_counts(&mut self, frequencies: [f64; 2]) -> Option<SturmCounts> {
        let mut count =
            |frequency: f64| self.backend.modes_below(frequency).inspect(|_| self.harvest.stats.factorizations += 1);
        Some(SturmCounts { frequencies, modes: [count(frequencies[0])?, count(frequencies[1])?] })
    }
}
