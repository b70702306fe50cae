//! Which eigenvalues are wanted, how they rank, and when two are the same.

use num_complex::Complex64;

/// The relative accuracy to which values are brought. Values that agree this well are one eigenvalue.
pub const RESOLUTION: f64 = 1e-8;
/// Where values converge twice as fast as vectors, a first-order error of this share leaves a value resolved.
pub const TWO_SIDED_RESOLUTION: f64 = 1e-6;
/// Values within this share of the scale form a cluster, which a Krylov space takes long to part.
const CLUSTER: f64 = 1e-3;
/// A value whose error is this share of the scale says next to nothing about where an eigenvalue lies.
const UNRESOLVED: f64 = 0.2;
/// The scale is at least this many times the error of the farthest value, since a set may lie on the shift itself.
const LEAST_SCALE: f64 = 100.0;

/// The distance within which others are this value, in a set of this scale.
pub fn resolution_at(value: Complex64, scale: f64) -> f64 {
    RESOLUTION * value.norm().max(scale)
}

/// A value, and how far it may be off.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub value: Complex64,
    pub error: f64,
}

impl Estimate {
    /// A value as good as it will get, where rounding moves it by `noise` and the set has this scale.
    pub fn settled(value: Complex64, noise: f64, scale: f64) -> Self {
        Self { value, error: noise.max(resolution_at(value, scale)) }
    }

    /// The one rule for "the same eigenvalue": either lies within the other's error.
    pub fn is_same(self, other: Self) -> bool {
        (self.value - other.value).norm() <= self.error.max(other.error)
    }
}

pub fn has_copies(values: &[Estimate]) -> bool {
    (0..values.len()).any(|index| values[..index].iter().any(|&other| values[index].is_same(other)))
}

/// Whether a value's conjugate is among them, but not to its last digit.
pub fn has_inexact_conjugates(values: &[Complex64]) -> bool {
    let settled = |value: Complex64| Estimate::settled(value, 0.0, 0.0);
    let is_inexact =
        |mirror| !values.contains(&mirror) && values.iter().any(|&other| settled(mirror).is_same(settled(other)));
    values.iter().map(Complex64::conj).any(is_inexact)
}

/// The `count` eigenvalues nearest `shift`.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    pub shift: Complex64,
    pub count: usize,
    /// What takes a value to the user's plane, in which ties are ordered.
    pub turn: Complex64,
}

impl Target {
    pub fn new(shift: Complex64, count: usize) -> Self {
        Self { shift, count, turn: Complex64::ONE }
    }

    pub fn distance(self, value: Complex64) -> f64 {
        (value - self.shift).norm()
    }

    /// Whether both rank alike: as one eigenvalue, as conjugates or in a tie.
    pub fn ties(self, a: Estimate, b: Estimate) -> bool {
        let [a, b] = [a, b].map(|one| Estimate { value: self.distance(one.value).into(), ..one });
        a.is_same(b)
    }

    /// Sorts by distance. Ties go by falling imaginary part and then by rising real part, and are recognized to the
    /// resolution, so that rounding does not decide which of a conjugate pair comes first.
    pub fn sort<T>(self, items: &mut [T], value: impl Fn(&T) -> Complex64) {
        items.sort_by(|a, b| self.distance(value(a)).total_cmp(&self.distance(value(b))));
        let mut rest = items;
        while let Some(first) = rest.first().map(&value) {
            let width = (RESOLUTION * self.distance(first)).max(f64::MIN_POSITIVE);
            let is_tied = |item: &&T| self.distance(value(item)) - self.distance(first) <= width;
            let (ties, later) = rest.split_at_mut(rest.iter().take_while(is_tied).count().max(1));
            // Copies get one key, and so stay in the order of their distances.
            let steps = |part: f64| (part / (4.0 * width)).round() as i64;
            let offset = |item: &T| (value(item) - first) * self.turn;
            ties.sort_by_key(|item| (steps(-offset(item).im), steps(offset(item).re)));
            rest = later;
        }
    }

    /// The disc that just holds these values.
    pub fn boundary(self, wanted: impl IntoIterator<Item = Estimate>) -> Boundary {
        let farthest = wanted.into_iter().max_by(|a, b| self.distance(a.value).total_cmp(&self.distance(b.value)));
        let (radius, error) = farthest.map_or((0.0, 0.0), |edge| (self.distance(edge.value), edge.error));
        Boundary { centre: self.shift, radius, scale: radius.max(LEAST_SCALE * error) }
    }
}

/// What a set must hold, for a caller who does not know how many values that takes.
#[derive(Clone, Copy)]
pub enum Extent {
    /// This many modes, although real values take places too.
    Modes(usize),
    /// All values within this distance of the shift, and the next.
    Radius(f64),
}

impl Extent {
    /// The values beyond a radius that show it to be passed: one mode.
    pub const BEYOND: usize = 2;

    /// How many of these values, nearest the target first, hold it. Only those that clearly oscillate are taken for modes.
    pub fn count_in(self, target: Target, values: impl Iterator<Item = Complex64>) -> Option<usize> {
        let mut values = values.enumerate();
        let first_of_last_mode = match self {
            Self::Modes(modes) => {
                values.filter(|(_, value)| value.im > CLUSTER * value.norm()).nth(modes.checked_sub(1)?)
            }
            Self::Radius(radius) => values.find(|&(_, value)| target.distance(value) > radius),
        };
        Some(first_of_last_mode?.0 + Self::BEYOND)
    }
}

/// The edge of the wanted set.
#[derive(Debug, Clone, Copy)]
pub struct Boundary {
    pub centre: Complex64,
    pub radius: f64,
    /// The length against which errors and clusters are measured.
    pub scale: f64,
}

impl Boundary {
    /// How far a value lies outside, or minus how far inside.
    pub fn gap(self, value: Complex64) -> f64 {
        (value - self.centre).norm() - self.radius
    }

    /// How much error a value outside may have and still stay there, if it is an error of 1/(value − pole) that is
    /// stated to first order. Seen from the centre, a value k radii away has k times its plain gap.
    pub fn inverted_gap(self, value: Complex64, pole: Complex64) -> f64 {
        let (own, centre) = (value - pole, self.centre - pole);
        let across = (centre.norm_sqr() - self.radius.powi(2) - centre.conj() * own).norm() + self.radius * own.norm();
        self.gap(value) * (self.gap(value) + 2.0 * self.radius) * own.norm() / across
    }

    pub fn resolves(self, estimate: Estimate) -> bool {
        estimate.error <= UNRESOLVED * self.scale
    }

    pub fn cluster_width(self) -> f64 {
        CLUSTER * self.scale
    }

    pub fn are_clustered(self, a: Complex64, b: Complex64) -> bool {
        (a - b).norm() <= self.cluster_width()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(shift: f64, values: &[(f64, f64)]) -> Vec<(f64, f64)> {
        let mut values = values.to_vec();
        Target::new(shift.into(), 1).sort(&mut values, |&(re, im)| Complex64::new(re, im));
        values
    }

    #[test]
    fn ties_go_by_their_place_whatever_the_rounding() {
        let values = [(0.0, -1.0), (1.0 + 1e-12, 0.0), (0.0, 1.0 + 1e-11), (-1.0 - 1e-10, 0.0), (0.5, 0.0)];
        assert_eq!(sorted(0.0, &values), [4, 2, 3, 1, 0].map(|index| values[index]));
    }

    #[test]
    fn an_extent_passes_over_real_values_and_takes_whole_conjugate_pairs() {
        let values = [(0.0, 0.0), (-0.1, 1.0), (-0.1, -1.0), (-1.5, 1e-9), (0.0, 2.0), (0.0, -2.0), (-3.0, 0.0)];
        let count = |extent: Extent| {
            extent.count_in(Target::new(Complex64::ZERO, 7), values.iter().map(|&(re, im)| Complex64::new(re, im)))
        };
        assert_eq!([1, 2, 3].map(Extent::Modes).map(count), [Some(3), Some(6), None]);
        assert_eq!([0.5, 1.8, 4.0].map(Extent::Radius).map(count), [Some(3), Some(6), None]);
    }

    #[test]
    fn a_pile_stays_in_the_order_of_distance() {
        let pile: Vec<_> = (0..100).map(|member| (-1000.0 - 3e-6 * f64::from(member), 0.0)).collect();
        assert_eq!(sorted(0.0, &pile.iter().rev().copied().collect::<Vec<_>>()), pile);
    }

    #[test]
    fn the_inverted_gap_is_the_distance_to_the_nearest_inverted_point_of_the_edge() {
        let boundary = Boundary { centre: Complex64::new(-1.0, 3.0), radius: 2.0, scale: 2.0 };
        let edge = (0..100_000).map(|at| boundary.centre + Complex64::from_polar(2.0, f64::from(at) * 6.3e-5));
        for offset in [0.0, 0.5, 2.0, 7.0] {
            for value in [(1.1, 3.0), (-1.0, -9.0), (40.0, 5.0)].map(|(re, im)| Complex64::new(re, im)) {
                let pole = boundary.centre + Complex64::from_polar(offset, 1.0);
                let apart = |point: Complex64| ((point - pole).inv() - (value - pole).inv()).norm();
                let expected = edge.clone().map(apart).fold(f64::INFINITY, f64::min) * (value - pole).norm_sqr();
                assert!((boundary.inverted_gap(value, pole) / expected - 1.0).abs() < 1e-5, "{offset}, {value}");
            }
        }
    }

    #[test]
    fn a_set_on_the_shift_takes_its_scale_from_its_error() {
        let target = Target::new(Complex64::ZERO, 2);
        let zeros = [1e-5, -1e-5].map(|value: f64| Estimate::settled(value.into(), 1e-4, 0.0));
        let boundary = target.boundary(zeros);
        assert!(zeros[0].is_same(zeros[1]) && boundary.radius == 1e-5 && boundary.resolves(zeros[0]));
    }
}
