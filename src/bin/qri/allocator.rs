//! Puts large blocks on huge pages, and ends the command with a message where Rust would abort for want of memory.
//!
//! The large arrays are checked beforehand. But a `ulimit` also counts what no estimate holds, such as the scratch that
//! faer maps for each thread.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::Mutex;

use crate::exit::Exit;

#[global_allocator]
static ALLOCATOR: ExitWhenFull = ExitWhenFull;

struct ExitWhenFull;

#[allow(unsafe_code, reason = "stands between Rust and the C library's malloc")]
// SAFETY: each call goes to the system's allocator unchanged, with the caller's promises, and nothing here unwinds.
unsafe impl GlobalAlloc for ExitWhenFull {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { granted(System.alloc(layout), layout.size()) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { granted(System.alloc_zeroed(layout), layout.size()) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        unsafe { granted(System.realloc(block, layout, bytes), bytes) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

/// # Safety
/// The block must be what the system's allocator has just returned.
#[inline]
#[allow(unsafe_code, reason = "stands between Rust and the C library's malloc")]
unsafe fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        exit(bytes)
    }
    // From this size on a block holds a whole huge page. All its pages are named, so that it can still grow in place.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if bytes >= 1 << 22 {
        const PAGE: usize = 1 << 12;
        // SAFETY: the block is live, so its pages are mapped. The advice changes none of their contents, and may fail.
        unsafe {
            let (before, usable) = (block.addr() % PAGE, libc::malloc_usable_size(block.cast()));
            libc::madvise(block.wrapping_sub(before).cast(), before + usable, libc::MADV_HUGEPAGE);
        }
    }
    block
}

/// It must not allocate.
#[cold]
fn exit(bytes: usize) -> ! {
    static FIRST_TO_FAIL: Mutex<()> = Mutex::new(());
    let _others_wait = FIRST_TO_FAIL.lock();
    let _ = writeln!(
        std::io::stderr(),
        "error: out of memory, since the system refused {} MB more; raise ulimit -v and -d, or lower --threads",
        bytes.div_ceil(1_000_000)
    );
    std::process::exit(Exit::BadInput as i32)
}
