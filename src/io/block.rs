//! Parses one chunk of lines, knowing nothing of the chunks before it.

use num_complex::Complex64;

use super::batch::Batch;
use super::commas::Commas;
use super::entries::{Entries, Label};
use super::fields::{DECIMAL_COMMA_HINT, Fields, banner_words, split_line};
use super::format::{Field, Format, Layout, Symmetry};
use super::limits::{MAX_ENTRIES, MAX_ORDER};

/// After so many lines in a row that a batch cannot read, the rest of the chunk goes without one.
const MOST_MISSES: usize = 32;

/// The entries of a chunk, zeros included. Those of arrays and Abaqus files have no positions yet.
#[derive(Default)]
pub struct Block {
    pub entries: Entries,
    /// The row and column of each entry of an Abaqus file.
    pub labels: Vec<[Label; 2]>,
    pub commas: Commas,
    /// How many lines were read. After a failure, the last of them is at fault.
    pub lines: u64,
}

impl Block {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.labels.clear();
        self.commas = Commas::default();
        self.lines = 0;
    }

    /// Replaces the contents with those of `text`, which may hold up to `room` entries.
    pub fn parse(&mut self, format: &Format, text: &[u8], room: u64) -> Result<(), String> {
        self.clear();
        match (format.index_fields().len(), format.value_fields().len()) {
            (0, 1) => self.parse_lines(format, text, room, plain_line::<0, 1>),
            (0, 2) => self.parse_lines(format, text, room, plain_line::<0, 2>),
            (2, 0) => self.parse_lines(format, text, room, plain_line::<2, 0>),
            (2, 1) => self.parse_lines(format, text, room, plain_line::<2, 1>),
            (2, 2) => self.parse_lines(format, text, room, plain_line::<2, 2>),
            _ => self.parse_lines(format, text, room, |_, _| None),
        }
    }

    fn parse_lines(
        &mut self,
        format: &Format,
        mut text: &[u8],
        room: u64,
        fast_path: impl Fn(&[u8], [usize; 2]) -> Option<PlainLine<'_>>,
    ) -> Result<(), String> {
        let bounds = format.shape().unwrap_or([MAX_ORDER; 2]);
        let positioned = matches!(format.layout, Layout::Coordinate(_));
        // A batch checks neither the diagonal nor the room.
        let suits_batch = positioned && format.field == Field::Real && format.symmetry != Symmetry::Skew;
        let mut batch = (suits_batch && room >= text.len() as u64).then(Batch::new);
        let mut misses = 0;
        while !text.is_empty() {
            if let Some(batch) = batch.as_mut().filter(|_| misses < MOST_MISSES) {
                let before = self.entries.len();
                text = batch.read(text, bounds, &mut self.entries);
                self.lines += (self.entries.len() - before) as u64;
                misses = if self.entries.len() == before { misses + 1 } else { 0 };
            }
            self.lines += 1;
            let (position, value);
            if let Some(plain) = fast_path(text, bounds) {
                (position, value, text) = plain;
            } else {
                let line;
                (line, text) = split_line(text);
                let fields = Fields::of(line);
                if fields.count == 0 {
                    check_comment(format, line)?;
                    continue;
                }
                (position, value) = self.any_line(format, &fields, bounds)?;
                if fields.comma_separated && (format.layout, format.field) == (Layout::Triplets, Field::Complex) {
                    self.commas.note(line, self.lines);
                }
            }
            if positioned && position[0] == position[1] {
                format.symmetry.check_diagonal(position[0], value)?;
            }
            if self.entries.len() as u64 == room {
                return Err(too_many(format));
            }
            self.entries.push(position, value);
        }
        Ok(())
    }

    /// Reads an entry in any spelling, or says what is wrong with it.
    fn any_line(
        &mut self,
        format: &Format,
        fields: &Fields,
        bounds: [usize; 2],
    ) -> Result<([u32; 2], Complex64), String> {
        let (indices, values) = (format.index_fields(), format.value_fields());
        if fields.count != indices.len() + values.len() {
            let hint = if fields.comma_separated { DECIMAL_COMMA_HINT } else { "" };
            return Err(format!(
                "expected {}, found {} fields{hint}",
                [indices, values].concat().join(", "),
                fields.count
            ));
        }
        let mut position = [0; 2];
        match format.layout {
            Layout::Array(_) => {}
            Layout::Abaqus => self.labels.push([label(fields, 0)?, label(fields, 2)?]),
            _ => position = [index(fields, 0, bounds)?, index(fields, 1, bounds)?],
        }
        let mut parts = [1.0, 0.0];
        for (at, part) in parts.iter_mut().enumerate().take(values.len()) {
            *part = fields.real(indices.len() + at)?;
        }
        Ok((position, Complex64::new(parts[0], parts[1])))
    }
}

/// Refuses the header of a further matrix, whose entries would be added to this one's. A size line would catch them.
fn check_comment(format: &Format, line: &[u8]) -> Result<(), String> {
    if format.size().is_none() && banner_words(line).is_some() {
        return Err("another matrix starts here; give each matrix a file of its own".into());
    }
    Ok(())
}

fn too_many(format: &Format) -> String {
    match format.size() {
        Some(size) => format!("more entries follow than the {} that line {} declares", size.entries, size.line),
        None => format!("the file has more entries than the limit of {MAX_ENTRIES}"),
    }
}

fn index(fields: &Fields, axis: usize, bounds: [usize; 2]) -> Result<u32, String> {
    let (what, bound) = (["row", "column"][axis], bounds[axis]);
    match fields.whole(axis)? {
        0 => Err(format!(
            "{what} 0 does not exist: indices start at 1; for triplets that start at 0, give --index-base 0"
        )),
        index if (1..=bound as i64).contains(&index) => Ok(index as u32 - 1),
        index => Err(format!("{what} {index} is outside the range 1 to {bound}")),
    }
}

fn label(fields: &Fields, at: usize) -> Result<Label, String> {
    let (node, dof) = (fields.whole(at)?, fields.whole(at + 1)?);
    Ok(Label {
        node: node.try_into().map_err(|_| format!("node {node} does not fit in 32 bits"))?,
        dof: dof.try_into().map_err(|_| format!("{dof} is not a degree of freedom"))?,
    })
}

/// A position, a value, and the text after their line.
type PlainLine<'a> = ([u32; 2], Complex64, &'a [u8]);

/// Reads a valid line of blank-separated decimal numbers in one pass. Every other line is left to `any_line`.
#[inline(always)]
fn plain_line<const INDICES: usize, const VALUES: usize>(mut text: &[u8], bounds: [usize; 2]) -> Option<PlainLine<'_>> {
    let (mut position, mut parts) = ([0; 2], [1.0, 0.0]);
    text = skip_blanks(text);
    for (slot, bound) in position.iter_mut().zip(bounds).take(INDICES) {
        let (index, rest) = short_index(text)?;
        *slot = index.checked_sub(1).filter(|&index| (index as usize) < bound)?;
        text = end_field(rest)?;
    }
    for part in &mut parts[..VALUES] {
        let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok().filter(|(value, _)| value.is_finite())?;
        *part = value;
        text = end_field(&text[length..])?;
    }
    match text {
        [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => Some((position, Complex64::new(parts[0], parts[1]), rest)),
        _ => None,
    }
}

/// The value of up to nine leading digits, which cannot overflow.
#[inline(always)]
fn short_index(text: &[u8]) -> Option<(u32, &[u8])> {
    let mut index = 0_u32;
    for (length, &byte) in text.iter().enumerate().take(10) {
        if !byte.is_ascii_digit() {
            return Some((index, &text[length..]));
        }
        index = index.wrapping_mul(10).wrapping_add(u32::from(byte - b'0'));
    }
    None
}

#[inline(always)]
fn end_field(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b' ' | b'\t', rest @ ..] => Some(skip_blanks(rest)),
        [b'\n' | b'\r', ..] => Some(text),
        _ => None,
    }
}

#[inline(always)]
fn skip_blanks(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] = text {
        text = rest;
    }
    text
}
