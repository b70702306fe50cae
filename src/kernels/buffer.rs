//! Zeroed arrays that start on a cache line, and large ones on huge pages.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use memmap2::MmapMut;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 1 << 21;

/// A zeroed array, aligned so that no SIMD row straddles two cache lines. A large one is mapped on its own: it costs no
/// memory until it is written, takes far fewer page faults, and goes back to the system when dropped.
pub struct Buffer<T> {
    memory: Memory,
    /// The bytes in use.
    bytes: Range<usize>,
    items: PhantomData<T>,
}

enum Memory {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        let bytes = len * size_of::<T>();
        let (memory, start) = mapped(bytes).unwrap_or_else(|| {
            let heap = vec![0; bytes + CACHE_LINE];
            let start = heap.as_ptr().addr().wrapping_neg() % CACHE_LINE;
            (Memory::Heap(heap), start)
        });
        Self { memory, bytes: start..start + bytes, items: PhantomData }
    }
}

/// A map for a large array, and where in it the array starts.
fn mapped(bytes: usize) -> Option<(Memory, usize)> {
    static MAPS: AtomicUsize = AtomicUsize::new(0);
    if bytes < HUGE_PAGE {
        return None;
    }
    // Arrays that are walked side by side must not start at the same place in the cache.
    let start = MAPS.fetch_add(1, Ordering::Relaxed) % 29 * (4096 + 192);
    let map = MmapMut::map_anon((start + bytes).next_multiple_of(HUGE_PAGE)).ok()?;
    // Only a hint: without huge pages the array works the same. One costs less than the small pages of half its size.
    #[cfg(target_os = "linux")]
    let _ = map.advise_range(memmap2::Advice::HugePage, 0, (start + bytes + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE);
    Some((Memory::Mapped(map), start))
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let memory: &[u8] = match &self.memory {
            Memory::Heap(heap) => heap,
            Memory::Mapped(map) => map,
        };
        bytemuck::cast_slice(&memory[self.bytes.clone()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let memory: &mut [u8] = match &mut self.memory {
            Memory::Heap(heap) => heap,
            Memory::Mapped(map) => map,
        };
        bytemuck::cast_slice_mut(&mut memory[self.bytes.clone()])
    }
}
