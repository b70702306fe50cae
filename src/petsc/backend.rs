//! The back end on PETSc: which inverses it offers, and how it builds them.

use std::cell::OnceCell;

use num_complex::Complex64;

use super::krylov::{Defaults, Krylov, Recipe};
use super::matrix::Matrix;
use super::mesh::Mesh;
use super::mumps::{Mumps, Ordering};
use super::problem::DistributedProblem;
use super::session::{Share, team_from_share};
use super::sides::{PanelInverse, Solver};
use super::terms::Terms;
use crate::Error;
use crate::kernels::graph::dissection_flops;
use crate::kernels::operator::{Operator, Products, Term, is_real, weights_at};
use crate::kernels::panel::Row;
use crate::linear::amg::learn_rotations;
use crate::linear::{Accuracy, Backend, Cost, Failure, Interrupt, Inverse, Plan, Preconditioner};
use crate::problem::scaling::Scaling;

pub struct Distributed<'a> {
    share: Share<'a>,
    terms: Terms<'a>,
    mesh: Mesh,
    /// What multigrid has learnt of them, which serves every pole.
    rotations: OnceCell<Vec<Row>>,
    interrupt: Interrupt,
}

impl<'a> Distributed<'a> {
    pub fn new(problem: DistributedProblem<'a>, shift: Complex64, interrupt: Interrupt) -> Result<Self, Error> {
        Ok(Self {
            share: problem.share,
            mesh: Mesh::of(&problem),
            terms: Terms::new(problem, shift)?,
            rotations: OnceCell::new(),
            interrupt,
        })
    }

    fn order(&self) -> f64 {
        self.share.layout.order as f64
    }

    fn factor_flops_per_row(&self) -> f64 {
        dissection_flops(self.mesh.width as usize) / self.order()
    }

    fn is_large_solid(&self) -> bool {
        self.order() > 1e4 && self.factor_flops_per_row() > 1e5
    }

    fn factorize(&self, matrix: &Matrix<'a>) -> Result<Mumps<'a>, Failure> {
        let ordering = if self.is_large_solid() { Ordering::Pord } else { Ordering::Qamd };
        Mumps::new(matrix, self.terms().iter().all(|term| term.symmetric), ordering)
    }

    fn recipe(&self, matrix: &mut Matrix<'a>, pole: Complex64, kind: Preconditioner) -> Result<Recipe<'a>, Failure> {
        let plain = |defaults: Defaults, [setup, panel]: [f64; 2]| {
            let cost = Cost { setup: setup * self.mesh.entries, panel: panel * self.mesh.entries };
            Recipe { defaults, factors: None, cost }
        };
        Ok(match kind {
            Preconditioner::Auto | Preconditioner::None => plain(vec![(c"-pc_type", "none".into())], [100.0, 10.0]),
            Preconditioner::Jacobi => plain(vec![(c"-pc_type", "jacobi".into())], [100.0, 10.0]),
            Preconditioner::Ilu => {
                plain(vec![(c"-pc_type", "bjacobi".into()), (c"-sub_pc_type", "ilu".into())], [200.0, 25.0])
            }
            Preconditioner::Amg => plain(self.multigrid(matrix, pole)?, [1200.0, 60.0]),
            Preconditioner::Blr => return Err(Failure::Unsuitable),
            Preconditioner::Lu => {
                let factors = self.factorize(matrix)?;
                Recipe { defaults: vec![(c"-pc_type", "none".into())], cost: factors.cost(), factors: Some(factors) }
            }
        })
    }

    fn multigrid(&self, matrix: &mut Matrix<'a>, pole: Complex64) -> Result<Defaults, Failure> {
        // GAMG always coarsens once, and needs some couplings to do so. Its smoothers divide by the diagonal.
        if self.order() < 100.0 || self.mesh.entries < 2.0 * self.order() || matrix.smallest_diagonal() < 1e-12 {
            return Err(Failure::Unsuitable);
        }
        matrix.set_near_kernel(self.node_size(), &self.near_kernel()).map_err(Failure::Fatal)?;
        // One symmetric Gauss–Seidel sweep is cheaper and better, but across ranks it needs a heavy diagonal.
        let [smoother, sweep, steps] =
            if self.mesh.block == 1 { ["richardson", "sor", "1"] } else { ["chebyshev", "jacobi", "2"] };
        Ok(vec![
            (c"-pc_type", "gamg".into()),
            (c"-pc_gamg_coarse_eq_limit", self.coarse_limit(pole).to_string()),
            // Small aggregates on the second level too would leave a nearly dense third one.
            (c"-pc_gamg_aggressive_coarsening", if self.mesh.block == 1 { "2" } else { "1" }.into()),
            // The last level is indefinite, so it needs pivoting. The option has the first name from PETSc 3.20 on.
            (c"-pc_gamg_parallel_coarse_grid_solver", "true".into()),
            (c"-pc_gamg_use_parallel_coarse_grid_solver", "true".into()),
            (c"-mg_coarse_ksp_type", "preonly".into()),
            (c"-mg_coarse_pc_type", "lu".into()),
            (c"-mg_coarse_pc_factor_mat_solver_type", "mumps".into()),
            // An aggregate of one node cannot hold rotations, and leaves empty rows there.
            (c"-mg_coarse_mat_mumps_icntl_24", "1".into()),
            (c"-mg_levels_ksp_type", smoother.into()),
            (c"-mg_levels_pc_type", sweep.into()),
            (c"-mg_levels_ksp_max_it", steps.into()),
        ])
    }

    fn node_size(&self) -> usize {
        if self.mesh.whole_nodes { self.mesh.block } else { 1 }
    }

    /// The translations, and as many of the learnt vectors as a node has unknowns.
    fn near_kernel(&self) -> Vec<Vec<f64>> {
        let (block, constants) = (self.node_size(), self.scaling().constants(self.share.layout.rows));
        let along =
            |i: usize| constants.iter().enumerate().map(|(row, &x)| if row % block == i { x } else { 0.0 }).collect();
        let learnt = self
            .rotations
            .get()
            .into_iter()
            .flat_map(|rows| (0..block).map(|lane| rows.iter().map(|row| row[lane]).collect()));
        (0..block).map(along).chain(learnt).collect()
    }

    /// Before the first multigrid on a system of equations, a cycle on translations alone shows the rotations.
    fn learn(&self, pole: Complex64, plan: Plan) -> Result<(), Failure> {
        let is_multigrid = matches!(plan, Plan::Cycle { .. } | Plan::Gmres { preconditioner: Preconditioner::Amg, .. });
        if is_multigrid && self.node_size() > 1 && self.rotations.get().is_none() {
            let learnt = learn_rotations(self, &mut *self.build(pole, Plan::Cycle { real_part: true })?, pole);
            self.rotations.get_or_init(|| learnt);
        }
        Ok(())
    }

    fn build(&self, pole: Complex64, plan: Plan) -> Result<Box<dyn Inverse + '_>, Failure> {
        let real = plan.drops_imaginary_part() || is_real(self.terms(), weights_at(pole));
        let factor = 1.0 / self.scaling().size_at(pole);
        let weights = weights_at(pole).map(|weight| weight * factor);
        let mut matrix = self.terms.assemble(weights, real).map_err(Failure::Fatal)?;
        let solver: Box<dyn Solver> = match plan {
            Plan::Factor { .. } | Plan::Pivoted => Box::new(self.factorize(&matrix)?),
            Plan::Compressed { .. } => return Err(Failure::Unsuitable),
            Plan::Cycle { .. } => {
                let recipe = self.recipe(&mut matrix, pole, Preconditioner::Amg)?;
                Box::new(Krylov::new(&matrix, recipe, None)?)
            }
            Plan::Gmres { preconditioner, tol } => {
                let recipe = self.recipe(&mut matrix, pole, preconditioner)?;
                // Of two right-hand sides in one column, either may be left with the whole residual.
                let tol = if real { tol * std::f64::consts::FRAC_1_SQRT_2 } else { tol };
                Box::new(Krylov::new(&matrix, recipe, Some(tol))?)
            }
        };
        Ok(Box::new(PanelInverse::new(self.share, solver, factor, real)))
    }

    /// The order at which coarsening stops, such that the last level still resolves the waves at the pole.
    fn coarse_limit(&self, pole: Complex64) -> usize {
        const RADIANS_PER_COARSE_CELL: f64 = 0.7;
        const SHRINKAGE_PER_LEVEL: f64 = 6.0;
        let [stiffness, _, mass] = self.scaling().norms;
        // On a grid of spacing h, ‖K‖/‖M‖ is about 4·dimension/h².
        let dimension = if self.mesh.width.powi(2) > 4.0 * self.order() { 3 } else { 2 };
        let radians_per_cell = pole.im.abs() * (4.0 * f64::from(dimension) * mass / stiffness).sqrt();
        let needed = self.order() * (radians_per_cell / RADIANS_PER_COARSE_CELL).powi(dimension);
        (SHRINKAGE_PER_LEVEL * needed).max(2000.0).min(self.order()) as usize
    }

    /// The preconditioners worth a try, the most promising first.
    fn preconditioners(&self, first: Preconditioner) -> Vec<Preconditioner> {
        use Preconditioner::{Amg, Auto, Ilu, Lu};
        // Without a wide separator there is little fill for ILU to drop.
        let usual = if self.order() < 2000.0 || self.mesh.width <= 12.0 { [Ilu, Amg, Lu] } else { [Amg, Ilu, Lu] };
        let others = usual.into_iter().filter(|&next| next != first && first != Lu);
        (first != Auto).then_some(first).into_iter().chain(others).collect()
    }

    fn fastest_plans(&self, real_part: bool) -> Vec<Plan> {
        // Multigrid needs many more steps on systems of equations.
        let prefers_multigrid = self.is_large_solid() && (self.mesh.block == 1 || self.factor_flops_per_row() > 3e7);
        let parts = if real_part { &[true, false][..] } else { &[false] };
        let mut plans: Vec<_> = parts.iter().map(|&real_part| Plan::Cycle { real_part }).collect();
        plans.insert(if prefers_multigrid { plans.len() } else { 0 }, Plan::EXACT);
        // What follows the factorization is reached only when that does not fit.
        let fallbacks = [Preconditioner::Amg, Preconditioner::Ilu, Preconditioner::Jacobi];
        plans.extend(fallbacks.map(|preconditioner| Plan::Gmres { preconditioner, tol: 0.03 }));
        plans
    }
}

team_from_share!(Distributed<'_>);

impl Operator for Distributed<'_> {
    fn terms(&self) -> &[Term] {
        &self.terms.list
    }

    fn products<'a>(&'a self, x: &'a [Row], transposes: bool) -> Box<dyn Products + 'a> {
        Box::new(self.terms.products(x, transposes))
    }
}

impl Backend for Distributed<'_> {
    fn scaling(&self) -> &Scaling {
        &self.terms.scaling
    }

    fn plans(&self, pole: Complex64, accuracy: Accuracy) -> Vec<Plan> {
        match accuracy {
            Accuracy::Any { real } => self.fastest_plans(
                real && self.terms().iter().all(|term| term.symmetric) && !is_real(self.terms(), weights_at(pole)),
            ),
            // MUMPS pivots, so no surer factorization comes after it.
            Accuracy::Exact => vec![Plan::EXACT],
            Accuracy::Gmres { preconditioner, tol } => {
                let preconditioners = self.preconditioners(preconditioner).into_iter();
                preconditioners.map(|preconditioner| Plan::Gmres { preconditioner, tol }).chain([Plan::EXACT]).collect()
            }
        }
    }

    fn invert(&self, pole: Complex64, plan: Plan) -> Result<Box<dyn Inverse + '_>, Failure> {
        if self.interrupt.is_set_anywhere(self) {
            return Err(Failure::Interrupted);
        }
        self.learn(pole, plan)?;
        self.build(pole, plan)
    }
}
