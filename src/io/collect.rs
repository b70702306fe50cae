//! Takes a file's blocks in order, keeps the wanted entries, and notes what the whole file looks like.

use std::collections::HashMap;

use num_complex::Complex64;

use super::array::ArrayReading;
use super::block::Block;
use super::entries::{Entries, Label};
use super::format::{Format, Layout};
use super::keep::Keep;
use crate::kernels::lanes::vectorized;
use crate::kernels::panel::scramble;

/// Facts about all the entries of a file, kept or not.
#[derive(Default)]
pub struct Survey {
    pub count: u64,
    /// The largest row or column, counted from 1.
    pub extent: usize,
    /// Whether a nonzero lies below the diagonal, and above it.
    pub below: bool,
    pub above: bool,
    /// The last row, as long as the entries have come row after row.
    pub last_row_in_order: Option<u32>,
    pub first: Option<([u32; 2], Complex64)>,
    /// The labels of an Abaqus or DMIG file as they first appear. Its entries hold positions in this list.
    pub labels: Vec<Label>,
    /// For an Abaqus file, a sum of hashes that cancel when every position comes with its mirror image.
    pub unpaired: u64,
}

pub struct Collector<'a> {
    format: Format,
    keep: Keep<'a>,
    pub survey: Survey,
    entries: Entries,
    readings: Vec<ArrayReading>,
    /// Each label's place in `survey.labels` and its row in `keep.numbering`.
    places: HashMap<Label, [u32; 2]>,
}

impl<'a> Collector<'a> {
    pub fn new(format: Format, keep: Keep<'a>) -> Self {
        let readings = match format.layout {
            Layout::Array(size) => ArrayReading::all(size, format.symmetry),
            _ => Vec::new(),
        };
        Self { format, keep, survey: Survey::default(), entries: Entries::default(), readings, places: HashMap::new() }
    }

    /// The bytes that adding `block` may take.
    pub fn growth(&self, block: &Block) -> u64 {
        let lists = self.readings.iter().flat_map(|reading| &reading.entries).chain([&self.entries]);
        lists.map(|entries| entries.growth(block.entries.len())).sum()
    }

    pub fn add(&mut self, block: &Block) {
        self.survey.count += block.entries.len() as u64;
        match self.format.layout {
            Layout::Array(_) => {
                for reading in &mut self.readings {
                    block.entries.iter().for_each(|(_, value)| reading.push(value, &self.keep));
                }
            }
            Layout::Abaqus | Layout::Nastran => self.add_labelled(block),
            _ => self.add_positioned(block),
        }
    }

    fn add_positioned(&mut self, block: &Block) {
        let (survey, entries) = (&mut self.survey, &block.entries);
        if survey.first.is_none() || survey.last_row_in_order.is_some() {
            let (before, rows) = (survey.last_row_in_order, &entries.rows);
            let goes_on = rows.first().is_none_or(|&first| before <= Some(first)) && rows.is_sorted();
            survey.last_row_in_order = rows.last().copied().or(before).filter(|_| goes_on);
        }
        survey.first = survey.first.or(entries.iter().next());
        let (extent, has_zero) = vectorized!(_ => (
            entries.positions().fold(0, |extent, [row, column]| extent.max(row.max(column) + 1)),
            entries.re.iter().fold(false, |has_zero, &re| has_zero | (re == 0.0)),
        ));
        survey.extent = survey.extent.max(extent as usize);
        let mut note = |[row, column]: [u32; 2]| {
            survey.below |= row > column;
            survey.above |= row < column;
        };
        if !has_zero && self.keep.rows == Keep::ALL.rows {
            entries.positions().for_each(note);
            return self.entries.append(entries);
        }
        for (position, value) in entries.iter().filter(|entry| entry.1 != Complex64::ZERO) {
            note(position);
            if self.keep.wants(position) {
                self.entries.push(position, value);
            }
        }
    }

    fn add_labelled(&mut self, block: &Block) {
        let Self { keep, survey, entries, places, .. } = self;
        let hash = |label: Label| scramble(u64::from(label.node as u32) << 32 | u64::from(label.dof));
        let pair_hash = |first, second| scramble(hash(first).wrapping_add(hash(second).rotate_left(1)));
        for (labels @ [row, column], (_, value)) in block.labels.iter().copied().zip(block.entries.iter()) {
            let [[row_place, row_number], [column_place, column_number]] = labels.map(|label| {
                *places.entry(label).or_insert_with(|| {
                    survey.labels.push(label);
                    [survey.labels.len() - 1, keep.numbering.partition_point(|&other| other < label)]
                        .map(|at| at as u32)
                })
            });
            survey.unpaired = survey.unpaired.wrapping_add(pair_hash(row, column)).wrapping_sub(pair_hash(column, row));
            if value != Complex64::ZERO {
                survey.below |= row > column;
                survey.above |= row < column;
                if keep.wants([row_number, column_number]) {
                    entries.push([row_place, column_place], value);
                }
            }
        }
    }

    /// Checks the number of entries against the size line.
    pub fn finish(mut self) -> Result<(Survey, Entries), String> {
        let count = self.survey.count;
        let Some(size) = self.format.size() else { return Ok((self.survey, self.entries)) };
        let declared = self.readings.first().map_or(size.entries, |standard| standard.length);
        if let Some(reading) = self.readings.into_iter().find(|reading| reading.length == count) {
            self.entries = reading.entries?;
        } else if count != declared {
            let hint = if count < declared { "; was it cut short?" } else { "" };
            return Err(format!("the size line declares {declared} entries, and the file has {count}{hint}"));
        }
        Ok((self.survey, self.entries))
    }
}
