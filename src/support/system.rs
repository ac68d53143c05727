//! Small things that the server needs from its host.

use std::time::SystemTime;

use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

/// A time as a gauge or a header holds it.
pub(crate) fn unix_seconds(time: SystemTime) -> i64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs() as i64
}

/// Makes a write past `ulimit -f` fail as on a full disk, where SIGXFSZ would end the process.
pub(crate) fn survive_file_size_limit() {
    // Tokio's handler stays for the life of the process, with or without a listener.
    #[cfg(unix)]
    let _ = tokio::signal::unix::signal(libc::SIGXFSZ.into());
}

/// The memory of the machine, or of the container or service if that has less.
pub(crate) fn machine_memory() -> u64 {
    let measure = || {
        let (mut system, own) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        system.refresh_processes_specifics(
            ProcessesToUpdate::Some(&[own]),
            false,
            ProcessRefreshKind::nothing(),
        );
        let groups =
            [system.cgroup_limits(), system.process(own).and_then(|own| own.cgroup_limits())];
        let limits = groups.into_iter().flatten().map(|limits| limits.total_memory);
        limits.chain([system.total_memory()]).filter(|bytes| *bytes > 0).min()
    };
    measure().unwrap_or(4 << 30)
}
