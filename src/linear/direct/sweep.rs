//! One task's part of a forward or back substitution, and the order of the entries that they read.
//!
//! A supernode's rows are stored in groups: those of its triangle, and then those below. A group holds, float by float
//! and side by side, its entries left of its own first column, so that a sweep reads one unbroken stream. A group of the
//! triangle goes on with the rest of each row. A complex entry is two floats that multiply x and i·x, so real and
//! complex factors share the kernels.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::schedule::Task;
use super::symbolic::Symbolic;
use super::tiles::Tiles;
use crate::kernels::fetch::Streams;
use crate::kernels::lanes::{Float, Scalar, SimdRow, times, times_i, vectorized, zero};
use crate::kernels::tall::has_wide_registers;

/// The task's inverse pivots as floats, and how many floats each takes.
pub type Pivots<'a, T> = (&'a [<T as Scalar>::Part], usize);

/// A run of supernodes, their stream of floats, and those of them that are in tiles instead.
pub type Stored<'a, T> = (Range<usize>, &'a [<T as Scalar>::Part], &'a [Tiles<<T as Scalar>::Part>]);

/// Supernodes with rows of up to this many floats stay in registers, and their rows below are not grouped. Most leaves
/// of a tree are such.
pub const NARROW: usize = 4;

/// The rows of a whole group, whose sums take eight registers. So many keep the processor busy.
#[inline(always)]
pub fn whole_group<S: Simd, T: Scalar>(simd: S) -> usize {
    if size_of::<T::Part>() == 4 || has_wide_registers(simd) { 8 } else { 4 }
}

/// The rows in the next group, where `left` remain.
#[inline(always)]
pub fn group_from(whole: usize, left: usize) -> usize {
    match left {
        8.. => whole,
        4.. => 4,
        _ => 1,
    }
}

/// The rows in the group that ends at `end`.
#[inline(always)]
fn group_before(whole: usize, end: usize) -> usize {
    group_from(whole, end & end.wrapping_neg())
}

pub fn forward<T: Scalar, R: SimdRow<T::Part>>(
    symbolic: &Symbolic,
    task: &Task,
    (nodes, mut entries, mut tiled): Stored<T>,
    x: &mut [R],
) {
    vectorized!(simd => {
        let mut solved = Vec::new();
        for (index, node) in nodes.clone().zip(&symbolic.nodes[nodes]) {
            let (first, below) = (node.first - task.steps.start, &symbolic.schedule.targets[node.below.clone()]);
            if tiled.first().is_some_and(|tiles| tiles.node == index) {
                take_first(&mut tiled, 1)[0].forward::<T, R>(first..first + node.width, below, x);
                continue;
            }
            let own = take_first(&mut entries, node.entries() * T::PARTS);
            match node.width * T::PARTS {
                1 => narrow_forward::<_, T, R::Lanes<_>, 1>(simd, own, first, below, x),
                2 => narrow_forward::<_, T, R::Lanes<_>, 2>(simd, own, first, below, x),
                3 => narrow_forward::<_, T, R::Lanes<_>, 3>(simd, own, first, below, x),
                NARROW => narrow_forward::<_, T, R::Lanes<_>, NARROW>(simd, own, first, below, x),
                _ => wide_forward::<_, T, R::Lanes<_>>(simd, own, (first, node.width), below, &mut solved, x),
            }
        }
    });
}

pub fn backward<T: Scalar, R: SimdRow<T::Part>>(
    symbolic: &Symbolic,
    task: &Task,
    (nodes, mut entries, mut tiled): Stored<T>,
    pivots: Pivots<T>,
    x: &mut [R],
) {
    vectorized!(simd => {
        let mut sums = Vec::new();
        for (index, node) in nodes.clone().zip(&symbolic.nodes[nodes]).rev() {
            let (first, below) = (node.first - task.steps.start, &symbolic.schedule.targets[node.below.clone()]);
            if tiled.last().is_some_and(|tiles| tiles.node == index) {
                take_last(&mut tiled, 1)[0].backward::<T, R>(first..first + node.width, pivots, below, x);
                continue;
            }
            let own = take_last(&mut entries, node.entries() * T::PARTS);
            match node.width * T::PARTS {
                1 => narrow_backward::<_, T, R::Lanes<_>, 1>(simd, own, pivots, first, below, x),
                2 => narrow_backward::<_, T, R::Lanes<_>, 2>(simd, own, pivots, first, below, x),
                3 => narrow_backward::<_, T, R::Lanes<_>, 3>(simd, own, pivots, first, below, x),
                NARROW => narrow_backward::<_, T, R::Lanes<_>, NARROW>(simd, own, pivots, first, below, x),
                floats => {
                    sums.clear();
                    sums.resize(floats, zero(simd));
                    wide_backward::<_, T, R::Lanes<_>>(simd, own, pivots, first, below, &mut sums, x);
                }
            }
        }
    });
}

#[inline(always)]
fn take_first<'a, F>(entries: &mut &'a [F], count: usize) -> &'a [F] {
    let taken;
    (taken, *entries) = entries.split_at(count);
    taken
}

#[inline(always)]
fn take_last<'a, F>(entries: &mut &'a [F], count: usize) -> &'a [F] {
    let taken;
    (*entries, taken) = entries.split_at(entries.len() - count);
    taken
}

#[inline(always)]
fn narrow_forward<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>, const FLOATS: usize>(
    simd: S,
    mut entries: &[T::Part],
    first: usize,
    below: &[u32],
    x: &mut [V::Array],
) {
    let mut solved = [zero::<S, V>(simd); FLOATS];
    solve_triangle::<S, T, V>(simd, &mut entries, &mut solved, &mut x[first..][..FLOATS / T::PARTS]);
    for (row, &target) in entries.as_chunks::<FLOATS>().0.iter().zip(below) {
        let (target, mut sum) = (&mut x[target as usize], solved[0] * V::splat(simd, row[0]));
        for k in 1..FLOATS {
            sum = solved[k].mul_add(V::splat(simd, row[k]), sum);
        }
        (V::load_array_ref(simd, target) - sum).store_array(target);
    }
}

#[inline(always)]
fn narrow_backward<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>, const FLOATS: usize>(
    simd: S,
    mut entries: &[T::Part],
    pivots: Pivots<T>,
    first: usize,
    below: &[u32],
    x: &mut [V::Array],
) {
    let mut sums = [zero::<S, V>(simd); FLOATS];
    for (row, &source) in take_last(&mut entries, FLOATS * below.len()).as_chunks::<FLOATS>().0.iter().zip(below) {
        let value = V::load_array_ref(simd, &x[source as usize]);
        for k in 0..FLOATS {
            sums[k] = value.mul_add(V::splat(simd, row[k]), sums[k]);
        }
    }
    solve_transposed_triangle::<S, T, V>(simd, &mut entries, pivots, first, &mut sums, x);
}

#[inline(always)]
fn wide_forward<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(
    simd: S,
    mut entries: &[T::Part],
    (first, width): (usize, usize),
    mut below: &[u32],
    solved: &mut Vec<V>,
    x: &mut [V::Array],
) {
    if solved.len() < width * T::PARTS {
        solved.resize(width * T::PARTS, zero::<S, V>(simd));
    }
    let mut done = 0;
    while done < width {
        let (rows, (earlier, next)) =
            (group_from(whole_group::<S, T>(simd), width - done), solved.split_at_mut(done * T::PARTS));
        scatter::<S, T, V>(simd, &mut entries, earlier, rows, |row| first + done + row, x);
        solve_triangle::<S, T, V>(simd, &mut entries, next, &mut x[first + done..][..rows]);
        done += rows;
    }
    while !below.is_empty() {
        let rows = group_from(whole_group::<S, T>(simd), below.len());
        let targets = take_first(&mut below, rows);
        scatter::<S, T, V>(simd, &mut entries, &solved[..width * T::PARTS], rows, |row| targets[row] as usize, x);
    }
}

#[inline(always)]
fn wide_backward<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(
    simd: S,
    mut entries: &[T::Part],
    pivots: Pivots<T>,
    first: usize,
    mut below: &[u32],
    mut sums: &mut [V],
    x: &mut [V::Array],
) {
    while !below.is_empty() {
        let rows = group_before(whole_group::<S, T>(simd), below.len());
        let sources = take_last(&mut below, rows);
        gather::<S, T, V>(simd, &mut entries, sums, rows, |row| sources[row] as usize, x);
    }
    while !sums.is_empty() {
        let rows = group_before(whole_group::<S, T>(simd), sums.len() / T::PARTS);
        let (start, own) = (sums.len() / T::PARTS - rows, std::mem::take(&mut sums));
        let (earlier, own) = own.split_at_mut(start * T::PARTS);
        solve_transposed_triangle::<S, T, V>(simd, &mut entries, pivots, first + start, own, x);
        gather::<S, T, V>(simd, &mut entries, earlier, rows, |row| first + start + row, x);
        sums = earlier;
    }
}

/// Solves with a small unit triangle for `x`, and notes each solution in `solved`.
#[inline(always)]
fn solve_triangle<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(
    simd: S,
    entries: &mut &[T::Part],
    solved: &mut [V],
    x: &mut [V::Array],
) {
    for (j, own) in x.iter_mut().enumerate() {
        let mut value = V::load_array_ref(simd, own);
        for (&entry, earlier) in take_first(entries, j * T::PARTS).iter().zip(&*solved) {
            value = earlier.mul_add(V::splat(simd, -entry), value);
        }
        value.store_array(own);
        solved[j * T::PARTS] = value;
        if T::PARTS == 2 {
            solved[2 * j + 1] = times_i(simd, value);
        }
    }
}

/// Solves with the pivots and the transposed small triangle that start at `first`, given the sums over later rows.
#[inline(always)]
fn solve_transposed_triangle<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(
    simd: S,
    entries: &mut &[T::Part],
    (pivots, stride): Pivots<T>,
    first: usize,
    sums: &mut [V],
    x: &mut [V::Array],
) {
    for j in (0..sums.len() / T::PARTS).rev() {
        let (own, pivot) = (&mut x[first + j], &pivots[(first + j) * stride..][..T::PARTS]);
        let mut value = times(simd, T::from_parts(pivot[0], pivot[T::PARTS - 1]), V::load_array_ref(simd, own))
            - sums[j * T::PARTS];
        if T::PARTS == 2 {
            value -= times_i(simd, sums[2 * j + 1]);
        }
        value.store_array(own);
        for (sum, &entry) in sums.iter_mut().zip(take_last(entries, j * T::PARTS)) {
            *sum = value.mul_add(V::splat(simd, entry), *sum);
        }
    }
}

/// x[place(i)] −= row i · solved, for the next group.
#[inline(always)]
fn scatter<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(
    simd: S,
    entries: &mut &[T::Part],
    solved: &[V],
    rows: usize,
    place: impl Fn(usize) -> usize,
    x: &mut [V::Array],
) {
    let group = take_first(entries, rows * solved.len());
    match rows {
        8 => scatter_group::<S, V, 8>(simd, group, solved, place, x),
        4 => scatter_group::<S, V, 4>(simd, group, solved, place, x),
        _ => (V::load_array_ref(simd, &x[place(0)]) - long_dot(simd, group, solved)).store_array(&mut x[place(0)]),
    }
}

#[inline(always)]
fn scatter_group<S: Simd, V: SimdFloat<S, Element: Float>, const ROWS: usize>(
    simd: S,
    group: &[V::Element],
    solved: &[V],
    place: impl Fn(usize) -> usize,
    x: &mut [V::Array],
) {
    let (mut sums, streams) = ([zero::<S, V>(simd); ROWS], Streams::of_processor());
    for (column, factor) in group.as_chunks::<ROWS>().0.iter().zip(solved) {
        streams.fetch_along(column, true, solved.len());
        for i in 0..ROWS {
            sums[i] = factor.mul_add(V::splat(simd, column[i]), sums[i]);
        }
    }
    for (i, sum) in sums.into_iter().enumerate() {
        let target = &mut x[place(i)];
        (V::load_array_ref(simd, target) - sum).store_array(target);
    }
}

/// Σ row[j]·x[j], in four sums to hide the latency of one.
#[inline(always)]
fn long_dot<S: Simd, V: SimdFloat<S, Element: Float>>(simd: S, row: &[V::Element], x: &[V]) -> V {
    let (mut sums, streams) = ([zero::<S, V>(simd); 4], Streams::of_processor());
    let ((row_groups, row_rest), (groups, rest)) = (row.as_chunks::<4>(), x.as_chunks::<4>());
    for (row, x) in row_groups.iter().zip(groups) {
        streams.fetch_along(row, true, groups.len());
        for i in 0..4 {
            sums[i] = x[i].mul_add(V::splat(simd, row[i]), sums[i]);
        }
    }
    for (&entry, x) in row_rest.iter().zip(rest) {
        sums[0] = x.mul_add(V::splat(simd, entry), sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// sums += Σ row i · x[place(i)], for the last group.
#[inline(always)]
fn gather<S: Simd, T: Scalar, V: SimdFloat<S, Element = T::Part>>(
    simd: S,
    entries: &mut &[T::Part],
    sums: &mut [V],
    rows: usize,
    place: impl Fn(usize) -> usize,
    x: &[V::Array],
) {
    let group = take_last(entries, rows * sums.len());
    match rows {
        8 => gather_group::<S, V, 8>(simd, group, sums, place, x),
        4 => gather_group::<S, V, 4>(simd, group, sums, place, x),
        _ => gather_group::<S, V, 1>(simd, group, sums, place, x),
    }
}

#[inline(always)]
fn gather_group<S: Simd, V: SimdFloat<S, Element: Float>, const ROWS: usize>(
    simd: S,
    group: &[V::Element],
    sums: &mut [V],
    place: impl Fn(usize) -> usize,
    x: &[V::Array],
) {
    let (mut values, streams, width) = ([zero::<S, V>(simd); ROWS], Streams::of_processor(), sums.len());
    for (i, value) in values.iter_mut().enumerate() {
        *value = V::load_array_ref(simd, &x[place(i)]);
    }
    for (column, sum) in group.as_chunks::<ROWS>().0.iter().zip(sums).rev() {
        streams.fetch_along(column, false, width);
        let mut total = *sum;
        for i in 0..ROWS {
            total = values[i].mul_add(V::splat(simd, column[i]), total);
        }
        *sum = total;
    }
}
