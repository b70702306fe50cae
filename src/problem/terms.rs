//! Real matrices in this process as the terms of an operator.

use rayon::prelude::*;

use super::part::Part;
use crate::kernels::blocks::Block;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::{Layout, Operator, Products, Team, Term, Weights};
use crate::kernels::panel::{Row, map_threads};

pub struct Terms<'a> {
    order: usize,
    list: Vec<Term>,
    /// Each term A, and unless it is symmetric Aᵀ less its mirror sign times A.
    parts: Vec<(Part<'a>, Option<Part<'a>>)>,
}

/// A matrix, with its shares in K, C and M.
pub struct Addend<'a> {
    pub part: Part<'a>,
    pub shares: [f64; 3],
    pub imaginary: bool,
    pub symmetric: bool,
}

impl<'a> Terms<'a> {
    /// With `by_difference`, a transpose may be held as its difference from the matrix, to rounding in the larger of
    /// the two entries.
    pub fn new(order: usize, addends: Vec<Addend<'a>>, by_difference: bool) -> Self {
        let complete = |Addend { part, shares, imaginary, symmetric }: Addend<'a>| {
            let signs = [1.0, -1.0].into_iter().filter(|_| by_difference && !symmetric);
            let (mirror_sign, difference) = signs.filter_map(|sign| Some((sign, part.asymmetry(sign)?))).next().unzip();
            let term = Term {
                shares,
                imaginary,
                symmetric,
                mirror_sign: mirror_sign.unwrap_or(0.0),
                identity: part.is_identity(),
            };
            let other = difference.or_else(|| (!symmetric).then(|| part.transpose()));
            (term, (part, other))
        };
        let (list, parts) = addends.into_par_iter().map(complete).unzip();
        Self { order, list, parts }
    }

    /// The term with the most entries, which shows the mesh.
    pub fn densest(&self) -> Option<&Part<'a>> {
        self.parts.iter().rev().map(|part| &part.0).max_by_key(|part| part.entries())
    }

    /// Whether each entry of the other's terms lies where one of these has an entry.
    pub fn covers(&self, other: &Terms) -> bool {
        let of_rows = |mut rows: std::ops::Range<usize>| {
            let mut marks = vec![usize::MAX; self.order];
            rows.all(|row| {
                let mut is_covered = true;
                self.parts.iter().for_each(|part| part.0.for_entries(row, |column, _| marks[column as usize] = row));
                other
                    .parts
                    .iter()
                    .for_each(|part| part.0.for_entries(row, |column, _| is_covered &= marks[column as usize] == row));
                is_covered
            })
        };
        !map_threads(self.order, of_rows).contains(&false)
    }

    /// For each row, whether it and its column are real in the combination.
    pub fn real_rows(&self, weights: Weights) -> Vec<bool> {
        let complex = self.list.iter().zip(&self.parts).filter(|entry| entry.0.factor(weights).im != 0.0);
        let parts: Vec<&Part> = complex.flat_map(|(_, (part, other))| std::iter::once(part).chain(other)).collect();
        (0..self.order).map(|row| parts.iter().all(|part| part.is_empty_at(row))).collect()
    }

    /// Whether the combination is Hermitian: a real one of symmetric terms, and an imaginary one of skew terms.
    pub fn is_hermitian(&self, weights: Weights) -> bool {
        self.list.iter().zip(&self.parts).all(|(term, (_, other))| {
            let is_skew = term.mirror_sign < 0.0 && other.as_ref().is_some_and(|other| other.entries() == 0);
            if term.symmetric { term.factor(weights).im == 0.0 } else { is_skew && term.factor(weights).re == 0.0 }
        })
    }

    /// A bound on the ∞-norm of the imaginary part that the unsymmetric terms give the combination.
    pub fn unsymmetric_damping(&self, weights: Weights) -> f64 {
        let size = |(term, (part, other)): (&Term, &(Part, Option<Part>))| {
            let factor = term.factor(weights).im.abs();
            other
                .as_ref()
                .filter(|_| factor > 0.0)
                .map_or(0.0, |other| factor * if term.mirror_sign > 0.0 { other } else { part }.norm())
        };
        self.list.iter().zip(&self.parts).map(size).sum()
    }

    /// The combination or its transpose as one matrix, or its real part for a real `T`. Its pattern does not depend on
    /// the weights, and each row starts with its diagonal entry.
    pub fn assemble<T: Scalar>(&self, weights: Weights, transposed: bool) -> Csr<T> {
        let Csr { ncols, offsets, columns, values } = self.assemble_blocks::<T, 1>(weights, transposed);
        Csr { ncols, offsets, columns, values: bytemuck::cast_vec(values) }
    }

    /// The same in blocks, whose size must divide that of a node.
    pub fn assemble_blocks<T: Scalar, const B: usize>(&self, weights: Weights, transposed: bool) -> Csr<Block<T, B>> {
        let (nodes, mut addends) = (self.order / B, Vec::new());
        for (term, (part, other)) in self.list.iter().zip(&self.parts) {
            let other = other.as_ref().filter(|_| transposed);
            let own = (part, if other.is_some() { term.mirror_sign } else { 1.0 });
            let used = [own].into_iter().filter(|own| own.1 != 0.0).chain(other.map(|other| (other, 1.0)));
            addends.extend(used.map(|(part, sign)| (part, sign * term.factor(weights))));
        }
        let room = nodes + addends.iter().map(|addend| addend.0.entries()).sum::<usize>() / (B * B);
        Csr::build(nodes, nodes, room, |node, builder| {
            builder.at(node as u32);
            addends
                .iter()
                .for_each(|(part, factor)| part.add_to(node, builder, |value| T::from_complex(factor * value)));
        })
    }
}

impl Team for Terms<'_> {
    fn layout(&self) -> Layout {
        Layout { order: self.order, first_row: 0, rows: self.order }
    }
}

impl Operator for Terms<'_> {
    fn terms(&self) -> &[Term] {
        &self.list
    }

    fn products<'a>(&'a self, x: &'a [Row], _transposes: bool) -> Box<dyn Products + 'a> {
        Box::new(LazyProducts { parts: &self.parts, x })
    }
}

struct LazyProducts<'a> {
    parts: &'a [(Part<'a>, Option<Part<'a>>)],
    x: &'a [Row],
}

impl Products for LazyProducts<'_> {
    fn fill(&self, term: usize, transposed: bool, first: usize, product: &mut [Row]) -> bool {
        let (part, other) = &self.parts[term];
        other.as_ref().filter(|_| transposed).unwrap_or(part).multiply(self.x, first, product)
    }
}
