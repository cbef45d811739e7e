//! How old the log's snapshots are. No single wall clock decides that, since the age decides what is dropped.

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

/// What is known of the snapshots that the log still holds, by their ids.
#[derive(Default)]
pub(super) struct SnapshotAges(HashMap<u64, Dates>);

struct Dates {
    /// By its writer's clock, in Unix seconds.
    written_at: u64,
    /// The time of its newest block.
    block_time: Option<u64>,
    first_seen: Instant,
}

impl SnapshotAges {
    /// Takes note of the snapshots in `view`. Returns the new ones that are dated in the future.
    pub async fn update(
        &mut self,
        log: &dyn Log,
        view: &View,
    ) -> Result<Vec<SnapshotManifest>, SnapshotError> {
        self.0
            .retain(|id, _| view.seals().iter().any(|seal| seal.id == *id));
        let mut misdated = Vec::new();
        for seal in view.seals() {
            if self.0.contains_key(&seal.id) {
                continue;
            }
            let written_at = seal.created_at_ms / 1000;
            let block_time = snapshot::tip_of(log, seal).await?.map(|tip| tip.timestamp);
            if written_at > unix_now_ms() / 1000 + CLOCK_TOLERANCE_SECONDS {
                misdated.push(*seal);
            }
            self.0.insert(
                seal.id,
                Dates {
                    written_at,
                    block_time,
                    first_seen: Instant::now(),
                },
            );
        }
        Ok(misdated)
    }

    /// Returns how many seconds old the snapshot is at least.
    pub fn of(&self, seal: &SnapshotManifest, view: &View) -> u64 {
        let block_time = view.tip().map_or(0, |tip| tip.timestamp);
        self.0
            .get(&seal.id)
            .map_or(0, |dates| dates.age(unix_now_ms() / 1000, block_time))
    }
}

impl Dates {
    fn age(&self, now: u64, block_time: u64) -> u64 {
        let by_chain = self
            .block_time
            .map_or(0, |then| block_time.saturating_sub(then));
        // The chain and the clocks must both agree. A date in the future shows a wrong clock, which then has no say.
        let agreed = now
            .checked_sub(self.written_at)
            .map_or(by_chain, |by_clocks| by_clocks.min(by_chain));
        // The time that this process has watched passing needs no witness, and also counts while the chain stands still.
        agreed.max(self.first_seen.elapsed().as_secs())
    }
}

#[tokio::test(start_paused = true)]
async fn neither_one_clock_nor_the_chain_alone_makes_a_snapshot_old_or_keeps_it_young() {
    const YEAR: u64 = 365 * 86_400;
    const THEN: u64 = 50 * YEAR;
    let written_at = |written_at| Dates {
        written_at,
        block_time: Some(THEN),
        first_seen: Instant::now(),
    };
    for writers_clock in [THEN, THEN - YEAR, THEN + YEAR] {
        for own_clock in [THEN + 100, THEN + 100 - 2 * YEAR, THEN + 100 + 2 * YEAR] {
            assert_eq!(written_at(writers_clock).age(own_clock, THEN + 100), 100);
        }
    }
    let dates = written_at(THEN);
    assert_eq!(dates.age(THEN + 100, THEN + YEAR), 100);
    tokio::time::advance(std::time::Duration::from_secs(30)).await;
    assert_eq!(dates.age(THEN, THEN), 30);
}
