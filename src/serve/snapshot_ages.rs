//! Works out how old the log's snapshots are.
//!
//! A snapshot's age decides which records are dropped for good. One wrong clock must not make a
//! snapshot look old, so the age is checked against both wall clocks and block timestamps.

use std::collections::HashMap;

use sra_events::{log::Log, snapshot::SnapshotManifest};
use sra_projector::{
    View,
    snapshot::{self, SnapshotError},
    unix_now_ms,
};
use tokio::time::Instant;

/// Clocks that differ by less than this are not worth a warning.
const CLOCK_TOLERANCE_SECONDS: u64 = 600;

/// What is known about the age of each snapshot that the log still holds.
#[derive(Default)]
pub struct SnapshotAges {
    times_by_id: HashMap<u64, SnapshotTimes>,
}

/// When a snapshot was made, by three independent measures.
struct SnapshotTimes {
    /// The Unix time in seconds on the clock of the process that wrote it.
    written_at: u64,
    /// The timestamp of its newest block, if it has a block.
    block_time: Option<u64>,
    /// When this process first saw it.
    first_seen: Instant,
}

impl SnapshotAges {
    /// Starts to track the snapshots in `view`, and returns the new ones that are dated in the
    /// future.
    pub async fn update(
        &mut self,
        log: &dyn Log,
        view: &View,
    ) -> Result<Vec<SnapshotManifest>, SnapshotError> {
        let manifests = view.snapshot_manifests();
        let is_in_view = |id: u64| manifests.iter().any(|manifest| manifest.id == id);
        self.times_by_id.retain(|id, _| is_in_view(*id));

        let mut future_dated = Vec::new();
        for manifest in manifests {
            if self.times_by_id.contains_key(&manifest.id) {
                continue;
            }

            let tip = snapshot::tip_of(log, manifest).await?;
            let times = SnapshotTimes {
                written_at: manifest.created_at_ms / 1000,
                block_time: tip.map(|tip| tip.timestamp),
                first_seen: Instant::now(),
            };
            if times.written_at > unix_now_seconds() + CLOCK_TOLERANCE_SECONDS {
                future_dated.push(*manifest);
            }
            self.times_by_id.insert(manifest.id, times);
        }
        Ok(future_dated)
    }

    /// Returns how many seconds old a snapshot is at least. An unknown one counts as new.
    pub fn age_in_seconds(&self, manifest: &SnapshotManifest, view: &View) -> u64 {
        let Some(times) = self.times_by_id.get(&manifest.id) else {
            return 0;
        };
        let tip_time = view.tip().map_or(0, |tip| tip.timestamp);
        times.age(unix_now_seconds(), tip_time)
    }
}

impl SnapshotTimes {
    /// Returns the age in seconds, given this process's clock and the timestamp of the tip.
    fn age(&self, now: u64, tip_time: u64) -> u64 {
        let by_chain = match self.block_time {
            Some(block_time) => tip_time.saturating_sub(block_time),
            None => 0,
        };

        let agreed = match now.checked_sub(self.written_at) {
            // The chain and the wall clocks must both say that the time has passed.
            Some(by_clocks) => by_clocks.min(by_chain),
            // A date in the future shows that a clock is wrong, so the chain decides alone.
            None => by_chain,
        };

        // Time that this process has itself seen pass needs no confirmation. It also counts while
        // the chain stands still.
        let observed = self.first_seen.elapsed().as_secs();
        agreed.max(observed)
    }
}

fn unix_now_seconds() -> u64 {
    unix_now_ms() / 1000
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const YEAR: u64 = 365 * 86_400;
    /// The true time at which the snapshot was written.
    const THEN: u64 = 50 * YEAR;

    fn snapshot_dated(written_at: u64) -> SnapshotTimes {
        SnapshotTimes {
            written_at,
            block_time: Some(THEN),
            first_seen: Instant::now(),
        }
    }

    #[tokio::test(start_paused = true)]
    async fn neither_one_clock_nor_the_chain_alone_makes_a_snapshot_old_or_keeps_it_young() {
        let now = THEN + 100;
        for writers_clock in [THEN, THEN - YEAR, THEN + YEAR] {
            for own_clock in [now, now - 2 * YEAR, now + 2 * YEAR] {
                assert_eq!(snapshot_dated(writers_clock).age(own_clock, now), 100);
            }
        }

        let snapshot = snapshot_dated(THEN);
        assert_eq!(snapshot.age(now, THEN + YEAR), 100);

        tokio::time::advance(Duration::from_secs(30)).await;
        assert_eq!(snapshot.age(THEN, THEN), 30);
    }
}
