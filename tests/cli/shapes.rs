//! `qri solve --shapes`.

use crate::sandbox::Sandbox;

/// Masses of 4 on nodes 7 and 9, joined to each other and to the ground by springs of 4, as CalculiX would export them.
fn job() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("job.mas", "1 1 4\n2 2 4\n");
    sandbox.write("job.sti", "1 1 8\n1 2 -4\n2 2 8\n");
    sandbox.write("job.dof", "9.2\n7.2\n");
    sandbox.write("job.inp", "*NODE, INPUT=nodes.csv\n*ELEMENT, TYPE=T3D2\n1, 5, 7\n2, 7, 9\n");
    sandbox.write("nodes.csv", "5, 0, 0, 0\n7, 1, 0, 0\n9, 2, 0, 0\n");
    sandbox
}

const SOLVE: &str = "qri solve -M job.mas -K job.sti --shift 0.9i --nev 1";

#[test]
fn a_mass_normalized_mode_lands_on_its_nodes() {
    let sandbox = job();
    sandbox.run(&format!("{SOLVE} --mesh job.inp --shapes modes.csv --normalize mass")).exits(0).says("job.dof");
    let table = sandbox.read("modes.csv");
    assert_eq!(table.lines().count(), 3);
    for (line, [row, node, x]) in table.lines().skip(1).zip([[1.0, 9.0, 2.0], [2.0, 7.0, 1.0]]) {
        let found: Vec<f64> = line.replace("true", "1").split(',').map(|cell| cell.parse().unwrap()).collect();
        let expected = [1.0, 1.0 / std::f64::consts::TAU, 0.0, 1.0, row, node, 2.0, x, 0.0, 0.0, 0.125_f64.sqrt(), 0.0];
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-10),
            "{line}"
        );
    }
}

#[test]
fn the_name_chooses_the_format() {
    let sandbox = job();
    for (name, start) in [("a.vtu", "<?xml"), ("a.npz", "PK"), ("A.MAT", "MATLAB 5.0")] {
        sandbox.run(&format!("{SOLVE} --nodes nodes.csv --shapes {name}")).exits(0);
        assert!(std::fs::read(sandbox.path(name)).unwrap().starts_with(start.as_bytes()));
    }
    sandbox.run(&format!("{SOLVE} --vectors b.vtu")).exits(0).says("--shapes");
    assert!(sandbox.read("b.vtu").starts_with("%%MatrixMarket"));
}

#[test]
fn labelled_matrices_need_no_dof_file() {
    let sandbox = job();
    sandbox.write("job.pch", "DMIG,MAA,0,6,1\nDMIG,MAA,9,3,,9,3,1.\nDMIG,KAA,0,6,1\nDMIG,KAA,9,3,,9,3,1.\n");
    sandbox.run("qri solve job.pch --shift 0.9i --nev 1 --mesh job.inp --shapes modes.csv").exits(0);
    assert!(sandbox.read("modes.csv").contains(",1,9,3,2.0,0.0,0.0,"));
}

#[test]
fn faults_are_refused_before_the_search_and_write_nothing() {
    let sandbox = job();
    sandbox.write("other.dof", "9.2\n8.2\n");
    let before = sandbox.names();
    for (flags, reason) in [
        ("--shapes modes.vtk", ".vtu, .csv, .npz or .mat"),
        ("--shapes modes.vtu", "--mesh"),
        ("--normalize mass", "--shapes"),
        ("--shapes modes.vtu --mesh job.sti", "neither"),
        ("--shapes modes.vtu --mesh job.inp --dofs other.dof", "node 8"),
        ("--shapes nodes.csv --mesh job.inp", "would overwrite the input"),
        ("--shapes modes.csv --vectors modes.csv", "would overwrite"),
    ] {
        sandbox.run(&format!("{SOLVE} {flags}")).refuses(reason);
    }
    assert_eq!(sandbox.names(), before);
}
