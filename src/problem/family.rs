//! Problems that depend on one parameter.

use super::numbering::Numbering;
use super::part::Part;
use super::source::Source;
use super::terms::{Addend, Terms};
use crate::kernels::blocks::block_size_for;
use crate::kernels::operator;
use std::f64::consts::TAU;

use super::Problem;
use crate::named::named;
use crate::{Error, SparseMatrix};

named! {
    /// One of the three matrices.
    Coefficient {
        /// K.
        Stiffness = "K",
        /// C.
        Damping = "C",
        /// M.
        Mass = "M",
    }
}

/// A matrix that is added to M, C or K, times a power of the parameter.
#[derive(Debug, Clone)]
pub struct Term {
    /// What it is added to.
    pub coefficient: Coefficient,
    /// The matrix.
    pub matrix: SparseMatrix,
    /// The power, which may be negative.
    pub power: f64,
}

/// M, C and K as functions of a parameter p, such as a speed or a coefficient of friction.
#[derive(Debug, Clone)]
pub struct Family {
    /// By rising value. A single one holds for all values.
    samples: Vec<(f64, Problem)>,
    terms: Vec<Term>,
    /// The p of the value 1.
    unit: f64,
}

impl Family {
    /// The same problem at every value, until terms are added.
    pub fn new(problem: Problem) -> Self {
        Self { samples: vec![(0.0, problem)], terms: Vec::new(), unit: 1.0 }
    }

    /// One problem for each value, and linear interpolation between them.
    ///
    /// # Errors
    /// If the lists differ in length, the values do not rise or fall steadily, or the orders differ.
    pub fn sampled(values: &[f64], problems: Vec<Problem>) -> Result<Self, Error> {
        check_values(values)?;
        if values.len() != problems.len() {
            let (values, problems) = (values.len(), problems.len());
            return Err(Error::InvalidOption(format!("there are {values} values for {problems} problems")));
        }
        if let Some(index) = problems.iter().position(|problem| problem.order() != problems[0].order()) {
            let (number, order, first) = (index + 1, problems[index].order(), problems[0].order());
            return Err(Error::InvalidMatrix(format!("problem {number} has order {order}, and the first has {first}")));
        }
        let mut samples: Vec<_> = values.iter().copied().zip(problems).collect();
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self { samples, terms: Vec::new(), unit: 1.0 })
    }

    /// Adds p^`power` times `matrix` to one of the three. A gyroscopic matrix goes to the damping, with power 1.
    ///
    /// # Errors
    /// If the matrix has another shape than the problem's.
    pub fn with_term(
        mut self,
        coefficient: Coefficient,
        matrix: impl Into<SparseMatrix>,
        power: f64,
    ) -> Result<Self, Error> {
        let (matrix, order) = (matrix.into(), self.order());
        let (rows, columns) = (matrix.nrows(), matrix.ncols());
        if (rows, columns) != (order, order) {
            return Err(Error::InvalidMatrix(format!(
                "the term is {rows} by {columns}, and the problem has order {order}"
            )));
        }
        self.terms.push(Term { coefficient, matrix, power });
        Ok(self)
    }

    /// Takes and gives all values in revolutions per minute. The terms still see p in rad/s.
    pub fn in_rpm(self) -> Self {
        Self { unit: TAU / 60.0, ..self }
    }

    /// The order n.
    pub fn order(&self) -> usize {
        self.base().order()
    }

    /// The problem without its terms; of several, the one at the least value.
    pub fn base(&self) -> &Problem {
        &self.samples[0].1
    }

    /// The terms, as they were added.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Whether it is known only at certain values.
    pub fn is_sampled(&self) -> bool {
        self.samples.len() > 1
    }

    /// The p of a value.
    pub fn parameter(&self, value: f64) -> f64 {
        self.unit * value
    }

    /// The problem at a value.
    ///
    /// # Errors
    /// If it is not defined there: outside the samples, or where a power is not finite.
    pub fn at(&self, value: f64) -> Result<Problem, Error> {
        self.check(value)?;
        let (pair, shares) = self.bracket(value);
        let sum = |coefficient: Coefficient| {
            let sampled =
                pair.iter().zip(shares).map(|(sample, share)| (share, &sample.1.matrices[coefficient as usize]));
            let added = self.terms.iter().filter(|term| term.coefficient == coefficient);
            let added = added.map(|term| (self.parameter(value).powf(term.power), &term.matrix));
            let parts: Vec<_> = sampled
                .chain(added)
                .filter(|part| part.0 != 0.0)
                .map(|(factor, matrix)| (factor.into(), matrix))
                .collect();
            if let [(_, only)] = parts[..] { only.clone() } else { SparseMatrix::linear_combination(&parts) }
        };
        let (mass, (damping, stiffness)) = rayon::join(
            || sum(Coefficient::Mass),
            || rayon::join(|| sum(Coefficient::Damping), || sum(Coefficient::Stiffness)),
        );
        Problem::new(mass, damping, stiffness)
    }

    /// The matrices of a family that is not sampled: each with its power of λ, and its factor at a value.
    pub(crate) fn parts(&self, value: f64) -> impl Iterator<Item = (usize, f64, &SparseMatrix)> {
        let terms = self
            .terms
            .iter()
            .map(move |term| (term.coefficient as usize, self.parameter(value).powf(term.power), &term.matrix));
        self.base().matrices.iter().enumerate().map(|(power, matrix)| (power, 1.0, matrix)).chain(terms)
    }

    /// Those matrices as the terms of an operator, with the order of its rows. They must be real.
    pub(crate) fn packed(&self) -> (Terms<'_>, Numbering) {
        let numbering = Numbering::for_locality(self.base().matrices());
        let addend = |(power, _, matrix): (usize, f64, &SparseMatrix)| Addend {
            part: Part::packed(
                Source::of(matrix, &matrix.values().re),
                None,
                &numbering,
                block_size_for(numbering.node_size),
            ),
            shares: operator::Term::only_in(power),
            imaginary: false,
            symmetric: matrix.imbalance(0) == 0,
        };
        (Terms::new(self.order(), self.parts(0.0).map(addend).collect(), true), numbering)
    }

    /// The family with others in the place of those matrices.
    pub(crate) fn with_parts(&self, mut parts: impl Iterator<Item = SparseMatrix>) -> Result<Self, Error> {
        let mut next = || parts.next().expect("there is one for each part");
        let samples = vec![(self.samples[0].0, Problem::validate([next(), next(), next()])?)];
        let terms = self.terms.iter().map(|term| Term { matrix: next(), ..*term }).collect();
        Ok(Self { samples, terms, unit: self.unit })
    }

    pub(crate) fn check(&self, value: f64) -> Result<(), Error> {
        let (least, most) = (self.samples[0].0, self.samples[self.samples.len() - 1].0);
        if self.is_sampled() && !(least..=most).contains(&value) {
            return Err(Error::InvalidOption(format!("the value {value} lies outside the samples, {least} to {most}")));
        }
        match self.terms.iter().find(|term| !self.parameter(value).powf(term.power).is_finite()) {
            Some(Term { power, .. }) => {
                Err(Error::InvalidOption(format!("a term with power {power} is not finite at the value {value}")))
            }
            None => Ok(()),
        }
    }

    /// The one or two samples around a value, and their shares.
    fn bracket(&self, value: f64) -> (&[(f64, Problem)], [f64; 2]) {
        let Some(pair) = self.samples.windows(2).find(|pair| value <= pair[1].0) else {
            return (&self.samples[..1], [1.0, 0.0]);
        };
        let share = (value - pair[0].0) / (pair[1].0 - pair[0].0);
        (pair, [1.0 - share, share])
    }

    /// The part of C that grows with the speed, as a sum of matrices with factors. Its skew part is gyroscopic.
    pub(crate) fn spin(&self, value: f64) -> Vec<(f64, &SparseMatrix)> {
        let terms = self.terms.iter().filter(|term| term.coefficient == Coefficient::Damping && term.power == 1.0);
        let terms: Vec<_> = terms.map(|term| (1.0, &term.matrix)).collect();
        match self.bracket(value).0 {
            [low, high] if terms.is_empty() => vec![(-1.0, low.1.damping()), (1.0, high.1.damping())],
            _ => terms,
        }
    }
}

pub(crate) fn check_values(values: &[f64]) -> Result<(), Error> {
    let is_steady = values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b);
    let fault = match () {
        () if values.len() < 2 => "a sweep needs at least two values",
        () if !values.iter().all(|value| value.is_finite()) => "the values must be finite",
        () if !is_steady => "the values must all rise or all fall",
        () => return Ok(()),
    };
    Err(Error::InvalidOption(fault.into()))
}
