//! The paper's Method 1: Newton's method for one eigenpair.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::interface::{Basis, Concern, Observer, Options, Remedy, Solution, Step};
use super::outcome::{self, Cause};
use super::policy::{Sizes, Structure};
use super::subspace::{load_start, measure, normalize, unscale};
use super::target::RESOLUTION;
use crate::Error;
use crate::kernels::operator::{apply_mixed, pair_mixes, slope_at};
use crate::kernels::panel::{Panel, Row, sum_rows, update_rows};
use crate::linear::{Backend, Fallback, Halt, Interrupt};

const DEFAULT_STEPS: usize = 50;
/// Steps of inverse iteration at the shift, which make the nearest eigenvalue the likeliest limit.
const START_STEPS: usize = 6;
/// The mass, in natural moduli, that keeps those steps going where Q′ vanishes.
const START_MASS: f64 = 1e-6;
/// Corrections that shrink to no less than this share of the last are rounding errors.
const NO_LONGER_SHRINKING: f64 = 0.9;

struct Newton<'a> {
    backend: &'a dyn Backend,
    inverse: Fallback<'a>,
    value: Complex64,
    /// The unit vector x, in the first two lanes.
    vector: Panel,
    work: [Panel; 2],
}

impl Newton<'_> {
    fn dot(&self, a: &[Row], b: &[Row]) -> Complex64 {
        let mut sums = sum_rows(a.len(), |row| {
            let product = Complex64::new(a[row][0], -a[row][1]) * Complex64::new(b[row][0], b[row][1]);
            [product.re, product.im, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        });
        self.backend.sum(&mut sums);
        Complex64::new(sums[0], sums[1])
    }

    /// Takes the first work panel as the new x, unless it is zero or not finite.
    fn adopt(&mut self) -> bool {
        let (new, length) = (&*self.work[0], self.dot(&self.work[0], &self.work[0]).re.sqrt());
        if length.is_normal() {
            update_rows(&mut self.vector, |row, _| new[row].map(|x| x / length));
        }
        length.is_normal()
    }

    /// Step 2: y = Q(λ)⁻¹Q′(λ)x, into the first work panel.
    fn solve(&mut self, mass: f64) {
        let mut weights = slope_at(self.inverse.pole());
        weights[2] += mass;
        apply_mixed(
            self.backend,
            &self.vector,
            &pair_mixes(self.backend.terms(), &[weights]),
            &mut self.work[0],
            false,
        );
        self.inverse.apply(&mut self.work[0], 1, 2);
    }

    fn start(&mut self, start: Option<&DMatrix<Complex64>>) -> Result<(), Halt> {
        self.inverse.install(self.value, &mut self.work)?;
        self.adopt();
        if let Some(start) = start {
            load_start(self.backend, &start.columns(0, 1).into_owned(), 0, &mut self.work[0]);
            self.adopt();
        } else {
            for _ in 0..START_STEPS {
                self.solve(START_MASS * self.backend.scaling().natural_modulus());
                self.adopt();
            }
        }
        Ok(())
    }

    /// Steps 2 to 4, with the current x as the vector e. Tells whether they could be taken.
    fn step(&mut self) -> Result<bool, Halt> {
        if self.inverse.pole() != self.value {
            self.inverse.install_even_if_singular(self.value, &mut self.work)?;
        }
        self.solve(0.0);
        let next = self.inverse.pole() - self.dot(&self.vector, &self.work[0]).finv();
        let taken = (next * next).is_finite() && self.adopt();
        self.value = if taken { self.backend.scaling().snapped(next, self.inverse.pole()) } else { self.value };
        Ok(taken)
    }
}

pub fn run(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let (sizes, panel) = (Sizes::new(Structure::of(backend), options), || Panel::zeroed(backend.layout().rows));
    let inverse = Fallback::new(backend, options.shift, sizes.accuracy, (2, options.seed));
    let mut newton = Newton { backend, inverse, value: options.shift, vector: panel(), work: [panel(), panel()] };
    let (max_iter, mut history) = (options.max_iter.unwrap_or(DEFAULT_STEPS), Vec::<Step>::new());
    let mut iterate = || {
        newton.start(options.start.as_ref())?;
        let mut last_change = f64::INFINITY;
        while history.len() < max_iter {
            let before = newton.value;
            if !newton.step()? {
                return Ok(Cause::Stalled);
            }
            let (value, change) = (newton.value, (newton.value - before).norm());
            let measured = measure(backend, &[value], &newton.vector, &mut newton.work[0])[0];
            let has_settled = change <= RESOLUTION * value.norm() || change > NO_LONGER_SHRINKING * last_change;
            // From an exact pair the pole would have to step aside, and the value with it.
            let converged = measured.worst_error() <= if has_settled { options.tol } else { 0.0 };
            let step = Step {
                iteration: history.len() + 1,
                subspace: 1,
                converged: usize::from(converged),
                max_backward_error: measured.equilibrated_error,
                ritz_value: value,
                pole: newton.inverse.pole(),
                gmres_iterations: 0,
            };
            observer.step(&step);
            history.push(step);
            last_change = change;
            if converged {
                return Ok(Cause::Converged);
            }
            if Interrupt(options.interrupt.clone()).is_set_anywhere(backend) {
                return Ok(Cause::Interrupted);
            }
        }
        Ok(Cause::OutOfSteps)
    };
    let cause = match iterate() {
        Ok(cause) => cause,
        Err(Halt::Interrupted) => Cause::Interrupted,
        Err(Halt::Error(error)) => return Err(error),
    };

    let measured = measure(backend, &[newton.value], &newton.vector, &mut newton.work[0])[0];
    let pairs: Vec<_> = measured
        .backward_error
        .is_finite()
        .then(|| measured.eigenpair(cause == Cause::Converged))
        .into_iter()
        .collect();
    let mut vectors = DMatrix::zeros(backend.layout().rows, pairs.len());
    unscale(backend, &newton.vector, pairs.len(), &mut vectors, 0);
    normalize(backend, &mut vectors);
    let mut settings = outcome::settings(backend, options, &sizes, &newton.inverse);
    (settings.basis, settings.block, settings.max_subspace, settings.max_iter) = (Basis::Complex, 1, 1, max_iter);
    let mut warnings = vec![Concern::NewtonNotNearest.into()];
    if matches!(cause, Cause::Stalled | Cause::OutOfSteps) {
        warnings.push(Concern::NotConverged { converged: 0, requested: 1, remedy: Remedy::NewtonStart }.into());
    }
    let stats = outcome::stats(newton.inverse.tally(), history.len());
    Ok(Solution {
        status: cause.status(),
        pairs,
        vectors,
        spooled: None,
        left_vectors: None,
        settings,
        stats,
        history,
        verification: None,
        coverage: None,
        warnings,
    })
}
