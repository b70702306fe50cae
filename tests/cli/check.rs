//! `qri check`.

use serde_json::{Value, json};

use crate::sandbox::{Finished, Sandbox};

fn saved(values: &[(f64, f64)]) -> Value {
    let pair = |&(re, im): &(f64, f64)| json!({"eigenvalue": {"re": re, "im": im}, "converged": true});
    json!({
        "schema": 1,
        "status": "converged",
        "problem": {"real": true},
        "settings": {"shift": {"re": 0.0, "im": 0.0}},
        "eigenpairs": values.iter().map(pair).collect::<Value>(),
        "stats": {"outer_iterations": 10, "gmres_iterations": 100},
    })
}

fn check(result: &Value, baseline: &Value, flags: &str) -> Finished {
    let sandbox = Sandbox::new();
    sandbox.write("result.json", &result.to_string());
    sandbox.write("baseline.json", &baseline.to_string());
    sandbox.run(&format!("qri check result.json --against baseline.json {flags}"))
}

#[test]
fn another_method_passes_and_another_problem_fails() {
    let sandbox = Sandbox::with_chain();
    sandbox.run("qri solve chain --shift 1i --format json > baseline.json").exits(0);
    let checked = |flags| {
        sandbox.run(&format!("qri solve chain --shift 1i --format json {flags} | qri check - --against baseline.json"))
    };
    checked("--inner-tol 1e-3 --seed 3").exits(0).prints("ok: 6 of 6");
    checked("--rayleigh 1e-3,0").exits(1).prints("moved: ").prints("FAILED with 6 differences").fits_80_columns();
}

#[test]
fn order_does_not_matter_and_tolerances_do() {
    let (result, baseline) = (saved(&[(2.0002, 0.0), (1e-9, 0.0)]), saved(&[(0.0, 0.0), (2.0, 0.0)]));
    check(&result, &baseline, "--rtol 2e-4 --atol 1e-8").exits(0);
    check(&result, &baseline, "--atol 1e-8").exits(1).prints("moved: 2 -> 2.0002");
    check(&result, &baseline, "--rtol 2e-4").exits(1).prints("moved: 0 -> 1e-9");
    check(&baseline, &baseline, "--rtol 0").exits(0);
}

#[test]
fn missing_and_extra_values_are_named() {
    let (one, two) = (saved(&[(1.0, 0.0)]), saved(&[(3.0, 0.0), (1.0, 0.0)]));
    check(&one, &two, "").exits(1).prints("missing: 3");
    check(&two, &one, "").exits(1).prints("extra: 3");
}

#[test]
fn the_other_half_of_a_cut_pair_passes() {
    check(&saved(&[(-1.0, -2.0)]), &saved(&[(-1.0, 2.0)]), "").exits(0).prints("tied: -1+2i -> -1-2i");
}

#[test]
fn an_unconverged_run_is_a_difference_and_no_baseline() {
    let (good, mut bad) = (saved(&[(1.0, 0.0)]), saved(&[(1.0, 0.0)]));
    bad["status"] = "not_converged".into();
    check(&bad, &good, "").exits(1).prints("unfinished");
    check(&good, &bad, "").refuses("cannot be a baseline");
    check(&saved(&[(f64::NAN, 0.0)]), &good, "").exits(1).prints("unfinished");
}

#[test]
fn growth_in_iterations_can_be_bounded() {
    let baseline = saved(&[(1.0, 0.0)]);
    for (counter, grown) in [("outer_iterations", 15), ("gmres_iterations", 150)] {
        let mut result = baseline.clone();
        result["stats"][counter] = grown.into();
        check(&result, &baseline, "").exits(0);
        check(&result, &baseline, "--max-growth 1.5").exits(0);
        check(&result, &baseline, "--max-growth 1.4").exits(1).prints("slower");
    }
}

#[test]
fn other_input_refuses_by_name() {
    let (good, mut newer) = (saved(&[]), saved(&[]));
    newer["schema"] = 2.into();
    check(&newer, &good, "").refuses("result.json has schema 2");
    check(&good, &json!({"schema": 1, "count": 3}), "").refuses("baseline.json");
    Sandbox::new().run("qri check - --against absent.json").refuses("standard input");
    Sandbox::new().run("qri check - --against -").refuses("not both");
}
