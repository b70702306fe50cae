//! The number of eigenvalues in a disc, from the winding of det Q along its circle.
//!
//! A factorization gives log det Q only up to multiples of 2πi. So each point also gets the slope of log det Q, from a
//! second factorization close by, and a step is taken only if the slopes at its ends agree with each other and predict
//! the change that was found. An eigenvalue near the arc breaks both tests.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Count, Undecided};
use crate::Error;
use crate::kernels::panel::Panel;
use crate::linear::inspect::inspect;
use crate::linear::{Accuracy, Backend, Failure, Interrupt};

pub const MAX_FACTORIZATIONS: usize = 100_000;
const LONGEST_STEP: f64 = TAU / 12.0;
/// Off the axes, where eigenvalues like to lie.
const FIRST_ANGLE: f64 = 0.4137;

enum Stop {
    Undecided(Undecided),
    Error(Error),
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub angle: f64,
    pub logarithm: Complex64,
    /// The derivative of the logarithm by the angle.
    pub slope: Complex64,
}

/// A count, and the way around its circle.
pub struct Census {
    pub centre: Complex64,
    pub radius: f64,
    pub count: Count,
    /// The steps taken, with a logarithm that does not jump.
    pub samples: Vec<Sample>,
}

struct Contour<'a> {
    backend: &'a dyn Backend,
    interrupt: &'a Interrupt,
    centre: Complex64,
    radius: f64,
    work: [Panel; 2],
    factorizations: usize,
    allowance: usize,
    samples: Vec<Sample>,
}

/// Gives up after `allowance` factorizations.
pub fn count(
    backend: &dyn Backend,
    centre: Complex64,
    radius: f64,
    allowance: usize,
    interrupt: &Interrupt,
) -> Result<Census, Error> {
    let work = [(); 2].map(|()| Panel::zeroed(backend.layout().rows));
    let mut contour =
        Contour { backend, interrupt, centre, radius, work, factorizations: 0, allowance, samples: Vec::new() };
    let count = match contour.winding() {
        Ok(count) => Ok(count),
        Err(Stop::Undecided(reason)) => Err(reason),
        Err(Stop::Error(error)) => return Err(error),
    };
    Ok(Census {
        centre,
        radius,
        count: Count { count, factorizations: contour.factorizations },
        samples: contour.samples,
    })
}

/// The number with its imaginary part brought into [−π, π].
fn wrapped(logarithm: Complex64) -> Complex64 {
    Complex64::new(logarithm.re, logarithm.im - TAU * (logarithm.im / TAU).round())
}

impl Contour<'_> {
    fn point(&self, angle: f64) -> Complex64 {
        self.centre + Complex64::from_polar(self.radius, angle)
    }

    fn winding(&mut self) -> Result<usize, Stop> {
        // Points closer than this differ in too few digits.
        let shortest = 1e-12 * (1.0 + self.centre.norm() / self.radius);
        // An eigenvalue at a distance from the circle adds about 1 to the slope, and there are at most 2n.
        let first = self.sample(FIRST_ANGLE, (0.02 / self.backend.layout().order as f64).min(1e-4))?;
        let (mut here, mut step) = (first, LONGEST_STEP / 4.0);
        self.samples.push(first);
        while here.angle < FIRST_ANGLE + TAU {
            if step < shortest {
                return Err(Stop::Undecided(Undecided::OnCircle(self.point(here.angle))));
            }
            let next = if here.angle + step >= FIRST_ANGLE + TAU {
                Sample { angle: FIRST_ANGLE + TAU, ..first }
            } else {
                self.sample(here.angle + step, (step / 50.0).min(0.3 / here.slope.norm()))?
            };
            let length = next.angle - here.angle;
            let predicted = (here.slope + next.slope) * (length / 2.0);
            let surprise = wrapped(next.logarithm - here.logarithm - predicted);
            let strain = ((next.slope - here.slope).norm() * length / 1.5).max(surprise.norm() / 0.3);
            if strain <= 1.0 {
                here = Sample { logarithm: here.logarithm + predicted + surprise, ..next };
                self.samples.push(here);
            }
            step = (length * (0.75 / strain.sqrt()).clamp(0.2, 1.8)).min(LONGEST_STEP);
        }
        let turns = ((here.logarithm - first.logarithm).im / TAU).round();
        if turns >= 0.0 { Ok(turns as usize) } else { Err(Stop::Undecided(Undecided::TooManySteps)) }
    }

    fn sample(&mut self, angle: f64, spacing: f64) -> Result<Sample, Stop> {
        let (before, after) = (self.logarithm(angle - spacing / 2.0)?, self.logarithm(angle + spacing / 2.0)?);
        let change = wrapped(after - before);
        Ok(Sample { angle, logarithm: before + change / 2.0, slope: change / spacing })
    }

    fn logarithm(&mut self, angle: f64) -> Result<Complex64, Stop> {
        let point = self.point(angle);
        if self.interrupt.is_set() || self.factorizations >= self.allowance {
            return Err(Stop::Undecided(if self.interrupt.is_set() {
                Undecided::Interrupted
            } else {
                Undecided::TooManySteps
            }));
        }
        for plan in self.backend.plans(point, Accuracy::Exact) {
            self.factorizations += 1;
            let mut inverse = match self.backend.invert(point, plan) {
                Ok(inverse) => inverse,
                Err(Failure::Unsuitable | Failure::Singular) => continue,
                Err(Failure::Interrupted) => return Err(Stop::Undecided(Undecided::Interrupted)),
                Err(Failure::Fatal(error)) => return Err(Stop::Error(error)),
            };
            let inspection = inspect(self.backend, &mut *inverse, point, 2, 0, &mut self.work);
            // The determinant's relative error is about the product of these.
            if inspection.backward_error.max(f64::EPSILON) * inspection.condition < 0.1 {
                if let Some(logarithm) = inverse.log_determinant().filter(|logarithm| logarithm.is_finite()) {
                    return Ok(logarithm);
                }
            } else if inspection.backward_error < 1e-14 {
                break;
            }
        }
        Err(Stop::Undecided(Undecided::OnCircle(point)))
    }
}
