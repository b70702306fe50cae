//! Which parts of the wanted disc the probes have seen.

use num_complex::Complex64;

use crate::kernels::dense::Span;
use crate::solver::extraction::{Review, RitzPair};
use crate::solver::policy::{CostModel, Sizes, Snapshot};
use crate::solver::target::Boundary;

/// A probe for a value lies this much farther from the shift, so that Q is not singular there.
const BESIDE: f64 = 1.003;
/// How far a probe sees, as a share of the scale: in general, from the shift, and where it must part a crowd.
const SIGHT: f64 = 0.4;
const SIGHT_AT_SHIFT: f64 = 0.05;
const LEAST_SIGHT: f64 = 0.01;
/// In a crowd, a probe brings out only this many of the values nearest its pole.
const VALUES_IN_SIGHT: usize = 3;
/// The probe from the shift serves values within this share of the radius.
const INNER: f64 = 0.5;
/// A run is long after this many times the steps of a probe with its setup. It points to a crowded edge, and beside its
/// cost more probes are cheap.
const LONG_RUN: f64 = 12.0;
const PROBE_STEPS: f64 = 2.0;
/// A probe from the shift cannot part values whose distances differ by less than this share.
const GRAZING: f64 = 5e-3;
/// So many places that near the edge show a spectrum that runs along it.
const GRAZING_PLACES: usize = 4;
/// Dampers give rigid motions small values beside their zeros. Within this share of the radius one pole sees them all.
const RIGID: f64 = 0.05;

/// A unit vector that others hold but for this share is no further copy's.
const DEPENDENT: f64 = 0.1;

/// The random vectors that a space grew from. A value with as many independent vectors may have more.
#[derive(Clone, Copy, Default)]
pub struct Start {
    pub vectors: usize,
    pub real: bool,
}

pub struct Coverage {
    sizes: Sizes,
    start: Start,
    /// The places that have been dealt with since the set last changed.
    visited: Vec<Complex64>,
    /// One of them that no pole came near.
    unreached: Option<Complex64>,
}

impl Coverage {
    pub fn new(sizes: Sizes, start: Start) -> Self {
        Self { sizes, start, visited: Vec::new(), unreached: None }
    }

    /// Notes a probe that was meant for `place` and ran at `pole`.
    pub fn visit(&mut self, place: Complex64, pole: Complex64, scale: f64) {
        self.visited.push(place);
        // The pole steps aside from an eigenvalue at the shift, and sees as much from there.
        if place != self.sizes.target.shift && (pole - place).norm() > SIGHT * scale {
            self.unreached = Some(place);
        }
    }

    pub fn start(&self) -> Start {
        self.start
    }

    pub fn unreached(&self) -> Option<Complex64> {
        self.unreached
    }

    pub fn forget(&mut self) {
        *self = Self::new(self.sizes, self.start);
    }

    /// A pole near an eigenvalue and not on it.
    pub fn beside(&self, value: Complex64) -> Complex64 {
        self.sizes.target.shift + (value - self.sizes.target.shift) * BESIDE
    }

    /// A place that still needs a probe after this many steps: the shift, if the pole has left it, and the far ends of
    /// the set, if a wandering pole may have left them unfinished or they may have more copies.
    pub fn gap(&self, pairs: &[RitzPair], review: &Review, now: &Snapshot, steps: usize) -> Option<Complex64> {
        let (wanted, boundary, target) = (&pairs[..review.wanted], review.boundary, self.sizes.target);
        let is_unseen = |value: Complex64, sight: &dyn Fn(Complex64) -> f64| {
            let mirrors = self.visited.iter().filter(|_| self.sizes.is_mirrored()).map(Complex64::conj);
            self.visited
                .iter()
                .copied()
                .chain(mirrors)
                .all(|place| (place - value).norm() > sight(place) * boundary.scale)
        };
        let (setup_steps, crowded) = (CostModel(self.sizes).setup_steps(now.load), self.sizes.is_crowded());
        let long = steps as f64 > LONG_RUN * (PROBE_STEPS + setup_steps);
        let sides_neglected = now.has_moved && (long || crowded || setup_steps < 1.0);
        let sight = |place: Complex64| {
            let clear = pairs.iter().filter(|pair| long && !crowded && boundary.resolves(pair.estimate()));
            let mut distances: Vec<f64> = clear.map(|pair| (pair.value - place).norm() / boundary.scale).collect();
            distances.sort_by(f64::total_cmp);
            distances.get(VALUES_IN_SIGHT - 1).map_or(SIGHT, |last| last.clamp(LEAST_SIGHT, SIGHT))
        };
        // Only a pole beside a multiple value is sure to bring out a further copy.
        let may_have_more = |pair: &RitzPair| {
            self.sizes.free_pole
                && !now.inverse.rough
                && boundary.gap(pair.value) < -pair.settled(boundary.scale).error
                && !review.is_near_pile(pairs, pair.value)
                && self.exhausts_the_start(pair.value, wanted, boundary)
        };
        let needs_probe = |pair: &&RitzPair| {
            (sides_neglected && is_unseen(pair.value, &sight))
                || (may_have_more(pair) && is_unseen(pair.value, &|_| LEAST_SIGHT))
        };
        let mut far = wanted.iter().rev().filter(|pair| target.distance(pair.value) > INNER * boundary.scale);
        let centre = Some(target.shift).filter(|&shift| now.has_moved && is_unseen(shift, &|_| SIGHT_AT_SHIFT));
        centre.or_else(|| far.find(needs_probe).map(|pair| self.beside(pair.value)))
    }

    fn exhausts_the_start(&self, value: Complex64, wanted: &[RitzPair], boundary: Boundary) -> bool {
        let mut span = Span::default();
        for copy in wanted.iter().filter(|other| boundary.are_clustered(other.value, value)) {
            span.extend(copy.vector.as_ref(), DEPENDENT);
        }
        // The real and the imaginary part of a complex vector each hold a copy of a real value.
        let counts_twice = !self.start.real && self.sizes.is_mirrored() && boundary.are_clustered(value, value.conj());
        span.len() >= self.start.vectors * if counts_twice { 2 } else { 1 }
    }
}

/// Whether the spectrum runs along the edge of the set, so that a pole that has moved there finds only what is nearest
/// in its own stretch. Copies, conjugates, a pile and the values of a free body's rigid motions count once.
pub fn is_edge_crowded(pairs: &[RitzPair], review: &Review) -> bool {
    let (boundary, mut places) = (review.boundary, Vec::<&RitzPair>::new());
    let gap = |pair: &RitzPair| boundary.gap(pair.value);
    let is_free = pairs.iter().any(|pair| pair.value.norm() <= pair.noise.max(pair.settled(boundary.scale).error));
    let is_rigid = |pair: &RitzPair| is_free && pair.value.norm() <= RIGID * boundary.radius;
    for pair in
        pairs.iter().filter(|pair| boundary.resolves(pair.estimate()) && gap(pair).abs() < GRAZING * boundary.radius)
    {
        let ties = |other: &&RitzPair| {
            (gap(other) - gap(pair)).abs() <= pair.settled(boundary.scale).error || (is_rigid(pair) && is_rigid(other))
        };
        if !places.iter().any(ties) && !review.is_near_pile(pairs, pair.value) {
            places.push(pair);
        }
    }
    places.len() >= GRAZING_PLACES && !review.vouched
}
