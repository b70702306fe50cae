//! Step 7 of Method 2: which pairs have converged, and which need work.

use num_complex::Complex64;

use super::extraction::{Extracted, RitzPair};
use super::ranking::TIE;

/// A value has settled once a step on its pair moves it by less than this, relatively.
pub const SETTLED: f64 = 1e-8;

/// A probe from the shift cannot part values whose distances differ by less than this share.
const GRAZING: f64 = 5e-3;

/// The verdict on one step's pairs, as indices into them.
pub struct Review {
    /// The first this many pairs are wanted: the requested number, or all there are.
    pub wanted: usize,
    /// The distance from the shift to the farthest wanted value.
    pub radius: f64,
    /// Wanted pairs that have not converged.
    pub pending: Vec<usize>,
    /// Pairs just beyond the wanted ones, too uncertain to rule out that they belong among them.
    pub suspects: Vec<usize>,
    /// Whether the wanted values are those that a head start vouched for, so that nothing else is in doubt.
    pub vouched: bool,
    /// The digits that the wanted pairs still have to gain, in all.
    pub digits_left: f64,
}

pub struct Selection {
    pub shift: Complex64,
    pub nev: usize,
    /// How many pairs beyond the wanted ones are watched.
    pub guards: usize,
    /// The estimated backward error that a pair must reach.
    pub goal: f64,
    /// Whether the left and right vectors both lie in the space, so that values converge twice as fast as vectors.
    pub two_sided: bool,
    /// The values of nearly converged pairs at the steps that worked on them.
    pub worked_on: Vec<Complex64>,
    /// The values that a search stronger than any probe has found to be the nearest, if there was one.
    pub vouched: Vec<Complex64>,
}

impl Review {
    /// The suspects that point to a definite place.
    pub fn leads<'a>(&'a self, pairs: &'a [RitzPair]) -> impl Iterator<Item = &'a RitzPair> {
        self.suspects.iter().map(|&index| &pairs[index]).filter(|pair| !pair.is_vague(self.radius))
    }
}

impl Selection {
    /// Whether several eigenvalues are about as far as the farthest wanted one. The spectrum then runs along the edge,
    /// and a pole that has moved there finds only what is nearest in its own stretch.
    pub fn is_grazed(&self, pairs: &[RitzPair], review: &Review) -> bool {
        let gap = |pair: &RitzPair| (pair.value - self.shift).norm() / review.radius - 1.0;
        let clear = pairs.iter().filter(|pair| !pair.is_vague(review.radius));
        let mut gaps: Vec<f64> = clear.map(gap).filter(|gap| gap.abs() < GRAZING).collect();
        // Copies and conjugates count once.
        gaps.sort_by(f64::total_cmp);
        gaps.dedup_by(|a, b| *a - *b < TIE);
        gaps.len() >= 4 && !review.vouched
    }

    /// With `exhaustive`, the space is the whole one and no step could change a value.
    pub fn review(&self, extracted: &Extracted, exhaustive: bool) -> Review {
        let pairs = &extracted.pairs;
        let (wanted, distance) = (self.nev.min(pairs.len()), |pair: &RitzPair| (pair.value - self.shift).norm());
        let radius = pairs[..wanted].iter().map(distance).fold(0.0, f64::max);
        let converged = |pair: &RitzPair| pair.error <= self.goal && (exhaustive || self.has_settled(pair, extracted));
        let pending: Vec<usize> = (0..wanted).filter(|&index| !converged(&pairs[index])).collect();
        let agree = |(pair, &value): (&RitzPair, &Complex64)| pair.stands_in_for(value, self.shift, radius);
        let vouched =
            self.vouched.len() == self.nev && wanted == self.nev && pairs.iter().zip(&self.vouched).all(agree);
        let suspects = if exhaustive || vouched { Vec::new() } else { self.suspects(pairs, wanted, radius) };
        let digits = |error: f64| (error / self.goal).log10().max(0.5);
        let digits_left = pending.iter().map(|&index| digits(pairs[index].error)).sum::<f64>()
            + (self.nev - wanted) as f64 * digits(1.0);
        Review { wanted, radius, pending, suspects, vouched, digits_left }
    }

    /// The unwanted pairs whose uncertainty reaches into the wanted disc. Far Ritz values always do, so only the first
    /// few count, and the first few in any other direction: those that nearer pairs do not shield.
    fn suspects(&self, pairs: &[RitzPair], wanted: usize, radius: f64) -> Vec<usize> {
        let gap = |pair: &RitzPair| (pair.value - self.shift).norm() - radius;
        let beyond = wanted + pairs[wanted..].iter().take_while(|pair| gap(pair) <= TIE * radius).count();
        let is_exposed = |index: usize| {
            let pair = &pairs[index];
            let shields =
                pairs[beyond..index].iter().filter(|other| (other.value - pair.value).norm() <= 1.5 * pair.uncertainty);
            !pair.is_vague(radius) && shields.count() < 2
        };
        // Further copies of the farthest wanted value change nothing.
        let is_copy = |pair: &RitzPair| {
            pairs[..wanted]
                .iter()
                .any(|known| gap(known) >= -TIE * radius && (known.value - pair.value).norm() <= 1e-7 * radius)
        };
        let reaches = |pair: &RitzPair| {
            pair.error > self.goal && pair.uncertainty > gap(pair).max(TIE * radius) && !is_copy(pair)
        };
        (wanted..pairs.len())
            .filter(|&index| reaches(&pairs[index]) && (index < beyond + self.guards || is_exposed(index)))
            .collect()
    }

    /// A small backward error alone can leave the value of a stiff problem far off.
    fn has_settled(&self, pair: &RitzPair, extracted: &Extracted) -> bool {
        let first_order = pair.error * extracted.projected.scaling.size_at(pair.value) / pair.symmetric_slope;
        if self.two_sided && first_order <= 1e-2 * SETTLED.sqrt() * pair.value.norm() {
            return true;
        }
        let change = self.worked_on.iter().map(|earlier| (earlier - pair.value).norm()).fold(f64::INFINITY, f64::min);
        change <= SETTLED * pair.value.norm()
            || (change.is_finite() && change <= 4.0 * extracted.projected.rounding_noise(pair.value))
    }

    /// Notes that this step expands the space for `pair`.
    pub fn work_on(&mut self, pair: &RitzPair) {
        if pair.error <= 1e4 * self.goal {
            self.worked_on.push(pair.value);
        }
    }
}
