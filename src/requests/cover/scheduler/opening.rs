//! The first move of a cover.
//!
//! Multigrid or Sturm counts tell how many modes lie below a band and in it. With few below, a disc about 0 is the
//! cheapest cover, since it is found in real arithmetic. With few in it, one disc about its middle leaves no corner to
//! scan.

use num_complex::Complex64;

use super::slicing::has_failed;
use super::{MANY_DECAYS, Scheduler, WHOLE_SPECTRUM, with_surplus};
use crate::Error;
use crate::requests::cover::planner::{Move, stretched};
use crate::requests::cover::shape::Shape;
use crate::requests::cover::sturm::SturmCounts;
use crate::solver::{Extent, Reserve, Station};

/// The lower count is taken at least at this share of a band's top. It then shows the negative pivots that zeros and
/// negative springs add at any frequency.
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
    /// Given if it is to hold the whole request.
    reserve: Option<Reserve>,
    /// Whether multigrid has shown that it can serve a band.
    may_cycle: bool,
}

impl Opening {
    fn new(pole: Complex64, pairs: usize) -> Self {
        Self { pole, pairs, reserve: None, may_cycle: false }
    }

    /// The disc about 0 for a whole request, which takes about so many modes. Each comes with its conjugate.
    fn whole(extent: Extent, modes: usize) -> Self {
        let (pairs, ample) = (2 * (modes + usize::from(matches!(extent, Extent::Radius(_)))), 2 * with_surplus(modes));
        Self {
            reserve: Some(Reserve { extent, surplus: ample - pairs, most: ample + MANY_DECAYS }),
            ..Self::new(Complex64::ZERO, pairs)
        }
    }
}

impl Scheduler<'_> {
    /// Takes the first slice, if it is clear where. Returns a move that must come next.
    pub(super) fn open(&mut self) -> Result<Option<Move>, Error> {
        let origin = self.atlas.fold(self.goal.shape.origin());
        let Some(Opening { pole, pairs, reserve, may_cycle }) = self.opening(origin) else {
            return Ok(Some(Move::Scan(origin)));
        };
        let station = if may_cycle { Station::new(self.backend, &self.options, pole) } else { self.station(pole) };
        let slice = self.solve(station, pairs, reserve)?;
        let pairs = pairs.max(slice.solution.pairs.len());
        // A disc about 0 is a short cut to a band, and trouble there need not touch the band.
        if pole == Complex64::ZERO && pole != origin && has_failed(&slice, pole) {
            return Ok(Some(Move::Scan(origin)));
        }
        Ok(self.take(slice, pole, pairs))
    }

    fn opening(&mut self, origin: Complex64) -> Option<Opening> {
        match (self.goal.shape, self.goal.count) {
            _ if self.backend.layout().order <= WHOLE_SPECTRUM => Some(Opening::new(origin, self.size)),
            (Shape::Fan { .. }, Some(count)) => Some(self.opening_of_lowest(count)),
            (_, Some(count)) => Some(Opening::new(origin, count.min(self.most_pairs_at(origin)))),
            (_, None) => self.opening_by_multigrid().or_else(|| self.opening_by_sturm_counts()),
        }
    }

    fn opening_of_lowest(&self, count: usize) -> Opening {
        let first = match self.chain().and_then(|chain| self.about_zero(with_surplus(count), chain)) {
            Some((modes, _)) => modes,
            None => self.most_pairs_at(Complex64::ZERO) / 2,
        };
        if first >= count {
            Opening::whole(Extent::Modes(count), count)
        } else {
            Opening::new(Complex64::ZERO, 2 * first)
        }
    }

    /// A band with few modes up to its top needs no factorization where multigrid suits, not even for a count.
    fn opening_by_multigrid(&mut self) -> Option<Opening> {
        let reach = self.goal.shape.farthest_corner()?.norm();
        let mut station = Station::new(self.backend, &self.options, Complex64::new(0.0, reach));
        let modes = station.coarse_modes();
        self.harvest.stats.add(&station.stats());
        let modes = modes.filter(|&modes| modes <= Station::LEAST_SLICE)?;
        Some(Opening { may_cycle: true, ..Opening::whole(Extent::Radius(reach), modes) })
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
    fn opening_by_sturm_counts(&mut self) -> Option<Opening> {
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
        let opening = if from_middle < from_zero {
            Opening::new(middle, around)
        } else if first == all {
            Opening::whole(Extent::Radius(corner.norm()), counts.below(corner.norm()))
        } else {
            Opening::new(Complex64::ZERO, 2 * first)
        };
        // A slice at the foot would itself hold this many modes below the band.
        let starts_low = counts.below(foot) <= self.size / 2;
        (starts_low || from_zero.min(from_middle) < chain.cost(all - counts.below(foot))).then_some(opening)
    }
}
