//! What a headerless file leaves open: the order, the numbering of labelled unknowns, and the symmetry.

use std::ops::Range;

use super::conventions::Triangle;
use super::entries::Label;
use super::error::{ReadError, name};
use super::format::{Layout, Symmetry};
use super::limits::MAX_ORDER;
use super::scan::Scanned;

/// What the files of one problem share.
#[derive(PartialEq)]
pub struct Shape {
    pub order: usize,
    /// The label of each row, if there are Abaqus or DMIG files.
    pub numbering: Vec<Label>,
}

impl Shape {
    pub fn of(files: &[&Scanned]) -> Result<Self, ReadError> {
        let mut numbering: Vec<Label> = files.iter().flat_map(|file| &file.survey.labels).copied().collect();
        numbering.sort_unstable();
        numbering.dedup();
        if numbering.len() > MAX_ORDER {
            return Err(ReadError::new(format!("the files name more unknowns than the limit of {MAX_ORDER}")));
        }
        let mut stated: Option<(usize, &Scanned)> = None;
        for &file in files {
            let order = match file.format.shape() {
                Some([rows, columns]) if rows == columns && rows > 0 => rows,
                Some([rows, columns]) => {
                    let demand = if rows == columns { "have a row" } else { "be square" };
                    return Err(at_size_line(file, format!("the matrix is {rows} by {columns}, and it must {demand}")));
                }
                None if file.format.is_labelled() => numbering.len(),
                None => continue,
            };
            check_order(file, order, *stated.get_or_insert((order, file)))?;
        }
        let Some(stated @ (order, _)) = stated else {
            return Ok(Self { order: files.iter().map(|file| file.survey.extent).max().unwrap_or(0), numbering });
        };
        files.iter().try_for_each(|file| check_order(file, file.survey.extent.max(order), stated))?;
        Ok(Self { order, numbering })
    }

    /// The rows of one of `parts` nearly equal shares.
    pub fn share(&self, part: usize, parts: usize, whole_nodes: bool) -> Range<usize> {
        // A multiple of every size that the nodes of this problem can have, unless the shares are too small for that.
        let fits = |size: &usize| whole_nodes && self.order.is_multiple_of(*size) && self.order >= 2 * size * parts;
        let step = [60, 30, 20, 15, 12, 10, 6, 5, 4, 3, 2].into_iter().find(fits).unwrap_or(1);
        let start = |part: usize| ((self.order / step) as u128 * part as u128 / parts as u128) as usize * step;
        start(part)..start(part + 1)
    }

    /// Turns the positions in a labelled file's own list of labels into rows and columns of the problem.
    pub fn renumber(&self, file: &mut Scanned) {
        if !file.format.is_labelled() {
            return;
        }
        let number = |label: &Label| self.numbering.partition_point(|other| other < label) as u32;
        let numbers: Vec<u32> = file.survey.labels.iter().map(number).collect();
        for index in file.entries.rows.iter_mut().chain(&mut file.entries.columns) {
            *index = numbers[*index as usize];
        }
    }
}

fn check_order(file: &Scanned, order: usize, (stated, witness): (usize, &Scanned)) -> Result<(), ReadError> {
    if order == stated {
        return Ok(());
    }
    Err(at_size_line(file, format!("the matrix has order {order}, and {} has order {stated}", name(witness.path))))
}

fn at_size_line(file: &Scanned, cause: String) -> ReadError {
    ReadError { line: file.format.size().map(|size| size.line), ..ReadError::in_file(file.path, cause) }
}

/// Triplets with no index 0 may still count from 0, as a damper far from the first node does.
pub fn check_index_bases(files: &[&Scanned], order: usize) -> Result<(), ReadError> {
    let from_zero = files.iter().any(|file| file.format.layout == Layout::Sheet { from_zero: true });
    let from_one =
        files.iter().filter(|file| matches!(file.format.layout, Layout::Triplets | Layout::Sheet { from_zero: false }));
    // Counted from 0, the index `order` would lie outside the problem.
    let is_shown = from_one.clone().any(|file| file.survey.extent == order);
    let mut doubtful = from_one
        .filter(|file| file.survey.count > 0 && (from_zero || !is_shown && file.format.layout != Layout::Triplets));
    let Some(file) = doubtful.next() else { return Ok(()) };
    let cause = "no index is 0, so they could start at 1, or at 0 with an empty first row; give --index-base 1 or \
                 --index-base 0";
    Err(ReadError::in_file(file.path, cause))
}

/// How a file's entries fill the matrix. A file that could mean two matrices is refused.
pub fn symmetry(file: &Scanned, triangle: Option<Triangle>) -> Result<Symmetry, ReadError> {
    if file.format.leaves_symmetry_open()
        && triangle == Some(Triangle::Symmetric)
        && file.survey.below != file.survey.above
    {
        return Ok(Symmetry::Symmetric);
    }
    if file.format.shape().is_some() || file.format.layout == Layout::Nastran {
        return Ok(file.format.symmetry);
    }
    check_banner_is_not_lost(file)?;
    let doubt = match (file.format.layout, file.survey.below, file.survey.above) {
        (Layout::Abaqus, true, true) if file.survey.unpaired != 0 => {
            "the entries lie on both sides of the diagonal, and some lack their mirror image"
        }
        (_, true, true) | (_, false, false) => return Ok(Symmetry::General),
        (Layout::Abaqus | Layout::Calculix, ..) if triangle.is_none() => return Ok(Symmetry::Symmetric),
        (_, true, false) => "the file has no banner and holds only the lower triangle",
        (_, false, true) => "the file has no banner and holds only the upper triangle",
    };
    match triangle {
        Some(Triangle::Symmetric) => Ok(Symmetry::Symmetric),
        Some(Triangle::General) => Ok(Symmetry::General),
        None => Err(ReadError::in_file(
            file.path,
            format!("{doubt}; give --triangle symmetric to mirror the entries, or --triangle general if they are all"),
        )),
    }
}

/// A size line without its banner would pass for an entry on the diagonal.
fn check_banner_is_not_lost(file: &Scanned) -> Result<(), ReadError> {
    let (order, others) = (file.survey.extent, file.survey.count.saturating_sub(1));
    let size_line = ([order.saturating_sub(1) as u32; 2], (others as f64).into());
    if others == 0 || file.survey.first != Some(size_line) {
        return Ok(());
    }
    let cause = format!(
        "\"{order} {order} {others}\" at the start looks like a size line; put a banner such as \
         \"%%MatrixMarket matrix coordinate real general\" above it, or move it down if it is an entry"
    );
    Err(ReadError::in_file(file.path, cause))
}
