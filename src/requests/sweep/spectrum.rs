//! The eigenpairs that are known at one value of the parameter, and how their shapes correlate with others.

use faer::Mat;
use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;

use super::result::{BranchPoint, Whirl};
use crate::SparseMatrix;
use crate::solver::interface::{Eigenpair, Solution};

/// A shape that its copies hold but for this share of its energy adds nothing to their span.
const DEPENDENT: f64 = 1e-6;
/// An orbit whose gyroscopic energy is below this share of its bound is a straight line.
const PLANAR: f64 = 1e-6;

type Shape = DVector<Complex64>;

#[derive(Clone)]
pub struct Mode {
    pub pair: Eigenpair,
    pub shape: Shape,
    /// The value at which it was solved.
    pub value: f64,
}

impl Mode {
    pub fn point(&self, whirl: Option<Whirl>, keeps_shape: bool) -> BranchPoint {
        let coordinates = if keeps_shape { self.shape.clone() } else { Shape::zeros(0) };
        BranchPoint { pair: self.pair.clone(), whirl, value: self.value, coordinates }
    }
}

pub struct Spectrum {
    pub value: f64,
    pub points: Vec<BranchPoint>,
    /// For each mode, the first of its copies.
    groups: Vec<usize>,
    /// The copies of a value are orthonormal by mass, or zero where they are dependent.
    shapes: Mat<Complex64>,
    /// The mass matrix times the shapes.
    momenta: Mat<Complex64>,
    /// For each group, the dimension of its span.
    ranks: Vec<usize>,
}

pub fn ties(a: &Eigenpair, b: &Eigenpair) -> bool {
    (a.eigenvalue - b.eigenvalue).norm() <= a.uncertainty + b.uncertainty
}

/// Adds a solution's modes. Of a value that both have, the one with more copies stays.
pub fn merge(modes: &mut Vec<Mode>, solution: &Solution, value: f64) {
    let gains = |pair: &Eigenpair| {
        solution.pairs.iter().filter(|other| ties(pair, other)).count()
            > modes.iter().filter(|mode| ties(pair, &mode.pair)).count()
    };
    let new = solution.pairs.iter().zip(solution.vectors.column_iter()).filter(|entry| gains(entry.0));
    let new: Vec<Mode> =
        new.map(|(pair, shape)| Mode { pair: pair.clone(), shape: shape.into_owned(), value }).collect();
    modes.retain(|mode| !new.iter().any(|other| ties(&mode.pair, &other.pair)));
    modes.extend(new);
}

fn product(matrix: &SparseMatrix, shape: &Shape) -> Shape {
    Shape::from_fn(shape.len(), |row, _| matrix.row(row).map(|(column, entry)| entry * shape[column]).sum())
}

/// The sign of Im x*Gx tells the whirl with no geometry.
fn whirl(spin: &[(f64, &SparseMatrix)], mode: &Mode, speed: f64) -> Option<Whirl> {
    let turned =
        spin.iter().map(|&(factor, matrix)| product(matrix, &mode.shape).scale(factor)).reduce(|a, b| a + b)?;
    let (energy, bound) = (mode.shape.dotc(&turned).im, mode.shape.norm() * turned.norm());
    let orbits = energy.abs() > PLANAR * bound && !mode.pair.is_real() && spin.iter().all(|part| part.1.is_real());
    let is_forward = (energy * mode.pair.eigenvalue.im < 0.0) == (speed >= 0.0);
    orbits.then_some(if is_forward { Whirl::Forward } else { Whirl::Backward })
}

/// The mass matrix if it can serve as an inner product, or else the moduli of its diagonal.
pub fn weight(mass: &SparseMatrix) -> SparseMatrix {
    let order = mass.nrows();
    let diagonal = |row: usize| mass.row(row).find(|entry| entry.0 == row).map_or(Complex64::ZERO, |entry| entry.1);
    let has_mass = (0..order).any(|row| diagonal(row) != Complex64::ZERO);
    if has_mass && mass.is_real() && mass.is_symmetric() && (0..order).all(|row| diagonal(row).re >= 0.0) {
        return mass.clone();
    }
    SparseMatrix::assemble(order, order, |row, list| {
        list.push((row, if has_mass { diagonal(row).norm() } else { 1.0 }.into()))
    })
}

impl Spectrum {
    pub fn new(
        value: f64,
        modes: &[Mode],
        weight: &SparseMatrix,
        spin: &[(f64, &SparseMatrix)],
        keeps_shapes: bool,
    ) -> Self {
        let mut groups: Vec<usize> = Vec::new();
        for (index, mode) in modes.iter().enumerate() {
            groups.push(
                (0..index).find(|&other| ties(&mode.pair, &modes[other].pair)).map_or(index, |other| groups[other]),
            );
        }
        // The shape of a copy is any mixture, and so is its whirl.
        let is_single = |index: usize| groups.iter().filter(|&&group| group == groups[index]).count() == 1;
        let describe = |(index, mode): (usize, &Mode)| {
            let point = mode.point(whirl(spin, mode, value).filter(|_| is_single(index)), keeps_shapes);
            (point, [mode.shape.clone(), product(weight, &mode.shape)])
        };
        let (points, mut columns): (Vec<_>, Vec<[Shape; 2]>) = modes.par_iter().enumerate().map(describe).unzip();
        let mut ranks = vec![0; modes.len()];
        for index in 0..modes.len() {
            let (earlier, [own, ..]) = columns.split_at_mut(index) else { break };
            let before = own[0].dotc(&own[1]).re;
            for (other, _) in earlier.iter().zip(&groups).filter(|entry| *entry.1 == groups[index]) {
                let overlap = other[1].dotc(&own[0]);
                (0..2).for_each(|side| own[side].axpy(-overlap, &other[side], Complex64::ONE));
            }
            let energy = own[0].dotc(&own[1]).re;
            let is_new = energy > DEPENDENT * before.abs();
            own.iter_mut().for_each(|column| column.scale_mut(if is_new { energy.sqrt().recip() } else { 0.0 }));
            ranks[groups[index]] += usize::from(is_new);
        }
        let [shapes, momenta] =
            [0, 1].map(|side| Mat::from_fn(weight.nrows(), modes.len(), |row, column| columns[column][side][row]));
        Self { value, points, groups, shapes, momenta, ranks }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn pair(&self, index: usize) -> &Eigenpair {
        &self.points[index].pair
    }

    pub fn eigenvalue(&self, index: usize) -> Complex64 {
        self.pair(index).eigenvalue
    }

    pub fn are_copies(&self, a: usize, b: usize) -> bool {
        self.groups[a] == self.groups[b]
    }

    /// The mass-weighted modal assurance criterion of each of its modes with each of `next`'s, from 0 to 1. For copies
    /// it is that of their spans.
    pub fn correlation(&self, next: &Self) -> Mat<f64> {
        let (overlaps, mut sums) = (self.shapes.adjoint() * &next.momenta, Mat::<f64>::zeros(self.len(), next.len()));
        for (row, column) in (0..self.len()).flat_map(|row| (0..next.len()).map(move |column| (row, column))) {
            sums[(self.groups[row], next.groups[column])] += overlaps[(row, column)].norm_sqr();
        }
        Mat::from_fn(self.len(), next.len(), |row, column| {
            let (own, other) = (self.groups[row], next.groups[column]);
            (sums[(own, other)] / self.ranks[own].min(next.ranks[other]).max(1) as f64).min(1.0)
        })
    }
}
