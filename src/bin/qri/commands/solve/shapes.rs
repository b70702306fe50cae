//! `--shapes`, and the files that say where the rows of the problem are.

use std::path::{Path, PathBuf};

use qri::io::shapes::{Mesh, Normalization, Placement, ShapeFormat, Shapes, read_labels, read_mesh, read_nodes};
use qri::io::{Label, Loaded};
use qri::{Solution, SparseMatrix, Warning};

use crate::exit::Failure;
use crate::{console, destination};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Mode shapes")]
#[command(group = clap::ArgGroup::new("placed").args(["target", "mesh", "nodes"]).multiple(true))]
pub struct ShapeArgs {
    /// Write the modes as .vtu for ParaView, or as .csv, .npz or .mat
    #[arg(long = "shapes", value_name = "FILE", value_parser = target)]
    target: Option<(PathBuf, ShapeFormat)>,
    /// The CalculiX or Abaqus deck, or a .vtu whose points are in row order
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
    /// A line of coordinates for each node, in place of a mesh; either helps multigrid
    #[arg(long, value_name = "FILE", conflicts_with = "mesh")]
    nodes: Option<PathBuf>,
    /// The node and direction of each row [default: job.dof beside job.sti or the deck]
    #[arg(long, value_name = "FILE", requires = "placed")]
    dofs: Option<PathBuf>,
    /// What is 1 in each shape: its largest entry, its length, or x*Mx [default: max]
    #[arg(long, value_name = "KIND", requires = "target")]
    normalize: Option<Size>,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Size {
    Max,
    Unit,
    Mass,
}

fn target(text: &str) -> Result<(PathBuf, ShapeFormat), String> {
    let format = ShapeFormat::of(Path::new(text))
        .ok_or("end the name in .vtu, .csv, .npz or .mat; --vectors writes Matrix Market")?;
    Ok((text.into(), format))
}

/// What is read before the matrices, so that its faults cost no time.
#[derive(Default)]
pub struct Geometry {
    mesh: Option<Mesh>,
    labels: Vec<Label>,
    /// The file of the labels, if no flag named it.
    found: Option<PathBuf>,
}

impl ShapeArgs {
    pub fn path(&self) -> Option<&Path> {
        self.target.as_ref().map(|(path, _)| &**path)
    }

    /// Adds the files that it reads to those of the matrices in `inputs`.
    pub fn read(&self, inputs: &mut Vec<PathBuf>) -> Result<Geometry, Failure> {
        if self.target.is_none() && self.mesh.is_none() && self.nodes.is_none() {
            return Ok(Geometry::default());
        }
        let named = [&self.mesh, &self.nodes, &self.dofs].into_iter().flatten();
        if named.clone().any(|path| path == "-") && named.chain(&*inputs).filter(|path| *path == "-").count() > 1 {
            return Err(Failure::refused("only one file can come from standard input; use <(...) for the others"));
        }
        let mesh = self.mesh.as_deref().map(read_mesh).or(self.nodes.as_deref().map(read_nodes)).transpose()?;
        if mesh.is_none() && matches!(self.target, Some((_, ShapeFormat::Vtu))) {
            return Err(Failure::refused("a .vtu needs --mesh FILE or --nodes FILE; .csv, .npz and .mat do not"));
        }
        let dofs = self.dofs.clone().or_else(|| inputs.iter().chain(&self.mesh).find_map(|path| dofs_beside(path)));
        let labels = dofs.as_deref().map(read_labels).transpose()?.unwrap_or_default();
        let found = dofs.clone().filter(|_| self.dofs.is_none());
        inputs.extend(dofs.into_iter().chain(mesh.iter().flat_map(|mesh| mesh.files.clone())));
        Ok(Geometry { mesh, labels, found })
    }

    /// Fits the geometry to the problem, and adds its warnings.
    pub fn place(
        &self,
        geometry: Geometry,
        loaded: &Loaded,
        warnings: &mut Vec<Warning>,
    ) -> Result<Placement, Failure> {
        // The matrices' own labels are surer than a file that merely lies beside them.
        let own = &loaded.details.labels;
        let labels = if self.dofs.is_none() && !own.is_empty() { own.clone() } else { geometry.labels };
        if let Some(path) = geometry.found.filter(|_| own.is_empty()) {
            console::note("note", &format!("took the rows' labels from {}", path.display()));
        }
        let placement = Placement::new(loaded.problem.order(), labels, geometry.mesh)?;
        warnings.extend_from_slice(&placement.warnings);
        Ok(placement)
    }

    pub fn needs_mass(&self) -> bool {
        matches!(self.normalize, Some(Size::Mass))
    }

    /// `mass` is given if it is needed.
    pub fn write(
        &self,
        placement: &Placement,
        mass: Option<&SparseMatrix>,
        solution: &Solution,
    ) -> Result<(), Failure> {
        let Some((path, format)) = &self.target else { return Ok(()) };
        if solution.vectors.is_empty() {
            console::note("warning", &format!("{} was not written: the run found no modes", path.display()));
            return Ok(());
        }
        let normalization = match (mass, self.normalize) {
            (Some(mass), _) => Normalization::Mass(mass),
            (None, Some(Size::Unit)) => Normalization::Unit,
            (None, _) => Normalization::Largest,
        };
        let shapes = Shapes::new(&solution.pairs, &solution.vectors, normalization);
        console::warn(&shapes.warnings);
        destination::write(path, |out| shapes.write(out, *format, placement))
    }
}

/// The `job.dof` of one of a CalculiX job's files, plain or gzipped.
fn dofs_beside(path: &Path) -> Option<PathBuf> {
    let ends_in = |path: &Path, endings: &[&str]| {
        path.extension().is_some_and(|end| endings.iter().any(|known| end.eq_ignore_ascii_case(known)))
    };
    let plain = if ends_in(path, &["gz"]) { path.with_extension("") } else { path.into() };
    let found = ["dof", "dof.gz"].map(|ending| plain.with_extension(ending)).into_iter().find(|file| file.is_file());
    found.filter(|_| ends_in(&plain, &["sti", "mas", "inp"]))
}
