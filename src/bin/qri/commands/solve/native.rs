//! `qri solve` in one process.

use super::flags::Solve;
use crate::exit::{Exit, Failure};
use crate::progress::Progress;
use crate::report::{self, Report};
use crate::{console, interrupt};

pub fn run(solve: &Solve) -> Result<Exit, Failure> {
    solve.backend.require_native()?;
    let mut options = solve.request()?;
    options.validate()?;
    solve.report.validate()?;
    solve.threads.apply(&mut options)?;
    let mut inputs = solve.search.paths(&solve.input)?;
    let geometry = solve.files.shapes.read(&mut inputs)?;
    solve.files.check(&inputs)?;
    solve.search.load_start(&mut options)?;
    let (mut loaded, mut facts) = solve.input.load()?;
    let placement = solve.files.shapes.place(geometry, &loaded, &mut facts.warnings)?;
    if let Some(positions) = placement.positions() {
        loaded.problem = loaded.problem.with_positions(positions)?;
    }
    let mass = solve.files.shapes.needs_mass().then(|| loaded.problem.mass().clone());
    let solution = interrupt::while_searching(|| {
        console::warn(&facts.warnings);
        qri::solve_owned(loaded.problem, &options, &mut Progress::start("solving"))
    })?;
    // A file that cannot be written should not cost the user the eigenvalues too.
    let written = solve.files.write(&solution).and(solve.files.shapes.write(&placement, mass.as_ref(), &solution));
    report::print(&Report { facts: &facts, solution: &solution, args: &solve.report })?;
    written.map(|()| solution.status.into())
}
