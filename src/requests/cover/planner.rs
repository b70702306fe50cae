//! Where the next pole goes.

use num_complex::Complex64;

use super::atlas::Atlas;
use super::shape::Shape;

/// The spectrum goes on beyond a slice where values lie outside this share of its radius.
const RIM: f64 = 0.7;
/// A slice's pole lies this share of its expected radius beyond the last one's edge, so that the two overlap.
const STRIDE: f64 = 0.7;
/// Where a Sturm count tells, this share of its values lie within that stride.
const COUNTED_SHARE: f64 = 0.85;
/// A trail holds at least one in this many of a slice's values. An even spectrum leaves one in seven on either side.
const THINNEST_TRAIL: usize = 16;
/// A pole within this share of its stride from the imaginary axis goes onto it. There Q is real wherever no damper acts.
const ONTO_THE_AXIS: f64 = 0.2;
/// A stretch is measured in this many parts of the expected radius.
const PARTS: u32 = 16;
/// Rim values within this angle of each other point the same way.
const SAME_WAY: f64 = 0.8;
/// The number of modes grows at most with this power of the frequency.
const MOST_DIMENSIONS: f64 = 3.0;
/// A scan's Ritz value stands for one eigenvalue if its error is below this share of its distance. Rough solves can
/// move it by as much.
pub const RESOLVED: f64 = 0.01;
/// The fewest pairs of a slice, and the share that one for a short stretch takes beyond its expected need.
pub const LEAST_PAIRS: usize = 8;
const RESERVE: f64 = 1.4;
/// A scan's pole lies up to this many times as far beyond an open point as the spectrum lies before it.
const SCAN_LEAD: f64 = 1.5;
/// It must keep the point within this share of its own distance from the spectrum.
const SCAN_GRASP: f64 = 0.65;
/// The halvings of that lead before the pole goes on the point itself.
const MOST_HALVINGS: i32 = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Move {
    /// Solve for this many pairs.
    Slice(Complex64, usize),
    /// Scan, and solve only if that shows a need.
    Scan(Complex64),
}

/// Tells about how many modes lie between two frequencies, if it can.
pub type SturmCount<'a> = &'a mut dyn FnMut([f64; 2]) -> Option<usize>;

/// A way in which the spectrum leaves a slice.
#[derive(Debug, Clone, Copy)]
struct Frontier {
    point: Complex64,
    direction: Complex64,
    /// The expected distance along it for each eigenvalue.
    spacing: f64,
    /// The power of the modulus with which the number of eigenvalues grows.
    growth: f64,
}

impl Frontier {
    fn is_outward(self) -> bool {
        (self.direction / self.point).arg().abs() < SAME_WAY
    }

    /// By Weyl's law the modes of a body crowd ever closer. All the `known` values tell that better than a few at the rim.
    fn with_growth(self, known: &[Complex64]) -> Self {
        let modulus = self.point.norm();
        let count = |share: f64| {
            known.iter().filter(|value| value.im * self.point.im > 0.0 && value.norm() <= share * modulus).count()
                as f64
        };
        if count(0.5) == 0.0 || !self.is_outward() {
            return self;
        }
        let growth = (count(1.0) / count(0.5)).log2().clamp(1.0, MOST_DIMENSIONS);
        Self { spacing: self.spacing.min(modulus / (growth * count(1.0))), growth, ..self }
    }

    /// The length of the stretch that holds the next `count` values.
    fn stretch_of(self, count: usize) -> f64 {
        let (even, modulus) = (self.spacing * count as f64, self.point.norm());
        if self.growth == 1.0 {
            even
        } else {
            modulus * ((1.0 + self.growth * even / modulus).powf(self.growth.recip()) - 1.0)
        }
    }
}

#[derive(Default)]
pub struct Planner {
    frontiers: Vec<Frontier>,
}

impl Planner {
    /// Takes note of a slice and its values. `known` holds all values from 0 up to it, or none.
    pub fn follow(&mut self, centre: Complex64, radius: f64, values: &[Complex64], known: &[Complex64]) {
        let rim: Vec<Complex64> =
            values.iter().map(|value| value - centre).filter(|offset| offset.norm() > RIM * radius).collect();
        for offset in rim.iter().rev().filter(|_| radius.is_finite()) {
            let alike = || rim.iter().filter(|other| (*other / offset).arg().abs() < SAME_WAY);
            let direction = Complex64::cis(alike().sum::<Complex64>().arg());
            // A few stray values are no trail, and the scans will see whatever lies beyond them.
            if alike().count() >= (values.len() / THINNEST_TRAIL).max(2) {
                let spacing = (1.0 - RIM) * radius / alike().count() as f64;
                let spacing = spacing.min(2.0 * radius / values.len() as f64).midpoint(spacing.min(radius / 4.0));
                let frontier = Frontier { point: centre + direction * radius, direction, spacing, growth: 1.0 };
                self.frontiers.push(frontier.with_growth(known));
            }
        }
    }

    /// The next move, unless the shape is covered. Slices of `size` pairs follow the spectrum first, from the shape's
    /// origin outwards.
    pub fn next(&mut self, atlas: &Atlas, shape: Shape, size: usize, modes_between: SturmCount) -> Option<Move> {
        self.frontiers.retain(|frontier| !atlas.is_covered(frontier.point));
        let from_origin =
            |&index: &usize| (atlas.fold(self.frontiers[index].point) - atlas.fold(shape.origin())).norm();
        let open = (0..self.frontiers.len()).filter(|&index| atlas.is_open(shape, self.frontiers[index].point));
        if let Some(index) = open.min_by(|a, b| from_origin(a).total_cmp(&from_origin(b))) {
            // Each is tried once, even if its slice falls short of it.
            let frontier = self.frontiers[index];
            self.frontiers.retain(|other| other.point != frontier.point);
            return Some(beyond(frontier, atlas, shape, size, modes_between));
        }
        let point = atlas.hardest_open_point(shape)?;
        let Some(landmark) = atlas.nearest_landmark(point) else { return Some(Move::Scan(point)) };
        // A pole on an eigenvalue would lose all its neighbours in rounding.
        if let Some(from) = atlas.nearest_pole(landmark).filter(|_| atlas.is_open(shape, landmark)) {
            return Some(Move::Scan(before(landmark, from)));
        }
        // Far from the spectrum a pole need go no farther than the shape does.
        let lead = (SCAN_LEAD * (point - landmark).norm()).min(shape.square().1);
        let poles = (0..=MOST_HALVINGS)
            .map(|halvings| point + Complex64::from_polar(lead / 2f64.powi(halvings), (point - landmark).arg()));
        let mut poles = poles.filter(|&pole| (pole - point).norm() <= SCAN_GRASP * atlas.clearance(pole));
        Some(Move::Scan(atlas.fold(poles.next().unwrap_or(point))))
    }
}

/// The most pairs to which a slice of the usual `size` is stretched, rather than leave a few for another.
pub fn stretched(size: usize) -> usize {
    size + size / 4
}

/// The pairs of a slice that is to hold so many new modes.
pub fn pairs_for(modes: usize) -> usize {
    (modes as f64 / COUNTED_SHARE) as usize + LEAST_PAIRS / 2
}

/// A pole just short of a value that was seen `from` another pole.
pub fn before(value: Complex64, from: Complex64) -> Complex64 {
    value + RESOLVED * (from - value)
}

/// A slice for the open stretch that starts at a frontier.
fn beyond(frontier: Frontier, atlas: &Atlas, shape: Shape, size: usize, modes_between: SturmCount) -> Move {
    let (point, radius) = (atlas.fold(frontier.point), frontier.stretch_of(size) / 2.0);
    let direction = if point == frontier.point { frontier.direction } else { frontier.direction.conj() };
    let (spacing, most) = (2.0 * radius / size as f64, stretched(size));
    let length = |parts: u32| f64::from(parts) * radius / f64::from(PARTS);
    let end = (1..2 * PARTS).find(|&parts| !atlas.is_open(shape, point + direction * length(parts))).map(length);
    let pairs = end.map_or(size, |stretch| (RESERVE * stretch / spacing) as usize + LEAST_PAIRS / 2);
    let (pairs, stretch) = (pairs.clamp(LEAST_PAIRS.min(size), most), end.unwrap_or(2.0 * radius));

    let is_upward = frontier.is_outward() && point.re.abs() < stretch.min(point.im);
    let needed_for = |modes: usize| modes as f64 / COUNTED_SHARE;
    let (stride, pairs) = match is_upward.then(|| modes_between([point.im, point.im + stretch])).flatten() {
        // The last stretch gets the pairs that it needs. Elsewhere the stride is fitted to the pairs.
        Some(modes) if end.is_some() => {
            let pairs = pairs_for(modes).clamp(pairs, most);
            (stretch / 2.0 * (pairs as f64 / needed_for(modes)).min(1.0), pairs)
        }
        Some(modes) => (stretch / 2.0 * (pairs as f64 / needed_for(modes)).min(COUNTED_SHARE), pairs),
        None => ((stretch / 2.0).min(STRIDE * radius), pairs),
    };
    let pole = atlas.fold(point + direction * stride);
    let is_near_axis = pole.re.abs() <= ONTO_THE_AXIS * stride.min(pole.im.abs());
    Move::Slice(if is_near_axis { Complex64::new(0.0, pole.im) } else { pole }, pairs)
}
