//! Runs slices and scans until the region is covered.

mod opening;
mod scanning;
mod slicing;

use num_complex::Complex64;

use super::atlas::{Atlas, Disc, Kind};
use super::edge::LEAST_GAP;
use super::enclosure::{Enclosure, Site};
use super::harvest::{Found, Harvest};
use super::planner::{Move, Planner, pairs_for};
use super::shape::Shape;
use super::sturm::SturmCounts;
use crate::Error;
use crate::linear::{Backend, Interrupt};
use crate::solver::Station;
use crate::solver::interface::{Eigenpair, Hole, Observer, Options, Request, Spool};

/// Up to this order one solve takes the whole spectrum, for less than the cover would cost.
const WHOLE_SPECTRUM: usize = 100;
/// A slice within this share of its pole's modulus lies in a pile, and so does one with no gap.
const PILE_WIDTH: f64 = 1e-4;
/// A pile is given up with its tail, out to this share of its modulus.
const PILE_TAIL: f64 = 0.01;
/// A slice that is meant to hold a whole request takes these more values, and one for so many. A disc that ends too near
/// the last wanted one leaves a ring for many scans.
const SURPLUS: (usize, usize) = (4, 32);
/// No disc is smaller than this share of the region.
const SMALLEST: f64 = 1e-9;
/// Where this many real negative values turn up, the lowest modes are sought only up to this damping ratio.
const MANY_DECAYS: usize = 48;
const NEARLY_CRITICAL: f64 = 0.99;
/// A bound that proves too small for the wanted number grows by this factor, and ends this many natural moduli out.
const GROWTH: f64 = 2.0;
const FARTHEST: f64 = 1e4;
/// Holes, moves in a row that find nothing, or slices that run into a pile, after which the rest of the region is given up.
const MOST_HOLES: usize = 8;
const MOST_IDLE_MOVES: usize = 600;
const MOST_PILE_VISITS: usize = 3;
/// The first bound takes three factorizations, which a chain of this many slices repays.
const SLICES_BEFORE_BOUNDS: usize = 2;
/// At a real pole of a real problem, each vector takes half the room and a solve a quarter of the work. So a slice
/// there takes this many times the usual pairs, half of which are conjugates.
const REAL_SLICES: usize = 4;
/// The points on which the share that is done is measured.
const GAUGE_POINTS: u32 = 100;

/// What a cover is for.
#[derive(Clone, Copy)]
pub struct Goal {
    pub shape: Shape,
    /// If given, the shape's radius is open: it ends once it holds this many values.
    pub count: Option<usize>,
}

impl Goal {
    /// Whether it may take more than one slice.
    fn is_many(self) -> bool {
        self.count.is_none_or(|count| count > Station::LEAST_SLICE)
    }

    /// Whether a pair counts towards an open radius.
    fn counts(self, pair: &Eigenpair) -> bool {
        pair.converged && (pair.is_mode() || !matches!(self.shape, Shape::Fan { .. }))
    }

    /// How far the wanted values reach, if the pairs `nearest` a pole hold them all. That pole must be the origin, or 0
    /// for a band.
    fn reach_within(self, nearest: &[Eigenpair], pole: Complex64) -> Option<f64> {
        let distance = |pair: &Eigenpair| (pair.eigenvalue - pole).norm();
        if let Some(count) = self.count {
            let last = nearest.iter().filter(|pair| self.counts(pair)).nth(count.checked_sub(1)?)?;
            return Some(distance(last) * (1.0 + LEAST_GAP) + last.uncertainty);
        }
        let (reach, last) = (self.shape.farthest_corner()?.norm() * (1.0 + LEAST_GAP), nearest.last()?);
        (distance(last) - 2.0 * last.uncertainty > reach).then_some(reach)
    }

    /// Slices for the lowest modes go up the imaginary axis, where a factor is dearer than at 0.
    fn typical_pole(self, backend: &dyn Backend) -> Complex64 {
        match self.shape {
            Shape::Fan { .. } => Complex64::I * backend.scaling().natural_modulus(),
            shape => shape.square().0,
        }
    }
}

fn with_surplus(count: usize) -> usize {
    count + SURPLUS.0 + count / SURPLUS.1
}

struct Scheduler<'a> {
    backend: &'a dyn Backend,
    /// For the slices.
    options: Options,
    observer: &'a mut dyn Observer,
    goal: Goal,
    /// The pairs of a usual slice.
    size: usize,
    atlas: Atlas,
    planner: Planner,
    last_counts: Option<SturmCounts>,
    enclosure: Enclosure<'a>,
    harvest: Harvest,
    /// Whether a slice has taken an exact factor.
    has_been_exact: bool,
    /// The slices that ran into the pile at −1/β.
    pile_visits: usize,
    /// The β of that pile, once it has been seen.
    beta: Option<f64>,
}

pub fn cover(
    backend: &dyn Backend,
    goal: Goal,
    spool: Spool,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Harvest, Error> {
    let vectors = options.vectors || options.condition;
    let options = Options {
        request: Request::Nearest,
        unstable: false,
        verify: false,
        condition: false,
        start: None,
        vectors,
        ..options.clone()
    };
    let (order, station) = (backend.layout().order, Station::new(backend, &options, goal.shape.square().0));
    let station = if goal.is_many() { station.without_cycles() } else { station };
    let harvest = Harvest::new(goal.shape, station.settings(), spool);
    let size = if order <= WHOLE_SPECTRUM { 2 * order } else { station.slice_size(goal.typical_pole(backend)) };
    let atlas = Atlas::new(backend.terms().iter().all(|term| !term.imaginary));
    let mut scheduler = Scheduler {
        backend,
        options,
        observer,
        goal,
        size,
        atlas,
        planner: Planner::default(),
        last_counts: None,
        enclosure: Enclosure::new(backend),
        harvest,
        has_been_exact: false,
        pile_visits: 0,
        beta: None,
    };
    scheduler.run()?;
    let Scheduler { mut harvest, atlas, goal, .. } = scheduler;
    harvest.coverage.holes.retain(|hole| atlas.depth(goal.shape, hole.centre) > -hole.radius);
    Ok(Harvest { shape: goal.shape, ..harvest })
}

impl<'a> Scheduler<'a> {
    /// Multigrid serves only a first slice, since it would have to keep the modes of all those below.
    fn station(&self, pole: Complex64) -> Station<'a> {
        let station = Station::new(self.backend, &self.options, pole);
        if self.harvest.coverage.slices > 0 || self.goal.is_many() { station.without_cycles() } else { station }
    }

    /// Later slices lie inside the spectrum, where a rough factor mostly ends in an exact one even for few pairs.
    fn station_for_slice(&self, pole: Complex64, pairs: usize) -> Station<'a> {
        if self.has_been_exact { self.station(pole).exact_for(pairs) } else { self.station(pole) }
    }

    fn run(&mut self) -> Result<(), Error> {
        let (mut queued, mut idle) = (self.open()?, 0);
        while self.take_stock(idle)
            && let Some(next) = queued.or_else(|| self.plan())
        {
            let known = self.harvest.found.len();
            queued = match next {
                Move::Slice(pole, pairs) => self.slice(self.station_for_slice(pole, pairs), pole, pairs)?,
                Move::Scan(_) if queued.is_none() && self.clear_by_a_bound() => None,
                Move::Scan(pole) => self.scan(pole)?,
            };
            idle = if self.harvest.found.len() > known { 0 } else { idle + 1 };
        }
        Ok(())
    }

    /// Tells whether the cover should go on, after so many moves in a row that found nothing.
    fn take_stock(&mut self, idle: usize) -> bool {
        if Interrupt(self.options.interrupt.clone()).is_set_anywhere(self.backend) {
            self.harvest.interrupted = true;
            return false;
        }
        if idle >= MOST_IDLE_MOVES
            || self.harvest.coverage.holes.len() >= MOST_HOLES
            || self.pile_visits >= MOST_PILE_VISITS
        {
            self.give_up_the_rest();
            return false;
        }
        self.fit_shape();
        // No set can be the nearest once a solve within it has failed.
        let is_spoilt = |hole: &Hole| !hole.pile && self.atlas.depth(self.goal.shape, hole.centre) >= 0.0;
        let has_all = self.harvest.found.len() == 2 * self.backend.layout().order;
        if has_all || (self.goal.count.is_some() && self.harvest.coverage.holes.iter().any(is_spoilt)) {
            return false;
        }
        let share = self.share_done();
        self.observer.covered(share);
        true
    }

    fn most_pairs_at(&self, pole: Complex64) -> usize {
        let is_real = self.atlas.is_mirrored() && pole.im == 0.0;
        let roomy = || self.station(pole).pairs_with_room(REAL_SLICES * self.size);
        // About 0, half the values are no modes.
        let doubled = (2 * self.size).min(Station::MOST_SLICE).max(self.size);
        match is_real {
            true => roomy().max(doubled),
            false if pole == Complex64::ZERO && matches!(self.goal.shape, Shape::Fan { .. }) => doubled,
            false => self.size,
        }
    }

    /// The next move. A shape with an open radius grows until it holds enough.
    fn plan(&mut self) -> Option<Move> {
        loop {
            let size = self.missing_modes().map_or(self.size, |modes| self.size.min(pairs_for(modes)));
            let (backend, stats, last) = (self.backend, &mut self.harvest.stats, &mut self.last_counts);
            let mut modes_between = |stretch: [f64; 2]| {
                Some(last.insert(SturmCounts::following(last.as_ref(), stretch, backend, stats)?).between())
            };
            let next = self.planner.next(&self.atlas, self.goal.shape, size, &mut modes_between);
            let (radius, natural) = (self.goal.shape.square().1, self.backend.scaling().natural_modulus());
            // The damping βK leaves no mode beyond 2/β. Relaxation elements pile up too, and end nothing.
            let last_mode = self.beta.filter(|&beta| self.harvest.is_damped_like(beta)).map(|beta| GROWTH * 2.0 / beta);
            if next.is_some()
                || !self.is_short()
                || radius > last_mode.unwrap_or(FARTHEST * natural.max(self.goal.shape.origin().norm()))
            {
                return next;
            }
            self.goal.shape = self.goal.shape.with_radius(GROWTH * radius.max(SMALLEST * natural));
        }
    }

    /// How many of the lowest modes are still to be found.
    fn missing_modes(&self) -> Option<usize> {
        let count = self.goal.count.filter(|_| matches!(self.goal.shape, Shape::Fan { .. }))?;
        count.checked_sub(self.distances().len()).filter(|&missing| missing > 0)
    }

    /// Whether an open radius holds too few values so far.
    fn is_short(&self) -> bool {
        self.goal.count.is_some_and(|count| self.distances().len() < count)
    }

    /// The distances from the origin of the values that count towards an open radius, rising.
    fn distances(&self) -> Vec<f64> {
        let pairs = self.harvest.found.iter().map(|found| &found.pair).filter(|pair| self.goal.counts(pair));
        let mut distances: Vec<f64> = pairs.map(|pair| (pair.eigenvalue - self.goal.shape.origin()).norm()).collect();
        distances.sort_by(f64::total_cmp);
        distances
    }

    /// Draws an open radius in to the last wanted value, or out to where that should lie.
    fn fit_shape(&mut self) {
        let Some(count) = self.goal.count else { return };
        let distances = self.distances();
        let expected = distances.last().map_or(0.0, |last| last * count as f64 / distances.len() as f64);
        let radius = distances.get(count - 1).copied().unwrap_or(expected.max(self.goal.shape.square().1));
        self.goal.shape = self.goal.shape.with_radius(radius);
        let is_decay = |found: &&Found| found.pair.is_real() && !found.pair.is_mode();
        if self.harvest.found.iter().filter(is_decay).count() >= MANY_DECAYS {
            self.leave_out_decays();
        }
    }

    fn leave_out_decays(&mut self) {
        if let Shape::Fan { radius, .. } = self.goal.shape
            && self.atlas.hardest_open_point(self.goal.shape).is_some()
        {
            self.goal.shape = Shape::Fan { radius, max_damping: NEARLY_CRITICAL };
            self.harvest.coverage.max_damping = Some(NEARLY_CRITICAL);
        }
    }

    fn share_done(&self) -> f64 {
        if let Some(count) = self.goal.count {
            return (self.distances().len() as f64 / count as f64).min(1.0);
        }
        let (shape, (centre, half)) = (self.goal.shape, self.goal.shape.square());
        let height = |point: u32| centre.im + half * (f64::from(2 * point + 1) / f64::from(GAUGE_POINTS) - 1.0);
        let points = || {
            (0..GAUGE_POINTS)
                .map(|point| Complex64::new(shape.origin().re, height(point)))
                .filter(|&point| shape.depth(point) >= 0.0)
        };
        points().filter(|&point| self.atlas.is_covered(point)).count() as f64 / points().count().max(1) as f64
    }

    /// Tries to clear the hardest open point without a scan, once many scans are to be expected. A radius that may still
    /// grow could outgrow what a bound says of the real axis.
    fn clear_by_a_bound(&mut self) -> bool {
        let (shape, is_due) =
            (self.goal.shape, self.harvest.coverage.slices >= SLICES_BEFORE_BOUNDS && !self.is_short());
        let Some(point) = is_due.then(|| self.atlas.hardest_open_point(shape)).flatten() else { return false };
        let complex = self.harvest.found.iter().map(|found| &found.pair).filter(|pair| !pair.is_real());
        let values: Vec<Complex64> = complex.map(|pair| pair.eigenvalue).collect();
        let disc = self.enclosure.clear(&Site { atlas: &self.atlas, shape, point, values: &values });
        self.harvest.stats.factorizations += std::mem::take(&mut self.enclosure.factorizations);
        disc.map(|disc| self.atlas.add(disc)).is_some()
    }

    fn certify(&mut self, disc: Disc) {
        let least = SMALLEST * self.goal.shape.square().1.min(disc.centre.norm());
        if disc.radius > least {
            self.atlas.add(disc);
        } else if !self.atlas.is_sliced(disc.centre, least) {
            self.give_up(disc.centre, 0.0, false);
        }
    }

    fn give_up(&mut self, centre: Complex64, radius: f64, pile: bool) {
        let radius = radius.max(PILE_TAIL * centre.norm()).max(PILE_WIDTH * self.goal.shape.square().1);
        self.atlas.add(Disc { centre, radius, kind: Kind::Hole });
        self.harvest.add_hole(Hole { centre, radius, pile });
    }

    fn give_up_the_rest(&mut self) {
        if self.atlas.hardest_open_point(self.goal.shape).is_some() {
            let (centre, half) = self.goal.shape.square();
            self.harvest.coverage.holes.push(Hole { centre, radius: half * std::f64::consts::SQRT_2, pile: false });
        }
    }
}
