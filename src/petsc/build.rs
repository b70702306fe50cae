//! Compiles the C shim and links PETSc, if the `petsc` feature is on.

fn main() {
    println!("cargo::rerun-if-changed=src/petsc/shim");
    #[cfg(feature = "petsc")]
    if let Err(message) = shim::build() {
        println!("cargo::error={message}");
    }
}

#[cfg(feature = "petsc")]
mod shim {
    use std::path::Path;

    const ADVICE: &str = "on Debian or Ubuntu install libpetsc-complex-dev, openmpi-bin and pkg-config; elsewhere add \
        $PETSC_DIR/$PETSC_ARCH/lib/pkgconfig to PKG_CONFIG_PATH";

    pub fn build() -> Result<(), String> {
        let probe = |name: &str, version: &str, link: bool| {
            pkg_config::Config::new().atleast_version(version).cargo_metadata(link).env_metadata(true).probe(name)
        };
        let missing = |_| format!("the petsc feature needs PETSc 3.18 or later, and pkg-config finds none; {ADVICE}");
        let petsc = probe("PETSc", "3.18", false).map_err(missing)?;
        require_configuration(&petsc.include_paths)?;

        // PETSc's own MPI wrapper knows the headers and the library of the MPI that it was built with.
        let wrapper = pkg_config::get_variable("PETSc", "ccompiler").unwrap_or_default();
        let mut compiler = cc::Build::new();
        if !wrapper.is_empty() {
            compiler.compiler(&wrapper);
        }
        compiler
            .includes(&petsc.include_paths)
            .files(["world", "matrix", "direct", "iterative"].map(|name| format!("src/petsc/shim/{name}.c")))
            .try_compile("qri_petsc")
            .map_err(|error| format!("cannot compile against PETSc with `{wrapper}`: {error}; {ADVICE}"))?;
        // The linker wants libraries after the code that uses them.
        probe("PETSc", "3.18", true).map_err(missing)?;
        link_mpi(&wrapper);
        Ok(())
    }

    fn require_configuration(includes: &[impl AsRef<Path>]) -> Result<(), String> {
        let header = includes.iter().find_map(|path| std::fs::read_to_string(path.as_ref().join("petscconf.h")).ok());
        let header = header.ok_or(format!("the PETSc that pkg-config finds has no petscconf.h; {ADVICE}"))?;
        let needs = [
            ("PETSC_USE_COMPLEX", "has real scalars; it must be configured --with-scalar-type=complex"),
            ("PETSC_USE_REAL_DOUBLE", "is not in double precision; it must be configured --with-precision=double"),
            ("PETSC_HAVE_MUMPS", "has no MUMPS; it must be configured --download-mumps --download-scalapack"),
        ];
        match needs.iter().find(|(name, _)| !header.contains(&format!("#define {name} "))) {
            Some((_, fault)) => Err(format!("the PETSc that pkg-config finds {fault}; {ADVICE}")),
            None => Ok(()),
        }
    }

    /// Open MPI's and MPICH's wrappers both answer `-show` with their command line.
    fn link_mpi(wrapper: &str) {
        let shown = std::process::Command::new(wrapper).arg("-show").output().map(|output| output.stdout);
        for word in String::from_utf8_lossy(&shown.unwrap_or_default()).split_whitespace() {
            if let Some(folder) = word.strip_prefix("-L") {
                println!("cargo::rustc-link-search=native={folder}");
            } else if let Some(library) = word.strip_prefix("-l") {
                println!("cargo::rustc-link-lib={library}");
            }
        }
    }
}
