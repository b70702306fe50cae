//! Where the next pole goes.

use num_complex::Complex64;

use super::atlas::Atlas;
use super::shape::Shape;
use super::weyl::WeylLaw;

/// The spectrum goes on beyond a slice where values lie outside this share of its radius.
const RIM: f64 = 0.7;
/// A slice's pole lies this share of its expected radius beyond the last one's edge, so that the two overlap.
const STRIDE: f64 = 0.7;
/// A pole within this share of that stride from the imaginary axis goes onto it. There Q is real wherever no damper acts.
const ONTO_THE_AXIS: f64 = 0.2;
/// A stretch is measured in this many parts of the expected radius.
const PARTS: u32 = 16;
/// Rim values within this angle of each other point the same way.
const SAME_WAY: f64 = 0.8;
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
    /// The modes of a body crowd ever closer, which the law tells better than a few values at the rim do.
    fn under(self, law: Option<WeylLaw>) -> Self {
        let Some(law) = law.filter(|_| (self.direction / self.point).arg().abs() < SAME_WAY) else { return self };
        Self { spacing: self.spacing.min(law.spacing_at(self.point.norm())), growth: law.growth, ..self }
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
    /// What Sturm counts have shown.
    law: Option<WeylLaw>,
}

impl Planner {
    pub fn expect(&mut self, law: Option<WeylLaw>) {
        self.law = law;
    }

    /// Takes note of a slice and its values. `known` holds all values from 0 up to it, or none.
    pub fn follow(&mut self, centre: Complex64, radius: f64, values: &[Complex64], known: &[Complex64]) {
        let rim: Vec<Complex64> =
            values.iter().map(|value| value - centre).filter(|offset| offset.norm() > RIM * radius).collect();
        for offset in rim.iter().rev().filter(|_| radius.is_finite()) {
            let alike = || rim.iter().filter(|other| (*other / offset).arg().abs() < SAME_WAY);
            let direction = Complex64::cis(alike().sum::<Complex64>().arg());
            // A lone value is no trail, and the scans will see whatever lies beyond it.
            if alike().count() > 1 {
                let spacing = (1.0 - RIM) * radius / alike().count() as f64;
                let spacing = spacing.min(2.0 * radius / values.len() as f64).midpoint(spacing.min(radius / 4.0));
                let frontier = Frontier { point: centre + direction * radius, direction, spacing, growth: 1.0 };
                self.frontiers.push(frontier.under(WeylLaw::of_values(known, frontier.point).or(self.law)));
            }
        }
    }

    /// The next move, unless the shape is covered. Slices of `size` pairs follow the spectrum first, from the shape's
    /// origin outwards.
    pub fn next(&mut self, atlas: &Atlas, shape: Shape, size: usize) -> Option<Move> {
        self.frontiers.retain(|frontier| !atlas.is_covered(frontier.point));
        let from_origin =
            |&index: &usize| (atlas.fold(self.frontiers[index].point) - atlas.fold(shape.origin())).norm();
        let open = (0..self.frontiers.len()).filter(|&index| atlas.is_open(shape, self.frontiers[index].point));
        if let Some(index) = open.min_by(|a, b| from_origin(a).total_cmp(&from_origin(b))) {
            // Each is tried once, even if its slice falls short of it.
            let frontier = self.frontiers[index];
            self.frontiers.retain(|other| other.point != frontier.point);
            return Some(beyond(frontier, atlas, shape, size));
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

/// A pole just short of a value that was seen `from` another pole.
pub fn before(value: Complex64, from: Complex64) -> Complex64 {
    value + RESOLVED * (from - value)
}

/// A slice for the open stretch that starts at a frontier.
fn beyond(frontier: Frontier, atlas: &Atlas, shape: Shape, size: usize) -> Move {
    let (Frontier { point, direction, .. }, radius) = (frontier, frontier.stretch_of(size) / 2.0);
    let spacing = 2.0 * radius / size as f64;
    let length = |parts: u32| f64::from(parts) * radius / f64::from(PARTS);
    let end = (1..2 * PARTS).find(|&parts| !atlas.is_open(shape, point + direction * length(parts)));
    let (stride, pairs) = match end.map(length) {
        Some(stretch) => {
            ((stretch / 2.0).min(STRIDE * radius), (RESERVE * stretch / spacing) as usize + LEAST_PAIRS / 2)
        }
        None => (STRIDE * radius, size),
    };
    let pole = atlas.fold(point + direction * stride);
    let pole =
        if pole.re.abs() <= ONTO_THE_AXIS * stride.min(pole.im.abs()) { Complex64::new(0.0, pole.im) } else { pole };
    Move::Slice(pole, pairs.clamp(LEAST_PAIRS.min(size), size + size / 4))
}
