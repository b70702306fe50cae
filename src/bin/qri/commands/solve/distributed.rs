//! `qri solve --backend petsc`. Every rank runs this, and only the first prints or writes.

use std::path::Path;
use std::time::Instant;

use qri::petsc::{self, DistributedProblem, Session};
use qri::{Options, Solution};

use super::files;
use super::flags::Solve;
use crate::exit::{Exit, Failure};
use crate::report::{self, ProblemFacts, Report};
use crate::{console, destination, interrupt, plot};

pub fn run(solve: &Solve) -> Result<Exit, Failure> {
    let mut options = solve.request()?;
    options.threads = solve.threads.threads;
    validate(solve, &options)?;
    let petsc_options = solve.backend.petsc_options.as_deref().unwrap_or_default();
    let session = Session::start(petsc_options, options.threads.unwrap_or(1), |text| console::note("error", text))?;
    // The message comes before the session ends, since the launcher kills all ranks once one has failed.
    Ok(match run_in(&session, solve, &options) {
        Ok(exit) => exit,
        Err(failure) if session.rank() == 0 => console::fail(&failure),
        Err(_) => Exit::BadInput,
    })
}

fn validate(solve: &Solve, options: &Options) -> Result<(), Failure> {
    let asked = [
        ("--left-vectors", solve.files.left_vectors.is_some()),
        ("--shapes", solve.files.shapes.path().is_some()),
        ("--start", solve.search.has_start()),
        ("--json-vectors", solve.report.json_vectors),
    ];
    if let Some((flag, _)) = asked.iter().find(|(_, asked)| *asked) {
        return Err(Failure::refused(format!("{flag} is not available with --backend petsc")));
    }
    petsc::validate(options)?;
    solve.report.validate()
}

/// All ranks return the same.
fn run_in(session: &Session, solve: &Solve, options: &Options) -> Result<Exit, Failure> {
    on_first(session, || solve.files.check(&solve.input.paths()?))?;
    let (problem, facts) = load(session, solve)?;
    if session.rank() == 0 {
        console::warn(&facts.warnings);
    }
    let solution = interrupt::while_searching(|| petsc::solve(problem, options, &mut ()))?;
    // A file that cannot be written should not cost the user the eigenvalues too.
    let written = solve.files.vectors.as_ref().map_or(Ok(()), |path| write_vectors(session, path, &facts, &solution));
    on_first(session, || {
        let draw = |path: &Path| destination::write(path, |out| plot::solution(out, &solution));
        let written = written.and_then(|()| solve.files.plot.as_deref().map_or(Ok(()), draw));
        report::print(&Report { facts: &facts, solution: &solution, args: &solve.report })?;
        written
    })?;
    Ok(solution.status.into())
}

/// Runs `work` on the first rank, and tells all whether it failed.
fn on_first(session: &Session, work: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    session.agree(if session.rank() == 0 { work() } else { Ok(()) }).map_err(Failure::Refused)
}

fn load<'a>(session: &'a Session, solve: &Solve) -> Result<(DistributedProblem<'a>, ProblemFacts), Failure> {
    let started = Instant::now();
    let rows = qri::io::read_whole_nodes(&solve.input.to_input(), session.rank(), session.ranks());
    let rows = session.agree(rows).map_err(Failure::Refused)?;
    if session.rank() == 0 {
        rows.details.notes.iter().for_each(|note| console::note("note", note));
    }
    let problem = DistributedProblem::new(session, rows.matrices)?;
    let facts = ProblemFacts {
        order: problem.order(),
        nonzeros: problem.nonzeros(),
        real: problem.is_real(),
        symmetric: problem.is_symmetric(),
        warnings: [rows.warnings, problem.warnings()].concat(),
        read_seconds: started.elapsed().as_secs_f64(),
    };
    Ok((problem, facts))
}

/// The first rank writes one rank's part of one vector at a time. Only it can fail.
fn write_vectors(session: &Session, path: &Path, facts: &ProblemFacts, solution: &Solution) -> Result<(), Failure> {
    let (rows, count) = solution.vectors.shape();
    let mut parts = (0..count).map(|column| &solution.vectors.as_slice()[column * rows..][..rows]);
    let written = match (session.rank(), count) {
        (0, 0) => files::write_vectors(Some(path), None),
        (0, _) => destination::write(path, |out| {
            let mut written = qri::io::write_dense_header(&mut *out, facts.order, count);
            while let Some(part) = written.is_ok().then(|| parts.next()).flatten() {
                session.stream_to_first(part, |values| {
                    if written.is_ok() {
                        written = qri::io::write_dense_values(&mut *out, values);
                    }
                });
            }
            written
        }),
        _ => Ok(()),
    };
    // The other ranks send everything here, and after a failure the first must still take it.
    parts.for_each(|part| session.stream_to_first(part, |_| ()));
    written
}
