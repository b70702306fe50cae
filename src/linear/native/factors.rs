//! How the native back end factorizes Q.

use std::sync::Arc;

use num_complex::Complex64;

use super::phases::{made_real, turns, unknowns_to_turn};
use super::symmetrizer::{Unsymmetric, scale};
use super::{Built, LARGER_MACHINE, Native};
use crate::Error;
use crate::kernels::csr::Csr;
use crate::kernels::dense;
use crate::kernels::lanes::{HALF, Scalar};
use crate::kernels::operator::{Operator, Team, Weights, is_real, weights_at};
use crate::kernels::panel::Row;
use crate::linear::direct::packing::{cost, pack};
use crate::linear::direct::{Factors, Inertia, Kind, Pivoted, Scales, Symbolic};
use crate::linear::singular::{REGULARIZATION, null_support};
use crate::linear::{Backend, Cost, Effort, Failure, Inverse};
use crate::problem::terms::Side;

/// A rough inverse may leave out an unsymmetric part of Q that is below this share of the mass term.
const LIGHT_COUPLING: f64 = 0.3;
/// Assembling Q beside its analysis takes up to this many times its own bytes.
const ASSEMBLY_COPIES: usize = 4;

impl Native<'_> {
    pub(super) fn require_room_for_factors(&self, needed: u64) -> Result<(), Failure> {
        self.require_memory("the factorization", needed, "--method inexact needs far less").map_err(Failure::Fatal)
    }

    /// Whether what is unsymmetric in the real or the imaginary part of Q(pole) is small beside its mass term.
    pub(super) fn is_nearly_symmetric(&self, pole: Complex64, part: fn(Complex64) -> f64) -> bool {
        self.matrices.terms.asymmetry(weights_at(pole), part)
            <= LIGHT_COUPLING * pole.norm_sqr() * self.scaling().norms[2]
    }

    /// The sides that a factorization in `T` needs, and whether a single one is Hermitian. One that leaves out the
    /// damping may as well leave out a slight asymmetry.
    fn sides<T: Scalar>(&self, pole: Complex64) -> (&'static [Side], bool) {
        let is_undamped = T::PARTS == 1 && !is_real(self.terms(), weights_at(pole));
        // At 0 a gyroscopic matrix takes no part.
        if self.terms().iter().all(|term| term.symmetric || term.factor(weights_at(pole)) == Complex64::ZERO) {
            (&[Side::Plain], false)
        } else if T::PARTS == 2 && self.matrices.terms.is_hermitian(weights_at(pole)) {
            (&[Side::Plain], true)
        } else if is_undamped
            && size_of::<T>() == size_of::<f32>()
            && self.is_nearly_symmetric(pole, |factor| factor.re)
        {
            (&[Side::Mean], false)
        } else {
            (&[Side::Plain, Side::Transposed], false)
        }
    }

    /// The analysis, which is made for the first factorization that asks for it.
    fn symbolic<T: Scalar>(&self, pole: Complex64) -> Result<&Arc<Symbolic>, Failure> {
        if self.matrices.entries() > i32::MAX as usize / 3 {
            return Err(Failure::Fatal(Error::Backend(
                "Q has too many entries to factorize; use --method inexact".into(),
            )));
        }
        // Much of the analysis runs on one thread.
        dense::warm_up();
        let (terms, shape) = (&self.matrices.terms, (self.layout().order, self.matrices.node_size()));
        Ok(self.symbolic.get_or_init(|| {
            let combination = terms.combination(self.normalized_weights(pole));
            let sizes = |row: usize| combination.row_sizes(row);
            Arc::new(Symbolic::of::<T>(shape, self.sides::<T>(pole).0.len(), sizes, |size| terms.graph(size)))
        }))
    }

    /// Complete factors, or with a `tolerance` compressed ones.
    pub(super) fn factor<T: Scalar>(&self, pole: Complex64, tolerance: Option<f64>) -> Built<'_> {
        let (wanted, hermitian) = self.sides::<T>(pole);
        let assemble = || {
            let mut sides: Vec<Csr<T>> = wanted.iter().map(|&side| self.normalized(pole, side)).collect();
            // Scales would magnify what a compression leaves out.
            let scales = tolerance.is_none().then(|| self.symmetrize(pole, &mut sides)).flatten();
            (sides, scales)
        };
        // Assembly goes before the check if it surely fits. It then shows how many sides are needed, and employs the threads
        // that the analysis leaves idle.
        let bytes = ASSEMBLY_COPIES * wanted.len() * self.matrices.entries() * (size_of::<u32>() + size_of::<T>());
        let is_early = self.require_room_for_factors(bytes as u64).is_ok();
        let (symbolic, assembled) = rayon::join(|| self.symbolic::<T>(pole), || is_early.then(assemble));
        let (symbolic, count) = (symbolic?, assembled.as_ref().map_or(wanted.len(), |(sides, _)| sides.len()));
        match tolerance {
            None => self.require_room_for_factors(symbolic.bytes::<T>(count))?,
            Some(_) => self
                .require_memory("the compressed factorization", symbolic.compressed_bytes::<T>(count), LARGER_MACHINE)
                .map_err(Failure::Fatal)?,
        }
        let (mut sides, scales) = assembled.unwrap_or_else(assemble);
        let (symbolic, factor) = (symbolic.clone(), self.normalizer(pole));
        if let Some(turned) = hermitian.then(|| unknowns_to_turn(&sides[0])).flatten() {
            let (real, kind) = (made_real(sides.remove(0), &turned), Kind { hermitian: false, tolerance });
            let factors = Factors::with(symbolic, vec![real], kind, &self.interrupt)?.undoing(Some(turns(&turned)));
            return Ok(Box::new(Direct { factors, factor, real: false }));
        }
        let factors = Factors::with(symbolic, sides, Kind { hermitian, tolerance }, &self.interrupt)?.undoing(scales);
        Ok(Box::new(Direct { factors, factor, real: T::PARTS == 1 }))
    }

    /// Replaces two sides by a symmetric one, if scales can make it.
    fn symmetrize<T: Scalar>(&self, pole: Complex64, sides: &mut Vec<Csr<T>>) -> Option<Scales> {
        let [plain, transposed] = &sides[..] else { return None };
        let combination = self.matrices.terms.combination(self.normalized_weights(pole));
        let scales = Unsymmetric { combination, plain, transposed }.symmetrizer()?;
        sides.truncate(1);
        scale(&mut sides[0], &scales);
        Some(scales)
    }

    pub(super) fn forecast_factor<T: Scalar>(&self, pole: Complex64) -> Option<(Cost, u64)> {
        let (symbolic, sides) = (self.symbolic::<T>(pole).ok()?, self.sides::<T>(pole).0.len());
        let real_rows = if T::PARTS == 1 { Vec::new() } else { self.matrices.terms.real_rows(weights_at(pole)) };
        let packing = pack(symbolic, |row| T::PARTS == 1 || real_rows[row], false);
        Some((cost::<T::Part>(symbolic, &packing, sides), symbolic.bytes::<T>(sides)))
    }

    pub(super) fn pivoted(&self, pole: Complex64) -> Built<'_> {
        // Pivoting typically triples the fill, and each entry carries an index.
        self.require_room_for_factors(self.symbolic.get().map_or(0, |symbolic| 4 * symbolic.bytes::<Complex64>(2)))?;
        Ok(Box::new(Pivoted::new(&self.normalized(pole, Side::Plain), self.normalizer(pole))?))
    }

    pub(super) fn has_positive_pivots(&self, weights: [f64; 3]) -> Option<bool> {
        self.terms().iter().all(|term| term.symmetric && !term.imaginary).then_some(())?;
        let size: f64 = weights.iter().zip(self.scaling().norms).map(|(weight, norm)| weight.abs() * norm).sum();
        Some(self.inertia::<f64>(weights.map(|weight| (weight / size).into()), &[Side::Plain])?.is_definite)
    }

    /// Those of the real part of Q at this frequency, but for the one that each constraint adds at any.
    pub(super) fn negative_pivots<T: Scalar>(&self, frequency: f64) -> Option<usize> {
        let pole = Complex64::new(0.0, frequency);
        let inertia = self.inertia::<T>(self.normalized_weights(pole), self.sides::<T>(pole).0)?;
        Some(inertia.negative.saturating_sub(self.symbolic.get()?.constraints))
    }

    /// That of a combination of K, C and M, if the analysis has been made and its factors would fit.
    fn inertia<T: Scalar>(&self, weights: Weights, sides: &[Side]) -> Option<Inertia> {
        let symbolic = self.symbolic.get()?;
        self.require_room_for_factors(symbolic.bytes::<T>(sides.len())).ok()?;
        let sides: Vec<Csr<T>> = sides.iter().map(|&side| self.matrices.terms.assemble(weights, side)).collect();
        Factors::inertia_of(symbolic.clone(), &sides.iter().collect::<Vec<_>>(), &self.interrupt).ok()
    }

    pub(super) fn null_rows(&self, pole: Complex64) -> Vec<usize> {
        let (Ok(symbolic), (sides, hermitian)) = (self.symbolic::<Complex64>(pole), self.sides::<Complex64>(pole))
        else {
            return Vec::new();
        };
        let mut sides: Vec<Csr<Complex64>> = sides.iter().map(|&side| self.normalized(pole, side)).collect();
        for side in &mut sides {
            // Each row starts with its diagonal entry.
            (0..side.nrows()).for_each(|row| side.values[side.offsets[row]] += REGULARIZATION);
        }
        let support = |sides: Vec<Csr<Complex64>>| {
            self.require_room_for_factors(symbolic.bytes::<Complex64>(sides.len())).ok()?;
            let kind = Kind { hermitian, tolerance: None };
            let mut factors = Factors::with(symbolic.clone(), sides, kind, &self.interrupt).ok()?;
            Some(null_support(self.layout().order, |panel| factors.solve(panel, 1.0))).filter(|rows| !rows.is_empty())
        };
        // A repeated equation has a sparse left null vector, and a repeated unknown a sparse right one.
        let left = (sides.len() > 1).then(|| support(sides.iter().rev().cloned().collect())).flatten();
        let mut rows = support(sides).into_iter().chain(left).min_by_key(Vec::len).unwrap_or_default();
        rows.iter_mut().for_each(|row| *row = self.scaling().user_row(*row));
        rows.sort_unstable();
        rows
    }
}

/// The factors of factor·Q as an inverse of Q.
struct Direct<T: Scalar> {
    factors: Factors<T>,
    factor: f64,
    real: bool,
}

impl<T: Scalar> Inverse for Direct<T> {
    fn is_real(&self) -> bool {
        self.real
    }

    fn apply(&mut self, panel: &mut [Row]) -> Effort {
        self.factors.solve(panel, self.factor);
        Effort::default()
    }

    fn apply_to_first(&mut self, panel: &mut [Row], lanes: usize) -> Effort {
        if lanes > HALF {
            return self.apply(panel);
        }
        self.factors.solve_half(panel, self.factor);
        Effort::default()
    }

    fn is_one_sided(&self) -> bool {
        self.factors.is_one_sided()
    }

    fn cost(&self) -> Cost {
        self.factors.cost()
    }

    fn log_determinant(&self) -> Option<Complex64> {
        Some(self.factors.log_determinant() - self.factors.order() as f64 * self.factor.ln())
    }
}
