//! The first move of a cover.
//!
//! Sturm counts tell how many modes lie below a band and in it. With few below, a disc about 0 is the cheapest
//! cover, since it is found in real arithmetic. With few in it, one disc about its middle leaves no corner to scan.

use num_complex::Complex64;

use super::slicing::has_failed;
use super::{Scheduler, WHOLE_SPECTRUM, with_surplus};
use crate::Error;
use crate::requests::cover::planner::{Move, stretched};
use crate::requests::cover::shape::Shape;
use crate::requests::cover::sturm::SturmCounts;
use crate::solver::interface::Eigenpair;
use crate::solver::{Reserve, Station};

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

/// The first slice.
struct Opening {
    pole: Complex64,
    pairs: usize,
    /// Fewer pairs, which hold all the wanted modes unless real values take their places.
    enough: Option<usize>,
    /// How far its values reach, where that is known.
    reach: Option<f64>,
}

impl Opening {
    fn new(pole: Complex64, pairs: usize) -> Self {
        Self { pole, pairs, enough: None, reach: None }
    }
}

impl Scheduler<'_> {
    /// Takes the first slice, if it is clear where. Returns a move that must come next.
    pub(super) fn open(&mut self) -> Result<Option<Move>, Error> {
        let (goal, origin) = (self.goal, self.atlas.fold(self.goal.shape.origin()));
        let Some(Opening { pole, pairs, enough, reach }) = self.opening(origin) else {
            return Ok(Some(Move::Scan(origin)));
        };
        let station = reach.map_or_else(|| self.station(pole), |reach| self.station(pole).reaching(reach));
        let is_needed = |found: &[Eigenpair]| goal.last_wanted(found).is_none();
        let reserve = enough.map(|_| Reserve { count: pairs, is_needed: &is_needed });
        let slice = self.solve(station, enough.unwrap_or(pairs), reserve)?;
        // A disc about 0 is a short cut to a band, and trouble there need not touch the band.
        if pole == Complex64::ZERO && pole != origin && has_failed(&slice, pole) {
            return Ok(Some(Move::Scan(origin)));
        }
        Ok(self.take(slice, pole, pairs))
    }

    fn opening(&mut self, origin: Complex64) -> Option<Opening> {
        if self.backend.layout().order <= WHOLE_SPECTRUM {
            return Some(Opening::new(origin, self.size));
        }
        let Some(count) = self.goal.count else { return self.opening_of_band() };
        let most = self.most_pairs_at(origin);
        if !matches!(self.goal.shape, Shape::Fan { .. }) {
            return Some(Opening::new(origin, count.min(most)));
        }
        // About 0, each mode comes with a value below the real axis.
        let cheapest = self.chain().and_then(|chain| self.about_zero(with_surplus(count), chain));
        let pairs = cheapest.map_or(if 2 * count <= most { 2 * with_surplus(count) } else { most }, |best| 2 * best.0);
        Some(Opening { enough: Some(2 * count).filter(|&enough| enough < pairs), ..Opening::new(origin, pairs) })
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
        let is_few = modes <= most.min(with_surplus(stretched(self.size)));
        let parts = (self.size / 2..if is_few { 0 } else { modes.min(most) }).step_by(self.size / 2);
        let sizes = parts.chain((modes <= most).then_some(modes));
        sizes.filter_map(|first| Some((first, cost(first)?))).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The slice about 0 or about a band's middle, if either is cheaper than slices that start from its foot.
    fn opening_of_band(&mut self) -> Option<Opening> {
        let Shape::Wedge { im: [foot, top], .. } = self.goal.shape else { return None };
        let (middle, corner, chain) = (self.goal.shape.square().0, self.goal.shape.farthest_corner()?, self.chain()?);
        let [low, high] = [-1.0, 1.0].map(|side| middle.im + side * (corner - middle).norm());
        let is_wide = low < LOWEST_COUNT * top;
        let mut counts =
            SturmCounts::up_to(if is_wide { corner.norm() } else { high }, self.backend, &mut self.harvest.stats)?;
        // Where one usual slice holds all that lies below a wide band's top, a second count could change nothing.
        if !is_wide || counts.between() > stretched(self.size) {
            counts = counts.starting_at(low.max(LOWEST_COUNT * top), self.backend, &mut self.harvest.stats)?;
        }
        if counts.between() == 0 {
            return None;
        }

        let (all, around) = (with_surplus(counts.below(corner.norm())), with_surplus(counts.between()));
        let (first, from_zero) = self.about_zero(all, chain)?;
        let is_whole = around <= Station::MOST_SLICE && !is_wide;
        let from_middle = if is_whole { self.station(middle).costs_at(middle, around)?[0] } else { f64::INFINITY };
        let opening = if from_zero <= from_middle {
            Opening { reach: (first == all).then_some(corner.norm()), ..Opening::new(Complex64::ZERO, 2 * first) }
        } else {
            Opening::new(middle, around)
        };
        // A slice at the foot would itself hold this many modes below the band.
        let starts_low = counts.below(foot) <= self.size / 2;
        (starts_low || from_zero.min(from_middle) < chain.cost(all - counts.below(foot))).then_some(opening)
    }
}
