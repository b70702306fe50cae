//! Where each task's part of a factor is stored, and whether it is real.
//!
//! With an imaginary pole and local damping, most of Q is real, and so is every subtree that no damper touches. Such
//! tasks take a quarter of the work and half the memory.

use std::ops::Range;

use super::schedule::Task;
use super::supernode::{NONE, Supernode};
use super::symbolic::Symbolic;
use crate::kernels::lanes::Float;
use crate::linear::Cost;

pub struct Packed {
    /// Its floats in each side of the factor.
    pub floats: Range<usize>,
    pub real: bool,
}

/// One entry for each task. `is_real` tells of a row and its column. A `compressed` factor holds its wide supernodes
/// elsewhere.
pub fn pack(symbolic: &Symbolic, is_real: impl Fn(usize) -> bool, compressed: bool) -> Vec<Packed> {
    let (mut inherits_complex, mut end) = (vec![false; symbolic.nodes.len()], 0);
    let place = |task: &Task| {
        let real = !inherits_complex[task.nodes.clone()].contains(&true)
            && symbolic.unknowns[task.steps.clone()].iter().all(|&unknown| is_real(unknown as usize));
        for node in symbolic.nodes[task.nodes.clone()].iter().filter(|node| !real && node.parent != NONE) {
            inherits_complex[node.parent as usize] = true;
        }
        let start = end;
        let tiled = symbolic.nodes[task.nodes.clone()].iter().filter(|node| compressed && node.is_wide());
        end += (task.entries - tiled.map(Supernode::entries).sum::<usize>()) * if real { 1 } else { 2 };
        Packed { floats: start..end, real }
    };
    symbolic.schedule.tasks.iter().map(place).collect()
}

/// The work of a factorization with one or two sides, and of a solve.
pub fn cost<F: Float>(symbolic: &Symbolic, packing: &[Packed], sides: usize) -> Cost {
    let word = (size_of::<F>() / 4) as f64;
    let words = word * packing.last().map_or(0, |last| last.floats.end) as f64;
    let products = |(task, packed): (&Task, &Packed)| task.multiplications * if packed.real { 1.0 } else { 4.0 };
    let arithmetic = word * symbolic.schedule.tasks.iter().zip(packing).map(products).sum::<f64>() / 45.0;
    let overhead = (symbolic.nodes.len() + symbolic.unknowns.len() / 4) as f64;
    Cost {
        setup: sides as f64 * (arithmetic + 3.0 * symbolic.entries as f64 + 2.0 * words + 250.0 * overhead),
        panel: 0.5 * words + 40.0 * overhead,
    }
}
