//! Eight long vectors stored row by row, and how their rows are shared among threads.

use std::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::buffer::Buffer;
use super::lanes::{Float, LANES, vectorized};

/// One row of a panel: a cache line.
pub type Row = [f64; LANES];

/// Eight real vectors. Lanes not in use hold zeros.
pub type Panel = Buffer<Row>;

/// A growing list of panels. Short ones share their buffers, so that they fill whole huge pages.
pub struct Shelf {
    rows: usize,
    len: usize,
    buffers: Vec<Buffer<Row>>,
}

impl Shelf {
    pub fn new(rows: usize) -> Self {
        Self { rows, len: 0, buffers: Vec::new() }
    }

    /// From one panel to the next. The gap keeps them from starting at the same place in the cache.
    fn stride(&self) -> usize {
        self.rows.next_multiple_of(CHUNK) + 3
    }

    fn per_buffer(&self) -> usize {
        ((1usize << 24) / (self.stride() * size_of::<Row>())).clamp(1, 16)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds a panel: of zeros, or one that was cut off.
    pub fn push(&mut self) {
        if self.len.is_multiple_of(self.per_buffer()) {
            self.buffers.push(Buffer::zeroed(self.per_buffer() * self.stride()));
        }
        self.len += 1;
    }

    pub fn panels(&mut self) -> Vec<&mut [Row]> {
        let (rows, stride) = (self.rows, self.stride());
        let slots = self.buffers.iter_mut().flat_map(|buffer| buffer.chunks_mut(stride));
        slots.take(self.len).map(|slot| &mut slot[..rows]).collect()
    }

    /// Keeps the first `len` panels.
    pub fn truncate(&mut self, len: usize) {
        self.buffers.truncate(len.div_ceil(self.per_buffer()));
        self.len = len;
    }
}

/// Rows handled at once, so that a chunk of several panels stays in the first-level cache.
pub const CHUNK: usize = 64;

/// The fewest rows that are worth waking a thread for.
pub const WORTH_A_TASK: usize = 2048;

/// Rows for each task, where each thread gets up to `each` tasks and a row takes so many `passes`. All threads get as
/// many, or none would have company for its last one.
fn share_of(rows: usize, each: usize, passes: usize) -> usize {
    let (threads, worth) = (rayon::current_num_threads(), rows * passes / WORTH_A_TASK);
    let tasks = if worth < threads { worth.max(1) } else { threads * each.min(worth / threads) };
    rows.div_ceil(tasks).next_multiple_of(CHUNK).max(CHUNK)
}

/// Rows for each task. A pass ends with one thread waiting for half a task, so they are many.
pub fn task_rows(rows: usize) -> usize {
    heavy_task_rows(rows, 1)
}

/// [`task_rows`] for work that takes as long as so many plain passes.
pub fn heavy_task_rows(rows: usize, passes: usize) -> usize {
    share_of(rows, 16, passes)
}

/// Runs `work` on each task's rows, and returns the results in row order. The tasks are fewer, since their results must
/// be joined. They depend on the thread count alone, so that sums are repeatable.
pub fn map_tasks<R: Send>(rows: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    map_shares(rows, share_of(rows, 8, 1), work)
}

/// [`map_tasks`] with one task for each thread, for work whose results are dear to join.
pub fn map_threads<R: Send>(rows: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    map_shares(rows, share_of(rows, 1, 1), work)
}

fn map_shares<R: Send>(rows: usize, share: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    (0..rows.div_ceil(share).max(1))
        .into_par_iter()
        .with_max_len(1)
        .map(|task| work(task * share..rows.min((task + 1) * share)))
        .collect()
}

/// Runs `work` on each task's part of `items`, with the index of its first row.
pub fn for_tasks<T: Send>(items: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
    let share = task_rows(items.len());
    items.par_chunks_mut(share).with_max_len(1).enumerate().for_each(|(task, part)| work(task * share, part));
}

/// Splits a range into chunks.
pub fn chunks(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(CHUNK).map(move |start| start..end.min(start + CHUNK))
}

/// Sets each row of `target` from its index and its old value.
#[inline]
pub fn update_rows<T: Send + Copy>(target: &mut [T], new_row: impl Fn(usize, T) -> T + Sync) {
    for_tasks(target, |first, part| {
        vectorized!(_ => {
            for (index, row) in (first..).zip(part) {
                *row = new_row(index, *row);
            }
        })
    });
}

/// A row in another precision, times `factor`.
#[inline(always)]
pub fn convert<From: Float, To: Float>(row: &[From; LANES], factor: f64) -> [To; LANES] {
    let mut converted = [To::narrow(0.0); LANES];
    for lane in 0..LANES {
        converted[lane] = To::narrow(row[lane].widen() * factor);
    }
    converted
}

/// Sums a function of each row index, lane by lane.
#[inline]
pub fn sum_rows(rows: usize, term: impl Fn(usize) -> Row + Sync) -> Row {
    let sums = map_tasks(rows, |range| {
        vectorized!(simd => {
            let mut sum = f64x8::splat(simd, 0.0);
            for row in range {
                sum += f64x8::load_array_ref(simd, &term(row));
            }
            sum.to_array()
        })
    });
    std::array::from_fn(|lane| sums.iter().map(|sum| sum[lane]).sum())
}

/// The sum of squares of each lane.
pub fn squares(panel: &[Row]) -> Row {
    sum_rows(panel.len(), |row| panel[row].map(|x| x * x))
}

/// Scrambles an index. Random data is a function of the global row, so it is the same on any number of threads or ranks.
#[inline(always)]
pub fn scramble(index: u64) -> u64 {
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ (bits >> 32)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    bits = (bits ^ (bits >> 32)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    bits ^ (bits >> 32)
}

/// Fills the first `lanes` lanes with uniform numbers in (−1, 1), and the others with zeros.
pub fn fill_random(panel: &mut [Row], first_row: usize, lanes: usize, seed: u64) {
    let stream = scramble(seed);
    update_rows(panel, |row, _| {
        let key = stream.wrapping_add(2 * (first_row + row) as u64);
        let draws: [i16; LANES] = bytemuck::cast([scramble(key), scramble(key.wrapping_add(1))]);
        std::array::from_fn(|lane| if lane < lanes { (f64::from(draws[lane]) + 0.5) / 32768.0 } else { 0.0 })
    });
}
