//! The PETSc back end under `mpirun`, on loopback, against the native back end.

#![cfg(feature = "petsc")]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use qri::{Complex64, Options, Problem, SparseMatrix, gallery};
use serde_json::Value;

/// Open MPI's settings for a small machine, with no traffic beyond it. The time limit turns a deadlock into a failure.
const OPEN_MPI: [(&str, &str); 8] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("MPIEXEC_TIMEOUT", "600"),
];

/// A problem, and its files.
struct Case {
    problem: Problem,
    shift: Complex64,
    nev: usize,
    folder: tempfile::TempDir,
}

struct Finished {
    command: String,
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Case {
    fn new(problem: Problem, (re, im): (f64, f64), nev: usize) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, matrix) in [("M.mtx", problem.mass()), ("C.mtx", problem.damping()), ("K.mtx", problem.stiffness())]
        {
            qri::io::write_sparse(fs::File::create(folder.path().join(name)).unwrap(), matrix, "test").unwrap();
        }
        Self { problem, shift: Complex64::new(re, im), nev, folder }
    }

    fn small() -> Self {
        Self::new(gallery::chain(30, 0.02, 0.01), (0.0, 0.5), 4)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn mpirun(&self, ranks: usize, arguments: &[&str]) -> Finished {
        let mut command = Command::new("mpirun");
        command.args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_qri")]).args(arguments);
        let output = command.envs(OPEN_MPI).current_dir(&self.folder).stdin(Stdio::null()).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Finished { command: format!("{ranks} ranks, {arguments:?}"), code: output.status.code(), stdout, stderr }
    }

    fn solve(&self, ranks: usize, flags: &[&str]) -> Finished {
        let (shift, nev) = (self.shift.to_string(), self.nev.to_string());
        let request = ["solve", "--backend", "petsc", "--format", "json", "--shift", &shift, "--nev", &nev];
        self.mpirun(ranks, &[&request, flags].concat())
    }

    /// Checks the eigenvalues against the native back end's and the vectors against the matrices. Returns the report.
    fn check(&self, ranks: usize, flags: &[&str]) -> Value {
        let finished = self.solve(ranks, &[flags, &["--vectors", "modes.mtx"]].concat());
        let (report, command) = (finished.report(0), &finished.command);
        assert_eq!(report["settings"]["ranks"], ranks);
        assert_eq!(report["problem"]["n"], self.problem.order());
        assert_eq!(report["problem"]["nonzeros"]["K"], self.problem.stiffness().nnz());

        let native = qri::solve(&self.problem, &Options::nearest(self.shift, self.nev)).unwrap();
        let mut expected: Vec<Complex64> = native.pairs.iter().map(|pair| pair.eigenvalue).collect();
        for value in self.checked_eigenvalues(&report, &self.path("modes.mtx")) {
            let twin = expected.iter().position(|other| (other - value).norm() <= 1e-7 * value.norm().max(1.0));
            expected.swap_remove(twin.unwrap_or_else(|| panic!("{command}: {value} is not among {expected:?}")));
        }
        assert_eq!(expected, [], "{command} missed these");
        report
    }

    fn checked_eigenvalues(&self, report: &Value, vectors: &Path) -> Vec<Complex64> {
        let (vectors, pairs) = (qri::io::read_dense(vectors).unwrap(), report["eigenpairs"].as_array().unwrap());
        assert_eq!(vectors.shape(), (self.problem.order(), pairs.len()));
        let checked = |(pair, vector): (&Value, &[Complex64])| {
            let [re, im] = ["re", "im"].map(|part| pair["eigenvalue"][part].as_f64().unwrap());
            let error = self.problem.backward_error(Complex64::new(re, im), vector);
            assert!(error <= 1.01e-12, "the pair at {re} + {im}i has backward error {error:e}");
            Complex64::new(re, im)
        };
        pairs.iter().zip(vectors.as_slice().chunks(vectors.nrows())).map(checked).collect()
    }

    fn check_both_methods(&self) {
        for ranks in 1..=3 {
            let exact = self.check(ranks, &["--method", "exact"]);
            assert_eq!(exact["stats"]["gmres_iterations"], 0);
            let inexact = self.check(ranks, &["--method", "inexact"]);
            assert_ne!(inexact["stats"]["gmres_iterations"], 0);
        }
    }
}

impl Finished {
    #[track_caller]
    fn report(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{}\n{}{}", self.command, self.stdout, self.stderr);
        serde_json::from_str(&self.stdout).expect("one JSON document")
    }

    /// Exit code 2 and exactly one message, which holds `reason`.
    #[track_caller]
    fn fails_once(&self, reason: &str) {
        let errors: Vec<_> = self.stderr.lines().filter(|line| line.starts_with("error:")).collect();
        assert!(errors.len() == 1 && errors[0].contains(reason), "{}\n{}", self.command, self.stderr);
        assert_eq!(self.code, Some(2), "{}", self.command);
    }
}

fn warns(report: &Value, code: &str) -> bool {
    report["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}

/// The problem with each entry (row, column) times `factor(row, column)`.
fn weighted(problem: &Problem, factor: impl Fn(usize, usize) -> f64) -> Problem {
    let [mass, damping, stiffness] = [problem.mass(), problem.damping(), problem.stiffness()].map(|matrix| {
        SparseMatrix::assemble(matrix.nrows(), matrix.ncols(), |row, entries| {
            entries.extend(matrix.row(row).map(|(column, value)| (column, value * factor(row, column))));
        })
    });
    Problem::new(mass, damping, stiffness).unwrap()
}

#[test]
fn example1() {
    Case::new(gallery::example1(), (0.9, 0.0), 5).check_both_methods();
}

#[test]
fn fewer_rows_than_ranks() {
    let case = Case::new(gallery::chain(2, 0.02, 0.01), (0.0, 0.9), 3);
    case.check_both_methods();
    case.check(4, &[]);
}

#[test]
fn chain() {
    Case::new(gallery::chain(200, 0.02, 0.01), (0.0, 0.5), 6).check_both_methods();
}

#[test]
fn ranks_share_a_file_that_holds_the_whole_problem() {
    let (case, mut cards) = (Case::small(), String::new());
    for (name, matrix) in [("M", case.problem.mass()), ("B", case.problem.damping()), ("K", case.problem.stiffness())] {
        cards += &format!("DMIG,{name}AA,0,6,2\n");
        for (row, column, value) in matrix.entries().filter(|(row, column, _)| row >= column) {
            cards += &format!("DMIG,{name}AA,{},1,,{},1,{:?}\n", 10 * column + 5, 10 * row + 5, value.re);
        }
    }
    fs::write(case.path("model.pch"), cards).unwrap();
    case.check(3, &["model.pch"]);
    assert_eq!(case.solve(3, &["model.pch"]).stderr.matches("BAA as C").count(), 1);
}

#[test]
fn bands_and_the_lowest_modes_are_those_of_the_closed_form() {
    let case = Case::new(gallery::chain(150, 0.001, 0.01), (0.0, 0.0), 1);
    let mut modes = gallery::chain_eigenvalues(150, 0.001, 0.01);
    modes.retain(|value| value.im > 0.0);
    modes.sort_by(|a, b| a.im.total_cmp(&b.im));
    let band = format!("0:{}", modes[39].im.midpoint(modes[40].im) / std::f64::consts::TAU);
    for (request, count) in [(["--lowest", "7"], 7), (["--band", &band], 40)] {
        let report =
            case.mpirun(2, &[&["solve", "--backend", "petsc", "--format", "json"], &request[..]].concat()).report(0);
        let pairs = report["eigenpairs"].as_array().unwrap();
        assert_eq!(pairs.len(), count);
        assert!(
            pairs
                .iter()
                .zip(&modes)
                .all(|(pair, mode)| (pair["eigenvalue"]["im"].as_f64().unwrap() - mode.im).abs() < 1e-9)
        );
    }
}

#[test]
fn dashpot() {
    Case::new(gallery::dashpot(400, 0), (-1.8, 0.0), 6).check_both_methods();
}

#[test]
fn acoustic() {
    Case::new(gallery::acoustic(12, Complex64::new(2.0, -1.0)), (-0.5, 4.0), 4).check_both_methods();
}

#[test]
fn a_far_shift_is_explored_across_ranks() {
    Case::new(gallery::acoustic(40, 1.0), (-1.0, 3.0), 4).check_both_methods();
}

#[test]
fn flow() {
    Case::new(gallery::flow(12), (0.0, 8.0), 4).check_both_methods();
}

#[test]
fn solid() {
    Case::new(gallery::solid([6, 2, 1]), (0.0, 5000.0), 4).check_both_methods();
}

#[test]
fn multigrid_on_a_solid_is_as_good_on_a_rank_count_that_does_not_divide_its_nodes() {
    let case = Case::new(gallery::solid([25, 4, 6]), (0.0, 3000.0), 2);
    let [alone, shared] = [1, 3].map(|ranks| {
        let report = case.check(ranks, &["--preconditioner", "amg"]);
        assert_eq!(report["settings"]["preconditioner"], "amg");
        report["stats"]["gmres_iterations"].as_f64().unwrap() / report["stats"]["linear_solves"].as_f64().unwrap()
    });
    assert!(shared < 1.5 * alone && shared < 30.0, "{alone} and {shared}");
}

#[test]
fn room() {
    Case::new(gallery::room(7), (0.0, 6.0), 4).check_both_methods();
}

#[test]
fn auto_takes_multigrid_on_a_large_solid_and_mumps_on_a_small_one() {
    let large = Case::new(gallery::room(28), (0.0, 6.0), 2).check(2, &[]);
    assert_eq!(large["settings"]["linear_solver"], "amg_cycle");
    assert_eq!(large["stats"]["factorizations"], 0);
    let small = Case::new(gallery::room(7), (0.0, 6.0), 2).check(2, &[]);
    assert_eq!(small["settings"]["linear_solver"], "ldlt_complex_double");
}

#[test]
fn every_preconditioner_serves() {
    // At a real shift, each complex solve carries two real right-hand sides.
    for shift in [(0.0, 6.0), (0.0, 0.0)] {
        let case = Case::new(gallery::room(7), shift, 4);
        for name in ["none", "jacobi", "ilu", "amg", "lu"] {
            assert_eq!(case.check(2, &["--preconditioner", name])["settings"]["preconditioner"], name);
        }
    }
}

#[test]
fn badly_scaled_rows_and_columns_are_balanced_across_ranks() {
    let unit = |index: usize| 2f64.powi(9 * (index % 5) as i32);
    let room = gallery::room(5);
    let symmetric = Case::new(weighted(&room, |row, column| unit(row) * unit(column)), (0.0, 6.0), 3);
    assert_eq!(symmetric.check(3, &[])["settings"]["linear_solver"], "ldlt_complex_double");
    let unsymmetric = Case::new(weighted(&room, |row, _| unit(row)), (0.0, 6.0), 3);
    assert_eq!(unsymmetric.check(3, &[])["settings"]["linear_solver"], "lu_complex_double");
}

#[test]
fn a_shift_on_an_eigenvalue_is_served() {
    let diagonal = |entry: fn(f64) -> f64| {
        SparseMatrix::assemble(9, 9, |row, entries| entries.push((row, entry(row as f64 + 1.0).into())))
    };
    let problem = Problem::new(diagonal(|_| 1.0), SparseMatrix::zeros(9, 9), diagonal(|k| k * k)).unwrap();
    Case::new(problem, (0.0, 8.0), 3).check_both_methods();
}

#[test]
fn decoupled_rows_are_found_across_ranks() {
    let is_fixed = |row: usize| row >= 12 && row.is_multiple_of(3);
    let cut = |row, column| if row != column && is_fixed(row) { 0.0 } else { 1.0 };
    let case = Case::new(weighted(&Case::small().problem, cut), (0.0, 0.5), 2);
    let whole = qri::io::read_problem(&qri::io::Input::new(case.folder.path())).unwrap();
    assert!(whole.warnings[0].message.starts_with("6 rows (13, 16, 19, 22, 25, ...)"));
    assert_eq!(case.solve(3, &[]).report(0)["warnings"][0]["message"], whole.warnings[0].message);
}

#[test]
fn other_forms_of_the_method_run() {
    let case = Case::new(gallery::flow(12), (0.0, 8.0), 4);
    case.check(2, &["--extraction", "refined"]);
    case.check(2, &["--block", "1", "--pole", "fixed"]);
    assert_eq!(case.check(2, &["--threads", "2"])["settings"]["threads"], 2);

    let case = Case { nev: 1, ..case };
    let report = case.solve(2, &["--method", "newton", "--vectors", "mode.mtx"]).report(0);
    assert_eq!(case.checked_eigenvalues(&report, &case.path("mode.mtx")).len(), 1);
}

#[test]
fn petsc_options_reach_petsc() {
    let case = Case::small();
    let report = case.check(2, &["--method", "inexact", "--petsc-options", "-ksp_type fgmres -ksp_view :view.txt"]);
    assert!(fs::read_to_string(case.path("view.txt")).unwrap().contains("type: fgmres"));
    assert!(!warns(&report, "unused_petsc_option"));
    assert!(warns(&case.check(2, &["--petsc-options", "-misspelt 1"]), "unused_petsc_option"));
    case.solve(3, &["--method", "inexact", "--petsc-options", "-pc_type nonsense"]).fails_once("nonsense");
    case.solve(3, &["--method", "inexact", "--petsc-options", "-ksp_rtol tiny"]).fails_once("tiny");
    case.solve(3, &["--petsc-options", "-options_file absent.txt"]).fails_once("absent.txt");
}

#[test]
fn mumps_runs_out_of_core() {
    let case = Case::new(gallery::room(7), (0.0, 6.0), 4);
    let options = "-mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir .";
    assert!(!warns(&case.check(2, &["--method", "exact", "--petsc-options", options]), "unused_petsc_option"));
}

#[test]
fn mumps_looks_for_null_pivots() {
    // At this level of printing, MUMPS reports INFOG(28) only if it counts them.
    let printed = |options: &str| {
        let options = format!("-mat_mumps_icntl_3 6 -mat_mumps_icntl_4 2 {options}");
        Case::small().solve(2, &["--method", "exact", "--petsc-options", &options]).stdout.to_lowercase()
    };
    assert!(printed("").contains("estimated deficiency"));
    assert!(!printed("-mat_mumps_icntl_24 0").contains("estimated deficiency"));
}

#[test]
fn a_failure_inside_petsc_on_one_rank_ends_all() {
    // Gauss–Seidel meets a zero on the diagonal, which only the last rank has.
    let problem = weighted(&Case::small().problem, |row, column| if (row, column) == (29, 29) { 0.0 } else { 1.0 });
    let flags = ["--method", "inexact", "--petsc-options", "-pc_type sor"];
    Case::new(problem, (0.0, 0.5), 4).solve(3, &flags).fails_once("rank 2: PETSc error");
}

#[test]
fn an_unfinished_run_is_reported_with_exit_code_3() {
    let report = Case::new(gallery::flow(12), (0.0, 8.0), 4).solve(2, &["--max-iter", "1"]).report(3);
    assert_ne!(report["status"], "converged");
}

#[test]
fn bad_input_gives_one_message() {
    let case = Case::small();
    case.solve(3, &["-K", "absent.mtx"]).fails_once("absent.mtx");
    case.solve(3, &["--no-such-flag"]).fails_once("--no-such-flag");
    case.solve(3, &["--vectors", "absent/modes.mtx"]).fails_once("cannot write");
    // The two entries overflow only when summed, which only the last rank does.
    let text = "%%MatrixMarket matrix coordinate real general\n30 30 2\n30 29 1e308\n30 30 1e308\n";
    fs::write(case.path("huge.mtx"), text).unwrap();
    case.solve(3, &["-C", "huge.mtx"]).fails_once("overflows");

    let hollow = weighted(&case.problem, |row, column| if row.max(column) == 29 { 0.0 } else { 1.0 });
    Case::new(hollow, (0.0, 0.5), 4).solve(3, &[]).fails_once("row 30");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_does_not_cost_the_eigenvalues() {
    let finished = Case::new(gallery::chain(6000, 0.02, 0.01), (0.0, 0.5), 4).solve(3, &["--vectors", "/dev/full"]);
    finished.fails_once("cannot write");
    assert_eq!(finished.report(2)["status"], "converged");
}

#[test]
fn what_cannot_be_served_is_refused_by_name() {
    let case = Case::small();
    for flags in [
        &["--verify"][..],
        &["--condition"],
        &["--json-vectors"],
        &["--left-vectors", "y.mtx"],
        &["--start", "x.mtx"],
        &["--shapes", "x.csv"],
    ] {
        case.solve(2, flags).fails_once(&format!("{} is not available", flags[0]));
    }
    case.mpirun(2, &["solve"]).fails_once("--backend petsc");
}
