//! Ctrl-C. Each test waits for a sign that the run has reached the stage to interrupt.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use crate::sandbox::{Finished, Sandbox};

fn interrupt(sandbox: &Sandbox, child: Child) -> Finished {
    sandbox.run(&format!("kill -INT {}", child.id())).exits(0);
    Finished::of("the interrupted run", child.wait_with_output().unwrap())
}

#[test]
fn during_the_search_it_prints_what_was_found() {
    let sandbox = Sandbox::new();
    sandbox.run("qri gallery flow --size 200; rm flow/C.mtx").exits(0);
    let script = "exec qri solve flow --shift 8i --nev 300 --block 1 --threads 1 --format json";
    let mut child = sandbox.command(script).spawn().unwrap();
    // The warning about the missing C comes as the search begins.
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    assert_eq!(interrupt(&sandbox, child).exits(130).json()["status"], "interrupted");
}

#[test]
fn during_reading_it_exits_at_once() {
    let sandbox = Sandbox::with_chain();
    let mut child = sandbox.command("exec qri solve chain -K - --vectors x.mtx").stdin(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds, so the write returns only once qri is reading. The pipe stays open.
    let mut input = child.stdin.take().unwrap();
    let comments = "% more is to come\n".repeat(100_000);
    write!(input, "%%MatrixMarket matrix coordinate real general\n{comments}").unwrap();
    assert_eq!(interrupt(&sandbox, child).exits(130).stdout, "");
    assert_eq!(sandbox.names(), ["chain"]);
}

#[test]
fn during_writing_it_leaves_no_temporary_file() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command("exec qri gallery flow . --size 1200").spawn().unwrap();
    while sandbox.names().is_empty() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    interrupt(&sandbox, child).exits(130);
    assert!(sandbox.names().iter().all(|name| name == "M.mtx" || name == "C.mtx"), "{:?}", sandbox.names());
}
