//! The equilibrated matrices as real matrices of PETSc, and their products with panels.

use std::cell::RefCell;
use std::sync::Arc;

use num_complex::Complex64;

use super::matrix::Matrix;
use super::problem::DistributedProblem;
use super::session::{Share, team_from_share};
use crate::kernels::operator::{Products, Term, Weights};
use crate::kernels::panel::{Panel, Row};
use crate::problem::scaling::{Moduli, Scaling};
use crate::{Error, SparseMatrix};

pub struct Terms<'a> {
    share: Share<'a>,
    pub scaling: Scaling,
    pub list: Vec<Term>,
    matrices: Vec<Matrix<'a>>,
    /// Kept from one product to the next, to spare the page faults.
    images: RefCell<Arc<Vec<[Panel; 2]>>>,
}

impl<'a> Terms<'a> {
    pub fn new(problem: DistributedProblem<'a>, shift: Complex64) -> Result<Self, Error> {
        let (share, scaling) = (problem.share, Scaling::equilibrate(&DistributedModuli::new(&problem)?, shift)?);
        let keeps_symmetry = !share.session.anywhere(!scaling.keeps_symmetry());
        let (mut list, mut matrices) = (Vec::new(), Vec::new());
        for (power, rows) in problem.matrices.into_iter().enumerate() {
            for (imaginary, values) in [(false, Some(&rows.values().re)), (true, rows.values().im.as_ref())] {
                if !share.session.anywhere(values.is_some_and(|values| values.iter().any(|&value| value != 0.0))) {
                    continue;
                }
                let mut matrix = match values {
                    Some(values) => Matrix::new(share, &rows, values)?,
                    None => Matrix::new(share, &rows, &vec![0.0; rows.nnz()])?,
                };
                if let Some((left, right)) = &scaling.factors {
                    matrix.scale(left, right)?;
                }
                list.push(Term {
                    shares: Term::only_in(power),
                    imaginary,
                    symmetric: keeps_symmetry && problem.symmetric[power],
                    mirror_sign: 0.0,
                    identity: false,
                });
                matrices.push(matrix);
            }
        }
        Ok(Self { share, scaling, list, matrices, images: RefCell::default() })
    }

    /// The combination as one matrix, or its real part. It holds the whole diagonal.
    pub fn assemble(&self, weights: Weights, real_part: bool) -> Result<Matrix<'a>, Error> {
        let mut sum = Matrix::zero_diagonal(self.share)?;
        // Each addition copies the sum, and K tends to be the largest term.
        for (term, matrix) in self.list.iter().zip(&self.matrices).rev() {
            let factor = if real_part { term.factor(weights).re.into() } else { term.factor(weights) };
            if factor != Complex64::ZERO {
                sum.add(factor, matrix)?;
            }
        }
        Ok(sum)
    }

    /// Forms all products at once, since the threads that ask for them may not call MPI.
    pub fn products(&self, x: &[Row], transposes: bool) -> Images {
        let mut kept = self.images.borrow_mut();
        let mut panels = Arc::into_inner(std::mem::take(&mut *kept)).unwrap_or_default();
        let panel = |needed: bool| Panel::zeroed(if needed { x.len() } else { 0 });
        panels.extend(self.list[panels.len()..].iter().map(|term| [panel(true), panel(!term.symmetric)]));
        for ((term, matrix), [plain, transposed]) in self.list.iter().zip(&self.matrices).zip(&mut panels) {
            matrix.times_panel(false, x, plain);
            if transposes && !term.symmetric {
                matrix.times_panel(true, x, transposed);
            }
        }
        *kept = Arc::new(panels);
        Images(Arc::clone(&kept))
    }
}

/// For each term Ax, and Aᵀx if that differs.
pub struct Images(Arc<Vec<[Panel; 2]>>);

impl Products for Images {
    fn fill(&self, term: usize, transposed: bool, first: usize, product: &mut [Row]) -> bool {
        let panels = &self.0[term];
        product.copy_from_slice(&panels[usize::from(transposed && !panels[1].is_empty())][first..][..product.len()]);
        product.as_flattened().iter().any(|&entry| entry != 0.0)
    }
}

/// |K|, |C| and |M|, for as long as the equilibration takes.
struct DistributedModuli<'a, 'b> {
    share: Share<'a>,
    rows: &'b [SparseMatrix; 3],
    matrices: Vec<Matrix<'a>>,
    symmetric: bool,
}

impl<'a, 'b> DistributedModuli<'a, 'b> {
    fn new(problem: &'b DistributedProblem<'a>) -> Result<Self, Error> {
        let modulus = |value: Complex64| if value.im == 0.0 { value.re.abs() } else { value.norm() };
        let moduli = |rows: &SparseMatrix| {
            Matrix::new(problem.share, rows, &rows.entries().map(|entry| modulus(entry.2)).collect::<Vec<_>>())
        };
        let matrices = problem.matrices.iter().map(moduli).collect::<Result<_, _>>()?;
        Ok(Self { share: problem.share, rows: &problem.matrices, matrices, symmetric: problem.is_symmetric() })
    }
}

team_from_share!(DistributedModuli<'_, '_>);

impl Moduli for DistributedModuli<'_, '_> {
    fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    fn rows(&self) -> &[SparseMatrix; 3] {
        self.rows
    }

    fn add_product(&self, power: usize, transposed: bool, weight: f64, x: &[f64], y: &mut [f64]) {
        let product = self.matrices[power].times_vector(transposed && !self.symmetric, x);
        y.iter_mut().zip(product).for_each(|(sum, entry)| *sum += weight * entry.re);
    }
}
