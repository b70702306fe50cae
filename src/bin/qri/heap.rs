//! Settings of the C library's heap. With the usual ones, page faults take a quarter of a short run.

/// Makes threads reuse each other's freed memory, and puts the start of the heap on huge pages.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "glibc offers these settings only through C")]
pub fn prepare() {
    const PAGE: usize = 1 << 12;
    /// About what a short run allocates. More of it would keep freed memory from the large arrays of a long run.
    const ON_HUGE_PAGES: usize = 1 << 24;
    /// Arrays of this size go back to the system when they are freed.
    const MAPPED_FROM: i32 = 1 << 22;
    // SAFETY: no other thread runs yet. The advice covers whole pages of a live block, changes none of their contents,
    // and may fail. The block is freed once and never touched.
    unsafe {
        // An arena has one lock, which must not be shared by very many.
        libc::mallopt(libc::M_ARENA_MAX, (libc::sysconf(libc::_SC_NPROCESSORS_ONLN) as i32 / 8).max(1));
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * ON_HUGE_PAGES as i32);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 * ON_HUGE_PAGES as i32);
        let block = libc::malloc(ON_HUGE_PAGES);
        if !block.is_null() {
            libc::madvise(
                block.map_addr(|start| start.next_multiple_of(PAGE)),
                ON_HUGE_PAGES - PAGE,
                libc::MADV_HUGEPAGE,
            );
            libc::free(block);
        }
        libc::mallopt(libc::M_MMAP_THRESHOLD, MAPPED_FROM);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn prepare() {}
