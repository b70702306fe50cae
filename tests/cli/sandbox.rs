//! A temporary folder to run commands in, and checks of what they print.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::{env, fs};

use qri::Complex64;
use serde_json::Value;

pub const QRI: &str = env!("CARGO_BIN_EXE_qri");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const CHAIN_ORDER: usize = 60;

static SCHEMA: LazyLock<jsonschema::Validator> = LazyLock::new(|| {
    let schema = serde_json::from_str(include_str!("../../docs/qri.schema.json")).unwrap();
    jsonschema::validator_for(&schema).unwrap()
});

pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Holds the problem of [`chain_nearest`] in the folder `chain`.
    pub fn with_chain() -> Self {
        let sandbox = Self::new();
        sandbox.run(&format!("qri gallery chain --size {CHAIN_ORDER} --rayleigh 0.02,0.01")).exits(0);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// The sorted names in the sandbox, hidden ones included.
    pub fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A bash command with the binary under test first on its path.
    pub fn command(&self, script: &str) -> Command {
        let path = format!("{}:{}", Path::new(QRI).parent().unwrap().display(), env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command.args(["-e", "-o", "pipefail", "-c", script]).current_dir(self.0.path()).env("PATH", path);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, script: &str) -> Finished {
        Finished::of(script, self.command(script).output().unwrap())
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub fn json(&self, script: &str) -> Value {
        self.run(&format!("{script} --format json")).exits(0).json()
    }
}

#[derive(Debug)]
pub struct Finished {
    script: String,
    code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    pub fn of(script: &str, output: std::process::Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { script: script.into(), code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}{}", self.script, self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "{} did not print {text:?}:\n{}", self.script, self.stdout);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "{} did not say {text:?}:\n{}", self.script, self.stderr);
        self
    }

    #[track_caller]
    pub fn refuses(self, reason: &str) {
        assert_eq!(self.exits(2).says(reason).stdout, "");
    }

    #[track_caller]
    pub fn fits_80_columns(self) -> Self {
        assert!(self.stdout.lines().all(|line| line.chars().count() <= 80), "{}", self.stdout);
        self
    }

    /// Standard output as JSON. Every document that a test reads is held to the published schema.
    #[track_caller]
    pub fn json(&self) -> Value {
        let document = serde_json::from_str(&self.stdout).unwrap();
        assert!(follows_schema(&document), "the schema rejects {}", self.stdout);
        document
    }
}

pub fn follows_schema(document: &Value) -> bool {
    SCHEMA.is_valid(document)
}

pub fn complex(value: &Value) -> Complex64 {
    Complex64::new(value["re"].as_f64().unwrap(), value["im"].as_f64().unwrap())
}

pub fn eigenvalues(document: &Value) -> Vec<Complex64> {
    document["eigenpairs"].as_array().unwrap().iter().map(|pair| complex(&pair["eigenvalue"])).collect()
}

/// The exact eigenvalues of the sandbox's chain, nearest `shift` first.
pub fn chain_nearest(shift: Complex64) -> Vec<Complex64> {
    let mut values = qri::gallery::chain_eigenvalues(CHAIN_ORDER, 0.02, 0.01);
    values.sort_by(|a, b| (a - shift).norm().total_cmp(&(b - shift).norm()));
    values
}

#[track_caller]
pub fn assert_close(found: &[Complex64], expected: &[Complex64]) {
    let close = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-9);
    assert!(close, "found {found:?}, expected {expected:?}");
}
