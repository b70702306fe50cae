//! Splits the elimination tree into tasks that threads can run side by side.
//!
//! In a solve each task owns a segment of the work array: its own unknowns, then a copy of each later unknown that it
//! touches. So tasks share nothing, and the result does not depend on which thread runs which.

use std::ops::Range;

use rayon::prelude::*;

use super::supernode::{NONE, Supernode};

pub struct Task {
    pub nodes: Range<usize>,
    /// The steps that it eliminates.
    pub steps: Range<usize>,
    /// Its part of the work array.
    pub segment: Range<usize>,
    /// Where the originals of the copies at the end of its segment live.
    pub originals: Vec<u32>,
    /// It needs only tasks of earlier stages.
    pub stage: usize,
}

pub struct Schedule {
    pub tasks: Vec<Task>,
    pub stages: usize,
    /// For each row below a supernode, its place in the segment of that node's task.
    pub targets: Vec<u32>,
    /// The unknown at each place of the work array, or `NONE` for a copy.
    pub unknown_at: Vec<u32>,
    /// The place of each unknown.
    pub place_of: Vec<u32>,
}

impl Schedule {
    pub fn new(nodes: &[Supernode], below: &[u32], unknowns: &[u32]) -> Self {
        let (mut tasks, mut targets) = (Vec::<Task>::new(), vec![0; below.len()]);
        let (mut unknown_at, mut place_of) = (Vec::new(), vec![0; unknowns.len()]);
        let mut copy_of = vec![NONE; unknowns.len()];
        for (range, stage) in partition(nodes) {
            let (own, start) = (&nodes[range.clone()], unknown_at.len());
            let steps = own[0].first..own[0].first + own.iter().map(|node| node.width).sum::<usize>();
            let mut copied = Vec::new();
            for at in own.iter().flat_map(|node| node.below.clone()) {
                let step = below[at] as usize;
                if step >= steps.end && copy_of[step] == NONE {
                    copy_of[step] = (steps.len() + copied.len()) as u32;
                    copied.push(step as u32);
                }
                targets[at] = if step < steps.end { (step - steps.start) as u32 } else { copy_of[step] };
            }
            copied.iter().for_each(|&step| copy_of[step as usize] = NONE);
            (start as u32..)
                .zip(&unknowns[steps.clone()])
                .for_each(|(place, &unknown)| place_of[unknown as usize] = place);
            unknown_at.extend(unknowns[steps.clone()].iter().copied().chain(copied.iter().map(|_| NONE)));
            tasks.push(Task { nodes: range, steps, segment: start..unknown_at.len(), originals: copied, stage });
        }
        for original in tasks.iter_mut().flat_map(|task| &mut task.originals) {
            *original = place_of[unknowns[*original as usize] as usize];
        }
        let stages = tasks.iter().map(|task| task.stage + 1).max().unwrap_or(0);
        Self { tasks, stages, targets, unknown_at, place_of }
    }

    /// Pairs the index of each task of a stage with its own part of `items`.
    pub fn share<'a, T>(
        &self,
        stage: usize,
        items: &'a mut [T],
        part: impl Fn(usize) -> Range<usize>,
    ) -> Vec<(usize, &'a mut [T])> {
        let (mut rest, mut consumed) = (items, 0);
        let take = |task: usize| {
            let range = part(task);
            let (own, tail) = std::mem::take(&mut rest)[range.start - consumed..].split_at_mut(range.len());
            (rest, consumed) = (tail, range.end);
            (task, own)
        };
        (0..self.tasks.len()).filter(|&task| self.tasks[task].stage == stage).map(take).collect()
    }
}

/// Runs the jobs of a stage, the heaviest first, so that the threads end together. The results keep the jobs' order.
pub fn run_stage<J: Send, R: Send>(jobs: Vec<J>, weight: impl Fn(&J) -> f64, work: impl Fn(J) -> R + Sync) -> Vec<R> {
    if jobs.len() == 1 {
        return jobs.into_iter().map(work).collect();
    }
    let mut jobs: Vec<_> = jobs.into_iter().enumerate().collect();
    jobs.sort_by(|a, b| weight(&b.1).total_cmp(&weight(&a.1)));
    let mut results: Vec<_> = jobs.into_iter().par_bridge().map(|(index, job)| (index, work(job))).collect();
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

/// Ranges of nodes with their stages. Light subtrees make stage 0, and each chain of heavier nodes is a later task.
fn partition(nodes: &[Supernode]) -> Vec<(Range<usize>, usize)> {
    const OVERHEAD: usize = 40;
    const WORTH_A_TASK: usize = 50_000;
    let mut work: Vec<usize> = nodes.iter().map(|node| node.entries() + OVERHEAD).collect();
    let limit = (work.iter().sum::<usize>() / (4 * rayon::current_num_threads())).max(WORTH_A_TASK);
    for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.parent != NONE) {
        work[node.parent as usize] += work[index];
    }
    // For each node, the latest stage among its children, and how many of them are heavy.
    let mut children = vec![(0, 0); nodes.len()];
    let (mut tasks, mut gathered, mut open) = (Vec::<(Range<usize>, usize)>::new(), 0, false);
    for (index, node) in nodes.iter().enumerate() {
        let heavy = work[index] > limit;
        let (latest, heavy_children) = children[index];
        // A chain takes in the light subtrees between its links, so that a band matrix is not cut into slivers.
        let continues_chain = heavy && heavy_children == 1 && {
            let start = tasks.iter().rposition(|task| task.1 > 0).expect("a heavy child has a task");
            let link = tasks[start].0.end - 1;
            let joins = nodes[link].parent as usize == index && work[index] - work[link] <= node.entries() + limit / 4;
            tasks.truncate(if joins { start + 1 } else { tasks.len() });
            joins
        };
        match tasks.last_mut() {
            Some(task) if continues_chain || (open && !heavy) => task.0.end = index + 1,
            _ => {
                tasks.push((index..index + 1, if heavy { latest + 1 } else { 0 }));
                gathered = 0;
            }
        }
        gathered += node.entries() + OVERHEAD;
        let parent = node.parent as usize;
        if parent < nodes.len() {
            let stage = tasks.last().map_or(0, |task| task.1);
            children[parent] = (children[parent].0.max(stage), children[parent].1 + usize::from(heavy));
        }
        open = !heavy && (gathered < limit / 2 || work.get(parent).is_some_and(|&above| above <= limit));
    }
    tasks
}
