//! The convex regions that requests ask for.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use num_complex::Complex64;

use crate::solver::Contour;

/// The corners that stand for an arc in a contour.
const ARC_CORNERS: u32 = 24;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    /// Im λ between two limits, and |Re λ| at most `max_damping`·|λ|.
    Wedge {
        im: [f64; 2],
        max_damping: f64,
    },
    Rectangle {
        re: [f64; 2],
        im: [f64; 2],
    },
    Disc {
        centre: Complex64,
        radius: f64,
    },
    /// The upper half of a disc about 0, up to a damping ratio.
    Fan {
        radius: f64,
        max_damping: f64,
    },
}

/// How far a value lies inside the line from 0 of this damping ratio, on the side of less damping.
fn within_damping(value: Complex64, ratio: f64) -> f64 {
    value.im * ratio + value.re * (1.0 - ratio * ratio).sqrt()
}

impl Shape {
    /// How far a value lies inside. Outside it is negative, and at most the distance in size.
    pub fn depth(self, value: Complex64) -> f64 {
        let between = |part: f64, [low, high]: [f64; 2]| (part - low).min(high - part);
        match self {
            Self::Wedge { im, max_damping } => {
                between(value.im, im).min(within_damping(Complex64::new(-value.re.abs(), value.im), max_damping))
            }
            Self::Rectangle { re, im } => between(value.re, re).min(between(value.im, im)),
            Self::Disc { centre, radius } => radius - (value - centre).norm(),
            Self::Fan { radius, max_damping } => {
                (radius - value.norm()).min(value.im).min(within_damping(value, max_damping))
            }
        }
    }

    /// The centre and half the side of a square that holds it.
    pub fn square(self) -> (Complex64, f64) {
        let of = |re: [f64; 2], im: [f64; 2]| {
            (Complex64::new(re[0].midpoint(re[1]), im[0].midpoint(im[1])), (re[1] - re[0]).max(im[1] - im[0]) / 2.0)
        };
        match self {
            Self::Wedge { im, max_damping } => of([-1.0, 1.0].map(|side| side * im[1] * slope(max_damping)), im),
            Self::Rectangle { re, im } => of(re, im),
            Self::Disc { centre, radius } => (centre, radius),
            Self::Fan { radius, .. } => (Complex64::ZERO, radius),
        }
    }

    /// A wedge's upper right corner.
    pub fn farthest_corner(self) -> Option<Complex64> {
        let Self::Wedge { im: [_, top], max_damping } = self else { return None };
        Some(Complex64::new(top * slope(max_damping), top))
    }

    /// Where its eigenvalues most likely begin: at the centre, or at the foot of its stretch of the imaginary axis.
    pub fn origin(self) -> Complex64 {
        match self {
            Self::Wedge { im, .. } => Complex64::new(0.0, im[0]),
            Self::Rectangle { re, im } => Complex64::new(0f64.clamp(re[0], re[1]), 0f64.clamp(im[0], im[1])),
            Self::Disc { centre, .. } => centre,
            Self::Fan { .. } => Complex64::ZERO,
        }
    }

    /// The same shape with another radius, if it has one.
    pub fn with_radius(self, radius: f64) -> Self {
        match self {
            Self::Disc { centre, .. } => Self::Disc { centre, radius },
            Self::Fan { max_damping, .. } => Self::Fan { radius, max_damping },
            Self::Wedge { .. } | Self::Rectangle { .. } => self,
        }
    }

    /// Its boundary. A tip at 0 is cut off at `least`, since no count can pass through rigid-body modes. A fan with no
    /// bound on its damping takes the whole circle, since real eigenvalues lie on its edge.
    pub fn contour(self, least: f64) -> Contour {
        let corners =
            |corners: [(f64, f64); 4]| Contour::Polygon(corners.map(|(re, im)| Complex64::new(re, im)).into());
        match self {
            Self::Wedge { im: [low, high], max_damping } => {
                let (low, slope) = (low.max(least.min(high / 2.0)), slope(max_damping));
                corners([(-slope * low, low), (slope * low, low), (slope * high, high), (-slope * high, high)])
            }
            Self::Rectangle { re, im } => corners([(re[0], im[0]), (re[1], im[0]), (re[1], im[1]), (re[0], im[1])]),
            Self::Disc { centre, radius } => Contour::Circle { centre, radius },
            Self::Fan { radius, max_damping: 1.0 } => Contour::Circle { centre: Complex64::ZERO, radius },
            Self::Fan { radius, max_damping } => {
                let (first, last) = ((least / radius).min(FRAC_PI_2), PI - max_damping.acos());
                let angle = |corner: u32| first + (last - first) * f64::from(corner) / f64::from(ARC_CORNERS);
                let arc = (0..=ARC_CORNERS).map(|corner| Complex64::from_polar(radius, angle(corner)));
                Contour::Polygon(arc.chain([Complex64::new(0.0, least)]).collect())
            }
        }
    }

    /// The wedge of a band in Hz.
    pub fn band(hertz: [f64; 2], max_damping: f64) -> Self {
        Self::Wedge { im: hertz.map(|hertz| TAU * hertz), max_damping }
    }
}

/// |Re λ| / Im λ at this damping ratio.
fn slope(ratio: f64) -> f64 {
    ratio / (1.0 - ratio * ratio).sqrt()
}
