//! Behaviour among other programs.

use crate::sandbox::{Finished, Sandbox};

#[test]
fn two_runs_give_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.run("qri gallery flow --size 70").exits(0);
    for flags in ["--format json --threads 2", "--format table --threads 1", "--format csv --inner-tol 1e-3"] {
        let command = format!("qri solve flow --shift 8i --seed 5 --no-timings --vectors x.mtx {flags}; cat x.mtx");
        let [first, second] = [(); 2].map(|()| sandbox.run(&command).exits(0).stdout);
        assert!(first == second, "{flags}");
        assert!(!first.contains("seconds") && !first.contains("reading"));
    }
}

#[test]
fn standard_input_and_pipes_read_like_files() {
    let (sandbox, flags) = (Sandbox::with_chain(), "--shift 1i --no-timings");
    let piped = format!("cat chain/K.mtx | qri solve -M <(gzip < chain/M.mtx) -C <(cat chain/C.mtx) -K - {flags}");
    assert_eq!(sandbox.json(&piped), sandbox.json(&format!("qri solve chain {flags}")));
}

#[test]
fn there_is_no_progress_display_off_a_terminal() {
    assert_eq!(Sandbox::with_chain().run("qri solve chain --shift 1i").exits(0).stderr, "");
}

const PRINTING_COMMANDS: [&str; 8] = [
    "qri solve chain --shift 1i --vectors x.mtx",
    "qri solve chain --shift 1i --format json --json-vectors",
    "qri study chain --shift 1i",
    "qri count chain --shift 1i --radius 0.1",
    "qri info chain",
    "qri gallery",
    "qri completions bash",
    "qri man",
];

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = Sandbox::with_chain();
    for script in PRINTING_COMMANDS {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Finished::of(script, sandbox.command(script).stdout(writer).output().unwrap());
        assert_eq!(run.exits(0).stderr, "");
    }
    assert!(sandbox.path("x.mtx").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let sandbox = Sandbox::with_chain();
    for script in PRINTING_COMMANDS {
        sandbox.run(&format!("{script} > /dev/full")).refuses("cannot write standard output");
    }
}
