//! The back end that holds everything in this process: which inverses it offers, and how it builds them.

use std::sync::{Arc, OnceLock};

use num_complex::{Complex32, Complex64};

use super::amg::{Multigrid, NearKernel, Smoother, learn_rotations, rigid_rotations};
use super::direct::packing::{cost, pack};
use super::direct::{CLUSTER, Factors, Kind, Pivoted, Symbolic};
use super::gmres::Gmres;
use super::ilu::{Ilu, Jacobi};
use super::singular::{REGULARIZATION, null_support};
use super::{Accuracy, Backend, Cost, Effort, Failure, Interrupt, Inverse, Plan, Preconditioner};
use crate::kernels::blocks::{block_size_for, by_block_size};
use crate::kernels::csr::Csr;
use crate::kernels::dense;
use crate::kernels::graph::dissection_flops;
use crate::kernels::lanes::{HALF, Scalar};
use crate::kernels::operator::{Layout, Operator, Products, Team, Term, Weights, is_real, weights_at};
use crate::kernels::panel::Row;
use crate::memory::free_memory;
use crate::problem::equilibrated::Equilibrated;
use crate::problem::scaling::Scaling;
use crate::problem::terms::Side;
use crate::{Error, Problem};

const LARGER_MACHINE: &str = "free some memory, or spread the run over several machines with --backend petsc";
/// The operations for each row from which a factorization costs more than the further steps that multigrid needs: on a
/// scalar problem, and on a system of equations.
const DEAR_FACTORIZATION: [f64; 2] = [1e5, 1e6];
/// From this order times separator width on, a factor takes gigabytes, and the lower of those limits holds for all.
const HUGE_FACTOR: f64 = 6e8;
/// The modes below the pole that double both the steps of a run with multigrid, and the cost of each.
const DOUBLING_MODES: f64 = 50.0;
/// A rough inverse may leave out an unsymmetric part of Q that is below this share of the mass term.
const LIGHT_COUPLING: f64 = 0.1;
/// The bytes of multigrid while it is built, for each float of Q and for each row.
const MULTIGRID_BYTES: (usize, usize) = (16, 250);
/// GMRES's tolerance under `auto`, where QRI needs no more than a direction.
const ROUGH_TOLERANCE: f64 = 0.03;

pub struct Native<'a> {
    matrices: Equilibrated<'a>,
    /// Serves every pole.
    symbolic: Arc<OnceLock<Arc<Symbolic>>>,
    /// What multigrid has learnt of them, which serves every pole too.
    rotations: OnceLock<Vec<Row>>,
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
            interrupt: self.interrupt.clone(),
            free_memory: self.free_memory,
        }
    }

    pub fn problem(&self) -> &'a Problem {
        self.matrices.problem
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

    fn require_room_for_factors(&self, needed: u64) -> Result<(), Failure> {
        self.require_memory("the factorization", needed, "--method inexact needs far less").map_err(Failure::Fatal)
    }

    /// Whether what is unsymmetric in the real or the imaginary part of Q(pole) is small beside its mass term.
    fn is_nearly_symmetric(&self, pole: Complex64, part: fn(Complex64) -> f64) -> bool {
        self.matrices.terms.asymmetry(weights_at(pole), part)
            <= LIGHT_COUPLING * pole.norm_sqr() * self.scaling().norms[2]
    }

    /// The sides that a factorization in `T` needs, and whether a single one is Hermitian. One that leaves out the
    /// damping may as well leave out a slight asymmetry.
    fn sides<T: Scalar>(&self, pole: Complex64) -> (&'static [Side], bool) {
        let is_undamped = T::PARTS == 1 && !is_real(self.terms(), weights_at(pole));
        if self.is_symmetric() {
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
        let sizes = |row: usize| terms.row_sizes(self.normalized_weights(pole), row);
        Ok(self.symbolic.get_or_init(|| {
            Arc::new(Symbolic::of::<T>(shape, self.sides::<T>(pole).0.len(), sizes, |size| terms.graph(size)))
        }))
    }

    /// Complete factors, or with a `tolerance` compressed ones.
    fn factor<T: Scalar>(&self, pole: Complex64, tolerance: Option<f64>) -> Built<'_> {
        let ((sides, hermitian), symbolic) = (self.sides::<T>(pole), self.symbolic::<T>(pole)?);
        match tolerance {
            None => self.require_room_for_factors(symbolic.bytes::<T>(sides.len()))?,
            Some(_) => self
                .require_memory(
                    "the compressed factorization",
                    symbolic.compressed_bytes::<T>(sides.len()),
                    LARGER_MACHINE,
                )
                .map_err(Failure::Fatal)?,
        }
        let sides: Vec<Csr<T>> = sides.iter().map(|&side| self.normalized(pole, side)).collect();
        let factors = Factors::with(
            symbolic.clone(),
            &sides.iter().collect::<Vec<_>>(),
            Kind { hermitian, tolerance },
            &self.interrupt,
        )?;
        Ok(Box::new(Direct { factors, factor: self.normalizer(pole) }))
    }

    fn forecast_factor<T: Scalar>(&self, pole: Complex64) -> Option<(Cost, u64)> {
        let (symbolic, sides) = (self.symbolic::<T>(pole).ok()?, self.sides::<T>(pole).0.len());
        let real_rows = if T::PARTS == 1 { Vec::new() } else { self.matrices.terms.real_rows(weights_at(pole)) };
        let packing = pack(symbolic, |row| T::PARTS == 1 || real_rows[row], false);
        Some((cost::<T::Part>(symbolic, &packing, sides), symbolic.bytes::<T>(sides)))
    }

    fn has_real_entries(&self, pole: Complex64, plan: Plan) -> bool {
        plan.drops_imaginary_part() || is_real(self.terms(), weights_at(pole))
    }

    fn pivoted(&self, pole: Complex64) -> Built<'_> {
        // Pivoting typically triples the fill, and each entry carries an index.
        self.require_room_for_factors(self.symbolic.get().map_or(0, |symbolic| 4 * symbolic.bytes::<Complex64>(2)))?;
        Ok(Box::new(Pivoted::new(&self.normalized(pole, Side::Plain), self.normalizer(pole))?))
    }

    /// With `by_choice` it gives way to a factorization that would be faster.
    fn cycle(&self, pole: Complex64, real: bool, by_choice: bool) -> Built<'_> {
        by_block_size!(block_size_for(self.matrices.node_size()), B => {
            if real { self.multigrid::<f32, B>(pole, by_choice) } else { self.multigrid::<Complex32, B>(pole, by_choice) }
        })
    }

    fn multigrid<T: Scalar<Part = f32>, const B: usize>(&self, pole: Complex64, by_choice: bool) -> Built<'_> {
        let (scaling, positions) = (self.scaling(), self.problem().positions());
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
        if by_choice && !cycle.is_light() && self.is_factorization_faster::<T>(pole, cycle.negative_pivots()) {
            return Err(Failure::Unsuitable);
        }
        if cycle.needs_rotations() && self.rotations.get().is_none() {
            let learnt = learn_rotations(self, &mut cycle, pole);
            self.rotations.get_or_init(|| learnt);
            cycle = build(cycle.into_finest())?;
        }
        Ok(Box::new(cycle))
    }

    fn flops_per_row(&self) -> f64 {
        dissection_flops(self.matrices.separator_width()) / self.layout().order as f64
    }

    /// The operations for each row from which multigrid is preferred, with cycles that may be `light`.
    fn dear_factorization(&self, light: bool) -> f64 {
        let is_huge = self.layout().order as f64 * self.matrices.separator_width() as f64 > HUGE_FACTOR;
        DEAR_FACTORIZATION[usize::from(!light && !is_huge)]
    }

    /// Under multigrid the search space must hold the modes below the pole, which takes more steps, each dearer.
    fn is_factorization_faster<T: Scalar>(&self, pole: Complex64, lower_modes: usize) -> bool {
        let slowdown = (1.0 + lower_modes as f64 / DOUBLING_MODES).powi(2);
        self.flops_per_row() < slowdown * self.dear_factorization(false)
            && self.forecast_factor::<T>(pole).is_some_and(|(_, bytes)| self.require_room_for_factors(bytes).is_ok())
    }

    fn gmres<T: Scalar<Part = f64>>(&self, pole: Complex64, preconditioner: Preconditioner, tol: f64) -> Built<'_> {
        let preconditioner: Option<Box<dyn Inverse>> = match preconditioner {
            Preconditioner::Auto | Preconditioner::None => None,
            Preconditioner::Jacobi => Some(Box::new(Jacobi::new(&self.normalized::<T>(pole, Side::Plain)))),
            Preconditioner::Ilu => Some(Box::new(Ilu::new(self.normalized::<T>(pole, Side::Plain))?)),
            Preconditioner::Amg => Some(self.cycle(pole, T::PARTS == 1, false)?),
            Preconditioner::Lu | Preconditioner::Blr => Some(self.factor::<T>(pole, None)?),
        };
        self.gmres_around(preconditioner, pole, tol)
    }

    fn gmres_around<'s>(
        &'s self,
        preconditioner: Option<Box<dyn Inverse + 's>>,
        pole: Complex64,
        tol: f64,
    ) -> Built<'s> {
        self.require_memory("GMRES", Gmres::bytes(self.layout().order), LARGER_MACHINE).map_err(Failure::Fatal)?;
        Ok(Box::new(Gmres::new(self, weights_at(pole), preconditioner, tol, self.interrupt.clone())))
    }

    /// The preconditioners worth a try, the most promising first.
    fn preconditioners(&self, first: Preconditioner) -> Vec<Preconditioner> {
        // Without a wide separator there is little fill for ILU to drop.
        use Preconditioner::{Amg, Auto, Blr, Ilu, Lu};
        let width = self.matrices.separator_width();
        let usual = if self.layout().order < 2000 || width <= 12 { [Ilu, Amg] } else { [Amg, Ilu] };
        // Narrow separators have no clusters that lie apart.
        let usual = usual.into_iter().chain((width > 4 * CLUSTER).then_some(Blr)).chain([Lu]);
        let later = usual.filter(|&next| next != first && first != Lu && (first != Blr || next == Lu));
        (first != Auto).then_some(first).into_iter().chain(later).collect()
    }

    fn fastest_plans(&self, pole: Complex64, real_part: bool) -> Vec<Plan> {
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
        self.terms().iter().all(|term| term.symmetric && !term.imaginary).then_some(())?;
        let size: f64 = weights.iter().zip(self.scaling().norms).map(|(weight, norm)| weight.abs() * norm).sum();
        let matrix = self.matrices.terms.assemble::<f64>(weights.map(|weight| (weight / size).into()), Side::Plain);
        let symbolic = self.symbolic.get()?;
        self.require_room_for_factors(symbolic.bytes::<f64>(1)).ok()?;
        Some(Factors::new(symbolic.clone(), &[&matrix], &self.interrupt).ok()?.is_definite())
    }

    fn dependent_rows(&self, pole: Complex64) -> Vec<usize> {
        let (Ok(symbolic), (sides, hermitian)) = (self.symbolic::<Complex64>(pole), self.sides::<Complex64>(pole))
        else {
            return Vec::new();
        };
        let mut sides: Vec<Csr<Complex64>> = sides.iter().map(|&side| self.normalized(pole, side)).collect();
        for side in &mut sides {
            // Each row starts with its diagonal entry.
            (0..side.nrows()).for_each(|row| side.values[side.offsets[row]] += REGULARIZATION);
        }
        let support = |sides: Vec<&Csr<Complex64>>| {
            self.require_room_for_factors(symbolic.bytes::<Complex64>(sides.len())).ok()?;
            let kind = Kind { hermitian, tolerance: None };
            let mut factors = Factors::with(symbolic.clone(), &sides, kind, &self.interrupt).ok()?;
            Some(null_support(self.layout().order, |panel| factors.solve(panel, 1.0))).filter(|rows| !rows.is_empty())
        };
        // A repeated equation has a sparse left null vector, and a repeated unknown a sparse right one.
        let left = (sides.len() > 1).then(|| support(sides.iter().rev().collect())).flatten();
        let mut rows = support(sides.iter().collect()).into_iter().chain(left).min_by_key(Vec::len).unwrap_or_default();
        rows.iter_mut().for_each(|row| *row = self.scaling().user_row(*row));
        rows.sort_unstable();
        rows
    }

    fn has_room(&self, bytes: u64) -> bool {
        // Asking the system would slow the small runs that need no more than this.
        bytes < 1 << 27 || bytes <= (self.free_memory)()
    }
}

/// The factors of factor·Q as an inverse of Q.
struct Direct<T: Scalar> {
    factors: Factors<T>,
    factor: f64,
}

impl<T: Scalar> Inverse for Direct<T> {
    fn is_real(&self) -> bool {
        T::PARTS == 1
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
