//! Takes a matrix one entry at a time, and checks each.

use std::path::Path;

use num_complex::Complex64;

use super::block::Block;
use super::collect::Collector;
use super::entries::Label;
use super::error::ReadError;
use super::format::{Field, Format, Layout, Symmetry};
use super::keep::Keep;
use super::limits::{MAX_ENTRIES, MAX_ORDER};
use super::room;
use super::scan::Scanned;

/// Few enough to stay in the cache.
const BLOCK_ENTRIES: usize = 4096;

pub struct Sink<'a> {
    format: Format,
    /// The numbers of rows and columns that the entries must fit.
    pub shape: [usize; 2],
    block: Block,
    collector: Collector<'a>,
}

impl<'a> Sink<'a> {
    pub fn new(keep: Keep<'a>, layout: Layout, symmetry: Symmetry) -> Self {
        let format = Format { layout, field: Field::Real, symmetry };
        let shape = format.shape().unwrap_or([MAX_ORDER; 2]);
        Self { format, shape, block: Block::default(), collector: Collector::new(format, keep) }
    }

    /// For a matrix of known shape, in a format that has no word for symmetry.
    pub fn stored(keep: Keep<'a>, name: &'static str, shape: [usize; 2]) -> Self {
        Self::new(keep, Layout::Stored { name, shape, states_symmetry: false }, Symmetry::General)
    }

    /// Rows and columns count from 0.
    #[inline(always)]
    pub fn put(&mut self, [row, column]: [usize; 2], value: Complex64) -> Result<(), String> {
        if row >= self.shape[0] || column >= self.shape[1] || !value.is_finite() {
            return Err(self.refusal([row, column], value));
        }
        if row == column {
            self.format.symmetry.check_diagonal(row as u32, value)?;
        }
        self.push([row as u32, column as u32], value)
    }

    pub fn put_labelled(&mut self, labels: [Label; 2], value: Complex64) -> Result<(), String> {
        self.block.labels.push(labels);
        self.push([0; 2], value)
    }

    #[inline(always)]
    fn push(&mut self, position: [u32; 2], value: Complex64) -> Result<(), String> {
        self.block.entries.push(position, value);
        if self.block.entries.len() == BLOCK_ENTRIES { self.flush() } else { Ok(()) }
    }

    #[cold]
    fn refusal(&self, position: [usize; 2], value: Complex64) -> String {
        let ([row, column], [rows, columns]) = (position.map(|index| index.saturating_add(1)), self.shape);
        match value.is_finite() {
            true => format!("entry ({row}, {column}) lies outside the matrix, which is {rows} by {columns}"),
            false => format!("entry ({row}, {column}) is not a finite number"),
        }
    }

    fn flush(&mut self) -> Result<(), String> {
        room::require(self.collector.growth(&self.block))?;
        self.collector.add(&self.block);
        if !self.block.entries.im.is_empty() {
            self.format.field = Field::Complex;
        }
        self.block.clear();
        match self.collector.survey.count > MAX_ENTRIES {
            true => Err(format!("the matrix has more entries than the limit of {MAX_ENTRIES}")),
            false => Ok(()),
        }
    }

    pub fn finish<'p>(mut self, path: &'p Path, wrappers: &[&'static str]) -> Result<Scanned<'p>, ReadError> {
        let collected = self.flush().and_then(|()| self.collector.finish());
        let (survey, entries) = collected.map_err(|cause| ReadError::in_file(path, cause))?;
        Ok(Scanned { path, format: self.format, wrappers: wrappers.into(), survey, entries, other_reading: None })
    }
}
