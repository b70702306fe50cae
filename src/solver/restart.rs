//! Bounding the search space.

use num_complex::Complex64;

use super::extraction::RitzPair;
use super::residuals::Request;
use super::space::SearchSpace;
use crate::kernels::dense::{Span, Vector, from_columns, most_real_phase, real_direction};

/// Parts of a vector shorter than this are rounding errors.
const EXACTLY: f64 = 3e-15;

/// Keeps the space within `held + max_subspace` vectors.
///
/// Converged pairs are never projected out, since different eigenvalues can share a vector. They are safe all the
/// same: their vectors stay in the space exactly, so the projected problem keeps finding them.
pub struct Restarter {
    pub max_subspace: usize,
    /// The vectors that it took to hold the wanted pairs at the last restart.
    pub held: usize,
    /// The vectors that the last step worked on. Keeping them gives the recurrence of conjugate gradients, which makes
    /// up for most of what a restart forgets.
    pub previous: Vec<Vector>,
}

impl Restarter {
    pub fn room(&self, space: &SearchSpace) -> usize {
        (self.held + self.max_subspace).saturating_sub(space.dimension())
    }

    /// Shrinks the space to leave room for `incoming` vectors, and moves `requests` into the new coordinates.
    pub fn restart(
        &mut self,
        space: &mut SearchSpace,
        pairs: &[RitzPair],
        wanted: usize,
        requests: &mut [Request],
        incoming: usize,
    ) {
        let (dimension, real, mut kept) = (space.dimension(), space.basis().is_real(), Span::default());
        let keep = |kept: &mut Span, vector: &Vector, threshold: f64, limit: usize| {
            let vector = from_columns(dimension, [vector]);
            let (vector, main) = (vector.col(0), most_real_phase(vector.col(0)));
            let parts = if real {
                vec![real_direction(vector, main), real_direction(vector, main * Complex64::I)]
            } else {
                vec![vector.to_owned()]
            };
            for part in parts {
                if kept.vectors.len() < limit {
                    kept.extend(part.as_ref(), threshold);
                }
            }
        };
        pairs[..wanted].iter().for_each(|pair| keep(&mut kept, &pair.vector, EXACTLY, dimension));
        self.held = kept.vectors.len();
        requests.iter().for_each(|request| keep(&mut kept, &request.vector, EXACTLY, dimension));

        let limit = self.held + (self.max_subspace / 2).min(self.max_subspace.saturating_sub(incoming));
        let (near, far) = pairs[wanted..].split_at((pairs.len() - wanted).min(self.max_subspace / 8));
        // A part far shorter than the pair's own error is not worth a place.
        let worthwhile = |pair: &RitzPair| (1e-2 * pair.error).max(EXACTLY);
        near.iter().for_each(|pair| keep(&mut kept, &pair.vector, worthwhile(pair), limit));
        let share = (kept.vectors.len() + self.max_subspace / 5).min(limit);
        self.previous.drain(..).for_each(|vector| keep(&mut kept, &vector, 1e-13, share));
        far.iter().for_each(|pair| keep(&mut kept, &pair.vector, worthwhile(pair), limit));

        let kept = from_columns(dimension, &kept.vectors);
        space.compress(&kept);
        requests.iter_mut().for_each(|request| request.vector = kept.adjoint() * &request.vector);
    }
}
