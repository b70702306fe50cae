//! Which residuals expand the space, and forming them.

use faer::Mat;
use num_complex::Complex64;

use super::space::SearchSpace;
use crate::kernels::combination::combine;
use crate::kernels::dense::{Matrix, Span, Vector, from_columns, most_real_phase, real_direction, scaled};
use crate::kernels::lanes::LANES;
use crate::kernels::operator::{Operator, apply_mixed, weights_at};
use crate::kernels::panel::Panel;
use crate::kernels::tall::{Tile, ZERO_TILE};
use crate::linear::Fallback;
use crate::solver::extraction::{Extracted, Review, RitzPair};

/// The share of a residual that must be new for it to be taken: first only clearly different ones, then any that the
/// others do not span, and last those of unwanted pairs, which fill a panel.
const NOVELTY: [f64; 3] = [0.3, 0.02, 0.1];

/// One right-hand side: factor·Q(value)·V·vector, or only its real part.
pub struct Request {
    pub value: Complex64,
    pub vector: Vector,
    pub factor: Complex64,
}

/// The form that right-hand sides take.
#[derive(Clone, Copy, PartialEq)]
pub enum Sides {
    /// Real vectors, for a real inverse and a real basis.
    Real,
    Complex,
    /// Complex vectors, where a pair may stand in for its conjugate: it is taken on the side of the real axis that
    /// has this sign.
    Mirrored(f64),
}

impl Sides {
    /// The value, or its conjugate if that stands in for it.
    pub fn facing(self, value: Complex64) -> Complex64 {
        if matches!(self, Self::Mirrored(sign) if sign * value.im < 0.0) { value.conj() } else { value }
    }

    pub fn lanes(self) -> usize {
        if self == Self::Real { 1 } else { 2 }
    }
}

/// The right-hand sides of one step.
pub struct Choice {
    pub requests: Vec<Request>,
    /// The pairs whose residuals they hold, or nearly span.
    pub served: Vec<usize>,
}

/// Takes up to `limit` residuals, from the unconverged pair nearest the pole on, and skips those that the others nearly span.
/// With accurate solves all residuals lie in a few directions, so a few of them serve every pair. Otherwise each pair
/// needs its own, and the worst of all go first.
pub fn choose(extracted: &Extracted, review: &Review, inverse: &Fallback, sides: Sides, limit: usize) -> Choice {
    let (pole, is_accurate) = (inverse.pole(), inverse.abilities().solves_with_q());
    let (pairs, goal) = (&extracted.pairs, extracted.goal());
    let (mut span, mut choice) = (Span::default(), Choice { requests: Vec::new(), served: Vec::new() });
    let mut needed = review.pending.clone();
    let from_pole = |index: usize| (sides.facing(pairs[index].value) - pole).norm();
    needed.sort_by(|&a, &b| from_pole(a).total_cmp(&from_pole(b)));
    // Among the nearest, the worst go first: their corrections help the others most. One at a time, the paper's order holds.
    let rivals = needed.len().min(if limit == 1 {
        1
    } else if is_accurate {
        2 * limit
    } else {
        usize::MAX
    });
    needed[..rivals].sort_by(|&a, &b| pairs[b].error.total_cmp(&pairs[a].error));
    // Most suspects are spurious, so they wait while there is enough other work.
    let share = if review.pending.len() > limit { 0 } else { limit };
    needed.extend(review.suspects.iter().take(share));
    // A sentinel may turn out to be wanted, and would then keep the others waiting.
    needed.splice(..0, review.sentinel.filter(|_| share == 0));
    let spare: Vec<usize> =
        (review.wanted..pairs.len()).filter(|&index| pairs[index].error > goal).take(LANES).collect();
    for (round, (candidates, novelty)) in [&needed, &needed, &spare].into_iter().zip(NOVELTY).enumerate() {
        // The last round only fills a panel, since its unused lanes cost as much as the others.
        let limit =
            if round < 2 { limit } else { limit.min(choice.requests.len().next_multiple_of(LANES / sides.lanes())) };
        for &index in candidates {
            if choice.requests.len() == limit {
                break;
            }
            choice.served.push(index);
            let RitzPair { mut value, mut vector, mut residual, .. } = pairs[index].clone();
            if sides.facing(value) != value {
                (value, vector, residual) =
                    (value.conj(), vector.conjugate().to_owned(), residual.conjugate().to_owned());
            }
            // Turning a nearly real vector to the real axis often leaves a direction in its real part alone.
            let main = most_real_phase(residual.as_ref()) / residual.norm_l2().max(1e-280);
            for factor in [main, main * Complex64::I].into_iter().take(2 / sides.lanes()) {
                let direction = if sides == Sides::Real {
                    real_direction(residual.as_ref(), factor)
                } else {
                    scaled(residual.as_ref(), factor)
                };
                if choice.requests.len() < limit && span.extend(direction.as_ref(), novelty) {
                    choice.requests.push(Request { value, vector: vector.clone(), factor });
                }
            }
        }
    }
    choice
}

/// The requests that a real vector enters, each with its factor there.
type Uses = Vec<(usize, Complex64)>;

/// Forms a panel's worth of requests in `residuals`, using `vectors` as scratch.
pub fn form(
    operator: &dyn Operator,
    space: &SearchSpace,
    requests: &[Request],
    sides: Sides,
    vectors: &mut Panel,
    residuals: &mut Panel,
) {
    let (basis, coordinates) = (space.basis(), from_columns(space.dimension(), requests.iter().map(|one| &one.vector)));
    let stored = basis.stored(coordinates.as_ref());
    let (sources, uses) = real_parts(&stored);
    let used = (0..stored.nrows()).rfind(|&row| stored.row(row).norm_max() > 0.0).map_or(0, |last| last + 1);
    // After a restart, the stored columns may be as few as the vectors made from them.
    if used.div_ceil(LANES) <= sources.len().div_ceil(LANES) {
        let uses: Vec<Uses> =
            stored.row_iter().take(used).map(|row| row.iter().copied().enumerate().collect()).collect();
        for (batch, (panel, uses)) in basis.panels().iter().zip(uses.chunks(LANES)).enumerate() {
            apply_mixed(operator, panel, &mixes(operator, requests, sides, uses), residuals, batch > 0);
        }
        return;
    }
    for (batch, (sources, uses)) in sources.chunks(LANES).zip(uses.chunks(LANES)).enumerate() {
        let coefficients = Mat::from_fn(stored.nrows(), sources.len(), |i, j| sources[j][i]);
        combine(basis.panels(), std::slice::from_mut(vectors), &coefficients);
        apply_mixed(operator, vectors, &mixes(operator, requests, sides, uses), residuals, batch > 0);
    }
}

/// The distinct real vectors that these columns are made of.
fn real_parts(columns: &Matrix) -> (Vec<Vec<f64>>, Vec<Uses>) {
    let (mut sources, mut uses) = (Vec::<Vec<f64>>::new(), Vec::<Uses>::new());
    for (index, column) in columns.col_iter().enumerate() {
        for part in [Complex64::ONE, Complex64::I] {
            let source: Vec<f64> = column.iter().map(|entry| (entry * part.conj()).re).collect();
            if let Some(known) = sources.iter().position(|known| *known == source) {
                uses[known].push((index, part));
            } else if source.iter().any(|&entry| entry != 0.0) {
                sources.push(source);
                uses.push(vec![(index, part)]);
            }
        }
    }
    (sources, uses)
}

/// For each term, what its products with a panel of real vectors add to the residuals.
fn mixes(operator: &dyn Operator, requests: &[Request], sides: Sides, uses: &[Uses]) -> Vec<Tile> {
    let mut mixes = vec![ZERO_TILE; operator.terms().len()];
    for (term, mix) in operator.terms().iter().zip(&mut mixes) {
        for (row, uses) in mix.iter_mut().zip(uses) {
            for &(index, part) in uses {
                let factor = part * requests[index].factor * term.factor(weights_at(requests[index].value));
                (0..sides.lanes()).for_each(|lane| row[index * sides.lanes() + lane] += [factor.re, factor.im][lane]);
            }
        }
    }
    mixes
}
