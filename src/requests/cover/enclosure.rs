//! Parts of the plane that definite matrices show to hold no eigenvalue of a real symmetric problem.
//!
//! An eigenpair obeys mλ² + cλ + k = 0, with the real numbers m = x*Mx, c = x*Cx and k = x*Kx. So bounds on these
//! enclose the spectrum. One real factorization proves such a bound, and clears far more than a scan does.

use num_complex::Complex64;

use super::atlas::{Atlas, Disc, Kind};
use super::shape::Shape;
use crate::linear::Backend;

/// A bound is sought that leaves this share of the way from the imaginary axis to the point that is to be cleared.
const LEEWAY: f64 = 0.7;
/// A half-plane is drawn as a disc of this many times the region's reach.
const FLAT: f64 = 1e3;
/// The bounds that may fail before scans do the rest.
const MOST_FAILURES: usize = 4;

#[derive(Default)]
pub struct Enclosure {
    /// A real s with no eigenvalue beyond Re λ = s, once M, Q′(s) and Q(s) have proved definite.
    right_edge: Option<f64>,
    failures: usize,
    pub factorizations: usize,
}

impl Enclosure {
    /// A disc without eigenvalues that holds this open point, if one can be proved.
    pub fn clear(&mut self, backend: &dyn Backend, atlas: &Atlas, shape: Shape, point: Complex64) -> Option<Disc> {
        let (reach, room) = (shape.square().0.norm() + shape.square().1, LEEWAY * point.re.abs());
        let mut is_definite = |weights: [f64; 3]| {
            let verdict = (self.failures < MOST_FAILURES).then(|| backend.is_definite(weights)).flatten();
            self.factorizations += usize::from(verdict.is_some());
            self.failures += verdict.map_or(MOST_FAILURES, |definite| usize::from(!definite));
            verdict == Some(true)
        };
        if self.right_edge.is_none() || point.re > 0.0 {
            // Then Q(s + μ) has definite coefficients, and so its roots have Re μ < 0.
            // The disc's curve leaves a sliver beside that edge, which only a scan can clear.
            let s = Some(room).filter(|&room| self.right_edge.is_none_or(|edge| room < edge))?;
            let has_mass = self.right_edge.is_some() || is_definite([0.0, 0.0, 1.0]);
            (has_mass && is_definite([1.0, s, s * s]) && is_definite([0.0, 1.0, 2.0 * s])).then_some(())?;
            self.right_edge = Some(s);
            return Some(Disc { centre: (s + FLAT * reach).into(), radius: FLAT * reach, kind: Kind::Bound });
        }
        // With c < am + bk, a complex eigenvalue has −2 Re λ < a + b|λ|². Damping like M allows a small b.
        let (a, moduli) = (room, [reach.max(point.norm()), point.norm()]);
        let bounds = moduli.map(|modulus| room / (modulus * modulus));
        let b = bounds.into_iter().find(|&b| {
            leaves_no_real_value(atlas, shape, [a.max(self.right_edge.unwrap_or(0.0)), b], reach)
                && is_definite([b, -1.0, a])
        })?;
        Some(Disc { centre: (-1.0 / b).into(), radius: (1.0 - a * b).sqrt() / b, kind: Kind::Bound })
    }
}

/// With the definite Q(s), that bound also rules out real eigenvalues from −4·max(a, s) to −1/4b. The region must have
/// no other stretch of the axis open.
fn leaves_no_real_value(atlas: &Atlas, shape: Shape, [a, b]: [f64; 2], reach: f64) -> bool {
    let is_off_the_axis = match shape {
        Shape::Wedge { .. } => true,
        Shape::Rectangle { im, .. } => im[0] * im[1] > 0.0,
        Shape::Disc { centre, radius } => centre.im.abs() > radius,
        Shape::Fan { .. } => false,
    };
    a * b < 1.0 && (is_off_the_axis || (reach * b < 0.25 && atlas.is_sliced(Complex64::ZERO, 4.0 * a)))
}
