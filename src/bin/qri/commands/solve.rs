//! `qri solve`.

#[cfg(feature = "petsc")]
mod distributed;

use std::path::{Path, PathBuf};

use qri::nalgebra::DMatrix;
use qri::{Complex64, Method, Options, Solution};

use crate::args::{BackendArgs, InputArgs, SearchArgs, ThreadArgs, value};
use crate::exit::{Exit, Failure};
use crate::progress::Progress;
use crate::report::{Report, ReportArgs};
use crate::{console, destination, interrupt, plot};

const EXAMPLES: &str = "\
Examples:
  qri solve --shift -1.8 --inner-tol 1e-3
  qri solve model --shift -0.5+4i --nev 10 --verify --vectors modes.mtx
  qri solve -M job.mas -K job.sti --rayleigh 2,1e-6 --frequency 50
  qri solve model --shift 6i --format json --no-timings > baseline.json";

/// Find the eigenpairs nearest a shift
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Solve {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    threads: ThreadArgs,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    pub backend: BackendArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Method")]
struct MethodArgs {
    /// auto is the fastest; exact factorizes Q; inexact runs GMRES; newton finds one pair, maybe not the nearest
    #[arg(long, value_name = "NAME", default_value_t = Method::Auto)]
    #[arg(value_parser = value::named(Method::ALL, Method::name))]
    method: Method,
    /// GMRES's relative residual; giving it selects inexact [default: 1e-3]
    #[arg(long, value_name = "X", value_parser = value::finite, allow_hyphen_values = true)]
    inner_tol: Option<f64>,
    /// Confirm by an independent count that no nearer eigenvalue was missed
    #[arg(long)]
    verify: bool,
    /// Add each eigenvalue's condition number and error estimate
    #[arg(long)]
    condition: bool,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
struct FileArgs {
    /// Write the eigenvectors as Matrix Market, one a column
    #[arg(long, value_name = "FILE")]
    vectors: Option<PathBuf>,
    /// Write the left eigenvectors likewise; implies --condition
    #[arg(long, value_name = "FILE")]
    left_vectors: Option<PathBuf>,
    /// Draw the convergence and the eigenvalues
    #[arg(long, value_name = "FILE.svg", value_parser = value::svg_path)]
    plot: Option<PathBuf>,
}

impl Solve {
    pub fn run(self) -> Result<Exit, Failure> {
        #[cfg(feature = "petsc")]
        if self.backend.is_petsc() {
            return distributed::run(&self);
        }
        self.backend.require_native()?;
        let mut options = self.options()?;
        self.files.check(&self.search.paths(&self.input)?)?;
        self.search.load_start(&mut options)?;
        let (loaded, facts) = self.input.load()?;
        let solution = interrupt::while_searching(|| {
            console::warn(&facts.warnings);
            qri::solve_observed(&loaded.problem, &options, &mut Progress::start("solving"))
        })?;
        // A file that cannot be written should not cost the user the eigenvalues too.
        let written = self.files.write(&solution);
        Report { facts: &facts, solution: &solution, args: &self.report }.print()?;
        written.map(|()| solution.status.into())
    }

    fn request(&self) -> Options {
        let mut options = self.search.to_options(self.method.method);
        options.inner_tol = self.method.inner_tol;
        options.verify = self.method.verify;
        options.condition = self.method.condition || self.files.left_vectors.is_some();
        options.vectors = self.files.vectors.is_some() || self.report.json_vectors;
        options
    }

    fn options(&self) -> Result<Options, Failure> {
        let mut options = self.request();
        options.validate()?;
        self.report.validate()?;
        self.threads.apply(&mut options)?;
        Ok(options)
    }
}

impl FileArgs {
    fn check(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        let outputs = [("--vectors", &self.vectors), ("--left-vectors", &self.left_vectors), ("--plot", &self.plot)];
        destination::check(&outputs.map(|(flag, path)| (flag, path.as_deref())), inputs)
    }

    fn write(&self, solution: &Solution) -> Result<(), Failure> {
        write_vectors(self.vectors.as_deref(), Some(&solution.vectors))?;
        write_vectors(self.left_vectors.as_deref(), solution.left_vectors.as_ref())?;
        self.plot.as_ref().map_or(Ok(()), |path| destination::write(path, |out| plot::solution(out, solution)))
    }
}

fn write_vectors(path: Option<&Path>, vectors: Option<&DMatrix<Complex64>>) -> Result<(), Failure> {
    let Some(path) = path else { return Ok(()) };
    match vectors.filter(|vectors| !vectors.is_empty()) {
        Some(vectors) => destination::write(path, |out| qri::io::write_dense(out, vectors)),
        None => {
            console::note("warning", &format!("{} was not written: the run found no such vectors", path.display()));
            Ok(())
        }
    }
}
