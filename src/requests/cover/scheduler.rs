//! Runs slices and scans until the region is covered.

use num_complex::Complex64;

use super::atlas::{Atlas, Disc, Kind};
use super::edge::{LEAST_GAP, edge};
use super::enclosure::{Enclosure, Site};
use super::harvest::{Found, Harvest, Numbering};
use super::planner::{LEAST_PAIRS, Move, Planner};
use super::shape::Shape;
use crate::Error;
use crate::linear::{Backend, Interrupt};
use crate::solver::interface::{
    Concern, Eigenpair, Hole, Observer, Options, PileKind, Request, Solution, Spool, Status,
};
use crate::solver::{Estimate, RESOLUTION, Slice, Station};

/// Up to this order one solve takes the whole spectrum, for less than the cover would cost.
const WHOLE_SPECTRUM: usize = 100;
/// A slice within this share of its pole's modulus lies in a pile, and so does one with no gap. It is tried again with
/// twice the pairs, up to this many.
const PILE_WIDTH: f64 = 1e-4;
const MOST_PAIRS: usize = 128;
/// Above this order the pile at −1/β is surely larger than that.
const BOTTOMLESS_ORDER: usize = 8 * MOST_PAIRS;
/// A pile is given up with its tail, out to this share of its modulus.
const PILE_TAIL: f64 = 0.01;
/// A slice that is meant to hold a whole request takes these more values, and one for so many. A disc that ends too near
/// the last wanted one leaves a ring for many scans.
const SURPLUS: (usize, usize) = (4, 32);
/// No disc is smaller than this share of the region.
const SMALLEST: f64 = 1e-9;
/// A scan's Ritz value stands for one eigenvalue if its error is below this share of its distance. Rough solves can
/// move it by as much.
const RESOLVED: f64 = 0.01;
/// A scan certifies this share of the way to its first unresolved value. An eigenvalue that near would have outgrown
/// the rest by a factor of a thousand or more.
const SCAN_SHARE: f64 = 0.75;
/// A Ritz value may hide a neighbour within this many times its error. A farther one would need a start vector with
/// less than the reciprocal of it.
const HIDDEN: f64 = 300.0;
/// With this many values resolved, and the first within this share of the way to the rest, the pole lies within the
/// spectrum, where a slice converges well.
const WITHIN_SPECTRUM: (usize, f64) = (2, 0.5);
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
    enclosure: Enclosure<'a>,
    harvest: Harvest,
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
    let size = if order <= WHOLE_SPECTRUM { 2 * order } else { station.slice_size() };
    let atlas = Atlas::new(backend.terms().iter().all(|term| !term.imaginary));
    let mut scheduler = Scheduler {
        backend,
        options,
        observer,
        goal,
        size,
        atlas,
        planner: Planner::default(),
        enclosure: Enclosure::new(backend),
        harvest,
        pile_visits: 0,
        beta: None,
    };
    scheduler.run()?;
    let Scheduler { mut harvest, atlas, goal, .. } = scheduler;
    harvest.coverage.holes.retain(|hole| atlas.depth(goal.shape, hole.centre) > -hole.radius);
    Ok(Harvest { shape: goal.shape, ..harvest })
}

/// Whether a Ritz value stands clear of its neighbours. Seen from afar, a cluster looks resolved, but no solve there can
/// part it.
fn is_parted(seen: &[Estimate], index: usize, pole: Complex64) -> bool {
    let Estimate { value, error } = seen[index];
    let is_clear = |(other, one): (usize, &Estimate)| other == index || error <= RESOLVED * (one.value - value).norm();
    error <= RESOLUTION * (value - pole).norm() || seen.iter().enumerate().all(is_clear)
}

impl<'a> Scheduler<'a> {
    /// Multigrid serves only a first slice, since it would have to keep the modes of all those below.
    fn station(&self, pole: Complex64) -> Station<'a> {
        let station = Station::new(self.backend, &self.options, pole);
        if self.harvest.coverage.slices > 0 || self.goal.is_many() { station.without_cycles() } else { station }
    }

    fn run(&mut self) -> Result<(), Error> {
        let (mut queued, mut idle) = (Some(self.first_move()), 0);
        while let Some(next) = queued.or_else(|| self.plan()) {
            let known = self.harvest.found.len();
            queued = match next {
                Move::Slice(pole, pairs) => self.slice(self.station(pole), pole, pairs)?,
                Move::Scan(_) if queued.is_none() && self.clear_by_a_bound() => None,
                Move::Scan(pole) => self.scan(pole)?,
            };
            if Interrupt(self.options.interrupt.clone()).is_set_anywhere(self.backend) {
                self.harvest.interrupted = true;
                break;
            }
            idle = if self.harvest.found.len() > known { 0 } else { idle + 1 };
            if idle >= MOST_IDLE_MOVES
                || self.harvest.coverage.holes.len() >= MOST_HOLES
                || self.pile_visits >= MOST_PILE_VISITS
            {
                self.give_up_the_rest();
                break;
            }
            self.fit_shape();
            // No set can be the nearest once a solve within it has failed.
            let is_spoilt = |hole: &Hole| !hole.pile && self.atlas.depth(self.goal.shape, hole.centre) >= 0.0;
            let has_all = self.harvest.found.len() == 2 * self.backend.layout().order;
            if has_all || (self.goal.count.is_some() && self.harvest.coverage.holes.iter().any(is_spoilt)) {
                break;
            }
            let share = self.share_done();
            self.observer.covered(share);
        }
        Ok(())
    }

    fn most_pairs_at(&self, pole: Complex64) -> usize {
        let is_real = self.atlas.is_mirrored() && pole.im == 0.0;
        let roomy = || self.station(pole).pairs_with_room(REAL_SLICES * self.size);
        if is_real { roomy().max((2 * self.size).min(Station::MOST_SLICE)).max(self.size) } else { self.size }
    }

    fn first_move(&self) -> Move {
        let (origin, shape) = (self.atlas.fold(self.goal.shape.origin()), self.goal.shape);
        // About 0, a real problem's values come with their conjugates at no cost.
        let per_value =
            if self.atlas.is_mirrored() && origin.im == 0.0 && matches!(shape, Shape::Fan { .. }) { 2 } else { 1 };
        match self.goal.count {
            _ if self.backend.layout().order <= WHOLE_SPECTRUM => Move::Slice(origin, self.size),
            Some(count) => {
                let whole = per_value * (count + SURPLUS.0 + count / SURPLUS.1);
                let fits = per_value * count <= self.most_pairs_at(origin);
                Move::Slice(origin, if fits { whole } else { self.most_pairs_at(origin) })
            }
            None => Move::Scan(origin),
        }
    }

    /// The next move. A shape with an open radius grows until it holds enough.
    fn plan(&mut self) -> Option<Move> {
        loop {
            let next = self.planner.next(&self.atlas, self.goal.shape, self.size);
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

    /// Whether an open radius holds too few values so far.
    fn is_short(&self) -> bool {
        self.goal.count.is_some_and(|count| self.distances().len() < count)
    }

    /// The distances from the origin of the values that count towards an open radius, rising.
    fn distances(&self) -> Vec<f64> {
        let counts =
            |pair: &&Eigenpair| pair.converged && (pair.is_mode() || !matches!(self.goal.shape, Shape::Fan { .. }));
        let pairs = self.harvest.found.iter().map(|found| &found.pair).filter(counts);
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

    /// Looks around a pole, and solves there if it sees something new. Returns a move that must come next.
    fn scan(&mut self, pole: Complex64) -> Result<Option<Move>, Error> {
        let mut station = self.station(pole);
        let seen = station.scan()?;
        let distance = |one: &Estimate| (one.value - pole).norm();
        let resolved = seen.iter().take_while(|one| one.error <= RESOLVED * distance(one)).count();
        let Some(&crowd) = seen.get(resolved) else { return self.slice(station, pole, self.size) };
        // A radius that may still grow must not let a scan pass over what lies beyond it.
        let wanted = if self.is_short() { self.goal.shape.with_radius(f64::INFINITY) } else { self.goal.shape };
        let is_new =
            |one: &Estimate| !self.atlas.is_settled(wanted, one.value, one.error.max(0.1 * RESOLVED * distance(one)));
        let (first_new, last_new) =
            (seen[..resolved].iter().position(is_new), seen[..resolved].iter().rposition(is_new));
        let (is_crowd_unknown, mut radius) = (!self.atlas.is_covered(crowd.value), SCAN_SHARE * distance(&crowd));
        // The shape may end before the scan does.
        let reach = (pole - self.atlas.fold(self.goal.shape.square().0)).norm() + self.goal.shape.square().1;
        let is_crowd_wanted =
            is_crowd_unknown && self.atlas.depth(self.goal.shape, crowd.value) > -RESOLVED * distance(&crowd);
        let is_within_spectrum = resolved >= WITHIN_SPECTRUM.0
            && distance(&seen[0]) <= WITHIN_SPECTRUM.1 * distance(&crowd)
            && is_parted(&seen, 0, pole);
        let pairs = if is_crowd_unknown && is_within_spectrum && radius < reach && self.borders_on_shape(pole, radius) {
            let pairs = (resolved as f64 * reach / radius).min(self.most_pairs_at(pole) as f64) as usize;
            Some(pairs.max(LEAST_PAIRS).max(resolved))
        } else {
            first_new.filter(|&first| is_parted(&seen, first, pole)).and(last_new).map(|last| last + 1)
        };
        let queued = if let Some(pairs) = pairs {
            if let Some(again) = self.slice(station, pole, pairs)? {
                return Ok(Some(again));
            }
            None
        } else {
            self.harvest.stats.add(&station.stats());
            self.harvest.coverage.scans += 1;
            let before = |one: &Estimate| self.atlas.fold(one.value + RESOLVED * (pole - one.value));
            let nearer_slice = first_new.map(|first| Move::Slice(before(&seen[first]), LEAST_PAIRS));
            nearer_slice.or(is_crowd_wanted.then(|| Move::Scan(before(&crowd))))
        };
        // The scan ends short of any value that is still unexplained, or that may hide a neighbour.
        for one in &seen[..resolved] {
            let margin = (HIDDEN * one.error).clamp(RESOLVED * distance(one), (1.0 - SCAN_SHARE) * distance(one));
            if distance(one) - margin < radius && !self.atlas.is_settled(wanted, one.value, margin) {
                radius = distance(one) - margin;
                self.atlas.mark(one.value);
            }
        }
        self.atlas.mark(crowd.value);
        self.certify(Disc { centre: pole, radius, kind: Kind::Scan });
        Ok(queued)
    }

    /// Whether the shape has open points just beyond this disc.
    fn borders_on_shape(&self, centre: Complex64, radius: f64) -> bool {
        let around = (0..GAUGE_POINTS).map(|point| {
            Complex64::from_polar(radius, std::f64::consts::TAU * f64::from(point) / f64::from(GAUGE_POINTS))
        });
        around.into_iter().any(|offset| self.atlas.is_open(self.goal.shape, centre + offset))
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

    /// Solves for the pairs nearest a pole, and takes those that are new. Returns a move that must come next.
    fn slice(&mut self, station: Station, pole: Complex64, pairs: usize) -> Result<Option<Move>, Error> {
        let mut numbering = Numbering { history: &mut self.harvest.history, observer: &mut *self.observer };
        let Slice { solution, complete_within } = station.solve(pairs, &mut numbering)?;
        self.harvest.stats.add(&solution.stats);
        self.harvest.coverage.slices += 1;
        self.harvest.settings = solution.settings.clone();
        let farthest = solution.pairs.last().map_or(pole, |pair| pair.eigenvalue);
        let pile = solution.warnings.iter().find_map(|warning| match warning.concern {
            Some(Concern::Pile { kind, .. }) => Some(kind),
            _ => None,
        });
        let ends_in_pile = pile.is_some();
        if self.take_rigid_modes(&solution) {
            return Ok(None);
        }
        if ends_in_pile && farthest.re < 0.0 && farthest.im.abs() <= PILE_TAIL * farthest.norm() {
            self.goal.shape = self.goal.shape.with_radius(self.goal.shape.square().1.max(GROWTH * farthest.norm()));
            self.beta = Some(farthest.norm().recip()).filter(|_| matches!(self.goal.shape, Shape::Fan { .. }));
            self.leave_out_decays();
        }
        // Most of a model's eigenvalues lie at −1/β, so a larger slice is tried there only if it is needed and can end.
        let depth = self.atlas.depth(self.goal.shape, farthest);
        let is_aside = depth < -GROWTH * PILE_TAIL * farthest.norm();
        let is_bottomless =
            pile == Some(PileKind::StiffnessDamping) && (is_aside || self.backend.layout().order > BOTTOMLESS_ORDER);
        self.pile_visits += usize::from(is_bottomless && depth >= 0.0 && self.goal.count.is_none());
        let radius = edge(&solution.pairs, pole, complete_within);
        let has_failed = solution.status != Status::Converged && radius == 0.0;
        let is_in_pile = !has_failed && radius <= PILE_WIDTH * pole.norm() && (radius == 0.0 || pairs >= self.size);
        if is_in_pile && !is_bottomless && pairs < MOST_PAIRS && (radius == 0.0 || ends_in_pile) {
            return Ok(Some(Move::Slice(pole, (2 * pairs).max(LEAST_PAIRS))));
        }
        self.harvest.keep_warnings(&solution, |concern| {
            has_failed && matches!(concern, Concern::NotConverged { .. } | Concern::NotVerified { .. })
        });
        let is_given_up = has_failed || (is_in_pile && (radius == 0.0 || ends_in_pile));
        // A failed solve still owns what it did find.
        let owned = if has_failed { (farthest - pole).norm() * (1.0 + LEAST_GAP) } else { radius };
        let inside = solution.pairs.iter().take_while(|pair| (pair.eigenvalue - pole).norm() < owned).count();
        if has_failed || !is_given_up {
            (0..inside).for_each(|index| self.harvest.take(&self.atlas, &solution, index));
        }
        solution.pairs.iter().for_each(|pair| self.atlas.mark(pair.eigenvalue));
        if has_failed {
            self.atlas.add(Disc { centre: pole, radius: owned, kind: Kind::Slice });
        }
        if solution.status == Status::Interrupted {
            return Ok(None);
        } else if is_given_up {
            let centre = if has_failed { pole } else { farthest };
            self.give_up(
                centre,
                if has_failed { owned } else { GROWTH * (farthest - pole).norm().min(PILE_TAIL * farthest.norm()) },
                !has_failed,
            );
            self.atlas.add(Disc { centre: pole, radius: (farthest - pole).norm(), kind: Kind::Scan });
        } else {
            self.certify(Disc { centre: pole, radius, kind: Kind::Slice });
            let values: Vec<Complex64> = solution.pairs[..inside].iter().map(|pair| pair.eigenvalue).collect();
            let starts_at_zero = self.atlas.is_sliced(Complex64::ZERO, 0.0);
            let known = self.harvest.found.iter().filter(|_| starts_at_zero).map(|found| found.pair.eigenvalue);
            self.planner.follow(pole, radius, &values, &known.collect::<Vec<_>>());
            if is_bottomless && !self.atlas.is_covered(farthest) {
                self.give_up(farthest, 0.0, true);
            }
        }
        Ok(None)
    }

    /// Where rigid-body motions alone fill a request for the lowest modes, any of them will do, and the search is over.
    fn take_rigid_modes(&mut self, solution: &Solution) -> bool {
        let motions = || solution.pairs.iter().enumerate().filter(|entry| entry.1.is_rigid() && entry.1.is_mode());
        let is_first = matches!(self.goal.shape, Shape::Fan { .. }) && self.harvest.found.is_empty();
        let suffice = is_first
            && solution.status == Status::Converged
            && self.goal.count.is_some_and(|count| motions().count() >= count);
        if suffice {
            motions().for_each(|(index, _)| self.harvest.take(&self.atlas, solution, index));
            self.harvest.keep_warnings(solution, |concern| matches!(concern, Concern::Pile { .. }));
            self.atlas.add(Disc { centre: Complex64::ZERO, radius: f64::INFINITY, kind: Kind::Scan });
        }
        suffice
    }
}
