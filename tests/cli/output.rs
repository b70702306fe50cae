//! The table, JSON, CSV and plots.

use qri::{Complex64, Options, gallery};
use serde_json::json;

use crate::sandbox::{Sandbox, chain_nearest, eigenvalues, follows_schema};

#[test]
fn the_table_shows_each_value_in_80_columns() {
    let run = Sandbox::with_chain().run("qri solve chain --shift 1i --history --condition --verify --inner-tol 1e-3");
    let run = run.exits(0).fits_80_columns().prints("condition number").prints("subspace").prints("GMRES step");
    let rows = run.stdout.lines().skip_while(|line| !line.contains("imaginary part")).skip(1);
    let rows: Vec<Vec<f64>> =
        rows.take(6).map(|row| row.split_whitespace().map(|cell| cell.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), 6);
    for (row, exact) in rows.iter().zip(chain_nearest(Complex64::I)) {
        assert!((Complex64::new(row[1], row[2]) - exact).norm() < 1e-10);
        assert!((row[3] - exact.im / std::f64::consts::TAU).abs() < 1e-6);
        assert!((row[4] + exact.re / exact.norm()).abs() < 1e-5);
    }
}

#[test]
fn json_floats_equal_the_librarys_bit_for_bit() {
    let sandbox = Sandbox::with_chain();
    let result = sandbox.json("qri solve chain --shift 1i --threads 1 --json-vectors --history --vectors x.mtx");
    let mut options = Options::nearest(Complex64::I, 6);
    options.threads = Some(1);
    let solution = qri::solve(&gallery::chain(60, 0.02, 0.01), &options).unwrap();
    assert_eq!(eigenvalues(&result), solution.pairs.iter().map(|pair| pair.eigenvalue).collect::<Vec<_>>());
    assert_eq!(qri::io::read_dense(&sandbox.path("x.mtx")).unwrap(), solution.vectors);
    for (index, vector) in solution.vectors.column_iter().enumerate() {
        let (re, im): (Vec<_>, Vec<_>) = vector.iter().map(|entry| (entry.re, entry.im)).unzip();
        assert_eq!(result["eigenpairs"][index]["vector"], json!({"re": re, "im": im}));
    }
    assert_eq!(result["history"].as_array().unwrap().len(), solution.stats.outer_iterations);
}

#[test]
fn the_schema_covers_every_field_and_rejects_others() {
    let result = Sandbox::with_chain().json("qri solve chain --shift 1i --history --condition --verify --json-vectors");
    assert!(result["eigenpairs"][0]["left_vector"].is_object());
    let spoilt = |pointer: &str, value| {
        let mut copy = result.clone();
        *copy.pointer_mut(pointer).unwrap() = value;
        copy
    };
    assert!(!follows_schema(&spoilt("/status", json!("done"))));
    assert!(!follows_schema(&spoilt("/eigenpairs/0/eigenvalue", json!({"re": 1.0}))));
    assert!(!follows_schema(&spoilt("/settings/shift", json!({"re": 1.0, "im": 0.0, "abs": 1.0}))));
}

#[test]
fn a_defective_eigenvalue_still_gives_valid_json() {
    let sandbox = Sandbox::new();
    for (name, entry) in [("M.mtx", 1), ("C.mtx", 2), ("K.mtx", 1)] {
        sandbox.write(name, &format!("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 {entry}\n"));
    }
    let result = sandbox.json("qri solve --nev 2 --condition --history");
    let condition = &result["eigenpairs"][0]["condition"];
    assert!(condition.is_null() || condition.as_f64().unwrap() > 1e5, "{condition}");
}

#[test]
fn csv_holds_the_same_numbers_as_json() {
    let sandbox = Sandbox::with_chain();
    let result = sandbox.json("qri solve chain --shift 1i --condition");
    let csv = sandbox.run("qri solve chain --shift 1i --condition --format csv").exits(0).stdout;
    let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 7);
    for (row, pair) in rows[1..].iter().zip(result["eigenpairs"].as_array().unwrap()) {
        assert_eq!(row.len(), rows[0].len());
        for (&name, cell) in rows[0].iter().zip(row).skip(1) {
            let expected = pair.get(name).unwrap_or(&pair["eigenvalue"][name]);
            assert_eq!(&serde_json::from_str::<serde_json::Value>(cell).unwrap(), expected, "{name}");
        }
    }
}

#[test]
fn the_plot_has_both_panels() {
    let sandbox = Sandbox::with_chain();
    sandbox.run("qri solve chain --shift 1i --plot run.svg").exits(0);
    let svg = sandbox.read("run.svg");
    assert!(["<svg", "outer step", "imaginary part", "shift", "</svg>"].iter().all(|part| svg.contains(part)));
    assert!(svg.matches("<circle").count() > 6);
}
