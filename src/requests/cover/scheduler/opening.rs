//! The first move of a cover.
//!
//! Two Sturm counts tell how many modes lie below a band and in it. With few below, a disc about 0 is the cheapest
//! cover, since it is found in real arithmetic. With few in it, one disc about its middle leaves no corner to scan.

use num_complex::Complex64;

use super::{Scheduler, WHOLE_SPECTRUM, with_surplus};
use crate::requests::cover::planner::Move;
use crate::requests::cover::shape::Shape;
use crate::requests::cover::sturm::SturmCounts;
use crate::solver::Station;

/// The lower count is taken at least at this share of a band's top. It then shows the negative pivots that constraints
/// and zeros add at any frequency.
const LOWEST_COUNT: f64 = 0.125;
/// The share of a slice's values that the last one did not hold.
const NEW_SHARE: f64 = 0.75;

/// The modelled cost of slices that follow one another up the imaginary axis.
#[derive(Clone, Copy)]
struct Chain {
    per_mode: f64,
    /// The bounds beside them, and half a slice that lies beyond the wanted modes.
    fixed: f64,
}

impl Chain {
    fn cost(self, modes: usize) -> f64 {
        if modes == 0 { 0.0 } else { self.fixed + self.per_mode * modes as f64 }
    }
}

impl Scheduler<'_> {
    pub(super) fn first_move(&mut self) -> Move {
        let origin = self.atlas.fold(self.goal.shape.origin());
        if self.backend.layout().order <= WHOLE_SPECTRUM {
            return Move::Slice(origin, self.size);
        }
        let Some(count) = self.goal.count else { return self.first_slice_of_band().unwrap_or(Move::Scan(origin)) };
        let (most, is_fan) = (self.most_pairs_at(origin), matches!(self.goal.shape, Shape::Fan { .. }));
        if is_fan && let Some((modes, _)) = self.chain().and_then(|chain| self.about_zero(with_surplus(count), chain)) {
            return Move::Slice(origin, 2 * modes);
        }
        // About 0, each mode comes with a value below the real axis.
        let per_value = 1 + usize::from(is_fan);
        Move::Slice(origin, if per_value * count <= most { per_value * with_surplus(count) } else { most })
    }

    fn chain(&self) -> Option<Chain> {
        let pole = self.goal.typical_pole(self.backend);
        let [slice, scans] = self.station(pole).costs_at(pole, self.size)?;
        Some(Chain { per_mode: (slice + scans) / (NEW_SHARE * self.size as f64), fixed: scans + slice / 2.0 })
    }

    /// How many of the lowest `modes` the slice about 0 should take, and the cost of them all.
    fn about_zero(&self, modes: usize, chain: Chain) -> Option<(usize, f64)> {
        let (station, most) = (self.station(Complex64::ZERO), with_surplus(self.most_pairs_at(Complex64::ZERO) / 2));
        let cost = |first: usize| Some(station.costs_at(Complex64::ZERO, 2 * first)?[0] + chain.cost(modes - first));
        // What about one usual slice would hold is never split.
        let is_few = modes <= most.min(with_surplus(self.size + self.size / 4));
        let parts = (self.size / 2..if is_few { 0 } else { modes.min(most) }).step_by(self.size / 2);
        let sizes = parts.chain((modes <= most).then_some(modes));
        sizes.filter_map(|first| Some((first, cost(first)?))).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The slice about 0 or about a band's middle, if either is cheaper than slices that start from its foot.
    fn first_slice_of_band(&mut self) -> Option<Move> {
        let Shape::Wedge { im: [foot, top], .. } = self.goal.shape else { return None };
        let (middle, corner, chain) = (self.goal.shape.square().0, self.goal.shape.farthest_corner()?, self.chain()?);
        let [low, high] = [-1.0, 1.0].map(|side| middle.im + side * (corner - middle).norm());
        let counts = SturmCounts::at([low.max(LOWEST_COUNT * top), high], self.backend, &mut self.harvest.stats)
            .filter(|counts| counts.between() > 0)?;

        let (all, around) = (with_surplus(counts.below(corner.norm())), with_surplus(counts.between()));
        let (first, from_zero) = self.about_zero(all, chain)?;
        self.opening_reach = (first == all).then_some(corner.norm());
        let is_whole = around <= Station::MOST_SLICE && low >= LOWEST_COUNT * top;
        let from_middle = if is_whole { self.station(middle).costs_at(middle, around)?[0] } else { f64::INFINITY };
        let slice = if from_zero <= from_middle {
            Move::Slice(Complex64::ZERO, 2 * first)
        } else {
            Move::Slice(middle, around)
        };
        // A slice at the foot would itself hold this many modes below the band.
        let starts_low = counts.below(foot) <= self.size / 2;
        (starts_low || from_zero.min(from_middle) < chain.cost(all - counts.below(foot))).then_some(slice)
    }
}
