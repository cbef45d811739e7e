//! What a process and its folders use.

use std::{path::Path, time::Duration};

use crate::harness::{Kafka, LogKind, Relayer};

/// Linux counts CPU time in these.
const TICKS_PER_SECOND: f64 = 100.0;

/// User and system time, of all threads.
pub fn cpu_seconds(pid: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let ticks = stat
        .rsplit_once(") ")
        .unwrap()
        .1
        .split(' ')
        .skip(11)
        .take(2);
    ticks
        .map(|ticks| ticks.parse::<f64>().unwrap())
        .sum::<f64>()
        / TICKS_PER_SECOND
}

/// `VmRSS` is what is resident now, and `VmHWM` the most so far.
pub fn memory_mb(pid: u32, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        * 1024.0
        / 1e6
}

pub fn disk_mb(path: &Path) -> f64 {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| disk_mb(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0.0, |file| file.len() as f64 / 1e6),
    }
}

/// CPU time to the nanosecond, but only of the threads that still run.
pub fn cpu_time_of_threads(pid: u32) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{pid}/task"))
        .unwrap()
        .flatten();
    let stats =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("schedstat")).ok());
    Duration::from_nanos(
        stats
            .map(|stat| stat.split(' ').next().unwrap().parse::<u64>().unwrap())
            .sum(),
    )
}

/// On Kafka, of all the shared broker's topics, without their indexes, which are mostly holes.
pub async fn log_mb(relayer: &Relayer, log: LogKind) -> f64 {
    if log == LogKind::Embedded {
        return disk_mb(&relayer.network_dir().join("log"));
    }
    let list = |folder: &Path| {
        std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
    };
    let files =
        list(&Kafka::shared().await.data_dir()).flat_map(|topic| list(&topic).collect::<Vec<_>>());
    files
        .filter(|file| file.extension().is_some_and(|it| it == "log"))
        .map(|file| disk_mb(&file))
        .sum()
}
