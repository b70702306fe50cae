//! The paper's Method 1: Newton's method for one eigenpair.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::ladder::{Halt, Ladder};
use super::measure::{load_start, measure, normalize, unscale};
use super::outcome::{self, Cause};
use super::sizes::Sizes;
use super::{Basis, Observer, Options, Solution, Step, Warning};
use crate::Error;
use crate::kernels::operator::{apply_mixed, pair_mixes, slope_at};
use crate::kernels::panel::{Panel, Row, sum_rows, update_rows};
use crate::linear::{Backend, Interrupt};

const DEFAULT_STEPS: usize = 50;

struct Newton<'a> {
    backend: &'a dyn Backend,
    ladder: Ladder<'a>,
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
        let mut weights = slope_at(self.ladder.pole);
        weights[2] += mass;
        apply_mixed(
            self.backend,
            &self.vector,
            &pair_mixes(self.backend.terms(), &[weights]),
            &mut self.work[0],
            false,
        );
        self.ladder.apply(&mut self.work[0], 1, 2);
    }

    fn start(&mut self, start: Option<&DMatrix<Complex64>>) -> Result<(), Halt> {
        self.ladder.install(self.value, &mut self.work)?;
        self.adopt();
        if let Some(start) = start {
            load_start(self.backend, &start.columns(0, 1).into_owned(), 0, &mut self.work[0]);
            self.adopt();
        } else {
            // Inverse iteration at the shift makes the nearest eigenvalue the likeliest limit.
            for _ in 0..6 {
                self.solve(1e-6 * self.backend.scaling().natural_modulus());
                self.adopt();
            }
        }
        Ok(())
    }

    /// Steps 2 to 4, with the current x as the vector e. Tells whether they could be taken.
    fn step(&mut self) -> Result<bool, Halt> {
        if self.ladder.pole != self.value {
            self.ladder.install_even_if_singular(self.value, &mut self.work)?;
        }
        self.solve(0.0);
        let next = self.ladder.pole - self.dot(&self.vector, &self.work[0]).finv();
        let taken = (next * next).is_finite() && self.adopt();
        self.value = if taken { self.backend.scaling().snapped(next, self.ladder.pole) } else { self.value };
        Ok(taken)
    }
}

pub fn run(backend: &dyn Backend, options: &Options, observer: &mut dyn Observer) -> Result<Solution, Error> {
    let (sizes, panel) = (Sizes::new(backend, options), || Panel::zeroed(backend.layout().rows));
    let ladder = Ladder::new(backend, options.shift, sizes.accuracy, (2, options.seed));
    let mut newton = Newton { backend, ladder, value: options.shift, vector: panel(), work: [panel(), panel()] };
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
            // Corrections that no longer shrink are rounding errors.
            let converged =
                measured.worst_error() <= options.tol && (change <= 1e-8 * value.norm() || change > 0.9 * last_change);
            let step = Step {
                iteration: history.len() + 1,
                subspace: 1,
                converged: usize::from(converged),
                max_backward_error: measured.equilibrated_error,
                ritz_value: value,
                pole: newton.ladder.pole,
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
    let mut settings = outcome::settings(backend, options, &sizes, &newton.ladder);
    (settings.basis, settings.block, settings.max_subspace, settings.max_iter) = (Basis::Complex, 1, 1, max_iter);
    let mut warnings = vec![Warning::new(
        "newton_not_nearest",
        "Newton's method may converge to an eigenvalue that is not the nearest; --method auto finds the nearest",
    )];
    if matches!(cause, Cause::Stalled | Cause::OutOfSteps) {
        warnings.push(Warning::new("not_converged", "Newton's method did not converge; move --shift nearer the eigenvalue, or off the real axis, or give --start"));
    }
    let mut stats = newton.ladder.stats;
    stats.outer_iterations = history.len();
    Ok(Solution {
        status: outcome::status(cause),
        pairs,
        vectors,
        left_vectors: None,
        settings,
        stats,
        history,
        verification: None,
        warnings,
    })
}
