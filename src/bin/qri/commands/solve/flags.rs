//! The flags of `qri solve`, and the options that they ask for.

use qri::Options;

use super::files::FileArgs;
use crate::args::{BackendArgs, CheckArgs, InputArgs, MethodArgs, RequestArgs, SearchArgs, ThreadArgs};
use crate::destination;
use crate::exit::Failure;
use crate::report::ReportArgs;

const EXAMPLES: &str = "\
Examples:
  qri solve model --lowest 20
  qri solve model --band 0:16000 --unstable --plot modes.svg
  qri solve --shift -1.8 --inner-tol 1e-3
  qri solve model --shift -0.5+4i --nev 10 --verify --vectors modes.mtx
  qri solve -M job.mas -K job.sti --rayleigh 2,1e-6 --frequency 50
  qri solve -M job.mas -K job.sti --mesh job.inp --shapes modes.vtu
  qri solve model --shift 6i --format json --no-timings > baseline.json";

/// Find the lowest modes, all modes in a band, or the eigenpairs nearest a shift
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Solve {
    #[command(flatten)]
    request: RequestArgs,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub report: ReportArgs,
    #[command(flatten)]
    pub files: FileArgs,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    checks: CheckArgs,
    #[command(flatten)]
    pub search: SearchArgs,
    #[command(flatten)]
    pub threads: ThreadArgs,
    #[command(flatten)]
    pub backend: BackendArgs,
}

impl Solve {
    pub fn request(&self) -> Result<Options, Failure> {
        let mut options = self.method.options(&self.search);
        (options.request, options.unstable) = (self.request.request()?, self.request.unstable);
        options.verify = self.checks.verify;
        options.condition = self.checks.condition || self.files.left_vectors.is_some();
        let holds_vectors = self.files.shapes.path().is_some() || self.report.json_vectors;
        options.vectors = holds_vectors || self.files.vectors.is_some();
        options.spool = self.files.vectors.as_deref().filter(|_| !holds_vectors).map(destination::scratch_folder);
        Ok(options)
    }
}
