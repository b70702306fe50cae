//! How much memory this process can still take before it is refused or killed.

mod cgroup;
mod table;
mod ulimit;

use std::path::Path;

/// The bytes that this process can still take: the least that the machine, the process's control group and that
/// group's ancestors, `ulimit -v` and `ulimit -d` leave. It is `u64::MAX` if none of them is known.
pub fn free_memory() -> u64 {
    free_for_each_of(1)
}

/// The same for one of several `processes` on this machine that will all take as much.
pub(crate) fn free_for_each_of(processes: usize) -> u64 {
    free_under(Path::new("/"), free_on_machine(), processes)
}

/// Hands the heap's freed pages back to the system. glibc would keep all that lie below a block in use.
pub(crate) fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code, reason = "glibc offers this only through C")]
    // SAFETY: the call takes the heap's own locks, and touches no block that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The machine and the control groups are shared, while each process has a `ulimit` of its own.
fn free_under(root: &Path, on_machine: Option<u64>, processes: usize) -> u64 {
    let shared = on_machine.into_iter().chain(cgroup::free(root)).map(|bytes| bytes / processes as u64);
    shared.chain(ulimit::free(root)).min().unwrap_or(u64::MAX)
}

fn free_on_machine() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    Some(system.available_memory()).filter(|&bytes| bytes > 0)
}

#[cfg(test)]
mod tests;
