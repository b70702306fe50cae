//! One task's part of a multifrontal factorization.

use faer::Par;

use super::front::{Front, recast};
use super::numeric::{Kind, Tiled};
use super::packing::Packed;
use super::schedule::Task;
use super::supernode::NONE;
use super::symbolic::Symbolic;
use super::tiles::Tiles;
use crate::kernels::csr::Csr;
use crate::kernels::lanes::Scalar;
use crate::linear::Interrupt;

/// A supernode's update that waits for its parent in a later task.
pub struct Update<T> {
    pub node: usize,
    values: Vec<T>,
}

/// A task, with its parts of the factors.
pub struct Job<'a, T: Scalar> {
    pub task: &'a Task,
    pub packed: &'a Packed,
    pub pivots: &'a mut [T],
    pub sides: Vec<&'a mut [T::Part]>,
    pub kind: Kind,
    pub tiled: &'a mut Tiled<T>,
    /// Updates from earlier stages.
    pub inherited: Vec<Update<T>>,
}

/// The updates that wait for a parent within the task.
struct Stack<E> {
    values: Vec<E>,
    /// The node and the start of each.
    starts: Vec<(usize, usize)>,
}

impl<E: Scalar> Stack<E> {
    fn new() -> Self {
        Self { values: Vec::new(), starts: Vec::new() }
    }

    fn push(&mut self, node: usize, front: &Front<E>) {
        self.starts.push((node, self.values.len()));
        front.pack_update(&mut self.values);
    }

    /// In postorder, a node's children lie on top.
    fn pop_children(&mut self, is_child: impl Fn(usize) -> bool, mut absorb: impl FnMut(usize, &[E])) {
        while let Some((child, start)) = self.starts.pop_if(|(child, _)| is_child(*child)) {
            absorb(child, &self.values[start..]);
            self.values.truncate(start);
        }
    }
}

struct Elimination<'a, T: Scalar> {
    job: Job<'a, T>,
    symbolic: &'a Symbolic,
    matrix: &'a [&'a Csr<T>],
    par: Par,
    real_updates: Stack<T::Part>,
    complex_updates: Stack<T>,
    /// For later tasks.
    left: Vec<Update<T>>,
    /// The place in the front of each of its steps, and of each row of a child's update.
    place_of: Vec<u32>,
    places: Vec<u32>,
    /// The floats of each side so far.
    stored: usize,
}

impl<'a, T: Scalar> Job<'a, T> {
    /// Factorizes the task's supernodes, and returns the updates for later tasks.
    pub fn run(
        mut self,
        symbolic: &'a Symbolic,
        matrix: &'a [&'a Csr<T>],
        par: Par,
        interrupt: &Interrupt,
    ) -> Vec<Update<T>> {
        self.inherited.sort_by_key(|update| std::cmp::Reverse(symbolic.nodes[update.node].parent));
        let (task, runs, hermitian) = (self.task, &self.packed.runs, self.kind.hermitian);
        let nodes = |real: bool| {
            runs.iter().filter(move |run| run.real == real).flat_map(|run| &symbolic.nodes[run.nodes.clone()])
        };
        let mut real_front = Front::<T::Part>::new(matrix.len(), hermitian, nodes(true));
        let mut complex_front = Front::<T>::new(matrix.len(), hermitian, nodes(false));
        let mut all = Elimination {
            job: self,
            symbolic,
            matrix,
            par,
            real_updates: Stack::new(),
            complex_updates: Stack::new(),
            left: Vec::new(),
            place_of: vec![0; symbolic.unknowns.len()],
            places: Vec::new(),
            stored: 0,
        };
        let turns = runs.iter().flat_map(|run| run.nodes.clone().map(|index| (index, run.real)));
        for (index, real) in turns.take_while(|_| !interrupt.is_set()) {
            let stays = task.nodes.contains(&(symbolic.nodes[index].parent as usize));
            if T::PARTS == 1 || real {
                all.eliminate(index, &mut real_front);
                if stays { all.real_updates.push(index, &real_front) } else { all.leave(index, &real_front) }
            } else {
                all.eliminate(index, &mut complex_front);
                if stays { all.complex_updates.push(index, &complex_front) } else { all.leave(index, &complex_front) }
            }
        }
        all.left
    }
}

impl<T: Scalar> Elimination<'_, T> {
    fn eliminate<E: Scalar<Part = T::Part>>(&mut self, index: usize, front: &mut Front<E>) {
        self.load(index, front);
        self.absorb_children(index, front);
        let (node, job) = (&self.symbolic.nodes[index], &mut self.job);
        front.eliminate(&mut job.pivots[node.first - job.task.steps.start..][..node.width], self.par);
        let tolerance = job.kind.tolerance.filter(|_| node.is_wide());
        for (side, packed) in job.sides.iter_mut().enumerate() {
            match tolerance {
                Some(tolerance) => {
                    job.tiled[side].push(Tiles::new(index, front.side(side), node.width + node.below.len(), tolerance))
                }
                None => front.store(side, &mut packed[self.stored..]),
            }
        }
        self.stored += if tolerance.is_some() { 0 } else { node.entries() * E::PARTS };
    }

    /// Starts the front with the matrix's own entries.
    fn load<E: Scalar<Part = T::Part>>(&mut self, index: usize, front: &mut Front<E>) {
        let (symbolic, node, below) = (self.symbolic, &self.symbolic.nodes[index], self.symbolic.below_node(index));
        let (own, place_of, hermitian) =
            (node.first..node.first + node.width, &mut self.place_of[..], self.job.kind.hermitian);
        (0..)
            .zip(own.clone().chain(below.iter().map(|&step| step as usize)))
            .for_each(|(place, step)| place_of[step] = place);
        front.reset(node.width, below.len());
        // A column of the lower triangle is a row of the transpose.
        for (side, rows) in self.matrix.iter().rev().enumerate() {
            for step in own.clone() {
                rows.fetch_among(&symbolic.unknowns[step..]);
                let column = front.column(side, step - node.first);
                for (unknown, value) in rows.row(symbolic.unknowns[step] as usize) {
                    let row = symbolic.steps[unknown as usize] as usize;
                    let entry = (place_of[row] as usize, recast(if hermitian { value.conjugate() } else { value }));
                    // Half of a row lies before its diagonal, in no order that a branch could predict.
                    let (place, value) = std::hint::select_unpredictable(row >= step, entry, (0, E::zero()));
                    column[place] += value;
                }
            }
        }
    }

    fn absorb_children<E: Scalar<Part = T::Part>>(&mut self, index: usize, front: &mut Front<E>) {
        let Self { symbolic, place_of, places, .. } = self;
        let is_child = |node: usize| symbolic.nodes[node].parent as usize == index;
        let place = |child: usize, places: &mut Vec<u32>| {
            places.clear();
            places.extend(symbolic.below_node(child).iter().map(|&step| place_of[step as usize]));
        };
        self.real_updates.pop_children(is_child, |child, values| {
            place(child, places);
            front.absorb(values, places);
        });
        let mut absorb = |child: usize, values: &[T]| {
            place(child, places);
            front.absorb(values, places);
        };
        self.complex_updates.pop_children(is_child, &mut absorb);
        while let Some(update) = self.job.inherited.pop_if(|update| is_child(update.node)) {
            absorb(update.node, &update.values);
        }
    }

    /// Keeps the front's update for a later task.
    fn leave<E: Scalar<Part = T::Part>>(&mut self, index: usize, front: &Front<E>) {
        if self.symbolic.nodes[index].parent == NONE {
            return;
        }
        let mut values = Vec::new();
        front.pack_update(&mut values);
        // The many leaves of a hub leave one update between them.
        let below = |node: usize| self.symbolic.below_node(node);
        match self.left.last_mut().filter(|last| below(last.node) == below(index)) {
            Some(last) => last.values.iter_mut().zip(values).for_each(|(sum, value)| *sum += value),
            None => self.left.push(Update { node: index, values }),
        }
    }
}
