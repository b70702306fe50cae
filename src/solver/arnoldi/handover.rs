//! From the recurrence's pairs to the search space.

use faer::Mat;
use num_complex::Complex64;

use super::recurrence::{ArnoldiPair, Recurrence};
use crate::kernels::dense::{Matrix, Span, complex, mixed_product, real_direction};
use crate::kernels::panel::Shelf;
use crate::solver::subspace::{Form, Makeup, Parts};

/// Real parts that the others hold but for this share do not widen their span.
const DEPENDENT: f64 = 1e-3;
/// An imaginary part counts as an error up to the pair's residual, within these limits.
const ERROR_RANGE: (f64, f64) = (1e-9, 1e-6);

pub struct Handover {
    /// Coordinates in the recurrence, whose vectors' real parts enter the space.
    coordinates: Matrix,
    makeup: Makeup,
}

impl Default for Handover {
    fn default() -> Self {
        Self { coordinates: Mat::new(), makeup: Makeup::default() }
    }
}

impl Handover {
    /// Takes the real and then the imaginary part of each vector. A real basis is spared conjugates, and imaginary parts
    /// that hold only errors below `goal`, since these would give spurious values.
    pub fn new(arnoldi: Recurrence, pairs: &[&ArnoldiPair], real_basis: bool, goal: f64) -> Self {
        if pairs.is_empty() {
            return Self::default();
        }
        let (coordinates, sketches) = arnoldi.into_vectors(pairs);
        let mirror = |index: usize| (0..index).find(|&other| real_basis && pairs[index].mirrors(pairs[other]));
        let own: Vec<usize> = (0..pairs.len()).filter(|&index| mirror(index).is_none()).collect();
        let (mut real_parts, mut parts, mut lone) = (None, Vec::new(), Vec::new());
        for &index in &own {
            let (imaginary, residual) = (real_direction(sketches.col(index), Complex64::I), pairs[index].residual);
            let (length, allowed) = (imaginary.norm_l2(), residual.max(0.1 * goal));
            let mut outside = || {
                let span = real_parts.get_or_insert_with(|| span_of_real_parts(&sketches, &own));
                span.remainder(imaginary.as_ref()).norm_l2()
            };
            let is_small = real_basis && length <= residual.clamp(ERROR_RANGE.0, ERROR_RANGE.1);
            let is_error = is_small && (length <= allowed || outside() <= allowed);
            if is_error {
                lone.push((index, Complex64::ONE));
            } else {
                parts.extend([(index, Complex64::ONE), (index, Complex64::I)]);
            }
        }
        let paired = parts.len();
        parts.append(&mut lone);
        let sources: Vec<Option<usize>> = (0..pairs.len()).map(mirror).collect();
        let share = |part: usize, index: usize| match parts[part] {
            (owner, factor) if owner == index => factor,
            (owner, factor) if Some(owner) == sources[index] => factor.conj(),
            _ => Complex64::ZERO,
        };
        let turned = |of: &Matrix, i: usize, part: usize| of[(i, parts[part].0)] * parts[part].1.conj();
        let sketches = || Mat::from_fn(sketches.nrows(), parts.len(), |i, part| turned(&sketches, i, part).re);
        let form =
            if real_basis { Form::ByMode { paired, sketches: sketches() } } else { Form::Mixed { orthonormal: 0 } };
        let values = pairs.iter().map(|pair| pair.value).collect();
        Self {
            coordinates: Mat::from_fn(coordinates.nrows(), parts.len(), |i, part| turned(&coordinates, i, part)),
            makeup: Makeup { values, sums: Mat::from_fn(parts.len(), pairs.len(), share), form },
        }
    }

    /// Makes the parts roughly orthonormal, which costs nothing before their long vectors are formed.
    pub fn mix(&mut self) {
        if let Some(change) = self.makeup.mix() {
            self.coordinates = mixed_product(self.coordinates.as_ref(), complex(change.as_ref()).as_ref());
        }
    }

    pub fn coordinates(&self) -> &Matrix {
        &self.coordinates
    }

    /// Joins the pairs to the long vectors that the coordinates gave.
    pub fn with_vectors(self, panels: Shelf) -> Parts {
        Parts { panels, makeup: self.makeup }
    }
}

fn span_of_real_parts(sketches: &Matrix, columns: &[usize]) -> Span {
    let mut span = Span::default();
    for &column in columns {
        span.extend(real_direction(sketches.col(column), Complex64::ONE).as_ref(), DEPENDENT);
    }
    span
}
