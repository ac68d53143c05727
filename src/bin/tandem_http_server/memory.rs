//! The memory of this process.

/// What a server's threads, sockets and further code add to a process that has loaded its policy.
const SERVING: u64 = 5 << 20;

/// Gives freed memory back to the system. glibc would keep all of it that lies below a block in
/// use, which after loading a policy can be many times what the policy holds.
pub(crate) fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code)]
    // SAFETY: it takes no pointer, touches only free blocks, and takes the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// What a server takes, in bytes, without any session.
pub(crate) struct Needs {
    pub(crate) at_rest: u64,
    pub(crate) at_start_up: u64,
}

impl Needs {
    /// Measures this process, which has to have done what a server does at start-up, and no more.
    /// Only Linux tells.
    pub(crate) fn measure() -> Option<Self> {
        release_freed();
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let size = |field: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(field))?;
            Some(value.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
        };
        let at_rest = size("VmRSS:")? + SERVING;
        Some(Self { at_rest, at_start_up: size("VmHWM:")?.max(at_rest) })
    }
}
