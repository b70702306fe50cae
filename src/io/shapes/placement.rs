//! Which point of the mesh each row moves, and in which direction.

use std::collections::{BTreeSet, HashMap, HashSet};

use num_complex::Complex64;

use super::mesh::Mesh;
use crate::Warning;
use crate::io::entries::Label;
use crate::io::error::ReadError;

/// The direction of an unknown that has none, such as a pressure.
const SCALAR: u32 = 0;
/// Each further kind of unknown adds arrays to the file.
const MAX_DIRECTION: u32 = 30;

/// The rows of a problem on its mesh. Either the labels or the mesh may be unknown.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Placement {
    /// What the user should know about the mesh and the labels.
    pub warnings: Vec<Warning>,
    pub(super) order: usize,
    /// One for each row, or none.
    pub(super) labels: Vec<Label>,
    pub(super) mesh: Option<Mesh>,
    /// One for each row if there is a mesh. An element's internal node has no point.
    pub(super) points: Vec<Option<usize>>,
}

/// Directions that are shown together.
pub struct Field {
    /// What follows a mode's name. The main field has nothing.
    pub suffix: String,
    pub directions: Vec<u32>,
}

impl Placement {
    /// With no `labels`, each of the mesh's points has 1, 2, 3 or 6 rows in turn.
    ///
    /// # Errors
    /// If the labels or the points do not fit a problem of this order, or the mesh lacks a labelled node.
    pub fn new(order: usize, labels: Vec<Label>, mesh: Option<Mesh>) -> Result<Self, ReadError> {
        if !labels.is_empty() && labels.len() != order {
            return Err(ReadError::new(format!(
                "{} rows are labelled, and the problem has {order}; give the --dofs file of these matrices",
                labels.len()
            )));
        }
        let mut placement = Self { warnings: Vec::new(), order, labels, mesh: None, points: Vec::new() };
        if let Some(mesh) = mesh {
            placement.warnings.clone_from(&mesh.warnings);
            let placed = if placement.labels.is_empty() { placement.label_in_turn(&mesh) } else { Ok(()) };
            let placed = placed.and_then(|()| placement.find_points(&mesh));
            placed.map_err(|cause| ReadError { path: mesh.files.first().cloned(), ..ReadError::new(cause) })?;
            placement.mesh = Some(mesh);
        }
        Ok(placement)
    }

    /// The point of each row, if every row has one.
    pub fn positions(&self) -> Option<Vec<[f64; 3]>> {
        let mesh = self.mesh.as_ref()?;
        self.points.iter().map(|point| Some(mesh.points[(*point)?])).collect()
    }

    fn label_in_turn(&mut self, mesh: &Mesh) -> Result<(), String> {
        let (order, count) = (self.order, mesh.points.len());
        let directions = match order.checked_div(count).filter(|each| each * count == order) {
            Some(1) => SCALAR..=SCALAR,
            Some(each @ (2 | 3 | 6)) => 1..=each as u32,
            _ => {
                return Err(format!(
                    "{order} rows are not 1, 2, 3 or 6 for each of its {count} nodes; give --dofs FILE with the node \
                     and \
                     the direction of each row, as in CalculiX's job.dof"
                ));
            }
        };
        let at_point = |point| directions.clone().map(move |dof| Label { node: mesh.node(point), dof });
        self.labels = (0..count).flat_map(at_point).collect();
        if !mesh.numbers.is_empty() && !mesh.cells.kinds.is_empty() {
            let message = "the rows have no labels, and are taken to go by rising node, then direction; give --dofs \
                           FILE if they do not";
            self.warnings.push(Warning::new("assumed_numbering", message));
        }
        Ok(())
    }

    fn find_points(&mut self, mesh: &Mesh) -> Result<(), String> {
        let mut points = HashMap::with_capacity(mesh.points.len());
        if let Some(twice) = (0..mesh.points.len()).find(|&point| points.insert(mesh.node(point), point).is_some()) {
            return Err(format!("node {} is listed twice", mesh.node(twice)));
        }
        let last = points.keys().copied().max().unwrap_or(0);
        for (row, Label { node, dof }) in (1..).zip(&self.labels) {
            let point = points.get(node).copied();
            // Abaqus numbers internal nodes below 0, and CalculiX after the deck's last.
            if point.is_none() && *node >= 0 && !(mesh.gains_nodes && *node > last) {
                return Err(format!(
                    "row {row} belongs to node {node}, which this file lacks; is it the mesh of these matrices?"
                ));
            } else if *dof > MAX_DIRECTION {
                return Err(format!("row {row} has direction {dof}, and the limit is {MAX_DIRECTION}"));
            }
            self.points.push(point);
        }
        match self.points.iter().filter(|point| point.is_none()).count() {
            0 => {}
            all if all == self.order => return Err("no row belongs to any of its nodes".into()),
            count => {
                let message = format!(
                    "{count} rows belong to nodes that the mesh lacks, and are taken for the elements' internal ones \
                     and not drawn"
                );
                self.warnings.push(Warning::new("internal_nodes", message));
            }
        }
        if self.labels.iter().collect::<HashSet<_>>().len() < self.order {
            let message = "labels repeat, as where CalculiX expands beams and shells; each node is drawn with the \
                           mean of its rows, which shows no twist";
            self.warnings.push(Warning::new("repeated_labels", message));
        }
        Ok(())
    }

    /// The displacement, the rotation and each other kind of unknown, as far as some point has them.
    pub(super) fn fields(&self) -> Vec<Field> {
        let placed = self.labels.iter().zip(&self.points).filter(|(_, point)| point.is_some());
        let (mut fields, present) = (Vec::<Field>::new(), placed.map(|(label, _)| label.dof).collect::<BTreeSet<_>>());
        for (suffix, directions) in [("", 1..=3), ("_rotation", 4..=6)] {
            if present.range(directions.clone()).next().is_some() {
                fields.push(Field { suffix: suffix.into(), directions: directions.collect() });
            }
        }
        for dof in present.into_iter().filter(|dof| !(1..=6).contains(dof)) {
            let suffix = if fields.is_empty() { String::new() } else { format!("_dof{dof}") };
            fields.push(Field { suffix, directions: vec![dof] });
        }
        fields
    }

    /// A vector's values in a field, point after point. Supports have no row, and stay at rest.
    pub(super) fn at_points(&self, field: &Field, vector: &[Complex64]) -> Vec<Complex64> {
        let (width, points) = (field.directions.len(), self.mesh.as_ref().map_or(0, |mesh| mesh.points.len()));
        let mut sums = vec![(Complex64::ZERO, 0_u32); width * points];
        for ((label, point), value) in self.labels.iter().zip(&self.points).zip(vector) {
            if let Some((point, part)) = point.zip(field.directions.iter().position(|&dof| dof == label.dof)) {
                let (sum, count) = &mut sums[point * width + part];
                (*sum, *count) = (*sum + value, *count + 1);
            }
        }
        sums.into_iter().map(|(sum, count)| sum / f64::from(count.max(1))).collect()
    }
}
