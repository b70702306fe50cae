//! The discs that have been certified, and the points of a region that they leave open.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use num_complex::Complex64;

use super::shape::Shape;

/// A point counts as covered only within this share of a disc's radius. So the discs overlap, and the search for open
/// points ends.
const SAFELY_INSIDE: f64 = 0.99;
/// An open point is located to this share of its distance from the spectrum.
const PRECISION: f64 = 0.15;
/// Cells this small beside their place differ in too few digits to be split.
const SMALLEST_CELL: f64 = 1e-14;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// All its eigenvalues were found by one solve, which owns those that no earlier slice holds.
    Slice,
    /// It holds no eigenvalue that is wanted and unknown.
    Scan,
    /// A bound shows it to hold none. It may be far larger than the region.
    Bound,
    /// It was given up.
    Hole,
}

#[derive(Debug, Clone, Copy)]
pub struct Disc {
    pub centre: Complex64,
    pub radius: f64,
    pub kind: Kind,
}

impl Disc {
    /// Whether a point lies safely inside. A huge disc's margin goes by its distance from 0 instead.
    pub fn covers(&self, point: Complex64) -> bool {
        let scale = if self.kind == Kind::Bound { (self.centre.norm() - self.radius).abs() } else { self.radius };
        (point - self.centre).norm() < self.radius - (1.0 - SAFELY_INSIDE) * scale
    }
}

/// A real problem's spectrum is its own mirror image, so its atlas shows the upper half-plane alone.
pub struct Atlas {
    mirrored: bool,
    discs: Vec<Disc>,
    /// Eigenvalues and Ritz values, which show where the spectrum lies.
    landmarks: Vec<Complex64>,
}

impl Atlas {
    pub fn new(mirrored: bool) -> Self {
        Self { mirrored, discs: Vec::new(), landmarks: Vec::new() }
    }

    pub fn is_mirrored(&self) -> bool {
        self.mirrored
    }

    /// The place that stands for this one.
    pub fn fold(&self, value: Complex64) -> Complex64 {
        if self.mirrored && value.im < 0.0 { value.conj() } else { value }
    }

    /// How far a place or its mirror image lies inside the shape.
    pub fn depth(&self, shape: Shape, value: Complex64) -> f64 {
        shape.depth(value).max(if self.mirrored { shape.depth(value.conj()) } else { f64::NEG_INFINITY })
    }

    pub fn add(&mut self, disc: Disc) {
        self.discs.push(Disc { centre: self.fold(disc.centre), ..disc });
    }

    pub fn mark(&mut self, value: Complex64) {
        self.landmarks.push(self.fold(value));
    }

    /// Whether everything within `error` of a value lies in one slice.
    pub fn is_sliced(&self, value: Complex64, error: f64) -> bool {
        let holds = |disc: &&Disc| (self.fold(value) - disc.centre).norm() + error < disc.radius;
        self.discs.iter().filter(holds).any(|disc| disc.kind == Kind::Slice)
    }

    /// The radius about 0 that one slice holds.
    pub fn sliced_about_zero(&self) -> f64 {
        let slices = self.discs.iter().filter(|disc| disc.kind == Kind::Slice);
        slices.map(|disc| disc.radius - disc.centre.norm()).fold(0.0, f64::max)
    }

    /// Whether a value needs no solve, since the shape is covered within `error` of it, or it has been given up.
    pub fn is_settled(&self, shape: Shape, value: Complex64, error: f64) -> bool {
        let is_given_up =
            |disc: &Disc| disc.kind == Kind::Hole && (self.fold(value) - disc.centre).norm() < disc.radius;
        let around = Shape::Disc { centre: value, radius: error };
        let depth = |place| self.depth(around, place).min(self.depth(shape, place));
        self.is_sliced(value, error)
            || self.discs.iter().any(is_given_up)
            || (!self.is_open(shape, value) && self.open_point(around.square(), depth).is_none())
    }

    pub fn is_covered(&self, value: Complex64) -> bool {
        self.discs.iter().any(|disc| disc.covers(self.fold(value)))
    }

    pub fn is_open(&self, shape: Shape, value: Complex64) -> bool {
        self.depth(shape, value) >= 0.0 && !self.is_covered(value)
    }

    pub fn nearest_landmark(&self, place: Complex64) -> Option<Complex64> {
        let place = self.fold(place);
        self.landmarks.iter().copied().min_by(|a, b| (a - place).norm_sqr().total_cmp(&(b - place).norm_sqr()))
    }

    /// The nearest pole of a slice or a scan.
    pub fn nearest_pole(&self, place: Complex64) -> Option<Complex64> {
        let distance = |pole: &Complex64| (self.fold(place) - pole).norm();
        let searched = self.discs.iter().filter(|disc| matches!(disc.kind, Kind::Slice | Kind::Scan));
        searched.map(|disc| disc.centre).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// The distance from a place to the spectrum, as far as that is known.
    pub fn clearance(&self, place: Complex64) -> f64 {
        self.nearest_landmark(place).map_or(f64::INFINITY, |landmark| (landmark - self.fold(place)).norm())
    }

    /// About the open point of the shape that lies nearest the spectrum, or `None` if the shape is covered.
    pub fn hardest_open_point(&self, shape: Shape) -> Option<Complex64> {
        self.open_point(shape.square(), |place| self.depth(shape, place))
    }

    /// The same for the region of positive `depth` in a square, which is split, the most promising part first.
    fn open_point(&self, (centre, half): (Complex64, f64), depth: impl Fn(Complex64) -> f64) -> Option<Complex64> {
        let mut cells = vec![(self.fold(centre), half)];
        let mut queue = BinaryHeap::from([(Reverse(0), 0)]);
        while let Some((_, index)) = queue.pop() {
            let (centre, half) = cells[index];
            let reach = half * std::f64::consts::SQRT_2;
            let is_inside = |disc: &Disc| (centre - disc.centre).norm() + reach <= disc.radius;
            let is_below = self.mirrored && centre.im + half < 0.0;
            if is_below || depth(centre) < -reach || self.discs.iter().any(is_inside) {
                continue;
            }
            let is_smallest = half <= SMALLEST_CELL * centre.norm();
            let is_open = depth(centre) >= 0.0 && !self.is_covered(centre);
            if is_open && (is_smallest || half <= PRECISION * self.clearance(centre)) {
                return Some(self.fold(centre));
            }
            for corner in [(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)].into_iter().filter(|_| !is_smallest) {
                let child = centre + Complex64::new(corner.0, corner.1) * half / 2.0;
                // The bits of a positive number keep its order. Among equals the newest, smallest cell goes first.
                let least = (self.clearance(child) - reach / 2.0).max(0.0);
                queue.push((Reverse(least.to_bits()), cells.len()));
                cells.push((child, half / 2.0));
            }
        }
        None
    }
}
