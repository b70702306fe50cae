//! Ctrl-C and SIGTERM. Each test waits for a sign that the run has reached the stage to interrupt.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::time::Duration;

use nix::sys::signal::{SIGINT, SIGTERM, Signal, kill};
use nix::unistd::Pid;

use crate::sandbox::{Finished, Sandbox};

const SIGNALS_AND_EXITS: [(Signal, i32); 2] = [(SIGINT, 130), (SIGTERM, 143)];

fn send(signal: Signal, child: &Child) {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
}

fn interrupt(signal: Signal, child: Child) -> Finished {
    send(signal, &child);
    Finished::of("the interrupted run", child.wait_with_output().unwrap())
}

fn wait_until(child: &mut Child, reached: impl Fn() -> bool) {
    while !reached() {
        assert!(child.try_wait().unwrap().is_none(), "the run ended too soon");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn during_the_search_it_prints_what_was_found() {
    let sandbox = Sandbox::new();
    sandbox.run("qri gallery flow --size 200; rm flow/C.mtx").exits(0);
    for (signal, exit) in SIGNALS_AND_EXITS {
        let script = "exec qri solve flow --shift 8i --nev 300 --block 1 --threads 1 --format json";
        let mut child = sandbox.command(script).spawn().unwrap();
        // The warning about the missing C comes as the search begins.
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        assert_eq!(interrupt(signal, child).exits(exit).json()["status"], "interrupted");
    }
}

#[test]
fn sigterm_during_the_setup_prints_a_result_even_if_it_comes_twice() {
    let sandbox = Sandbox::new();
    sandbox.run("qri gallery room --size 50; rm room/C.mtx").exits(0);
    let script = "exec qri solve room --shift 6i --method exact --threads 1 --format json";
    let mut child = sandbox.command(script).spawn().unwrap();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    send(SIGTERM, &child);
    std::thread::sleep(Duration::from_millis(20));
    assert_eq!(interrupt(SIGTERM, child).exits(143).json()["status"], "interrupted");
}

#[test]
fn during_reading_it_exits_at_once() {
    let sandbox = Sandbox::with_chain();
    for (signal, exit) in SIGNALS_AND_EXITS {
        let script = "exec qri solve chain -K - --vectors x.mtx";
        let mut child = sandbox.command(script).stdin(Stdio::piped()).spawn().unwrap();
        // This is more than a pipe holds, so the write returns only once qri is reading. The pipe stays open.
        let mut input = child.stdin.take().unwrap();
        let comments = "% more is to come\n".repeat(100_000);
        write!(input, "%%MatrixMarket matrix coordinate real general\n{comments}").unwrap();
        assert_eq!(interrupt(signal, child).exits(exit).stdout, "");
        assert_eq!(sandbox.names(), ["chain"]);
    }
}

#[test]
fn during_writing_it_leaves_no_temporary_file() {
    for (signal, exit) in SIGNALS_AND_EXITS {
        let sandbox = Sandbox::new();
        let mut child = sandbox.command("exec qri gallery flow . --size 1200").spawn().unwrap();
        wait_until(&mut child, || !sandbox.names().is_empty());
        interrupt(signal, child).exits(exit);
        assert!(sandbox.names().iter().all(|name| name == "M.mtx" || name == "C.mtx"), "{:?}", sandbox.names());
    }
}
