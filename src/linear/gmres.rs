//! Restarted GMRES with a right preconditioner, for all the right-hand sides of a panel in step.

use faer::Mat;
use num_complex::Complex64;

use super::{Cost, Effort, Interrupt, Inverse};
use crate::kernels::combination::combine;
use crate::kernels::lanes::LANES;
use crate::kernels::operator::{Operator, Weights, apply_mixed, is_real, uniform_mixes};
use crate::kernels::panel::{Panel, Row, squares, update_rows};
use crate::kernels::tall::{Tile, inner};

const RESTART: usize = 30;
const MAX_CYCLES: usize = 10;
/// A cycle that leaves more of the residual than this will not reach the tolerance within the cap.
const STAGNATION: f64 = 0.9;
/// The steps for each digit that any preconditioner is allowed. A good one needs no more.
const STEPS_PER_DIGIT: f64 = 6.0;
/// Nanoseconds for each row of a step, beside the preconditioner.
const STEP_PER_ROW: f64 = 100.0;

pub struct Gmres<'a> {
    operator: &'a dyn Operator,
    mixes: Vec<Tile>,
    preconditioner: Option<Box<dyn Inverse + 'a>>,
    tol: f64,
    interrupt: Interrupt,
    /// Lanes for each right-hand side: 1 if the matrix is real, and 2 otherwise.
    parts: usize,
    /// Grows to at most `RESTART + 1` panels, and is kept between solves.
    krylov: Vec<Panel>,
    direction: Panel,
    solution: Panel,
    steps_last_time: usize,
    /// The steps that a solve may take on average before another inverse is cheaper, and those not yet used.
    allowance: usize,
    credit: usize,
}

/// The least-squares problem of one right-hand side in one cycle.
struct LeastSquares {
    /// The columns of the Hessenberg matrix, rotated to a triangle.
    triangle: Vec<Vec<Complex64>>,
    rotations: Vec<(Complex64, f64)>,
    rotated_side: Vec<Complex64>,
    active: bool,
}

impl LeastSquares {
    /// Takes the next Hessenberg column, and returns the new residual norm.
    fn push(&mut self, mut column: Vec<Complex64>, subdiagonal: f64) -> f64 {
        for (i, &(cosine, sine)) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine.conj() * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let last = self.triangle.len();
        let length = column[last].norm().hypot(subdiagonal);
        if !length.is_normal() {
            return 0.0;
        }
        let (cosine, sine, side) = (column[last] / length, subdiagonal / length, self.rotated_side[last]);
        column[last] = length.into();
        self.rotated_side[last] = cosine.conj() * side;
        self.rotated_side.push(-sine * side);
        self.rotations.push((cosine, sine));
        self.triangle.push(column);
        (sine * side).norm()
    }

    fn solve(mut self) -> Vec<Complex64> {
        self.rotated_side.pop();
        for (j, column) in self.triangle.iter().enumerate().rev() {
            let value = self.rotated_side[j] / column[j];
            self.rotated_side[j] = value;
            (0..j).for_each(|i| self.rotated_side[i] -= column[i] * value);
        }
        self.rotated_side
    }
}

impl<'a> Gmres<'a> {
    pub fn new(
        operator: &'a dyn Operator,
        weights: Weights,
        preconditioner: Option<Box<dyn Inverse + 'a>>,
        tol: f64,
        interrupt: Interrupt,
    ) -> Self {
        let real =
            is_real(operator.terms(), weights) && preconditioner.as_ref().is_none_or(|inverse| inverse.is_real());
        let panel = || Panel::zeroed(operator.layout().rows);
        Self {
            operator,
            mixes: uniform_mixes(operator.terms(), weights),
            preconditioner,
            tol,
            interrupt,
            parts: if real { 1 } else { 2 },
            krylov: vec![panel()],
            direction: panel(),
            solution: panel(),
            steps_last_time: 10,
            allowance: RESTART * MAX_CYCLES,
            credit: 0,
        }
    }

    /// The most that it takes for so many rows.
    pub fn bytes(rows: usize) -> u64 {
        ((RESTART + 3) * rows * size_of::<Row>()) as u64
    }

    fn step_cost(&self) -> f64 {
        self.preconditioner.as_ref().map_or(0.0, |inverse| inverse.cost().panel)
            + STEP_PER_ROW * self.solution.len() as f64
    }

    fn is_spent(&self) -> bool {
        self.steps_last_time >= self.credit && self.allowance < RESTART * MAX_CYCLES
    }

    fn norms(&self, panel: &[Row]) -> Vec<f64> {
        squares(panel).chunks(self.parts).map(|lanes| lanes.iter().sum::<f64>().sqrt()).collect()
    }

    /// Scales the active sides of a Krylov panel to unit length, and zeroes the others.
    fn normalize(&mut self, index: usize, norms: &[f64], systems: &[LeastSquares]) {
        let factors: Row =
            std::array::from_fn(
                |lane| if systems[lane / self.parts].active { 1.0 / norms[lane / self.parts] } else { 0.0 },
            );
        update_rows(&mut self.krylov[index], |_, row| std::array::from_fn(|lane| row[lane] * factors[lane]));
    }

    /// Makes side `side` of a combination take `factor` times that side of panel `panel`.
    fn set_coefficient(&self, coefficients: &mut Mat<f64>, panel: usize, side: usize, factor: Complex64) {
        let (row, column) = (panel * LANES + side * self.parts, side * self.parts);
        coefficients[(row, column)] = factor.re;
        if self.parts == 2 {
            coefficients[(row, column + 1)] = factor.im;
            (coefficients[(row + 1, column)], coefficients[(row + 1, column + 1)]) = (-factor.im, factor.re);
        }
    }

    fn precondition_direction(&mut self) {
        if let Some(preconditioner) = &mut self.preconditioner {
            preconditioner.apply(&mut self.direction);
        }
    }

    /// One Arnoldi step from Krylov panel `last`. Returns each side's Hessenberg column, without its subdiagonal.
    fn arnoldi(&mut self, last: usize) -> Vec<Vec<Complex64>> {
        if self.krylov.len() == last + 1 {
            self.krylov.push(Panel::zeroed(self.solution.len()));
        }
        let newest = &*self.krylov[last];
        update_rows(&mut self.direction, |row, _| newest[row]);
        self.precondition_direction();
        apply_mixed(self.operator, &self.direction, &self.mixes, &mut self.krylov[last + 1], false);
        let known: Vec<&[Row]> = self.krylov[..=last].iter().map(|panel| &**panel).collect();
        let sums = inner(&known, &self.krylov[last + 1]);
        let overlap = |panel: usize, side: usize| match (&sums[panel * LANES + side * self.parts..], side * self.parts)
        {
            ([re, im, ..], lane) if self.parts == 2 => Complex64::new(re[lane] + im[lane + 1], re[lane + 1] - im[lane]),
            (rows, lane) => rows[0][lane].into(),
        };
        let columns: Vec<Vec<_>> =
            (0..LANES / self.parts).map(|side| (0..=last).map(|panel| overlap(panel, side)).collect()).collect();
        let mut coefficients = Mat::zeros((last + 2) * LANES, LANES);
        for (side, column) in columns.iter().enumerate() {
            for (panel, factor) in column.iter().map(|overlap| -overlap).chain([Complex64::ONE]).enumerate() {
                self.set_coefficient(&mut coefficients, panel, side, factor);
            }
        }
        let (known, next) = self.krylov.split_at_mut(last + 1);
        combine(known, &mut next[..1], &coefficients);
        columns
    }

    /// Improves the solution from the residual in the first Krylov panel. Returns the steps, summed over the sides.
    fn cycle(&mut self, residuals: &[f64], goals: &[f64]) -> usize {
        let start = |(&norm, &goal): (&f64, &f64)| LeastSquares {
            triangle: Vec::new(),
            rotations: Vec::new(),
            rotated_side: vec![norm.into()],
            active: norm > goal,
        };
        let mut systems: Vec<_> = residuals.iter().zip(goals).map(start).collect();
        let (mut norms, mut steps) = (residuals.to_vec(), 0);
        while steps < RESTART
            && systems.iter().any(|system| system.active)
            && !self.interrupt.is_set()
            && !self.is_spent()
        {
            self.normalize(steps, &norms, &systems);
            let columns = self.arnoldi(steps);
            (steps, self.steps_last_time) = (steps + 1, self.steps_last_time + 1);
            norms = self.norms(&self.krylov[steps]);
            for (side, (system, column)) in
                systems.iter_mut().zip(columns).enumerate().filter(|(_, (system, _))| system.active)
            {
                system.active = system.push(column, norms[side]) > goals[side];
            }
        }
        let iterations = systems.iter().map(|system| system.triangle.len()).sum();
        let mut coefficients = Mat::zeros(steps * LANES, LANES);
        for (side, system) in systems.into_iter().enumerate() {
            system
                .solve()
                .into_iter()
                .enumerate()
                .for_each(|(panel, factor)| self.set_coefficient(&mut coefficients, panel, side, factor));
        }
        combine(&self.krylov[..steps], std::slice::from_mut(&mut self.direction), &coefficients);
        self.precondition_direction();
        let direction = &*self.direction;
        update_rows(&mut self.solution, |row, old| std::array::from_fn(|lane| old[lane] + direction[row][lane]));
        iterations
    }
}

impl Inverse for Gmres<'_> {
    fn is_real(&self) -> bool {
        self.parts == 1
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        let sizes = self.norms(panel);
        let goals: Vec<f64> = sizes.iter().map(|size| size * self.tol).collect();
        let (mut residuals, mut iterations) = (sizes.clone(), 0);
        (self.steps_last_time, self.credit) = (0, self.credit + self.allowance);
        update_rows(&mut self.solution, |_, _| [0.0; LANES]);
        update_rows(&mut self.krylov[0], |row, _| panel[row]);
        for _ in 0..MAX_CYCLES {
            iterations += self.cycle(&residuals, &goals);
            // The true residual, since the recurrence's own can be far too hopeful.
            apply_mixed(self.operator, &self.solution, &self.mixes, &mut self.krylov[0], false);
            update_rows(&mut self.krylov[0], |row, product| {
                std::array::from_fn(|lane| panel[row][lane] - product[lane])
            });
            let before = std::mem::replace(&mut residuals, self.norms(&self.krylov[0]));
            let gains = |side: usize| residuals[side] > goals[side] && residuals[side] < STAGNATION * before[side];
            if self.is_spent() || !(0..goals.len()).any(gains) {
                break;
            }
        }
        let solution = &*self.solution;
        update_rows(panel, |row, _| solution[row]);
        if self.interrupt.is_set() {
            return Effort { iterations, ..Effort::default() };
        }
        let used = residuals.iter().zip(&sizes).filter(|(_, size)| **size > 0.0);
        let relative: Vec<f64> =
            used.map(|(residual, size)| if residual.is_nan() { f64::INFINITY } else { residual / size }).collect();
        let capped = relative.iter().filter(|&&residual| residual > self.tol).count();
        let too_dear = capped > 0 && self.is_spent();
        self.credit = self.credit.saturating_sub(self.steps_last_time);
        Effort { iterations, capped, residual: relative.into_iter().fold(0.0, f64::max), too_dear }
    }

    fn set_budget(&mut self, nanoseconds: f64) {
        let steps = (nanoseconds / self.step_cost()).max(-STEPS_PER_DIGIT * self.tol.min(0.01).log10());
        self.allowance = (steps as usize).min(RESTART * MAX_CYCLES);
    }

    fn cost(&self) -> Cost {
        let setup = self.preconditioner.as_ref().map_or(0.0, |inverse| inverse.cost().setup);
        Cost { setup, panel: self.step_cost() * (self.steps_last_time + 1) as f64 }
    }
}
