//! Parts of the plane that definite matrices show to hold no eigenvalue of a real symmetric problem.
//!
//! An eigenpair obeys mλ² + cλ + k = 0, with the real numbers m = x*Mx, c = x*Cx and k = x*Kx. So a complex eigenvalue
//! has −2 Re λ = c/m and |λ|² = k/m, and C lies above or below aM + bK only if every one lies on that side of the circle
//! −2 Re λ = a + b|λ|². One real factorization proves such a bound, and clears far more than a scan does.

use num_complex::Complex64;

use super::atlas::{Atlas, Disc, Kind};
use super::shape::Shape;
use crate::linear::Backend;

/// A bound is sought that leaves this share of the way from the spectrum to the point that is to be cleared.
const LEEWAY: f64 = 0.7;
/// A half-plane is drawn as a disc of this many times the region's reach.
const FLAT: f64 = 1e3;
/// The bounds that may fail before scans do the rest.
const MOST_FAILURES: usize = 4;

/// The damping aM + bK.
#[derive(Clone, Copy, PartialEq)]
struct Rayleigh {
    a: f64,
    b: f64,
}

impl Rayleigh {
    /// The one that explains these complex eigenvalues best, by least squares.
    fn fitted(values: &[Complex64]) -> Self {
        let mean = |of: &dyn Fn(&Complex64) -> f64| values.iter().map(of).sum::<f64>() / values.len().max(1) as f64;
        let (square, decay) = (mean(&Complex64::norm_sqr), mean(&|value| -2.0 * value.re).max(0.0));
        let slope = mean(&|value| -2.0 * value.re * (value.norm_sqr() - square))
            / mean(&|value| (value.norm_sqr() - square).powi(2));
        let b = slope.max(0.0).min(decay / square.max(f64::MIN_POSITIVE));
        Self { a: decay - b * square, b }
    }

    /// How much more a value is damped than this would make it.
    fn excess(self, value: Complex64) -> f64 {
        -2.0 * value.re - self.a - self.b * value.norm_sqr()
    }

    /// With `change` more damping at this modulus, half of it like M and half like K.
    fn changed(self, change: f64, modulus: f64) -> Self {
        Self { a: self.a + change / 2.0, b: self.b + change / 2.0 / (modulus * modulus) }
    }

    /// The inside of its circle, where values are damped more.
    fn inside(self) -> Option<Disc> {
        let Self { a, b } = self;
        (b > 0.0 && a * b < 1.0).then(|| Disc {
            centre: (-1.0 / b).into(),
            radius: (1.0 - a * b).sqrt() / b,
            kind: Kind::Bound,
        })
    }
}

/// A point that is to be cleared, and its surroundings.
pub struct Site<'a> {
    pub atlas: &'a Atlas,
    pub shape: Shape,
    pub point: Complex64,
    /// The complex eigenvalues found so far.
    pub values: &'a [Complex64],
}

impl Site<'_> {
    fn reach(&self) -> f64 {
        self.shape.square().0.norm() + self.shape.square().1
    }

    /// With the definite Q(s), a bound aM + bK also rules out real eigenvalues from −4·max(a, s) to −1/4b. These are the
    /// most that a or s, and b, may be for that to leave none in the shape.
    fn limits(&self) -> Rayleigh {
        if self.is_off_the_axis() {
            return Rayleigh { a: f64::INFINITY, b: f64::INFINITY };
        }
        Rayleigh { a: self.atlas.sliced_about_zero() / 4.0, b: 0.25 / self.reach() }
    }

    /// A bound on the damping says little of real eigenvalues.
    fn is_off_the_axis(&self) -> bool {
        match self.shape {
            Shape::Wedge { .. } => true,
            Shape::Rectangle { im, .. } => im[0] * im[1] > 0.0,
            Shape::Disc { centre, radius } => centre.im.abs() > radius,
            Shape::Fan { .. } => false,
        }
    }
}

pub struct Enclosure<'a> {
    backend: &'a dyn Backend,
    /// A real s with no eigenvalue beyond Re λ = s, once M, Q′(s) and Q(s) have proved definite.
    right_edge: Option<f64>,
    /// The circle of a damping that C has proved to exceed.
    least_damping: Option<Disc>,
    failures: usize,
    pub factorizations: usize,
}

impl<'a> Enclosure<'a> {
    pub fn new(backend: &'a dyn Backend) -> Self {
        Self { backend, right_edge: None, least_damping: None, failures: 0, factorizations: 0 }
    }

    /// A disc without eigenvalues that holds the open point, if one can be proved.
    pub fn clear(&mut self, site: &Site) -> Option<Disc> {
        if self.right_edge.is_none() || site.point.re > 0.0 {
            return self.clear_right(site);
        }
        let fitted = Rayleigh::fitted(site.values);
        if fitted.excess(site.point) > 0.0 {
            self.clear_more_damped(site, fitted)
        } else {
            self.clear_less_damped(site, fitted)
        }
    }

    /// Whether weights[0]·K + weights[1]·C + weights[2]·M is positive definite.
    fn is_definite(&mut self, weights: [f64; 3]) -> bool {
        let verdict = (self.failures < MOST_FAILURES).then(|| self.backend.is_definite(weights)).flatten();
        self.factorizations += usize::from(verdict.is_some());
        self.failures += verdict.map_or(MOST_FAILURES, |definite| usize::from(!definite));
        verdict == Some(true)
    }

    /// If Q(s + μ) has definite coefficients, its roots have Re μ < 0.
    fn clear_right(&mut self, site: &Site) -> Option<Disc> {
        let (s, most) = (LEEWAY * site.point.re.abs(), site.limits().a);
        // The disc's curve leaves a sliver beside that edge, which only a scan can clear.
        let s =
            Some(if most > 0.0 { s.min(most) } else { s }).filter(|&s| self.right_edge.is_none_or(|edge| s < edge))?;
        let has_mass = self.right_edge.is_some() || self.is_definite([0.0, 0.0, 1.0]);
        (has_mass && self.is_definite([1.0, s, s * s]) && self.is_definite([0.0, 1.0, 2.0 * s])).then_some(())?;
        self.right_edge = Some(s);
        Some(half_plane(s.into(), Complex64::ONE, site.reach()))
    }

    fn clear_more_damped(&mut self, site: &Site, fitted: Rayleigh) -> Option<Disc> {
        let (change, modulus, most) = (LEEWAY * fitted.excess(site.point), site.point.norm(), site.limits());
        self.right_edge.filter(|&edge| edge <= most.a)?;
        let limited = |Rayleigh { a, b }| Rayleigh { a: a.min(most.a), b: b.min(most.b) };
        let mut bounds = [site.reach().max(modulus), modulus].map(|at| limited(fitted.changed(change, at))).to_vec();
        bounds.dedup();
        bounds.retain(|bound| site.values.iter().all(|&value| bound.excess(value) < 0.0));
        bounds.into_iter().find_map(|bound| bound.inside().filter(|_| self.is_definite([bound.b, -1.0, bound.a])))
    }

    /// The outside of a circle is cleared by its tangents, which take no further factorization.
    fn clear_less_damped(&mut self, site: &Site, fitted: Rayleigh) -> Option<Disc> {
        let tangent = |circle: Disc, edge: f64| {
            let outward = Complex64::cis((site.point - circle.centre).arg());
            // Its stretch of the real axis, up to the right edge, must be known.
            let crossing = circle.centre.re + circle.radius / outward.re;
            let is_sound = site.is_off_the_axis()
                || (outward.re > 0.0 && site.atlas.is_sliced(Complex64::ZERO, edge.max(-crossing)));
            Some(half_plane(circle.centre + circle.radius * outward, outward, site.reach()))
                .filter(|disc| is_sound && disc.covers(site.point))
        };
        let edge = self.right_edge?;
        if let Some(disc) = self.least_damping.and_then(|circle| tangent(circle, edge)) {
            return Some(disc);
        }
        let bound = fitted.changed(LEEWAY * fitted.excess(site.point), site.reach().max(site.point.norm()));
        let circle = bound.inside().filter(|_| site.values.iter().all(|&value| bound.excess(value) > 0.0))?;
        let disc = tangent(circle, edge).filter(|_| self.is_definite([-bound.b, 1.0, -bound.a]))?;
        self.least_damping = Some(circle);
        Some(disc)
    }
}

/// A disc that stands for all beyond the line through `foot`, in the unit direction `outward`.
fn half_plane(foot: Complex64, outward: Complex64, reach: f64) -> Disc {
    Disc { centre: foot + FLAT * reach * outward, radius: FLAT * reach, kind: Kind::Bound }
}
