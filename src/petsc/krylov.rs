//! PETSc's GMRES, or one application of a preconditioner alone.

use std::ffi::CStr;

use num_complex::Complex64;

use super::ffi;
use super::matrix::Matrix;
use super::mumps::Mumps;
use super::session::Share;
use super::sides::Solver;
use crate::Error;
use crate::linear::{Cost, Effort, Failure};

/// Entries for PETSc's options database. The user's take precedence.
pub type Defaults = Vec<(&'static CStr, String)>;

/// A preconditioner of PETSc.
pub struct Recipe<'a> {
    pub defaults: Defaults,
    /// Takes the place of whatever the options name.
    pub factors: Option<Mumps<'a>>,
    pub cost: Cost,
}

pub struct Krylov<'a> {
    share: Share<'a>,
    handle: *mut ffi::Iterative,
    preconditioner: Recipe<'a>,
    is_gmres: bool,
    steps_last_time: usize,
}

impl<'a> Krylov<'a> {
    /// GMRES to the relative residual `tol`, or with none the preconditioner alone.
    pub fn new(matrix: &Matrix<'a>, mut preconditioner: Recipe<'a>, tol: Option<f64>) -> Result<Self, Failure> {
        let (share, mut defaults) = (matrix.share, std::mem::take(&mut preconditioner.defaults));
        match tol {
            None => defaults.push((c"-ksp_type", "preonly".into())),
            // On the right, the residual that GMRES minimizes is the true one.
            Some(tol) => defaults.extend([
                (c"-ksp_type", "gmres".into()),
                (c"-ksp_pc_side", "right".into()),
                (c"-ksp_rtol", format!("{tol:e}")),
                (c"-ksp_max_it", "300".into()),
                (c"-ksp_gmres_cgs_refinement_type", "refine_ifneeded".into()),
            ]),
        }
        share.session.with_defaults(&defaults, || {
            let factors = preconditioner.factors.as_ref().map_or(std::ptr::null(), Mumps::handle);
            let mut handle = std::ptr::null_mut();
            // SAFETY: PETSc takes its own reference to the matrix, and the factors are kept beside the solver.
            let code = unsafe { ffi::qri_iterative_create(matrix.handle(), factors, &mut handle) };
            share.session.settle(code).map_err(|fault| {
                Failure::Fatal(Error::InvalidOption(format!("{}; check --petsc-options", fault.message)))
            })?;
            Self { share, handle, preconditioner, is_gmres: tol.is_some(), steps_last_time: 0 }.set_up()
        })
    }

    fn set_up(self) -> Result<Self, Failure> {
        let (session, mut failed) = (self.share.session, 0);
        // SAFETY: the handle is live.
        match session.settle(unsafe { ffi::qri_iterative_set_up(self.handle, &mut failed) }) {
            Err(fault) if ffi::qri_is_fault_of_setting(fault.code) != 0 => Err(Failure::Fatal(fault.into())),
            Ok(()) if !session.anywhere(failed != 0) => Ok(self),
            _ => Err(Failure::Unsuitable),
        }
    }
}

impl Solver for Krylov<'_> {
    fn solve(&mut self, count: usize, sides: &mut [Complex64], solutions: &mut [Complex64]) -> Effort {
        let (rows, mut effort) = (self.share.layout.rows, Effort::default());
        for span in (0..count).map(|column| column * rows..(column + 1) * rows) {
            let (side, solution) = (sides[span.clone()].as_ptr(), solutions[span].as_mut_ptr());
            let (mut iterations, mut residual, mut reason) = (0, 0.0, 0);
            // SAFETY: the handle is live and set up, and both columns hold this rank's rows.
            self.share.session.insist(unsafe {
                ffi::qri_iterative_solve(self.handle, side, solution, &mut iterations, &mut residual, &mut reason)
            });
            if self.is_gmres {
                effort.iterations += iterations as usize;
                effort.capped += usize::from(reason < 0);
                // After a breakdown the norm may be stale or not a number.
                let is_known = residual.is_finite() && (reason > 0 || iterations > 0);
                effort.residual = effort.residual.max(if is_known { residual } else { 1.0 });
            }
        }
        if self.is_gmres {
            effort.residual = self.share.session.largest(effort.residual);
        }
        self.steps_last_time = effort.iterations / count;
        effort
    }

    fn cost(&self) -> Cost {
        let Cost { setup, panel } = self.preconditioner.cost;
        let step = panel + if self.is_gmres { 200.0 * self.share.layout.order as f64 } else { 0.0 };
        Cost { setup, panel: step * (self.steps_last_time + 1) as f64 }
    }
}

impl Drop for Krylov<'_> {
    fn drop(&mut self) {
        // SAFETY: the handle is live and not used again.
        self.share.session.release(|| unsafe { ffi::qri_iterative_destroy(self.handle) });
    }
}
