//! One real matrix of the native back end, in the form that makes its products fastest.

mod products;

use std::borrow::Cow;
use std::hint::select_unpredictable;

use bytemuck::Pod;
use rayon::prelude::*;

use super::numbering::Numbering;
use super::source::{Factors, Source, Union, scaled_entry};
use crate::kernels::blocks::{Block, by_block_size};
use crate::kernels::csr::{Csr, RowBuilder};
use crate::kernels::graph::node_fill;
use crate::kernels::lanes::Scalar;
use crate::kernels::panel::map_threads;
use crate::kernels::sparse::{mirrored_hash, transposed_pattern};

/// Blocks, or a borrowed pattern, that hold more than this many times the matrix's entries take longer to read than these
/// with their columns.
const MOST_FILL: f64 = 1.7;

/// A matrix is nearly symmetric if at most this share of its rows differ from their columns.
const MOST_UNSYMMETRIC: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// The whole diagonal and nothing else, as a lumped mass has.
    Diagonal,
    Entries,
    /// A dense block of this size for each pair of nodes.
    Blocks(usize),
    /// One number for each pair, which stands for that multiple of the identity, as in the mass of a solid.
    Repeated(usize),
}

pub struct Part<'a> {
    form: Form,
    offsets: Cow<'a, [usize]>,
    columns: Cow<'a, [u32]>,
    values: Cow<'a, [f64]>,
    /// Whether its zeros only fill the pattern that it shares with another.
    padded: bool,
}

impl<'a> Part<'a> {
    /// Entry by entry in the user's order, borrowing what it can.
    pub fn borrowed(Source { offsets, columns, values }: Source<'a>, factors: Factors) -> Self {
        let mut values = Cow::from(values);
        if factors.is_some() {
            let values = values.to_mut();
            for (row, ends) in offsets.windows(2).enumerate() {
                (ends[0]..ends[1]).for_each(|at| values[at] = scaled_entry(factors, row, columns[at], values[at]));
            }
        }
        Self { form: Form::Entries, offsets: offsets.into(), columns: columns.into(), values, padded: false }
            .with_diagonal_seen()
    }

    /// A copy in the solver's order, in blocks of this size where they pay.
    pub fn packed(source: Source, factors: Factors, numbering: &Numbering, block: usize) -> Self {
        let (order, entries) = (source.order(), source.columns.len());
        let (nodes, row) = (order / block, |place: usize| source.row(factors, numbering, place));
        let is_repeated = |node: usize| {
            let shifted =
                |by: usize| row(node * block + by).map(move |(column, value)| (column.wrapping_sub(by as u32), value));
            shifted(0).all(|entry| entry.0.is_multiple_of(block as u32))
                && (1..block).all(|by| shifted(by).eq(shifted(0)))
        };
        let touched = |node: usize| {
            let columns: Vec<u32> =
                (0..block).flat_map(|by| row(node * block + by)).map(|entry| entry.0 / block as u32).collect();
            (columns.len(), columns)
        };
        if block == 1 || entries <= order {
            Self::of(
                Form::Entries,
                Csr::build(order, order, entries, |place, to| row(place).for_each(|(j, value)| *to.at(j) = value)),
            )
        } else if (0..nodes).into_par_iter().all(is_repeated) {
            let fill = |node, to: &mut RowBuilder<f64>| {
                row(node * block).for_each(|(j, value)| *to.at(j / block as u32) = value)
            };
            Self::of(Form::Repeated(block), Csr::build(nodes, nodes, entries / block, fill))
        } else if node_fill(nodes, block, touched) <= MOST_FILL {
            let room = (MOST_FILL * entries as f64) as usize / (block * block);
            by_block_size!(block, B => Self::of(Form::Blocks(B), Csr::<Block<f64, B>>::build(nodes, nodes, room, |node, to| {
                for i in 0..B {
                    row(node * B + i).for_each(|(j, value)| to.at(j / B as u32)[i][(j as usize).rem_euclid(B)] = value);
                }
            })))
        } else {
            Self::packed(source, factors, numbering, 1)
        }
    }

    /// Copies of two matrices on one pattern, if a product with both at once then pays.
    pub fn twins(sources: [Source; 2], factors: Factors, numbering: &Numbering) -> Option<[Self; 2]> {
        let Union { offsets, columns, values } = Union::of(sources, factors, numbering)?;
        let part = |offsets: Vec<usize>, columns: Vec<u32>, values: Vec<f64>, source: Source| {
            let padded = values.len() > source.values.len();
            Self {
                form: Form::Entries,
                offsets: offsets.into(),
                columns: columns.into(),
                values: values.into(),
                padded,
            }
            .with_diagonal_seen()
        };
        let [first, second] = values;
        Some([part(offsets.clone(), columns.clone(), first, sources[0]), part(offsets, columns, second, sources[1])])
    }

    /// Whether [`multiply_both`](Self::multiply_both) serves the two.
    pub fn is_twin_of(&self, other: &Self) -> bool {
        let are_paired = [self.form, other.form] == [Form::Entries; 2] || self.has_blocks_for(other);
        are_paired && self.offsets == other.offsets && self.columns == other.columns
    }

    fn has_blocks_for(&self, other: &Self) -> bool {
        matches!((self.form, other.form), (Form::Blocks(own), Form::Repeated(size)) if own == size)
    }

    /// Makes the other a twin, if it is to this as a solid's consistent mass is to its stiffness.
    pub fn lend_pattern(&self, other: &mut Self) {
        let (nodes, entries) = (self.offsets.len() - 1, self.columns.len());
        if !self.has_blocks_for(other) || entries as f64 > MOST_FILL * other.columns.len() as f64 {
            return;
        }
        let joined = Csr::<f64>::build(nodes, nodes, entries, |node, to| {
            self.columns[self.offsets[node]..self.offsets[node + 1]].iter().for_each(|&column| _ = to.at(column));
            (other.offsets[node]..other.offsets[node + 1]).for_each(|at| *to.at(other.columns[at]) = other.values[at]);
        });
        if joined.nnz() == entries {
            *other = Self { padded: entries > other.columns.len(), ..Self::of(other.form, joined) };
        }
    }

    fn of<T: Pod>(form: Form, Csr { offsets, columns, values, .. }: Csr<T>) -> Self {
        let values = bytemuck::cast_vec(values).into();
        Self { form, offsets: offsets.into(), columns: columns.into(), values, padded: false }.with_diagonal_seen()
    }

    fn with_diagonal_seen(self) -> Self {
        let on_diagonal = |(row, &column): (usize, &u32)| column as usize == row && self.offsets[row] == row;
        let is_diagonal = self.form == Form::Entries
            && self.columns.len() == self.offsets.len() - 1
            && self.columns.iter().enumerate().all(on_diagonal);
        Self { form: if is_diagonal { Form::Diagonal } else { self.form }, ..self }
    }

    pub fn is_owned(&self) -> bool {
        matches!(self.columns, Cow::Owned(_))
    }

    pub fn into_owned(self) -> Part<'static> {
        let Self { form, offsets, columns, values, padded } = self;
        Part {
            form,
            padded,
            offsets: offsets.into_owned().into(),
            columns: columns.into_owned().into(),
            values: values.into_owned().into(),
        }
    }

    pub fn is_identity(&self) -> bool {
        self.form == Form::Diagonal && self.values.iter().all(|&value| value == 1.0)
    }

    fn order(&self) -> usize {
        (self.offsets.len() - 1) * self.pattern().2
    }

    pub fn is_empty_at(&self, row: usize) -> bool {
        let node = row / self.pattern().2;
        let span = self.offsets[node]..self.offsets[node + 1];
        span.is_empty() || (self.padded && self.values[span].iter().all(|&value| value == 0.0))
    }

    /// The largest row sum.
    pub fn norm(&self) -> f64 {
        let row_sum = |row: usize| {
            let mut sum = 0.0;
            self.for_entries(row, |_, value| sum += value.abs());
            sum
        };
        (0..self.order()).into_par_iter().map(row_sum).reduce(|| 0.0, f64::max)
    }

    /// Enters the groups of `size` unknowns in which one such group of rows has entries.
    pub fn list_neighbours(&self, group: usize, size: usize, to: &mut RowBuilder<u8>) {
        let (offsets, columns, block) = self.pattern();
        if size.is_multiple_of(block) && !self.padded {
            let each = size / block;
            columns[offsets[group * each]..offsets[(group + 1) * each]]
                .iter()
                .for_each(|&column| _ = to.at(column / each as u32));
        } else {
            (group * size..(group + 1) * size)
                .for_each(|row| self.for_entries(row, |column, _| _ = to.at(column / size as u32)));
        }
    }

    /// A sign and Aᵀ − sign·A, if that has entries in few rows. Checksums of the rows and the columns tell in which.
    pub fn asymmetry(&self) -> Option<(f64, Self)> {
        const SIGNS: [f64; 2] = [1.0, -1.0];
        let order = self.order();
        let (of_rows, of_columns): (Vec<_>, Vec<_>) = map_threads(order, |rows| {
            let mut of_columns = vec![0u64; order];
            let of_row = |row: usize| {
                let mut sums = [0u64; 2];
                self.for_entries(row, |column, value| {
                    let hash = mirrored_hash(row as u32, column, value.abs());
                    let signed = SIGNS.map(|sign| select_unpredictable(sign * value < 0.0, !hash, hash));
                    sums = [sums[0].wrapping_add(signed[0]), sums[1].wrapping_add(signed[1])];
                    of_columns[column as usize] = of_columns[column as usize].wrapping_add(signed[0]);
                });
                sums
            };
            (rows.map(of_row).collect::<Vec<_>>(), of_columns)
        })
        .into_iter()
        .unzip();
        let of_column = |column: usize| of_columns.iter().fold(0, |sum, part| part[column].wrapping_add(sum));
        let differing = |at: usize| -> Vec<bool> {
            of_rows.iter().flatten().enumerate().map(|(row, sums)| sums[at] != of_column(row)).collect()
        };
        let are_few =
            |differs: &[bool]| differs.iter().filter(|&&one| one).count() as f64 <= MOST_UNSYMMETRIC * order as f64;
        let (sign, differs) = (0..2).map(|at| (SIGNS[at], differing(at))).find(|(_, differs)| are_few(differs))?;
        let among = Csr::<f64>::build(order, order, 0, |row, to| {
            if differs[row] {
                self.for_entries(row, |column, value| {
                    if differs[column as usize] {
                        *to.at(column) = value;
                    }
                });
            }
        });
        let mirrored = among.transpose();
        let difference = Csr::build(order, order, among.nnz(), |row, to| {
            mirrored.row(row).for_each(|(column, value)| *to.at(column) = value);
            among.row(row).for_each(|(column, value)| *to.at(column) -= sign * value);
        });
        Some((sign, Self::of::<f64>(Form::Entries, difference)))
    }

    /// The entries that it stands for.
    pub fn entries(&self) -> usize {
        self.values.len() * if let Form::Repeated(block) = self.form { block } else { 1 }
    }

    /// The pattern, and how many rows each of its own stands for.
    pub fn pattern(&self) -> (&[usize], &[u32], usize) {
        let (Form::Blocks(block) | Form::Repeated(block)) = self.form else { return (&self.offsets, &self.columns, 1) };
        (&self.offsets, &self.columns, block)
    }

    pub fn transpose(&self) -> Self {
        let (offsets, columns, sources) = transposed_pattern(self.offsets.len() - 1, &self.offsets, &self.columns);
        let block = if let Form::Blocks(block) = self.form { block } else { 1 };
        let values = by_block_size!(block, B => {
            let blocks: &[Block<f64, B>] = bytemuck::cast_slice(&self.values);
            let turned: Vec<_> = sources.par_iter().map(|&at| crate::kernels::blocks::transposed(&blocks[at])).collect();
            bytemuck::cast_vec(turned)
        });
        Self { offsets: offsets.into(), columns: columns.into(), values: values.into(), ..*self }
    }

    /// Adds `entry` of each of the node's values to the row of blocks that is being built.
    #[inline(always)]
    pub fn add_to<T: Scalar, const B: usize>(
        &self,
        node: usize,
        to: &mut RowBuilder<Block<T, B>>,
        entry: impl Fn(f64) -> T,
    ) {
        let span = |row: usize| self.offsets[row]..self.offsets[row + 1];
        if self.form == Form::Blocks(B) {
            for at in span(node) {
                let sums = to.at(self.columns[at]).as_flattened_mut().iter_mut();
                sums.zip(&self.values[at * B * B..][..B * B]).for_each(|(sum, &value)| *sum += entry(value));
            }
        } else if self.form == Form::Repeated(B) {
            for at in span(node) {
                let (sum, value) = (to.at(self.columns[at]), entry(self.values[at]));
                (0..B).for_each(|i| sum[i][i] += value);
            }
        } else {
            (0..B).for_each(|i| {
                self.for_entries(node * B + i, |j, value| to.at(j / B as u32)[i][j as usize % B] += entry(value))
            });
        }
    }

    #[inline(always)]
    pub fn for_entries(&self, row: usize, visit: impl FnMut(u32, f64)) {
        by_block_size!(self.pattern().2, B => self.for_entries_in::<B>(row, visit))
    }

    #[inline(always)]
    fn for_entries_in<const B: usize>(&self, row: usize, mut visit: impl FnMut(u32, f64)) {
        let (span, i) = (self.offsets[row / B]..self.offsets[row / B + 1], row.rem_euclid(B));
        let columns = self.columns[span.clone()].iter().map(|&column| column * B as u32);
        if B > 1 && self.form == Form::Blocks(B) {
            for (first, block) in columns.zip(&self.values.as_chunks::<B>().0.as_chunks::<B>().0[span]) {
                (first..).zip(block[i]).for_each(|(j, value)| visit(j, value));
            }
        } else {
            let entries = columns.zip(&self.values[span]).filter(|entry| !self.padded || *entry.1 != 0.0);
            entries.for_each(|(first, &value)| visit(first + i as u32, value));
        }
    }
}
