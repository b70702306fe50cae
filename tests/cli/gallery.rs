//! `qri gallery`.

use qri::io::{Input, read_problem};
use qri::{Complex64, gallery};

use crate::sandbox::Sandbox;

#[test]
fn each_listed_problem_is_written_exactly_and_its_suggestion_works() {
    let problems = [
        ("example1", "", gallery::example1()),
        ("dashpot", "--size 40 --seed 2", gallery::dashpot(40, 2)),
        ("acoustic", "--size 7 --impedance 2-1i", gallery::acoustic(7, Complex64::new(2.0, -1.0))),
        ("room", "--size 5", gallery::room(5)),
        ("flow", "--size 9", gallery::flow(9)),
        ("solid", "--size 20x2x1", gallery::solid([20, 2, 1])),
        ("chain", "--size 30 --rayleigh 0.1,0", gallery::chain(30, 0.1, 0.0)),
    ];
    let sandbox = Sandbox::new();
    for (name, flags, expected) in problems {
        sandbox.run("qri gallery").exits(0).prints(&format!("\n{name} ")).fits_80_columns();
        let advice = sandbox.run(&format!("qri gallery {name} {flags}")).exits(0).stdout;
        let written = read_problem(&Input::new(sandbox.path(name))).unwrap().problem;
        assert_eq!(written.mass(), expected.mass());
        assert_eq!(written.damping(), expected.damping());
        assert_eq!(written.stiffness(), expected.stiffness());
        sandbox.run(advice.lines().last().unwrap()).exits(0).prints("Converged").fits_80_columns();
    }
}

#[test]
fn existing_matrices_are_replaced_only_on_request() {
    let sandbox = Sandbox::with_chain();
    let before = sandbox.read("chain/K.mtx");
    sandbox.run("qri gallery example1 chain").refuses("--force");
    assert_eq!(sandbox.read("chain/K.mtx"), before);
    assert_eq!(sandbox.json("qri gallery example1 chain --force >&2; qri info chain")["problem"]["n"], 3);
    sandbox.run("gzip chain/K.mtx; qri gallery example1 chain --force").refuses("K.mtx.gz exists");
}

#[test]
fn impossible_requests_are_refused_and_leave_nothing() {
    let refusals = [
        ("dashpot --size 7", "even"),
        ("acoustic --size 1", "at least 2"),
        ("acoustic --impedance 0", "modulus"),
        ("room --size 0", "positive"),
        ("room --size many", "whole number"),
        ("room --size 5000000", "limit"),
        ("solid --size 4x4", "three"),
        ("flow --seed 1", "takes no --seed"),
    ];
    let sandbox = Sandbox::new();
    for (arguments, reason) in refusals {
        sandbox.run(&format!("qri gallery {arguments}")).refuses(reason);
    }
    assert!(sandbox.names().is_empty());
}
