//! The native back end's matrices: the user's, equilibrated and renumbered, and all in this process.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::Problem;
use super::numbering::Numbering;
use super::part::Part;
use super::rayleigh::Rayleigh;
use super::scaling::{Moduli, Scaling};
use super::source::{Factors, Source};
use super::terms::{Addend, Terms};
use crate::kernels::blocks::block_size_for;
use crate::kernels::graph::separator_width;
use crate::kernels::operator::{Layout, Team, Term};
use crate::kernels::panel::{for_tasks, map_threads, update_rows};
use crate::kernels::sparse::moduli_dot;
use crate::{Error, SparseMatrix};

/// With fewer entries the matrices stay in the cache, and are used as the user gave them.
const WORTH_PACKING: usize = 200_000;

pub struct Equilibrated<'a> {
    /// Where the node of each of the user's rows lies, if that is known.
    pub positions: Vec<[f64; 3]>,
    pub scaling: Scaling,
    pub terms: Terms<'a>,
    separator_width: OnceLock<usize>,
}

fn is_worth_packing(problem: &Problem) -> bool {
    problem.matrices().iter().map(SparseMatrix::nnz).sum::<usize>() >= WORTH_PACKING
}

fn rayleigh_damping(problem: &Problem) -> Option<Rayleigh> {
    is_worth_packing(problem).then(|| Rayleigh::find(problem.matrices())).flatten()
}

/// The real and imaginary parts that are not zero, each with its power of λ and whether it is imaginary.
fn real_parts(problem: &Problem, without_damping: bool) -> Vec<(usize, bool, Source<'_>)> {
    let mut sources = Vec::new();
    for (power, matrix) in problem.matrices().iter().enumerate().filter(|entry| entry.0 != 1 || !without_damping) {
        for (imaginary, values) in [(false, Some(&matrix.values().re)), (true, matrix.values().im.as_ref())] {
            let values = values.filter(|values| values.iter().any(|&value| value != 0.0));
            sources.extend(values.map(|values| (power, imaginary, Source::of(matrix, values))));
        }
    }
    sources
}

/// The two largest parts on one pattern, with their indices from the last, unless they can serve as they are or that
/// does not pay.
fn twins_among<'a>(
    sources: &[(usize, bool, Source)],
    factors: Factors,
    numbering: &Numbering,
) -> Vec<(usize, Part<'a>)> {
    let mut by_size: Vec<usize> = (0..sources.len()).collect();
    by_size.sort_by_key(|&index| std::cmp::Reverse(sources[index].2.values.len()));
    let [a, b, ..] = by_size[..] else { return Vec::new() };
    let indices = [a.max(b), a.min(b)];
    let pair = indices.map(|index| sources[index].2);
    if numbering.is_kept() && pair[0].offsets == pair[1].offsets && pair[0].columns == pair[1].columns {
        return Vec::new();
    }
    indices.into_iter().zip(Part::twins(pair, factors, numbering).into_iter().flatten()).collect()
}

impl<'a> Equilibrated<'a> {
    pub fn new(problem: &'a Problem, shift: Complex64) -> Result<Self, Error> {
        let number = if is_worth_packing(problem) { Numbering::for_locality } else { Numbering::kept };
        // The numbering and the scaling each walk the graph on one thread.
        let (scaling, (numbering, rayleigh)) = rayon::join(
            || Scaling::equilibrate(problem, shift),
            || rayon::join(|| number(problem.matrices()), || rayleigh_damping(problem)),
        );
        Ok(Self::of(problem, Scaling { numbering: Some(Arc::new(numbering)), ..scaling? }, rayleigh))
    }

    pub fn with_scaling(problem: &'a Problem, scaling: Scaling) -> Self {
        Self::of(problem, scaling, rayleigh_damping(problem))
    }

    fn of(problem: &'a Problem, scaling: Scaling, rayleigh: Option<Rayleigh>) -> Self {
        let numbering = scaling.numbering.clone().unwrap_or_else(|| Arc::new(Numbering::kept(problem.matrices())));
        let (is_large, block) = (is_worth_packing(problem), block_size_for(numbering.node_size));
        let [alpha, beta] = rayleigh.as_ref().map_or([0.0; 2], |found| [found.alpha, found.beta]);
        let symmetric = problem.symmetries().map(|symmetric| symmetric && scaling.keeps_symmetry());
        let (factors, mut addends) = (scaling.factors.as_ref(), Vec::new());
        let mut add = |shares, imaginary, symmetric, part| addends.push(Addend { part, shares, imaginary, symmetric });
        let sources = real_parts(problem, rayleigh.is_some());
        let mut twins = if is_large && block == 1 { twins_among(&sources, factors, &numbering) } else { Vec::new() };
        for power in 0..3 {
            let shares = [[1.0, beta, 0.0], Term::only_in(1), [0.0, alpha, 1.0]][power];
            if let Some(Rayleigh { rest, .. }) = rayleigh.as_ref().filter(|found| power == 1 && found.rest.nnz() > 0) {
                let source = Source { offsets: &rest.offsets, columns: &rest.columns, values: &rest.values };
                add(shares, false, symmetric == [true; 3], Part::packed(source, factors, &numbering, block));
            }
            for (index, &(_, imaginary, source)) in sources.iter().enumerate().filter(|entry| entry.1.0 == power) {
                let part = match twins.pop_if(|twin| twin.0 == index) {
                    Some((_, part)) => part,
                    None if numbering.is_kept() && (block == 1 || !is_large) => Part::borrowed(source, factors),
                    None => Part::packed(source, factors, &numbering, block),
                };
                add(shares, imaginary, symmetric[power], part);
            }
        }
        if let [stiffness, .., mass] = &mut addends[..] {
            stiffness.part.lend_pattern(&mut mass.part);
        }
        let terms = Terms::new(problem.order(), addends, is_large);
        Self {
            positions: problem.positions().to_vec(),
            scaling: Scaling { numbering: Some(numbering), ..scaling },
            terms,
            separator_width: OnceLock::new(),
        }
    }

    pub fn into_owned(self) -> Equilibrated<'static> {
        let Self { positions, scaling, terms, separator_width } = self;
        Equilibrated { positions, scaling, terms: terms.into_owned(), separator_width }
    }

    /// The unknowns of each node, which are numbered together.
    pub fn node_size(&self) -> usize {
        self.scaling.numbering.as_ref().map_or(1, |numbering| numbering.node_size)
    }

    /// About the entries of Q.
    pub fn entries(&self) -> usize {
        self.terms.densest().map_or(0, Part::entries)
    }

    /// About how many unknowns cut the mesh in two.
    pub fn separator_width(&self) -> usize {
        let width = |(offsets, columns, block)| block * separator_width(offsets, columns);
        *self.separator_width.get_or_init(|| self.terms.densest().map(Part::pattern).map_or(0, width))
    }
}

impl Team for Problem {
    fn layout(&self) -> Layout {
        Layout { order: self.order(), first_row: 0, rows: self.order() }
    }
}

impl Moduli for Problem {
    fn is_symmetric(&self) -> bool {
        self.matrices.iter().zip(self.symmetries).all(|(matrix, known)| known || matrix.has_symmetric_moduli())
    }

    fn rows(&self) -> &[SparseMatrix; 3] {
        &self.matrices
    }

    fn add_product(&self, power: usize, transposed: bool, weight: f64, x: &[f64], y: &mut [f64]) {
        let matrix = &self.matrices[power];
        let modulus = |value: Complex64| if value.im == 0.0 { value.re.abs() } else { value.norm() };
        if transposed && !self.symmetries[power] {
            let of_rows = |rows: std::ops::Range<usize>| {
                let mut sums = vec![0.0; y.len()];
                rows.for_each(|row| {
                    matrix.row(row).for_each(|(column, value)| sums[column] += modulus(value) * x[row])
                });
                sums
            };
            for sums in map_threads(x.len(), of_rows) {
                y.iter_mut().zip(sums).for_each(|(sum, part)| *sum += weight * part);
            }
        } else if matrix.is_real() {
            let (offsets, columns, values) = (matrix.offsets(), matrix.columns(), &matrix.values().re);
            for_tasks(y, |first, sums| {
                for (sum, ends) in sums.iter_mut().zip(offsets[first..].windows(2)).filter(|row| row.1[0] < row.1[1]) {
                    *sum += weight * moduli_dot(&columns[ends[0]..ends[1]], &values[ends[0]..ends[1]], x);
                }
            });
        } else {
            update_rows(y, |row, old| {
                old + weight * matrix.row(row).map(|(j, value)| modulus(value) * x[j]).sum::<f64>()
            });
        }
    }
}
