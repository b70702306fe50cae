//! Large zeroed arrays on huge pages.

use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 1 << 21;

/// A zeroed array. A large one is mapped on its own: it is aligned, costs no memory until it is written, takes far
/// fewer page faults, and goes back to the system when dropped.
pub enum Buffer<T> {
    Heap(Vec<T>),
    /// The map, and the bytes of it in use.
    Mapped(MmapMut, Range<usize>),
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        static MAPS: AtomicUsize = AtomicUsize::new(0);
        let bytes = len * size_of::<T>();
        if bytes < 1 << 18 {
            return Self::Heap(bytemuck::zeroed_vec(len));
        }
        // Arrays that are walked side by side must not start at the same place in the cache.
        let start = MAPS.fetch_add(1, Ordering::Relaxed) % 29 * (4096 + 192);
        let Ok(map) = MmapMut::map_anon((start + bytes).next_multiple_of(HUGE_PAGE)) else {
            return Self::Heap(bytemuck::zeroed_vec(len));
        };
        // Only a hint: without huge pages the array works the same. One costs less than the small pages of half its size.
        #[cfg(target_os = "linux")]
        let _ = map.advise_range(memmap2::Advice::HugePage, 0, (start + bytes + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE);
        Self::Mapped(map, start..start + bytes)
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map, bytes) => bytemuck::cast_slice(&map[bytes.clone()]),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map, bytes) => bytemuck::cast_slice_mut(&mut map[bytes.clone()]),
        }
    }
}
