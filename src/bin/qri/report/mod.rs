//! Turns a solution into output. Nothing here needs the matrices.

mod csv;
pub mod json;
pub mod number;
mod table;

use qri::{Problem, Solution, Warning};

use crate::console;
use crate::exit::Failure;

/// What a report says about the problem and its reading.
#[derive(Debug, Clone)]
pub struct ProblemFacts {
    pub order: usize,
    /// Of M, C and K, in both triangles.
    pub nonzeros: [usize; 3],
    pub real: bool,
    pub symmetric: bool,
    /// From reading. The caller shows them before a search that may be long.
    pub warnings: Vec<Warning>,
    pub read_seconds: f64,
}

impl ProblemFacts {
    pub fn of(problem: &Problem, warnings: Vec<Warning>, read_seconds: f64) -> Self {
        Self {
            order: problem.order(),
            nonzeros: [problem.mass().nnz(), problem.damping().nnz(), problem.stiffness().nnz()],
            real: problem.is_real(),
            symmetric: problem.is_symmetric(),
            warnings,
            read_seconds,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Table,
    Json,
    Csv,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct ReportArgs {
    /// The form of the results
    #[arg(long, value_name = "NAME", default_value = "table")]
    format: Format,
    /// Add one record for each outer step
    #[arg(long)]
    history: bool,
    /// Put the eigenvectors in the JSON
    #[arg(long)]
    pub json_vectors: bool,
    /// Leave out times, so that two runs compare byte for byte
    #[arg(long)]
    no_timings: bool,
}

impl ReportArgs {
    pub fn validate(&self) -> Result<(), Failure> {
        if self.json_vectors && self.format != Format::Json {
            return Err(Failure::refused("--json-vectors needs --format json; --vectors FILE works with any format"));
        }
        if self.history && self.format == Format::Csv {
            return Err(Failure::refused("CSV holds only the eigenvalues, so --history needs --format table or json"));
        }
        Ok(())
    }
}

pub struct Report<'a> {
    pub facts: &'a ProblemFacts,
    pub solution: &'a Solution,
    pub args: &'a ReportArgs,
}

impl Report<'_> {
    /// Prints the results, and then the solver's warnings, where a long table cannot push them off the screen.
    pub fn print(&self) -> Result<(), Failure> {
        match self.args.format {
            Format::Table => console::print(|out| table::write(out, self)),
            Format::Json => console::print_json(&json::document(self)),
            Format::Csv => console::print(|out| csv::write(out, &self.solution.pairs)),
        }?;
        console::warn(&self.solution.warnings);
        Ok(())
    }
}
