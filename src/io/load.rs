//! Reads the three matrices of a problem, whole or a share of their rows.

use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use super::address::with_name;
use super::assemble::{assemble, bytes_to_assemble, first_overflow};
use super::entries::Label;
use super::error::{ReadError, name};
use super::format::Symmetry;
use super::input::Input;
use super::keep::Keep;
use super::names::Role;
use super::plan::Plan;
use super::reader::Request;
use super::scan::{FileInfo, Scanned};
use super::shape::{Shape, check_index_bases, symmetry};
use super::{advice, room};
use crate::problem::decoupled;
use crate::{Problem, SparseMatrix, Warning, ensure_thread_pool};

/// Up to this many rows cost too little memory to check first, and the solver reports an empty one.
const FEW_ROWS: usize = 1 << 16;

/// From this many bytes on, each file's entries are freed before the next matrix is assembled.
const ONE_AT_A_TIME: u64 = 1 << 27;

/// A problem, and where it came from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loaded {
    /// The matrices, with any Rayleigh and structural damping added.
    pub problem: Problem,
    /// The files of M, C and K. Only C can be `None`.
    pub files: [Option<FileInfo>; 3],
    /// What the user should know about the files and the model in them.
    pub warnings: Vec<Warning>,
    /// What else the files said.
    pub details: Details,
}

/// What reading a problem shows beside its matrices.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Details {
    /// The file of K₄.
    pub structural_damping: Option<FileInfo>,
    /// What each row stands for, if Abaqus or DMIG files say so. Otherwise it is empty.
    pub labels: Vec<Label>,
    /// Sentences that say which matrices were chosen by their names.
    pub notes: Vec<String>,
}

/// One share of the rows of a problem.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadedRows {
    /// The order of the whole problem.
    pub order: usize,
    /// The share's first row, counted from 0.
    pub first_row: usize,
    /// The share's rows of M, C and K, with all their columns. There may be none.
    pub matrices: [SparseMatrix; 3],
    /// The files of M, C and K, the same for every share.
    pub files: [Option<FileInfo>; 3],
    /// What the user should know about the files, the same for every share.
    pub warnings: Vec<Warning>,
    /// What else the files said, the same for every share.
    pub details: Details,
}

/// Reads M, C and K.
///
/// # Errors
/// If a file is missing, damaged, ambiguous or past a limit, or the matrices do not form a problem.
pub fn read_problem(input: &Input) -> Result<Loaded, ReadError> {
    let LoadedRows { matrices: [mass, damping, stiffness], files, mut warnings, details, .. } = read_rows(input, 0, 1)?;
    let problem = Problem::new(mass, damping, stiffness).map_err(|error| ReadError::new(error.to_string()))?;
    warnings.extend(decoupled::warning([problem.mass(), problem.damping(), problem.stiffness()]));
    Ok(Loaded { problem, files, warnings, details })
}

/// Reads rows n·`part`/`parts` up to n·(`part` + 1)/`parts` of a problem of order n, and holds no others.
///
/// With several parts, all but Matrix Market files are read twice.
///
/// # Errors
/// As [`read_problem`], and if there are several parts and a file is a pipe. A fault that shows only in the assembled
/// rows, such as triangles that disagree, is reported only to the parts that hold those rows.
///
/// # Panics
/// If `part` is not below `parts`.
pub fn read_rows(input: &Input, part: usize, parts: usize) -> Result<LoadedRows, ReadError> {
    read_share(input, part, parts, false)
}

/// [`read_rows`], with the ends of the shares moved by a few rows so that none parts the unknowns of a node. Multigrid
/// needs that.
///
/// # Errors
/// As [`read_rows`].
///
/// # Panics
/// If `part` is not below `parts`.
pub fn read_whole_nodes(input: &Input, part: usize, parts: usize) -> Result<LoadedRows, ReadError> {
    read_share(input, part, parts, true)
}

fn read_share(input: &Input, part: usize, parts: usize, whole_nodes: bool) -> Result<LoadedRows, ReadError> {
    assert!(part < parts, "there is no part {part} among {parts}");
    if input.rayleigh.is_some_and(|(a, b)| !a.is_finite() || !b.is_finite()) {
        return Err(ReadError::new("--rayleigh needs two finite numbers"));
    }
    if input.loss_factor.is_some_and(|factor| !factor.is_finite()) {
        return Err(ReadError::new("--loss-factor needs a finite number"));
    }
    ensure_thread_pool();
    let plan = Plan::of(input, parts > 1)?;
    let scan = |role: Role, keep| {
        let path = plan.paths[role as usize].as_deref();
        path.map(|path| {
            plan.reader(path).scan(Request { path, role: Some(role), conventions: input.conventions }, keep)
        })
        .transpose()
    };
    let scanned = each(Role::ALL.map(Some), |role| scan(role, (parts == 1).then_some(Keep::ALL)))?.map(Option::flatten);
    let chosen = scanned.each_ref().map(|file| file.as_ref().and_then(|(_, name)| name.clone()));
    let mut files = scanned.map(|file| file.map(|(file, _)| file));
    let shape = settle(&mut files, input)?;
    let rows = shape.share(part, parts, whole_nodes);
    if parts > 1 {
        files = each(Role::ALL.map(|role| Some(role).zip(files[role as usize].as_ref())), |(role, file)| {
            let mirrored = file.format.symmetry != Symmetry::General;
            scan(role, Some(Keep { rows: rows.clone(), mirrored, numbering: &shape.numbering }))
        })?
        .map(|file| file.flatten().map(|(file, _)| file));
        if settle(&mut files, input)? != shape {
            return Err(ReadError::new("the files changed while they were being read"));
        }
    }
    files.iter_mut().flatten().for_each(|file| shape.renumber(file));
    check_rows_are_backed(&files, &rows, shape.order)?;
    let bytes = files.iter().flatten().map(|file| bytes_to_assemble(file, rows.len())).sum();
    room::require(bytes).map_err(ReadError::new)?;

    let warnings = [advice::on_problem(input, &files, &shape), plan.warnings.clone()].concat();
    let (mut described, mut notes) =
        (files.each_ref().map(|file| file.as_ref().map(Scanned::describe)), plan.notes.clone());
    for ((role, file), member) in Role::ALL.into_iter().zip(&mut described).zip(chosen) {
        if let (Some(file), Some(member)) = (file, member) {
            notes.push(format!("from {}, took {member} as {}", name(&file.path), role.symbol()));
            file.path = with_name(&file.path, &member);
        }
    }
    let assemble = |file| assemble(file, rows.clone(), shape.order);
    let matrices = if bytes < ONE_AT_A_TIME {
        each(files, assemble)
    } else {
        in_order(files.map(|file| file.map(assemble).transpose()))
    }?;
    let matrices = with_damping(matrices, input, &rows, shape.order)?;
    let [mass, damping, stiffness, structural_damping] = described;
    let details = Details { structural_damping, labels: shape.numbering, notes };
    Ok(LoadedRows {
        order: shape.order,
        first_row: rows.start,
        matrices,
        files: [mass, damping, stiffness],
        warnings,
        details,
    })
}

/// Works on M, C, K and K₄ at once, and reports the first failure in that order.
fn each<T: Send, U: Send>(
    items: [Option<T>; 4],
    work: impl Fn(T) -> Result<U, ReadError> + Sync,
) -> Result<[Option<U>; 4], ReadError> {
    in_order(items.into_par_iter().map(|item| item.map(&work).transpose()).collect::<Vec<_>>())
}

fn in_order<U>(outcomes: impl IntoIterator<Item = Result<Option<U>, ReadError>>) -> Result<[Option<U>; 4], ReadError> {
    let mut results = [None, None, None, None];
    for (result, outcome) in results.iter_mut().zip(outcomes) {
        *result = outcome?;
    }
    Ok(results)
}

fn settle(files: &mut [Option<Scanned>; 4], input: &Input) -> Result<Shape, ReadError> {
    for file in files.iter_mut().flatten() {
        file.format.symmetry = symmetry(file, input.triangle)?;
    }
    let files: Vec<_> = files.iter().flatten().collect();
    let shape = Shape::of(&files)?;
    if input.conventions.index_base.is_none() {
        check_index_bases(&files, shape.order)?;
    }
    Ok(shape)
}

/// Refuses more rows than the entries can fill, so that no header or stray index can claim memory.
fn check_rows_are_backed(files: &[Option<Scanned>; 4], rows: &Range<usize>, order: usize) -> Result<(), ReadError> {
    let images = |file: &Scanned| if file.format.symmetry == Symmetry::General { 1 } else { 2 };
    let reach: usize = files.iter().flatten().map(|file| images(file) * file.entries.len()).sum();
    if rows.len() <= reach.max(FEW_ROWS) {
        return Ok(());
    }
    let mut filled = vec![false; reach + 1];
    for file in files.iter().flatten() {
        for row in file.entries.positions().flat_map(|position| position.into_iter().take(images(file))) {
            if let Some(mark) = (row as usize).checked_sub(rows.start).and_then(|at| filled.get_mut(at)) {
                *mark = true;
            }
        }
    }
    let empty = rows.start + filled.iter().take_while(|&&filled| filled).count() + 1;
    let claimed = |file: &&Scanned| file.format.shape().map_or(file.survey.extent, |[rows, _]| rows);
    let cause = format!(
        "the order is {order}, but row {empty} is empty in M, C and K, so the problem is singular and every number is \
         an eigenvalue; check the order, or remove the unused rows and columns"
    );
    Err(ReadError {
        path: files.iter().flatten().max_by_key(claimed).map(|file| file.path.into()),
        ..ReadError::new(cause)
    })
}

/// Rayleigh damping takes the elastic K, before its losses are added.
fn with_damping(
    [mass, damping, stiffness, structural]: [Option<SparseMatrix>; 4],
    input: &Input,
    rows: &Range<usize>,
    order: usize,
) -> Result<[SparseMatrix; 3], ReadError> {
    let [mass, mut damping, mut stiffness] =
        [mass, damping, stiffness].map(|matrix| matrix.unwrap_or_else(|| SparseMatrix::zeros(rows.len(), order)));
    let sum = |terms: &[(Complex64, &SparseMatrix)], cause: &str, symbol: &str| {
        let sum = SparseMatrix::linear_combination(terms);
        match first_overflow(&sum, rows.start) {
            Some(position) => Err(ReadError::new(format!("{cause} makes entry {position:?} of {symbol} overflow"))),
            None => Ok(sum),
        }
    };
    if let Some((a, b)) = input.rayleigh {
        damping = sum(&[(a.into(), &mass), (Complex64::ONE, &damping), (b.into(), &stiffness)], "--rayleigh", "C")?;
    }
    if input.loss_factor.is_some() || structural.is_some() {
        let mut terms = vec![(Complex64::new(1.0, input.loss_factor.unwrap_or(0.0)), &stiffness)];
        terms.extend(structural.as_ref().map(|matrix| (Complex64::I, matrix)));
        stiffness = sum(&terms, "structural damping", "K")?;
    }
    Ok([mass, damping, stiffness])
}
