//! `qri solve` and `qri count` in an engineer's terms.

use std::f64::consts::TAU;

use qri::Complex64;

use crate::sandbox::{Sandbox, assert_close, chain_nearest, eigenvalues};

fn modes() -> Vec<Complex64> {
    chain_nearest(Complex64::ZERO).into_iter().filter(|value| value.im > 0.0).collect()
}

#[test]
fn each_request_finds_its_part_of_the_closed_form() {
    let (sandbox, modes) = (Sandbox::with_chain(), modes());
    let between = |index: usize| modes[index].im.midpoint(modes[index + 1].im);
    let band = format!("--band {}:{}", between(2) / TAU, between(9) / TAU);
    assert_close(&eigenvalues(&sandbox.json("qri solve chain --lowest 7")), &modes[..7]);
    assert_close(&eigenvalues(&sandbox.json(&format!("qri solve chain {band} --verify"))), &modes[3..10]);
    assert_close(&eigenvalues(&sandbox.json(&format!("qri solve chain --region -1:0,0:{}", between(4)))), &modes[..5]);
    assert_close(&eigenvalues(&sandbox.json(&format!("qri solve chain {band} --unstable"))), &[]);
    assert_eq!(sandbox.json(&format!("qri count chain {band}"))["count"], 7);
    sandbox
        .run(&format!("qri solve chain {band} --plot modes.svg"))
        .exits(0)
        .prints("all 7 modes from")
        .fits_80_columns();
    assert!(sandbox.read("modes.svg").contains("frequency in Hz"));
}

#[test]
fn vectors_that_stream_to_their_file_are_those_that_are_held() {
    let sandbox = Sandbox::with_chain();
    sandbox.run("qri solve chain --lowest 7 --vectors streamed.mtx").exits(0);
    sandbox.run("qri solve chain --lowest 7 --vectors held.mtx --shapes modes.csv").exits(0);
    assert_eq!(sandbox.read("streamed.mtx"), sandbox.read("held.mtx"));
    assert_eq!(sandbox.read("streamed.mtx").lines().count(), 2 + 60 * 7);
}

#[test]
fn what_a_request_leaves_out_is_said() {
    let sandbox = Sandbox::with_chain();
    sandbox.run("qri solve chain --band 0:0.05 --max-damping 0.1").exits(0).says("damping ratio beyond ±0.1");
    sandbox.run("qri solve chain --lowest 61").exits(0).says("only 60 exist");
    sandbox.run("qri solve chain").exits(0).says("--lowest");
}

#[test]
fn bad_requests_are_refused_before_reading() {
    let sandbox = Sandbox::new();
    for (flags, reason) in [
        ("--band 5:1", "reversed"),
        ("--band 5:5", "empty"),
        ("--region -1:1,3:2", "reversed"),
        ("--band 0:1 --max-damping 20", "between 0 and 1"),
        ("--lowest 0", "at least 1"),
        ("--unstable", "--band"),
        ("--lowest 3 --nev 3", "cannot be used with"),
        ("--lowest 3 --method newton", "newton"),
    ] {
        sandbox.run(&format!("qri solve {flags}")).refuses(reason);
    }
}
