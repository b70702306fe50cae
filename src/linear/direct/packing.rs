//! Where each task's part of a factor is stored, and which of its supernodes are real.
//!
//! With an imaginary pole and local damping, most of Q is real, and so is every subtree that no damper touches. Such
//! supernodes take a quarter of the work and half the memory.

use std::ops::Range;

use super::schedule::Task;
use super::supernode::NONE;
use super::symbolic::Symbolic;
use crate::kernels::lanes::Float;
use crate::linear::Cost;

/// A task's part of a factor.
pub struct Packed {
    /// Its floats in each side of the factor.
    pub floats: Range<usize>,
    pub runs: Vec<Run>,
    /// The real multiplications of one side.
    pub multiplications: f64,
}

/// Consecutive supernodes that are all real or all complex.
pub struct Run {
    pub nodes: Range<usize>,
    /// Among those of its task.
    pub floats: Range<usize>,
    pub real: bool,
}

/// One entry for each task. `is_real` tells of a row and its column. A `compressed` factor holds its wide supernodes
/// elsewhere.
pub fn pack(symbolic: &Symbolic, is_real: impl Fn(usize) -> bool, compressed: bool) -> Vec<Packed> {
    let (mut inherits_complex, mut end) = (vec![false; symbolic.nodes.len()], 0);
    let place = |task: &Task| {
        let (mut runs, mut floats, mut multiplications) = (Vec::<Run>::new(), 0, 0.0);
        for (index, node) in task.nodes.clone().zip(&symbolic.nodes[task.nodes.clone()]) {
            let own = &symbolic.unknowns[node.first..][..node.width];
            let real = !inherits_complex[index] && own.iter().all(|&unknown| is_real(unknown as usize));
            if !real && node.parent != NONE {
                inherits_complex[node.parent as usize] = true;
            }
            let (start, parts) = (floats, if real { 1 } else { 2 });
            floats += if compressed && node.is_wide() { 0 } else { parts * node.entries() };
            multiplications += (parts * parts) as f64 * node.multiplications();
            match runs.last_mut().filter(|run| run.real == real) {
                Some(run) => (run.nodes.end, run.floats.end) = (index + 1, floats),
                None => runs.push(Run { nodes: index..index + 1, floats: start..floats, real }),
            }
        }
        end += floats;
        Packed { floats: end - floats..end, runs, multiplications }
    };
    symbolic.schedule.tasks.iter().map(place).collect()
}

/// The work of a factorization with one or two sides, and of a solve.
pub fn cost<F: Float>(symbolic: &Symbolic, packing: &[Packed], sides: usize) -> Cost {
    let word = (size_of::<F>() / 4) as f64;
    let words = word * packing.last().map_or(0, |last| last.floats.end) as f64;
    let arithmetic = word * packing.iter().map(|packed| packed.multiplications).sum::<f64>() / 45.0;
    let overhead = (symbolic.nodes.len() + symbolic.unknowns.len() / 4) as f64;
    Cost {
        setup: sides as f64 * (arithmetic + 3.0 * symbolic.entries as f64 + 2.0 * words + 250.0 * overhead),
        panel: 0.5 * words + 40.0 * overhead,
    }
}
