//! Bounding the search space.

use num_complex::Complex64;

use super::residuals::Request;
use super::space::SearchSpace;
use crate::kernels::dense::{Span, Vector, from_columns, most_real_phase, real_direction};
use crate::kernels::lanes::LANES;
use crate::solver::extraction::{Extracted, Review, RitzPair};
use crate::solver::target::Target;

/// Parts of a vector shorter than this are rounding errors.
const EXACTLY: f64 = 3e-15;

/// A lower mode that the wanted vectors hold but for this share needs no place of its own.
const NEARLY: f64 = 0.1;

/// A pair stays converged without a part of its vector if its error is then below this share of the goal.
const SAFELY: f64 = 0.7;

/// The share of the bound that converged pairs may take after others have displaced them.
const DISPLACED_SHARE: usize = 8;

/// A restart keeps half of a small active part. Of a large one it keeps a quarter and this many, since its own cost
/// grows with the square of what it keeps.
const KEPT_BASE: usize = 12;

/// Keeps the space within `held + bound` vectors, and what the lower modes need.
///
/// Converged pairs are never projected out, since different eigenvalues can share a vector. They are safe all the
/// same: their vectors stay in the space, so the projected problem keeps finding them.
pub struct Restarter {
    target: Target,
    bound: usize,
    /// The vectors that it took to hold the wanted pairs at the last restart, and those for the lower modes.
    held: usize,
    lower: usize,
    /// The vectors that the last step worked on. Keeping them gives the recurrence of conjugate gradients, which makes
    /// up for most of what a restart forgets.
    previous: Vec<Vector>,
}

/// What a restart is to keep.
pub struct Keep<'a> {
    pub extracted: &'a Extracted<'a>,
    pub review: &'a Review,
    pub lower_modes: Vec<Vector>,
    /// The vectors that will enter after it.
    pub incoming: usize,
}

/// The directions chosen to survive.
struct Survivors<'a> {
    extracted: &'a Extracted<'a>,
    span: Span,
    real: bool,
    /// No more directions than this are taken.
    limit: usize,
}

impl Survivors<'_> {
    /// Takes the vector, or in a real basis its longest real direction (`turn` 1) or the other one (`turn` i).
    fn take_part(&mut self, vector: &Vector, turn: Complex64) {
        self.take_new_part(vector, turn, EXACTLY);
    }

    /// The same, if at least this much of it is new.
    fn take_new_part(&mut self, vector: &Vector, turn: Complex64, novelty: f64) {
        if self.span.len() < self.limit && (self.real || turn == Complex64::ONE) {
            let part = if self.real {
                real_direction(vector.as_ref(), turn * most_real_phase(vector.as_ref()))
            } else {
                vector.clone()
            };
            self.span.extend(part.as_ref(), novelty);
        }
    }

    fn take_whole(&mut self, vector: &Vector) {
        self.take_part(vector, Complex64::ONE);
        self.take_part(vector, Complex64::I);
    }

    /// Takes the pairs' vectors. In a real basis the shorter part is left out where the pair has converged
    /// without it, as when the eigenvector is real.
    fn take_pairs(&mut self, pairs: &[RitzPair]) {
        pairs.iter().for_each(|pair| self.take_part(&pair.vector, Complex64::ONE));
        for pair in if self.real { pairs } else { &[] } {
            let kept = &pair.vector - self.span.remainder(pair.vector.as_ref());
            if self.extracted.error_of(pair.value, &kept) > SAFELY * self.extracted.goal() {
                self.take_part(&pair.vector, Complex64::I);
            }
        }
    }
}

impl Restarter {
    pub fn new(target: Target, bound: usize) -> Self {
        Self { target, bound, held: target.count, lower: 0, previous: Vec::new() }
    }

    pub fn bound(&self) -> usize {
        self.bound
    }

    pub fn raise_bound(&mut self, bound: usize) {
        self.bound = self.bound.max(bound);
    }

    /// Lets the space hold this many vectors until the next restart.
    pub fn hold(&mut self, vectors: usize) {
        self.held = self.held.max(vectors);
    }

    pub fn remember(&mut self, previous: Vec<Vector>) {
        self.previous = previous;
    }

    /// Many lower modes make restarts dear, so they bring room for more steps between them.
    pub fn room(&self, space: &SearchSpace) -> usize {
        (self.held + self.lower + self.lower / 2 / LANES * LANES + self.bound).saturating_sub(space.dimension())
    }

    /// Shrinks the space, and moves `requests` into the new coordinates.
    pub fn restart(
        &mut self,
        space: &mut SearchSpace,
        Keep { extracted, review, lower_modes, incoming }: Keep,
        from_pole: impl Fn(Complex64) -> f64,
        requests: &mut [Request],
    ) {
        let (dimension, (wanted, others)) = (space.dimension(), extracted.pairs.split_at(review.wanted));
        let mut survivors =
            Survivors { extracted, span: Span::default(), real: space.basis().is_real(), limit: dimension };
        // A residual is orthogonal to the space, and so of use, only if its whole vector stays. These go first, so that
        // the first stored columns alone give their residuals.
        requests.iter().for_each(|request| survivors.take_whole(&request.vector));
        let holding_requests = survivors.span.len();
        survivors.take_pairs(wanted);
        // A converged pair that an unconverged value has pushed out is likely to be wanted again.
        let converged = |pair: &&RitzPair| pair.error <= extracted.goal();
        let displaced = others
            .iter()
            .filter(converged)
            .take((wanted.len() - wanted.iter().filter(converged).count()).min(self.bound / DISPLACED_SHARE));
        survivors.take_pairs(&displaced.cloned().collect::<Vec<_>>());
        let essential = survivors.span.len();
        self.held = essential.min(2 * wanted.len());
        lower_modes.iter().for_each(|mode| survivors.take_new_part(mode, Complex64::ONE, NEARLY));
        self.lower = survivors.span.len() - essential;

        let spare = (self.bound / 2).min(KEPT_BASE + self.bound / 4).min(self.bound.saturating_sub(incoming));
        // Spurious values sit anywhere, so a pair counts as near only as far as it is certain.
        let mut others = others.to_vec();
        let by = |distance: &dyn Fn(Complex64) -> f64, pairs: &mut [RitzPair]| {
            pairs.sort_by(|a, b| {
                distance(a.value).hypot(a.uncertainty).total_cmp(&distance(b.value).hypot(b.uncertainty))
            })
        };
        by(&|value| self.target.distance(value), &mut others);
        // Ending on a whole panel saves a pass over a part-filled one at every step.
        let planned = self.held + self.lower + spare;
        let overhang = if spare >= LANES + planned % LANES { planned % LANES } else { 0 };
        let (limit, count) = (planned - overhang, others.len().min(spare / 3));
        let (near, far) = others.split_at_mut(count);
        by(&from_pole, far);
        survivors.limit = limit;
        // Up to half of the rest goes to clear suspects, and a third each to the next pairs and to the last step's.
        review.leads.iter().take(spare / 2).for_each(|&lead| survivors.take_pairs(&extracted.pairs[lead..=lead]));
        survivors.take_pairs(near);
        survivors.limit = limit.min(survivors.span.len() + spare / 3);
        let previous = from_columns(dimension, &std::mem::take(&mut self.previous));
        for turn in [Complex64::ONE, Complex64::I] {
            previous.col_iter().for_each(|vector| survivors.take_part(&vector.to_owned(), turn));
        }
        survivors.limit = limit;
        far.chunks(2).for_each(|pairs| survivors.take_pairs(pairs));

        let kept = survivors.span.matrix().to_owned();
        space.compress(&kept);
        // Leaving out the later coordinates, which are zero but for rounding, spares a pass over their panels.
        let holding = kept.subcols(0, holding_requests);
        requests.iter_mut().for_each(|request| request.vector = holding.adjoint() * &request.vector);
    }
}
