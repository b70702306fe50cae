//! Where the matrices live.

use crate::exit::Failure;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Backend {
    Native,
    Petsc,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Back end")]
pub struct BackendArgs {
    /// native runs in one process; petsc splits the rows across the ranks of mpirun, one thread each
    #[arg(long, value_name = "NAME", default_value = "native")]
    backend: Backend,
    /// Options for PETSc, such as "-ksp_gmres_restart 60 -log_view :log.txt"
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub petsc_options: Option<String>,
}

impl BackendArgs {
    pub fn is_petsc(&self) -> bool {
        self.backend == Backend::Petsc
    }

    /// Refuses what the native back end cannot serve.
    pub fn require_native(&self) -> Result<(), Failure> {
        if self.is_petsc() {
            Err(Failure::refused(
                "this qri was built without PETSc; install a complex PETSc (on Debian, libpetsc-complex-dev and \
                 openmpi-bin) and build with `cargo install --path . --features petsc`",
            ))
        } else if self.petsc_options.is_some() {
            Err(Failure::refused("--petsc-options needs --backend petsc"))
        } else {
            Ok(())
        }
    }
}
