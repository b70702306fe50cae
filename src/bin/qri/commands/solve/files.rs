//! The files that `qri solve` writes beside its report.

use std::path::{Path, PathBuf};

use qri::nalgebra::DMatrix;
use qri::{Complex64, Solution};

use super::shapes::ShapeArgs;
use crate::args::value;
use crate::exit::Failure;
use crate::{console, destination, plot};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct FileArgs {
    /// Write the eigenvectors as Matrix Market, one a column
    #[arg(long, value_name = "FILE")]
    pub vectors: Option<PathBuf>,
    /// Write the left eigenvectors likewise; implies --condition
    #[arg(long, value_name = "FILE")]
    pub left_vectors: Option<PathBuf>,
    /// Draw the damping against the frequency; with --nev, the convergence and the eigenvalues
    #[arg(long, value_name = "FILE.svg", value_parser = value::svg_path)]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub shapes: ShapeArgs,
}

impl FileArgs {
    pub fn check(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        let outputs = [("--vectors", &self.vectors), ("--left-vectors", &self.left_vectors), ("--plot", &self.plot)];
        let outputs = outputs.map(|(flag, path)| (flag, path.as_deref()));
        destination::check(&[&outputs[..], &[("--shapes", self.shapes.path())]].concat(), inputs)?;
        for (flag, path) in &outputs[..2] {
            if let Some(ending) = path.and_then(destination::foreign_ending) {
                let advice = "--shapes writes .vtu, .csv, .npz and .mat";
                console::note(
                    "warning",
                    &format!("{flag} writes Matrix Market, although the name ends in .{ending}; {advice}"),
                );
            }
        }
        Ok(())
    }

    pub fn write(&self, solution: &Solution) -> Result<(), Failure> {
        match self.vectors.as_deref().zip(solution.spooled.as_ref().filter(|vectors| vectors.shape().1 > 0)) {
            Some((path, vectors)) => destination::write(path, |out| {
                qri::io::write_dense_header(&mut *out, vectors.shape().0, vectors.shape().1)?;
                vectors.for_each(|vector| qri::io::write_dense_values(&mut *out, vector))
            })?,
            None => write_vectors(self.vectors.as_deref(), Some(&solution.vectors))?,
        }
        write_vectors(self.left_vectors.as_deref(), solution.left_vectors.as_ref())?;
        self.plot.as_ref().map_or(Ok(()), |path| destination::write(path, |out| plot::solution(out, solution)))
    }
}

pub fn write_vectors(path: Option<&Path>, vectors: Option<&DMatrix<Complex64>>) -> Result<(), Failure> {
    let Some(path) = path else { return Ok(()) };
    match vectors.filter(|vectors| !vectors.is_empty()) {
        Some(vectors) => destination::write(path, |out| qri::io::write_dense(out, vectors)),
        None => {
            console::note("warning", &format!("{} was not written: the run found no such vectors", path.display()));
            Ok(())
        }
    }
}
