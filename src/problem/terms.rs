//! Real matrices in this process as the terms of an operator.

use std::hint::select_unpredictable;
use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use super::part::Part;
use crate::kernels::blocks::Block;
use crate::kernels::csr::Csr;
use crate::kernels::graph::Graph;
use crate::kernels::lanes::Scalar;
use crate::kernels::operator::{Filled, Image, Layout, Operator, Product, Products, Team, Term, Weights};
use crate::kernels::panel::{Row, map_threads};

pub struct Terms<'a> {
    order: usize,
    list: Vec<Term>,
    /// Each term A, and unless it is symmetric Aᵀ less its mirror sign times A.
    parts: Vec<(Part<'a>, Option<Part<'a>>)>,
    /// Pairs of products that one pass gives.
    twins: Vec<[Product; 2]>,
}

/// A matrix, its transpose, or the mean of the two.
#[derive(Clone, Copy)]
pub enum Side {
    Plain,
    Transposed,
    Mean,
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
            let (mirror_sign, difference) = (by_difference && !symmetric).then(|| part.asymmetry()).flatten().unzip();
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
        let mut terms = Self { order, list, parts, twins: Vec::new() };
        terms.twins = [false, true].into_iter().filter_map(|transposed| terms.find_twins(transposed)).collect();
        terms
    }

    /// The two largest of the terms, or of their transposes, that have one pattern.
    fn find_twins(&self, transposed: bool) -> Option<[Product; 2]> {
        let held = || (0..self.parts.len()).filter(|&term| !transposed || self.parts[term].1.is_some());
        let pairs =
            held().flat_map(|a| held().filter(move |&b| a < b).map(move |b| [(a, transposed), (b, transposed)]));
        pairs.filter(|&[a, b]| self.part(a).is_twin_of(self.part(b))).max_by_key(|&[a, _]| self.part(a).entries())
    }

    #[cfg(test)]
    pub fn has_twins(&self) -> bool {
        !self.twins.is_empty()
    }

    fn part(&self, (term, transposed): Product) -> &Part<'a> {
        let (part, other) = &self.parts[term];
        other.as_ref().filter(|_| transposed).unwrap_or(part)
    }

    /// Whether it has copies of all the matrices.
    pub fn is_owned(&self) -> bool {
        self.parts.iter().all(|part| part.0.is_owned())
    }

    pub fn into_owned(self) -> Terms<'static> {
        let parts = self.parts.into_iter().map(|(part, other)| (part.into_owned(), other.map(Part::into_owned)));
        Terms { order: self.order, list: self.list, parts: parts.collect(), twins: self.twins }
    }

    /// The term with the most entries, which shows the mesh.
    pub fn densest(&self) -> Option<&Part<'a>> {
        self.parts.iter().rev().map(|part| &part.0).max_by_key(|part| part.entries())
    }

    /// Whether each entry of the other's terms lies where one of these has an entry.
    pub fn covers(&self, other: &Terms) -> bool {
        let of_rows = |mut rows: Range<usize>| {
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

    /// The symmetric graph of all terms, with each `size` consecutive unknowns as one vertex.
    pub fn graph(&self, size: usize) -> Graph {
        let parts = || self.parts.iter().flat_map(|(part, other)| std::iter::once(part).chain(other));
        let edges = self.densest().map_or(0, Part::entries) / size;
        Graph::new(self.order / size, edges, |vertex, to| {
            parts().for_each(|part| part.list_neighbours(vertex, size, to))
        })
    }

    pub fn combination(&self, weights: Weights) -> Combination<'_> {
        let factors = self.list.iter().map(|term| term.factor(weights));
        Combination(
            factors.zip(self.parts.iter().map(|part| &part.0)).filter(|term| term.0 != Complex64::ZERO).collect(),
        )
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

    /// A bound on the ∞-norm of what is unsymmetric in the real or the imaginary `part` of the combination.
    pub fn asymmetry(&self, weights: Weights, part: fn(Complex64) -> f64) -> f64 {
        let size = |(term, (own, other)): (&Term, &(Part, Option<Part>))| {
            let factor = part(term.factor(weights)).abs();
            other
                .as_ref()
                .filter(|_| factor > 0.0)
                .map_or(0.0, |other| factor * if term.mirror_sign > 0.0 { other.norm() / 2.0 } else { own.norm() })
        };
        self.list.iter().zip(&self.parts).map(size).sum()
    }

    /// A side of the combination as one matrix, or its real part for a real `T`. Each row starts with its
    /// diagonal entry.
    pub fn assemble<T: Scalar>(&self, weights: Weights, side: Side) -> Csr<T> {
        let Csr { ncols, offsets, columns, values } = self.assemble_blocks::<T, 1>(weights, side);
        Csr { ncols, offsets, columns, values: bytemuck::cast_vec(values) }
    }

    /// The same in blocks, whose size must divide that of a node.
    pub fn assemble_blocks<T: Scalar, const B: usize>(&self, weights: Weights, side: Side) -> Csr<Block<T, B>> {
        let (nodes, mut addends) = (self.order / B, Vec::new());
        let terms = self.list.iter().zip(&self.parts);
        for (term, (part, other)) in terms.filter(|entry| entry.0.factor(weights) != Complex64::ZERO) {
            let turned = match side {
                _ if term.symmetric => 0.0,
                Side::Plain => 0.0,
                Side::Mean => 0.5,
                Side::Transposed => 1.0,
            };
            let shares = [(Some(part), 1.0 - turned + turned * term.mirror_sign), (other.as_ref(), turned)];
            let used = shares.into_iter().filter_map(|(part, share)| Some((part?, share)).filter(|_| share != 0.0));
            addends.extend(used.map(|(part, share)| (part, share * term.factor(weights))));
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

/// A combination of K, C and M that is read row by row, without being assembled.
pub struct Combination<'a>(Vec<(Complex64, &'a Part<'a>)>);

impl Combination<'_> {
    /// The size of a row's diagonal entry, and about that of all its entries.
    pub fn row_sizes(&self, row: usize) -> [f64; 2] {
        let (mut diagonal, mut others) = (Complex64::ZERO, 0.0);
        for (factor, part) in &self.0 {
            let mut sums = [0.0; 2];
            part.for_entries(row, |column, value| {
                let own = select_unpredictable(column as usize == row, value, 0.0);
                sums = [sums[0] + own, sums[1] + (value - own).abs()];
            });
            (diagonal, others) = (diagonal + factor * sums[0], others + factor.l1_norm() * sums[1]);
        }
        [diagonal.l1_norm(), diagonal.l1_norm() + others]
    }

    /// Visits a row, term by term.
    #[inline]
    pub fn for_entries(&self, row: usize, mut visit: impl FnMut(usize, Complex64)) {
        for (factor, part) in &self.0 {
            part.for_entries(row, |column, value| visit(column as usize, factor * value));
        }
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
        Box::new(LazyProducts { terms: self, x })
    }
}

struct LazyProducts<'a> {
    terms: &'a Terms<'a>,
    x: &'a [Row],
}

impl Products for LazyProducts<'_> {
    fn fill(&self, term: usize, transposed: bool, first: usize, product: &mut [Row]) -> bool {
        self.terms.part((term, transposed)).multiply(self.x, first, product)
    }

    fn fill_all(&self, wanted: &[Product], rows: Range<usize>, images: &mut [Image], filled: &mut [Filled]) {
        let place = |product: Product| wanted.iter().position(|&other| other == product);
        let twins = || self.terms.twins.iter().filter_map(|&[a, b]| Some([place(a)?, place(b)?]));
        for [a, b] in twins() {
            let both = images.get_disjoint_mut([a, b]).expect("twins are two").map(|image| &mut image[..rows.len()]);
            let written =
                self.terms.part(wanted[a]).multiply_both(self.terms.part(wanted[b]), self.x, rows.start, both);
            [filled[a], filled[b]] = [Filled::all_if(written); 2];
        }
        for at in (0..wanted.len()).filter(|at| !twins().any(|pair| pair.contains(at))) {
            let (part, image) = (self.terms.part(wanted[at]), &mut images[at][..rows.len()]);
            filled[at] = if self.terms.list[wanted[at].0].identity && !wanted[at].1 {
                Filled::Input
            } else {
                part.multiply_few(self.x, rows.start, image)
                    .unwrap_or_else(|| Filled::all_if(part.multiply(self.x, rows.start, image)))
            };
        }
    }
}
