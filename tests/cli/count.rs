//! `qri count`.

use qri::Complex64;

use crate::sandbox::{Sandbox, chain_nearest};

#[test]
fn the_count_matches_the_closed_form() {
    let inside = chain_nearest(Complex64::I).iter().filter(|&value| (value - Complex64::I).norm() < 0.3).count();
    let (sandbox, command) = (Sandbox::with_chain(), "qri count chain --shift 1i --radius 0.3");
    assert_eq!(sandbox.json(command)["count"], inside);
    sandbox.run(command).exits(0).prints(&format!("{inside} eigenvalues within 0.3 of 1i"));
}

#[test]
fn an_eigenvalue_on_the_circle_leaves_it_undecided() {
    let run = Sandbox::new().run("qri gallery example1 >&2; qri count example1 --radius 0.5 --format json");
    let result = run.exits(3).says("--radius").json();
    assert!(result["count"].is_null());
    assert!(result["reason"].as_str().unwrap().contains("circle"));
}
