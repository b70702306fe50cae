//! Where the matrices come from.

use std::path::PathBuf;
use std::time::Instant;

use clap::ValueHint;
use qri::io::{Input, Loaded, Triangle};

use super::value;
use crate::exit::Failure;
use crate::progress::Progress;
use crate::report::ProblemFacts;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// The folder with M.mtx, C.mtx and K.mtx [default: the current one]
    #[arg(value_hint = ValueHint::DirPath, help_heading = None)]
    folder: Option<PathBuf>,
    /// The mass matrix; - is standard input
    #[arg(short = 'M', long, value_name = "FILE")]
    mass: Option<PathBuf>,
    /// The damping matrix; with none the problem is undamped
    #[arg(short = 'C', long, value_name = "FILE")]
    damping: Option<PathBuf>,
    /// The stiffness matrix
    #[arg(short = 'K', long, value_name = "FILE")]
    stiffness: Option<PathBuf>,
    /// Add A*M + B*K to C
    #[arg(long, value_name = "A,B", value_parser = value::pair, allow_hyphen_values = true)]
    rayleigh: Option<(f64, f64)>,
    /// Whether a headerless triangle is half of a symmetric matrix, or all of a general one
    #[arg(long, value_name = "KIND")]
    triangle: Option<TriangleArg>,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum TriangleArg {
    Symmetric,
    General,
}

impl InputArgs {
    pub fn to_input(&self) -> Input {
        let mut input = self.folder.as_ref().map_or_else(Input::default, Input::new);
        input.mass = self.mass.clone();
        input.damping = self.damping.clone();
        input.stiffness = self.stiffness.clone();
        input.rayleigh = self.rayleigh;
        input.triangle = self.triangle.map(|triangle| match triangle {
            TriangleArg::Symmetric => Triangle::Symmetric,
            TriangleArg::General => Triangle::General,
        });
        input
    }

    /// The files that will be read.
    pub fn paths(&self) -> Result<Vec<PathBuf>, Failure> {
        Ok(self.to_input().paths()?.into_iter().flatten().collect())
    }

    pub fn load(&self) -> Result<(Loaded, ProblemFacts), Failure> {
        let (_progress, start) = (Progress::start("reading"), Instant::now());
        let loaded = qri::io::read_problem(&self.to_input())?;
        let facts = ProblemFacts::of(&loaded.problem, loaded.warnings.clone(), start.elapsed().as_secs_f64());
        Ok((loaded, facts))
    }
}
