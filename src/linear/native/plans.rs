//! Which inverses the native back end tries, and in what order.

use num_complex::Complex64;

use super::Native;
use crate::kernels::graph::dissection_flops;
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::Team;
use crate::linear::direct::CLUSTER;
use crate::linear::{Plan, Preconditioner};

/// The operations for each row from which a factorization costs more than the further steps that multigrid needs: on a
/// scalar problem, and on a system of equations.
const DEAR_FACTORIZATION: [f64; 2] = [1e5, 1e6];
/// From this order times separator width on, a factor takes gigabytes, and the lower of those limits holds for all.
const HUGE_FACTOR: f64 = 6e8;
/// The modes below the pole that double both the steps of a run with multigrid, and the cost of each.
const DOUBLING_MODES: f64 = 50.0;
/// GMRES's tolerance under `auto`, where QRI needs no more than a direction.
const ROUGH_TOLERANCE: f64 = 0.03;

impl Native<'_> {
    fn flops_per_row(&self) -> f64 {
        dissection_flops(self.matrices.separator_width()) / self.layout().order as f64
    }

    /// The operations for each row from which multigrid is preferred, with cycles that may be `light`.
    fn dear_factorization(&self, light: bool) -> f64 {
        let is_huge = self.layout().order as f64 * self.matrices.separator_width() as f64 > HUGE_FACTOR;
        DEAR_FACTORIZATION[usize::from(!light && !is_huge)]
    }

    /// Under multigrid the search space must hold the modes below the pole, which takes more steps, each dearer.
    /// Complex entries double the cost of a cycle and quadruple that of a factor, so a complex cycle bears more of that.
    pub(super) fn is_factorization_faster<T: Scalar>(&self, pole: Complex64, lower_modes: usize) -> bool {
        let slowdown = ((1.0 + lower_modes as f64 / DOUBLING_MODES).powi(2) / T::PARTS as f64).max(1.0);
        self.flops_per_row() < slowdown * self.dear_factorization(false)
            && self.forecast_factor::<T>(pole).is_some_and(|(_, bytes)| self.require_room_for_factors(bytes).is_ok())
    }

    /// The preconditioners worth a try, the most promising first.
    pub(super) fn preconditioners(&self, first: Preconditioner) -> Vec<Preconditioner> {
        use Preconditioner::{Amg, Auto, Blr, Ilu, Lu};
        let width = self.matrices.separator_width();
        // Without a wide separator there is little fill for ILU to drop.
        let usual = if self.layout().order < 2000 || width <= 12 { [Ilu, Amg] } else { [Amg, Ilu] };
        // Narrow separators have no clusters that lie apart.
        let usual = usual.into_iter().chain((width > 4 * CLUSTER).then_some(Blr)).chain([Lu]);
        let later = usual.filter(|&next| next != first && first != Lu && (first != Blr || next == Lu));
        (first != Auto).then_some(first).into_iter().chain(later).collect()
    }

    pub(super) fn fastest_plans(&self, pole: Complex64, real_part: bool) -> Vec<Plan> {
        let (order, width) = (self.layout().order as f64, self.matrices.separator_width());
        let flops_per_row = dissection_flops(width) / order;
        let prefers_multigrid = order > 1e4 && flops_per_row > self.dear_factorization(self.matrices.node_size() == 1);
        // One-sided projection makes up more slowly for what is left out, which only a dear factorization is worth.
        let real_part = real_part
            && (self.is_symmetric()
                || (flops_per_row > DEAR_FACTORIZATION[0] && self.is_nearly_symmetric(pole, |factor| factor.im)));
        let parts = if real_part { &[true, false][..] } else { &[false] };
        let cycles = parts.iter().map(|&real_part| Plan::Cycle { real_part });
        // A small factor gains nothing from single precision.
        let singles = parts
            .iter()
            .filter(|_| order * width as f64 > 3e5)
            .map(|&real_part| Plan::Factor { real_part, single: true });
        let mut plans: Vec<_> = cycles.clone().filter(|_| prefers_multigrid).chain(singles).collect();
        plans.extend([Plan::EXACT, Plan::Pivoted]);
        // These are reached only when no factorization fits.
        plans.extend(cycles.filter(|_| !prefers_multigrid));
        let preconditioners = [Preconditioner::Blr, Preconditioner::Amg, Preconditioner::Ilu, Preconditioner::Jacobi];
        plans.extend(preconditioners.into_iter().flat_map(|kind| Plan::gmres_with(kind, ROUGH_TOLERANCE)));
        plans
    }
}
