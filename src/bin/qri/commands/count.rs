//! `qri count`.

use qri::{Options, Undecided};
use serde_json::json;

use crate::args::{InputArgs, ShiftArgs, TableOrJson, ThreadArgs, value};
use crate::exit::{Exit, Failure};
use crate::progress::Progress;
use crate::report::{json, number};
use crate::{console, interrupt};

const EXAMPLES: &str = "\
The count follows det Q around the circle, with one factorization a step.
It is a numerical check, not a proof.

Examples:
  qri count model --shift -1.8 --radius 0.1
  qri count model --frequency 50 --radius 60 --format json";

/// Count the eigenvalues in a disc, without finding them
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Count {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    shift: ShiftArgs,
    /// The radius of the disc about the shift, in the units of the eigenvalues
    #[arg(long, value_name = "R", value_parser = value::positive, allow_hyphen_values = true)]
    radius: f64,
    #[command(flatten, next_help_heading = "Tuning")]
    threads: ThreadArgs,
    /// The form of the result
    #[arg(long, value_name = "NAME", default_value = "table", help_heading = "Output")]
    format: TableOrJson,
}

impl Count {
    pub fn run(self) -> Result<Exit, Failure> {
        let mut options = Options::default();
        options.shift = self.shift.shift();
        options.interrupt = Some(interrupt::flag());
        self.threads.apply(&mut options)?;
        let (loaded, facts) = self.input.load()?;
        let outcome = interrupt::while_searching(|| {
            console::warn(&facts.warnings);
            let _progress = Progress::start("counting");
            qri::count(&loaded.problem, self.radius, &options)
        })?;
        match self.format {
            TableOrJson::Table => console::print(|out| writeln!(out, "{}", self.sentence(&outcome))),
            TableOrJson::Json => console::print_json(&json!({
                "schema": json::SCHEMA,
                "command": "count",
                "count": outcome.count.ok(),
                "reason": outcome.count.err().map(|reason| reason.to_string()),
                "shift": json::complex(options.shift),
                "radius": self.radius,
                "factorizations": outcome.factorizations,
                "problem": json::problem(&facts),
                "warnings": json::warnings(&facts.warnings),
            })),
        }?;
        let Err(reason) = outcome.count else { return Ok(Exit::Success) };
        console::note("undecided", &reason.to_string());
        Ok(if reason == Undecided::Interrupted { Exit::Interrupted } else { Exit::Unsettled })
    }

    fn sentence(&self, outcome: &qri::Count) -> String {
        let count = outcome.count.map_or("No count".into(), |count| number::counted(count, "eigenvalue"));
        let (radius, shift) = (number::brief(self.radius, 8), number::complex(self.shift.shift(), 8));
        let work = number::counted(outcome.factorizations, "factorization");
        console::wrap(&format!("{count} within {radius} of {shift} ({work})."))
    }
}
