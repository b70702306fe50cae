//! How the native back end builds multigrid and GMRES.

use num_complex::{Complex32, Complex64};

use super::{Built, LARGER_MACHINE, Native};
use crate::kernels::blocks::{block_size_for, by_block_size};
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::{Team, weights_at};
use crate::linear::amg::{Multigrid, NearKernel, Smoother, learn_rotations, rigid_rotations};
use crate::linear::gmres::Gmres;
use crate::linear::ilu::{Ilu, Jacobi};
use crate::linear::{Backend, Failure, Inverse, Preconditioner};
use crate::problem::terms::Side;

/// The bytes of multigrid while it is built, for each float of Q and for each row.
const MULTIGRID_BYTES: (usize, usize) = (16, 250);

impl Native<'_> {
    /// With `by_choice` it gives way to a factorization that would be faster.
    pub(super) fn cycle(&self, pole: Complex64, real: bool, by_choice: bool) -> Built<'_> {
        by_block_size!(block_size_for(self.matrices.node_size()), B => {
            if real { self.multigrid::<f32, B>(pole, by_choice) } else { self.multigrid::<Complex32, B>(pole, by_choice) }
        })
    }

    fn multigrid<T: Scalar<Part = f32>, const B: usize>(&self, pole: Complex64, by_choice: bool) -> Built<'_> {
        let (scaling, positions) = (self.scaling(), &self.matrices.positions);
        let (factor, constants) = (self.normalizer(pole), scaling.constants(self.layout().order));
        let needed = MULTIGRID_BYTES.0 * T::PARTS * self.matrices.entries() + MULTIGRID_BYTES.1 * constants.len();
        self.require_memory("multigrid", needed as u64, LARGER_MACHINE).map_err(Failure::Fatal)?;
        let build = |finest: Smoother<T, B>| {
            let rotations = self.rotations.get().cloned().unwrap_or_default();
            let kernel = NearKernel { constants: constants.clone(), rotations, paired: false };
            Multigrid::new(finest, kernel, self.is_symmetric(), factor, &self.interrupt)
        };
        if B > 1 && !positions.is_empty() {
            self.rotations.get_or_init(|| rigid_rotations(&constants, B, |row| positions[scaling.user_row(row)]));
        }
        let matrix = self.matrices.terms.assemble_blocks(self.normalized_weights(pole), Side::Plain);
        let mut cycle = build(Smoother::new(matrix).map_err(|_| Failure::Unsuitable)?)?;
        if by_choice && !cycle.is_light() && self.is_factorization_faster::<T>(pole, cycle.lower_modes()) {
            return Err(Failure::Unsuitable);
        }
        if cycle.needs_rotations() && self.rotations.get().is_none() {
            let learnt = learn_rotations(self, &mut cycle, pole);
            self.rotations.get_or_init(|| learnt);
            cycle = build(cycle.into_finest())?;
        }
        Ok(Box::new(cycle))
    }

    pub(super) fn gmres<T: Scalar<Part = f64>>(
        &self,
        pole: Complex64,
        preconditioner: Preconditioner,
        tol: f64,
    ) -> Built<'_> {
        let preconditioner: Option<Box<dyn Inverse>> = match preconditioner {
            Preconditioner::Auto | Preconditioner::None => None,
            Preconditioner::Jacobi => Some(Box::new(Jacobi::new(&self.normalized::<T>(pole, Side::Plain)))),
            Preconditioner::Ilu => Some(Box::new(Ilu::new(self.normalized::<T>(pole, Side::Plain))?)),
            Preconditioner::Amg => Some(self.cycle(pole, T::PARTS == 1, false)?),
            Preconditioner::Lu | Preconditioner::Blr => Some(self.factor::<T>(pole, None)?),
        };
        self.gmres_around(preconditioner, pole, tol)
    }

    pub(super) fn gmres_around<'s>(
        &'s self,
        preconditioner: Option<Box<dyn Inverse + 's>>,
        pole: Complex64,
        tol: f64,
    ) -> Built<'s> {
        self.require_memory("GMRES", Gmres::bytes(self.layout().order), LARGER_MACHINE).map_err(Failure::Fatal)?;
        Ok(Box::new(Gmres::new(self, weights_at(pole), preconditioner, tol, self.interrupt.clone())))
    }
}
