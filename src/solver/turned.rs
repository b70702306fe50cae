//! A problem in the frequency, such as K + iωC − ω²M, as the real problem that it is in iω.
//!
//! Its eigenvalues come in mirror images about the imaginary axis. A quarter turn of the plane makes them conjugates, which
//! the solver finds together, and gives it real arithmetic. Q at each pole is the same matrix, so nothing is copied.

use num_complex::Complex64;

use super::interface::{Concern, Doubt, Observer, Options, Remedy, Solution, Step};
use crate::Error;
use crate::kernels::operator::{Layout, Operator, Products, Team, Term};
use crate::kernels::panel::Row;
use crate::linear::{Accuracy, Backend, Cost, Failure, Inverse, Plan};
use crate::problem::scaling::Scaling;

/// The same matrices, with the eigenvalues μ for which λ = turn·μ.
pub struct Turned<'a> {
    backend: &'a dyn Backend,
    turn: Complex64,
    terms: Vec<Term>,
}

impl<'a> Turned<'a> {
    /// `None` unless K and M are real, C is imaginary, and the options allow a real basis.
    pub fn new(backend: &'a dyn Backend, options: &Options) -> Option<Self> {
        let fits = |term: &Term| match term.shares {
            [stiffness, _, mass] if term.imaginary => stiffness == 0.0 && mass == 0.0,
            [_, damping, _] => damping == 0.0,
        };
        let terms = backend.terms();
        (options.takes_real_basis(true) && terms.iter().all(fits) && terms.iter().any(|term| term.imaginary))
            .then_some(())?;
        // Under either sign convention, a shift among decaying modes then lies in the left half-plane.
        let sign = if options.shift.im > 0.0 { -1.0 } else { 1.0 };
        let turned = |term: &Term| {
            let [stiffness, damping, mass] = term.shares;
            Term { shares: [stiffness, -sign * damping, -mass], imaginary: false, ..*term }
        };
        Some(Self { backend, turn: Complex64::new(0.0, sign), terms: terms.iter().map(turned).collect() })
    }

    /// Runs `solve` on the real problem. The options, the steps and the result are in the user's plane.
    pub fn solve(
        &self,
        options: &Options,
        observer: &mut dyn Observer,
        solve: impl FnOnce(&dyn Backend, &Options, &mut dyn Observer) -> Result<Solution, Error>,
    ) -> Result<Solution, Error> {
        let turn = self.turn;
        let options = Options { shift: times(options.shift, turn.conj()), turn, ..options.clone() };
        let mut solution = solve(self, &options, &mut TurnedSteps { observer, turn })?;
        let settings = [&mut solution.settings.shift, &mut solution.settings.final_pole];
        let values = solution.pairs.iter_mut().map(|pair| &mut pair.eigenvalue).chain(settings);
        values.for_each(|value| *value = times(*value, turn));
        solution.history.iter_mut().for_each(|step| *step = turned_step(step, turn));
        for warning in &mut solution.warnings {
            let Some(mut concern) = warning.concern.clone() else { continue };
            if let Concern::Pile { value, .. }
            | Concern::NearestUnconfirmed(Doubt::Unreached(value))
            | Concern::NotConverged { remedy: Remedy::Shift(value), .. } = &mut concern
            {
                *value = times(*value, turn);
                *warning = concern.into();
            }
        }
        Ok(solution)
    }
}

/// It is exact for a quarter turn. Adding zero turns −0 into 0.
fn times(value: Complex64, turn: Complex64) -> Complex64 {
    Complex64::new(-turn.im * value.im, turn.im * value.re) + Complex64::ZERO
}

fn turned_step(step: &Step, turn: Complex64) -> Step {
    Step { ritz_value: times(step.ritz_value, turn), pole: times(step.pole, turn), ..*step }
}

struct TurnedSteps<'a> {
    observer: &'a mut dyn Observer,
    turn: Complex64,
}

impl Observer for TurnedSteps<'_> {
    fn step(&mut self, step: &Step) {
        self.observer.step(&turned_step(step, self.turn));
    }
}

impl Team for Turned<'_> {
    fn layout(&self) -> Layout {
        self.backend.layout()
    }

    fn sum(&self, numbers: &mut [f64]) {
        self.backend.sum(numbers);
    }

    fn max(&self, numbers: &mut [f64]) {
        self.backend.max(numbers);
    }

    fn ranks(&self) -> Option<usize> {
        self.backend.ranks()
    }
}

impl Operator for Turned<'_> {
    fn terms(&self) -> &[Term] {
        &self.terms
    }

    fn products<'a>(&'a self, x: &'a [Row], transposes: bool) -> Box<dyn Products + 'a> {
        self.backend.products(x, transposes)
    }
}

impl Backend for Turned<'_> {
    fn scaling(&self) -> &Scaling {
        self.backend.scaling()
    }

    fn plans(&self, pole: Complex64, accuracy: Accuracy) -> Vec<Plan> {
        self.backend.plans(times(pole, self.turn), accuracy)
    }

    fn invert(&self, pole: Complex64, plan: Plan) -> Result<Box<dyn Inverse + '_>, Failure> {
        self.backend.invert(times(pole, self.turn), plan)
    }

    fn forecast(&self, pole: Complex64, plan: Plan) -> Option<(Cost, u64)> {
        self.backend.forecast(times(pole, self.turn), plan)
    }

    fn has_floating_part(&self) -> bool {
        self.backend.has_floating_part()
    }

    fn dependent_rows(&self, pole: Complex64) -> Vec<usize> {
        self.backend.dependent_rows(times(pole, self.turn))
    }

    fn has_room(&self, bytes: u64) -> bool {
        self.backend.has_room(bytes)
    }
}
