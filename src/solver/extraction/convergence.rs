//! Step 7 of Method 2: which pairs have converged, and which need work.

use num_complex::Complex64;

use super::digits::{has_sunk, may_still_creep, undecided_neighbours};
use super::pairs::{Extracted, RitzPair};
use crate::solver::policy::{PILE, Sizes};
use crate::solver::target::{Boundary, Estimate, RESOLUTION};

/// A change within this many times the rounding noise is no progress.
const NOISE_MARGIN: f64 = 4.0;
/// Work on a pair tests its value only once its error is within this factor of the goal.
const NEARLY_CONVERGED: f64 = 1e4;
/// A pending pair counts for at least this many digits of work.
const LEAST_DIGITS: f64 = 0.5;
/// A suspect is explained by this many nearer pairs within this many times its uncertainty.
const SHIELDS: (usize, f64) = (2, 1.5);
/// The pairs above the set that must be clear of it, under multigrid. Two cover a double mode.
const SENTINELS: usize = 2;

/// The share of the scale over which a pile trails off.
const PILE_TAIL: f64 = 0.01;

/// The verdict on one step's pairs, as indices into them.
pub struct Review {
    /// The first this many pairs are wanted: the requested number, or all there are.
    pub wanted: usize,
    pub boundary: Boundary,
    /// Wanted pairs that have not converged.
    pub pending: Vec<usize>,
    /// Pairs just beyond the wanted ones, too uncertain to rule out that they belong among them.
    pub suspects: Vec<usize>,
    /// The suspects that point to a definite new place, or that must show whether wanted values are zeros.
    pub leads: Vec<usize>,
    /// Under multigrid, the lowest of them above the set.
    pub sentinel: Option<usize>,
    /// Whether the wanted values are those that an Arnoldi run vouched for, so that nothing else is in doubt.
    pub vouched: bool,
    /// The digits that the wanted pairs still have to gain, in all.
    pub digits_left: f64,
    pub pile: Option<Pile>,
    /// Whether a wanted value has sunk into the rounding errors, and is not known to be a zero.
    pub sunken: bool,
}

/// A cluster that the edge of the set cuts through.
#[derive(Clone, Copy)]
pub struct Pile {
    /// A wanted pair in it.
    pub pair: usize,
    pub members: usize,
}

impl Review {
    /// Whether a value lies in the pile or in its tail, which the same probes see.
    pub fn is_near_pile(&self, pairs: &[RitzPair], value: Complex64) -> bool {
        self.pile.is_some_and(|pile| (pairs[pile.pair].value - value).norm() <= PILE_TAIL * self.boundary.scale)
    }
}

pub struct Convergence {
    sizes: Sizes,
    /// The values of nearly converged pairs at the steps that worked on them.
    worked_on: Vec<Complex64>,
    /// The values that a search stronger than any probe has found to be the nearest, if there was one.
    vouched: Vec<Estimate>,
}

impl Convergence {
    pub fn new(sizes: Sizes) -> Self {
        Self { sizes, worked_on: Vec::new(), vouched: Vec::new() }
    }

    pub fn vouched(&self) -> &[Estimate] {
        &self.vouched
    }

    pub fn vouch_for(&mut self, values: Vec<Estimate>) {
        self.vouched = values;
    }

    /// Notes that this step expands the space for `pair`.
    pub fn work_on(&mut self, pair: &RitzPair) {
        self.compare_with((pair.error <= NEARLY_CONVERGED * self.sizes.goal).then_some(pair.value));
    }

    /// Takes values from other work. A Ritz value that agrees with one has settled.
    pub fn compare_with(&mut self, values: impl IntoIterator<Item = Complex64>) {
        self.worked_on.extend(values);
    }

    /// With `exhaustive`, the space is the whole one and no step could change a value. A `rough` inverse is a multigrid cycle.
    pub fn review(&self, extracted: &Extracted, exhaustive: bool, pole: Complex64, rough: bool) -> Review {
        let (pairs, Sizes { target, goal, .. }) = (&extracted.pairs, self.sizes);
        let wanted = target.count.min(pairs.len());
        let boundary = target.boundary(pairs[..wanted].iter().map(|pair| pair.settled(0.0)));
        let converged = |pair: &RitzPair| pair.error <= goal && (exhaustive || self.has_settled(pair, extracted));
        let pending: Vec<usize> = (0..wanted).filter(|&index| !converged(&pairs[index])).collect();
        let agree = |(pair, &value): (&RitzPair, &Estimate)| target.ties(pair.settled(boundary.scale), value);
        let undecided = if exhaustive { Vec::new() } else { undecided_neighbours(extracted, wanted) };
        let vouched = self.vouched.len() == wanted
            && wanted == target.count
            && pairs.iter().zip(&self.vouched).all(agree)
            && undecided.is_empty();
        let is_open = !exhaustive && !vouched;
        let sentinels = if is_open && rough { self.sentinels(pairs, wanted, boundary) } else { Vec::new() };
        let others = if is_open { self.suspects(pairs, wanted, boundary) } else { Vec::new() };
        let mut suspects = sentinels.clone();
        for &index in undecided.iter().chain(&others) {
            suspects.extend((!suspects.contains(&index)).then_some(index));
        }

        let edge = (0..wanted).max_by(|&a, &b| boundary.gap(pairs[a].value).total_cmp(&boundary.gap(pairs[b].value)));
        let pile = edge.and_then(|edge| pile_at(pairs, edge, wanted, boundary));
        // A pile sends out ever more members, each uncertain at first. A nearer one soon stands out if the others are
        // equal, or if the pole is there.
        let multiple = pile.map(|pile| pairs[pile.pair].settled(boundary.scale)).filter(|&edge| {
            let is_equal = |pair: &&RitzPair| pair.error <= goal && edge.is_same(pair.settled(boundary.scale));
            boundary.are_clustered(pole, edge.value) || pairs.iter().filter(is_equal).count() >= PILE
        });
        let is_lead = |&index: &usize| {
            let estimate = pairs[index].estimate();
            let is_new = !multiple.is_some_and(|edge| edge.is_same(estimate));
            undecided.contains(&index) || (is_new && (boundary.resolves(estimate) || sentinels.contains(&index)))
        };
        let digits = |error: f64| (error / goal).log10().max(LEAST_DIGITS);
        let digits_left = pending.iter().map(|&index| digits(pairs[index].error)).sum::<f64>()
            + (target.count - wanted) as f64 * digits(1.0);
        Review {
            wanted,
            boundary,
            pending,
            leads: suspects.iter().copied().filter(is_lead).collect(),
            suspects,
            sentinel: sentinels.first().copied(),
            vouched,
            digits_left,
            sunken: !undecided.is_empty() || pairs[..wanted].iter().any(|pair| has_sunk(extracted, pair)),
            pile,
        }
    }

    /// Those of the lowest pairs above the set that may yet come down into it. A cycle leaves short waves, which put the
    /// Ritz value of a mode that has had no work far too high, so only work shows where the spectrum goes on.
    fn sentinels(&self, pairs: &[RitzPair], wanted: usize, boundary: Boundary) -> Vec<usize> {
        let shift = self.sizes.target.shift;
        let is_above = |value: Complex64| {
            value.norm() > shift.norm() && !(self.sizes.is_mirrored() && value.im * shift.im.signum() < 0.0)
        };
        let mut above: Vec<usize> = (wanted..pairs.len()).filter(|&index| is_above(pairs[index].value)).collect();
        above.sort_by(|&a, &b| pairs[a].value.norm().total_cmp(&pairs[b].value.norm()));
        let is_unsure = |pair: &RitzPair| {
            pair.error > self.sizes.goal && pair.uncertainty > boundary.gap(pair.value).max(boundary.cluster_width())
        };
        above.into_iter().take(SENTINELS).filter(|&index| is_unsure(&pairs[index])).collect()
    }

    /// The unwanted pairs whose uncertainty reaches into the wanted disc. Far Ritz values always do, so only the first
    /// few count, and the first few in any other direction: those that nearer pairs do not shield.
    fn suspects(&self, pairs: &[RitzPair], wanted: usize, boundary: Boundary) -> Vec<usize> {
        let (gap, settled) =
            (|pair: &RitzPair| boundary.gap(pair.value), |pair: &RitzPair| pair.settled(boundary.scale));
        let beyond = wanted + pairs[wanted..].iter().take_while(|pair| gap(pair) <= settled(pair).error).count();
        let is_exposed = |index: usize| {
            let pair = &pairs[index];
            let is_shield = |other: &&RitzPair| (other.value - pair.value).norm() <= SHIELDS.1 * pair.uncertainty;
            boundary.resolves(pair.estimate()) && pairs[beyond..index].iter().filter(is_shield).count() < SHIELDS.0
        };
        // Further copies of the farthest wanted value change nothing.
        let is_copy = |pair: &RitzPair| {
            pairs[..wanted]
                .iter()
                .any(|known| gap(known) >= -settled(known).error && settled(known).is_same(settled(pair)))
        };
        let reaches = |pair: &RitzPair| {
            pair.error > self.sizes.goal && pair.uncertainty > gap(pair).max(settled(pair).error) && !is_copy(pair)
        };
        (wanted..pairs.len())
            .filter(|&index| reaches(&pairs[index]) && (index < beyond + self.sizes.guards || is_exposed(index)))
            .collect()
    }

    /// A small backward error alone can leave the value of a stiff problem far off.
    fn has_settled(&self, pair: &RitzPair, extracted: &Extracted) -> bool {
        if self.sizes.is_two_sided() && extracted.is_resolved_by_symmetry(pair) {
            return true;
        }
        let change = self.worked_on.iter().map(|earlier| (earlier - pair.value).norm()).fold(f64::INFINITY, f64::min);
        let is_noise =
            || change <= pair.noise || change <= NOISE_MARGIN * extracted.projected().rounding_noise(pair.value);
        change <= RESOLUTION * pair.value.norm()
            || (change.is_finite() && !may_still_creep(extracted, pair) && is_noise())
    }
}

fn pile_at(pairs: &[RitzPair], edge: usize, wanted: usize, boundary: Boundary) -> Option<Pile> {
    let centre = pairs[edge].settled(boundary.scale);
    let is_member = |pair: &&RitzPair| {
        centre.is_same(pair.settled(boundary.scale))
            || (boundary.resolves(pair.estimate()) && boundary.are_clustered(pair.value, centre.value))
    };
    let [inside, outside] = [&pairs[..wanted], &pairs[wanted..]].map(|pairs| pairs.iter().filter(is_member).count());
    (outside > 0 && inside + outside >= PILE).then_some(Pile { pair: edge, members: inside + outside })
}
