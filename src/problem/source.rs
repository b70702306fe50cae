//! The user's real matrices, as the solver numbers and scales them.

use rayon::prelude::*;

use super::numbering::Numbering;
use crate::SparseMatrix;
use crate::kernels::panel::task_rows;

/// A product with two matrices on one pattern takes about as long for each entry as one and a half with one.
const COST_OF_BOTH: f64 = 1.5;

/// The factors of the rows and of the columns, in the user's order.
pub type Factors<'a> = Option<&'a (Vec<f64>, Vec<f64>)>;

/// An entry at this row and column of the user's, in the solver's units.
#[inline(always)]
pub fn scaled_entry(factors: Factors, row: usize, column: u32, value: f64) -> f64 {
    factors.map_or(value, |(left, right)| value * left[row] * right[column as usize])
}

/// Compressed rows in the user's order and units.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub offsets: &'a [usize],
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl<'a> Source<'a> {
    /// The real or the imaginary parts of a matrix.
    pub fn of(matrix: &'a SparseMatrix, values: &'a [f64]) -> Self {
        Self { offsets: matrix.offsets(), columns: matrix.columns(), values }
    }

    pub fn order(self) -> usize {
        self.offsets.len() - 1
    }

    /// The entries of one of the solver's rows, in its order and units.
    #[inline(always)]
    pub fn row(
        self,
        factors: Factors<'a>,
        numbering: &'a Numbering,
        place: usize,
    ) -> impl Iterator<Item = (u32, f64)> + 'a {
        let row = numbering.row(place);
        let span = self.offsets[row]..self.offsets[row + 1];
        let entries = self.columns[span.clone()].iter().zip(&self.values[span]);
        entries.map(move |(&column, &value)| (numbering.place(column), scaled_entry(factors, row, column, value)))
    }
}

/// Two matrices on the union of their patterns, in the solver's order and units.
pub struct Union {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: [Vec<f64>; 2],
}

impl Union {
    /// `None` if they have too few entries in common. The columns of their rows must rise.
    pub fn of(sources: [Source; 2], factors: Factors, numbering: &Numbering) -> Option<Self> {
        let (order, entries) = (sources[0].order(), sources.map(|source| source.columns.len()));
        let pays = |joined: usize| COST_OF_BOTH * joined as f64 <= (entries[0] + entries[1]) as f64;
        if !pays(entries[0].max(entries[1])) {
            return None;
        }
        let length = |place: usize| {
            let mut length = 0;
            merge(sources, numbering.row(place), |_, _| length += 1);
            length
        };
        let mut offsets: Vec<usize> = rayon::iter::once(0).chain((0..order).into_par_iter().map(length)).collect();
        (1..=order).for_each(|place| offsets[place] += offsets[place - 1]);
        let joined = Some(offsets[order]).filter(|&joined| pays(joined))?;
        let (mut columns, mut first, mut second) = (vec![0; joined], vec![0.0; joined], vec![0.0; joined]);
        let (share, mut rest) = (task_rows(order), (&mut columns[..], &mut first[..], &mut second[..]));
        let take = |start: usize| {
            let places = start..order.min(start + share);
            let own = ..offsets[places.end] - offsets[start];
            Some((places, rest.0.split_off_mut(own)?, rest.1.split_off_mut(own)?, rest.2.split_off_mut(own)?))
        };
        let tasks: Vec<_> = (0..order).step_by(share).map(take).collect::<Option<_>>()?;
        tasks.into_par_iter().for_each(|(places, columns, first, second)| {
            let mut at = 0;
            for row in places.map(|place| numbering.row(place)) {
                merge(sources, row, |column, values| {
                    columns[at] = numbering.place(column);
                    [first[at], second[at]] = values.map(|value| scaled_entry(factors, row, column, value));
                    at += 1;
                });
            }
        });
        Some(Self { offsets, columns, values: [first, second] })
    }
}

/// Visits each column in which either has an entry in this row of the user's, with both values.
#[inline(always)]
fn merge([first, second]: [Source; 2], row: usize, mut visit: impl FnMut(u32, [f64; 2])) {
    let (mut left, mut right) =
        (first.offsets[row]..first.offsets[row + 1], second.offsets[row]..second.offsets[row + 1]);
    if first.columns[left.clone()] == second.columns[right.clone()] {
        return left.zip(right).for_each(|(a, b)| visit(first.columns[a], [first.values[a], second.values[b]]));
    }
    while !(left.is_empty() && right.is_empty()) {
        let heads = [(first, &left), (second, &right)].map(|(source, span)| source.columns[span.clone()].first());
        let column = *heads.into_iter().flatten().min().expect("an entry is left");
        let values = [(first, &mut left, heads[0]), (second, &mut right, heads[1])].map(|(source, span, head)| {
            head.filter(|&&head| head == column).and_then(|_| span.next()).map_or(0.0, |at| source.values[at])
        });
        visit(column, values);
    }
}
