//! Matrix Market writers. They buffer their output, and write the fewest digits that read back exactly.

use std::io::{self, ErrorKind, Write};

use nalgebra::DMatrix;
use num_complex::Complex64;
// Its number formatting is several times faster than the standard library's.
use serde_json::ser::{CompactFormatter, Formatter};

use crate::SparseMatrix;

const BUFFER_BYTES: usize = 1 << 16;

/// Writes `coordinate real` or `coordinate complex`, and only the lower triangle of a symmetric matrix. Each line of
/// `comment` becomes a comment line.
///
/// # Errors
/// If writing fails, or an entry is not finite.
pub fn write_sparse(mut out: impl Write, matrix: &SparseMatrix, comment: &str) -> io::Result<()> {
    let (real, symmetric) = (matrix.is_real(), matrix.is_symmetric());
    let stored = || matrix.entries().filter(|(row, column, _)| !symmetric || row >= column);
    let (field, symmetry) = (if real { "real" } else { "complex" }, if symmetric { "symmetric" } else { "general" });
    let mut header = format!("%%MatrixMarket matrix coordinate {field} {symmetry}\n");
    header.extend(comment.split(['\n', '\r']).filter(|line| !line.is_empty()).map(|line| format!("% {line}\n")));
    header += &format!("{} {} {}\n", matrix.nrows(), matrix.ncols(), stored().count());
    out.write_all(header.as_bytes())?;
    write_lines(out, stored(), |line, (row, column, value)| {
        for index in [row, column] {
            CompactFormatter.write_u64(line, index as u64 + 1)?;
            line.push(b' ');
        }
        if real { push_real(line, value.re) } else { push_complex(line, value) }
    })
}

/// Writes `array complex general`.
///
/// # Errors
/// If writing fails, or an entry is not finite.
pub fn write_dense(mut out: impl Write, matrix: &DMatrix<Complex64>) -> io::Result<()> {
    write_dense_header(&mut out, matrix.nrows(), matrix.ncols())?;
    write_dense_values(out, matrix.as_slice())
}

/// Starts an `array complex general`, whose values [`write_dense_values`] then adds.
///
/// # Errors
/// If writing fails.
pub fn write_dense_header(mut out: impl Write, rows: usize, columns: usize) -> io::Result<()> {
    writeln!(out, "%%MatrixMarket matrix array complex general\n{rows} {columns}")
}

/// Writes the next values of an array, which go down one column after another.
///
/// # Errors
/// If writing fails, or a value is not finite.
pub fn write_dense_values(out: impl Write, values: &[Complex64]) -> io::Result<()> {
    write_lines(out, values.iter().copied(), push_complex)
}

fn write_lines<T>(
    mut out: impl Write,
    items: impl Iterator<Item = T>,
    push: impl Fn(&mut Vec<u8>, T) -> io::Result<()>,
) -> io::Result<()> {
    let mut text = Vec::new();
    for item in items {
        push(&mut text, item)?;
        text.push(b'\n');
        if text.len() >= BUFFER_BYTES {
            out.write_all(&text)?;
            text.clear();
        }
    }
    out.write_all(&text)
}

fn push_complex(line: &mut Vec<u8>, value: Complex64) -> io::Result<()> {
    push_real(line, value.re)?;
    line.push(b' ');
    push_real(line, value.im)
}

fn push_real(line: &mut Vec<u8>, value: f64) -> io::Result<()> {
    if !value.is_finite() {
        return Err(io::Error::new(ErrorKind::InvalidInput, format!("a matrix file cannot hold the value {value}")));
    }
    CompactFormatter.write_f64(line, value)?;
    if line.ends_with(b".0") {
        line.truncate(line.len() - 2);
    }
    Ok(())
}
