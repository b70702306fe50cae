//! Software prefetching, in the order in which this processor's memory delivers fastest.

use std::sync::LazyLock;

const LINE: usize = 64;
const PAGE: usize = 1 << 12;
/// In a shorter loop the processor does not itself bring a run from the second-level cache into the first.
const SHORT_LOOP: usize = 64;

/// How many runs of memory are best read at once.
#[derive(Clone, Copy, PartialEq)]
pub enum Streams {
    /// AMD's cores are fastest on one or two.
    Few,
    /// Intel's run ahead only within each page, and read half as much again from four pages at once.
    Many,
}

impl Streams {
    #[inline]
    pub fn of_processor() -> Self {
        static STREAMS: LazyLock<Streams> = LazyLock::new(|| if is_intel() { Streams::Many } else { Streams::Few });
        *STREAMS
    }

    /// At each line of a long run that is read forwards, or else backwards, asks for one that comes later. The present
    /// loop reads so many items of it.
    #[inline(always)]
    pub fn fetch_along<T>(self, item: &T, forwards: bool, items: usize) {
        let ahead = |bytes: usize| if forwards { bytes } else { bytes.wrapping_neg() };
        match self {
            Self::Few if items < SHORT_LOOP => prefetch_near(item, ahead(2 * PAGE)),
            Self::Few => prefetch(item, ahead(2 * PAGE)),
            Self::Many => {
                let own = std::ptr::from_ref(item).addr();
                prefetch_near(item, across_pages(own.wrapping_add(ahead(7 * PAGE / 2))).wrapping_sub(own));
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
fn is_intel() -> bool {
    raw_cpuid::CpuId::new().get_vendor_info().is_some_and(|vendor| vendor.as_str() == "GenuineIntel")
}

#[cfg(not(target_arch = "x86_64"))]
fn is_intel() -> bool {
    false
}

/// Reorders the lines of each four pages, so that they come from one page after another. None moves by three pages.
#[inline(always)]
fn across_pages(address: usize) -> usize {
    const INDEX: usize = 4 * PAGE - LINE;
    let index = address & INDEX;
    address - index + ((index >> 2 | index << 6) & INDEX)
}

/// Asks for the cache line `ahead` bytes past `item`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(item: &T, ahead: usize) {
    request::<T, false>(item, ahead);
}

/// [`prefetch`] for each of a run of items, which would skip lines if an item were longer than one.
#[inline(always)]
pub fn prefetch_span<T>(item: &T, ahead: usize) {
    (0..size_of::<T>().div_ceil(LINE)).for_each(|line| prefetch(item, ahead + line * LINE));
}

/// Asks for all the items.
#[inline(always)]
pub fn prefetch_all<T>(items: &[T]) {
    items.iter().step_by((LINE / size_of::<T>()).max(1)).for_each(|item| prefetch(item, 0));
}

/// [`prefetch`] into the first-level cache, for a line that is read very soon.
#[inline(always)]
pub fn prefetch_near<T>(item: &T, ahead: usize) {
    request::<T, true>(item, ahead);
}

#[inline(always)]
#[allow(unsafe_code, reason = "without it, the block kernels wait for memory a third of the time")]
fn request<T, const NEAR: bool>(item: &T, ahead: usize) {
    let line = std::ptr::from_ref(item).cast::<i8>().wrapping_add(ahead);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has the instruction.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        if NEAR { _mm_prefetch::<_MM_HINT_T0>(line) } else { _mm_prefetch::<_MM_HINT_T1>(line) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = line;
}

/// At one row of a sparse product, asks for what later rows will read. The processor does not foresee that by itself.
#[inline(always)]
pub fn fetch_later_rows<T, R, const COUNT: usize>(columns: &[u32], values: [&[T]; COUNT], x: &[R]) {
    const ENTRIES_AHEAD: usize = 256;
    const ROWS_AHEAD: usize = 64;
    let Some(&last) = columns.last() else { return };
    // The columns of a mesh's row mostly come back, as much further, in a later row.
    prefetch(&x[last as usize], ROWS_AHEAD * size_of::<R>());
    let mut at = 0;
    while at < columns.len() {
        prefetch(&columns[at], ENTRIES_AHEAD * size_of::<u32>());
        for values in values {
            prefetch(&values[at], ENTRIES_AHEAD * size_of::<T>());
        }
        at += LINE / size_of::<T>();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_across_pages_takes_each_line_once_and_each_page_from_its_start() {
        let first = 12 * PAGE;
        for step in 0..4 * PAGE / LINE {
            assert_eq!(across_pages(first + step * LINE), first + step % 4 * PAGE + step / 4 * LINE);
        }
    }
}
