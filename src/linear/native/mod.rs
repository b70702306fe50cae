//! The back end that holds everything in this process.

mod factors;
mod iterative;
mod phases;
mod plans;
mod symmetrizer;

use std::sync::{Arc, OnceLock};

use num_complex::{Complex32, Complex64};

use super::direct::Symbolic;
use super::{Accuracy, Backend, Cost, Failure, Interrupt, Inverse, Plan};
use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::{Layout, Operator, Products, Team, Term, Weights, is_real, weights_at};
use crate::kernels::panel::Row;
use crate::memory::free_memory;
use crate::problem::equilibrated::Equilibrated;
use crate::problem::floating::has_floating_part;
use crate::problem::scaling::Scaling;
use crate::problem::terms::Side;
use crate::{Error, Problem};

const LARGER_MACHINE: &str = "free some memory, or spread the run over several machines with --backend petsc";

/// From this share of the natural modulus on, ω²M is ten times what single precision loses of K.
const SINGLE_FREQUENCY: f64 = 1e-3;

pub struct Native<'a> {
    matrices: Equilibrated<'a>,
    /// Serves every pole.
    symbolic: Arc<OnceLock<Arc<Symbolic>>>,
    /// The rotations for multigrid, which serve every pole too.
    rotations: OnceLock<Vec<Row>>,
    floats: OnceLock<bool>,
    interrupt: Interrupt,
    /// Tells the bytes that a factorization may take.
    pub free_memory: fn() -> u64,
}

type Built<'a> = Result<Box<dyn Inverse + 'a>, Failure>;

impl<'a> Native<'a> {
    pub fn new(problem: &'a Problem, shift: Complex64, interrupt: Interrupt) -> Result<Self, Error> {
        Ok(Self {
            matrices: Equilibrated::new(problem, shift)?,
            symbolic: Arc::default(),
            rotations: OnceLock::new(),
            floats: OnceLock::new(),
            interrupt,
            free_memory,
        })
    }

    /// The back end for other values of the same model. It keeps the scaling, and the analysis if the patterns agree.
    pub fn with_values<'b>(&self, problem: &'b Problem) -> Native<'b> {
        let matrices = Equilibrated::with_scaling(problem, self.scaling().carried_to(problem));
        let is_alike = self.matrices.terms.covers(&matrices.terms)
            && (self.is_analysed() || matrices.terms.covers(&self.matrices.terms));
        let symbolic = if is_alike { self.symbolic.clone() } else { Arc::default() };
        Native {
            matrices,
            symbolic,
            rotations: self.rotations.clone(),
            floats: OnceLock::new(),
            interrupt: self.interrupt.clone(),
            free_memory: self.free_memory,
        }
    }

    /// Whether it needs the user's matrices no longer.
    pub fn is_owned(&self) -> bool {
        self.matrices.terms.is_owned()
    }

    pub fn into_owned(self) -> Native<'static> {
        let Self { matrices, symbolic, rotations, floats, interrupt, free_memory } = self;
        Native { matrices: matrices.into_owned(), symbolic, rotations, floats, interrupt, free_memory }
    }

    /// Whether the ordering and the symbolic analysis have been made.
    pub fn is_analysed(&self) -> bool {
        self.symbolic.get().is_some()
    }

    fn is_symmetric(&self) -> bool {
        self.terms().iter().all(|term| term.symmetric)
    }

    /// A side of Q(pole) at norm about 1.
    fn normalized<T: Scalar>(&self, pole: Complex64, side: Side) -> Csr<T> {
        self.matrices.terms.assemble(self.normalized_weights(pole), side)
    }

    fn normalized_weights(&self, pole: Complex64) -> Weights {
        weights_at(pole).map(|weight| weight * self.normalizer(pole))
    }

    /// The factor that brings Q(pole) to norm about 1.
    fn normalizer(&self, pole: Complex64) -> f64 {
        1.0 / self.scaling().size_at(pole)
    }

    pub fn require_memory(&self, what: &'static str, needed: u64, advice: &'static str) -> Result<(), Error> {
        // Asking the system takes longer than a small factorization.
        let free = if needed < 1 << 24 { u64::MAX } else { (self.free_memory)() };
        if needed <= free { Ok(()) } else { Err(Error::OutOfMemory { what, needed, free, advice }) }
    }

    fn has_real_entries(&self, pole: Complex64, plan: Plan) -> bool {
        plan.drops_imaginary_part() || is_real(self.terms(), weights_at(pole))
    }
}

impl Team for Native<'_> {
    fn layout(&self) -> Layout {
        self.matrices.terms.layout()
    }
}

impl Operator for Native<'_> {
    fn terms(&self) -> &[Term] {
        self.matrices.terms.terms()
    }

    fn products<'a>(&'a self, x: &'a [Row], transposes: bool) -> Box<dyn Products + 'a> {
        self.matrices.terms.products(x, transposes)
    }
}

impl Backend for Native<'_> {
    fn scaling(&self) -> &Scaling {
        &self.matrices.scaling
    }

    fn plans(&self, pole: Complex64, accuracy: Accuracy) -> Vec<Plan> {
        match accuracy {
            Accuracy::Any { real } => self.fastest_plans(pole, real && !is_real(self.terms(), weights_at(pole))),
            Accuracy::Exact => vec![Plan::EXACT, Plan::Pivoted],
            Accuracy::Gmres { preconditioner, tol } => {
                let plans = self
                    .preconditioners(preconditioner)
                    .into_iter()
                    .flat_map(|preconditioner| Plan::gmres_with(preconditioner, tol));
                plans.chain([Plan::Pivoted]).collect()
            }
        }
    }

    fn invert(&self, pole: Complex64, plan: Plan) -> Built<'_> {
        match (plan, self.has_real_entries(pole, plan)) {
            (Plan::Factor { single: true, .. }, true) => self.factor::<f32>(pole, None),
            (Plan::Factor { single: true, .. }, false) => self.factor::<Complex32>(pole, None),
            (Plan::Factor { single: false, .. }, true) => self.factor::<f64>(pole, None),
            (Plan::Factor { single: false, .. }, false) => self.factor::<Complex64>(pole, None),
            (Plan::Pivoted, _) => self.pivoted(pole),
            (Plan::Cycle { .. }, real) => self.cycle(pole, real, true),
            (Plan::Gmres { preconditioner, tol }, true) => self.gmres::<f64>(pole, preconditioner, tol),
            (Plan::Gmres { preconditioner, tol }, false) => self.gmres::<Complex64>(pole, preconditioner, tol),
            (Plan::Compressed { error, tol }, true) => {
                self.gmres_around(Some(self.factor::<f32>(pole, Some(error))?), pole, tol)
            }
            (Plan::Compressed { error, tol }, false) => {
                self.gmres_around(Some(self.factor::<Complex32>(pole, Some(error))?), pole, tol)
            }
        }
    }

    fn forecast(&self, pole: Complex64, plan: Plan) -> Option<(Cost, u64)> {
        let Plan::Factor { single, .. } = plan else { return None };
        match (single, self.has_real_entries(pole, plan)) {
            (true, true) => self.forecast_factor::<f32>(pole),
            (true, false) => self.forecast_factor::<Complex32>(pole),
            (false, true) => self.forecast_factor::<f64>(pole),
            (false, false) => self.forecast_factor::<Complex64>(pole),
        }
    }

    fn is_definite(&self, weights: [f64; 3]) -> Option<bool> {
        self.has_positive_pivots(weights)
    }

    fn modes_below(&self, frequency: f64) -> Option<usize> {
        let is_clear = frequency >= SINGLE_FREQUENCY * self.scaling().natural_modulus();
        if is_clear { self.negative_pivots::<f32>(frequency) } else { self.negative_pivots::<f64>(frequency) }
    }

    fn has_floating_part(&self) -> bool {
        *self.floats.get_or_init(|| has_floating_part(&self.matrices.terms, self.scaling()))
    }

    fn dependent_rows(&self, pole: Complex64) -> Vec<usize> {
        self.null_rows(pole)
    }

    fn has_room(&self, bytes: u64) -> bool {
        // Asking the system would slow the small runs that need no more than this.
        bytes < 1 << 27 || bytes <= (self.free_memory)()
    }
}
