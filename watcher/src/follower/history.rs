//! Fetches the Exchanges' logs that steps went without. Only orders' histories wait for this.

use std::{ops::RangeInclusive, time::Duration};

use sra_events::{Backfill, BlockRange, Event};
use sra_projector::View;
use tokio::time::{Instant, sleep};

use super::{Follower, StepError, fill_blocks, route};
use crate::chain::exchange_addresses;

const BLOCKS_AT_ONCE: RangeInclusive<u64> = 100..=1_000_000;
const FIRST_BLOCKS_AT_ONCE: u64 = 1_000;
/// More blocks are taken at once while they take less than this, and fewer when they take four times as long.
const FETCH_TIME: Duration = Duration::from_secs(2);
const FIRST_RETRY_AFTER: Duration = Duration::from_millis(500);
/// About eight minutes. Then the blocks are given up, so that later ones get their turn.
const MAX_FAILURES: u32 = 10;
const MAX_HEADERS: usize = 2_000;
const IDLE_WAIT: Duration = Duration::from_secs(3_600);

impl Follower {
    pub(super) async fn fill_in_histories(&self) {
        let mut count = FIRST_BLOCKS_AT_ONCE;
        let mut failures = 0;
        loop {
            let lacks_history = |view: &View| !view.history_lacks().is_empty();
            let Some(view) = self.projection.wait_until(IDLE_WAIT, lacks_history).await else {
                continue;
            };
            let BlockRange { from, to } = view.history_lacks()[0];
            drop(view);
            self.yield_to_steps().await;
            let blocks = BlockRange {
                from,
                to: to.min(from.saturating_add(count - 1)),
            };
            let started = Instant::now();
            if let Err(error) = self.fill_in(blocks, failures >= MAX_FAILURES).await {
                tracing::warn!(%error, from = blocks.from, to = blocks.to, "order histories lack these blocks for now");
                sleep(FIRST_RETRY_AFTER * 2u32.pow(failures.min(MAX_FAILURES))).await;
                failures = failures.saturating_add(1);
                continue;
            }
            failures = 0;
            count = match started.elapsed() {
                took if took < FETCH_TIME => count * 2,
                took if took > 4 * FETCH_TIME => count / 2,
                _ => count,
            };
            count = count.clamp(*BLOCKS_AT_ONCE.start(), *BLOCKS_AT_ONCE.end());
        }
    }

    async fn fill_in(&self, blocks: BlockRange, gives_up: bool) -> Result<(), StepError> {
        let view = self.projection.view();
        let (Some(tip), exchanges) = (view.tip(), exchange_addresses(&view)) else {
            return Ok(());
        };
        if view
            .history_lacks()
            .first()
            .is_none_or(|lacking| lacking.from != blocks.from || lacking.to < blocks.to)
        {
            return Ok(());
        }
        drop(view);
        let mut activity = match self
            .chain
            .activity_between(blocks.from, blocks.to, &exchanges)
            .await
        {
            Err(error) if gives_up => {
                tracing::warn!(%error, from = blocks.from, to = blocks.to, "order histories will lack these blocks");
                Vec::new()
            }
            fetched => fetched?,
        };
        route::confirm(&*self.chain, tip).await?;
        let view = self.projection.view();
        activity.retain(|activity| {
            activity
                .action
                .order_hash()
                .is_none_or(|hash| view.get(&hash).is_some())
        });
        let fill_blocks =
            fill_blocks::find(&*self.chain, &view, &activity, None, MAX_HEADERS).await;
        // A later tip of the same chain stays longer among the kept blocks.
        let latest = view
            .tip()
            .filter(|_| view.hash_at(tip.number) == Some(tip.hash))
            .unwrap_or(tip);
        self.publish(Event::History(Box::new(Backfill {
            fetched_at: latest.hash,
            blocks,
            activity,
            fill_blocks,
        })))
        .await
        .map(drop)
    }
}
