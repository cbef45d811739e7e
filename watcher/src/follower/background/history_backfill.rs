//! Fetches the Exchanges' logs for the blocks whose logs a step went without.
//!
//! Only the orders' histories and the trades wait for this. The step has already read the amounts.

use std::time::Duration;

use sra_events::{Activity, Backfill, Block, BlockRange, Event};
use sra_projector::View;
use tokio::time::{Instant, sleep};

use super::throttle::yield_to_steps;
use crate::{
    chain::exchange_addresses,
    follower::{
        context::Context, error::StepError, reading::fill_blocks,
        reorg::detection::confirm_on_chain,
    },
};

/// How many blocks one fetch covers at first, and the bounds within which that number adapts.
const INITIAL_BLOCKS_PER_FETCH: u64 = 1_000;
const MIN_BLOCKS_PER_FETCH: u64 = 100;
const MAX_BLOCKS_PER_FETCH: u64 = 1_000_000;

/// After a fetch that took less than this, the next covers twice as many blocks.
const FAST_FETCH: Duration = Duration::from_secs(2);

/// After a fetch that took longer than this, the next covers half as many blocks.
const SLOW_FETCH: Duration = Duration::from_secs(8);

/// The first wait of the exponential backoff after a failed fetch.
const FIRST_BACKOFF: Duration = Duration::from_millis(500);

/// After this many failures in a row, whose backoffs add up to about eight minutes (0.5 s × (2^10 −
/// 1)), the blocks are given up. Later blocks then get their turn.
const MAX_FAILURES: u32 = 10;

/// One fetch asks for at most this many headers, to learn the times of its trades.
const MAX_HEADERS_PER_FETCH: usize = 2_000;

/// The timeout of one wait for missing blocks. Another wait follows it.
const IDLE_TIMEOUT: Duration = Duration::from_secs(3_600);

/// Fills in the missing blocks forever, oldest first.
pub(crate) async fn run(context: &Context) {
    let mut blocks_per_fetch = INITIAL_BLOCKS_PER_FETCH;
    let mut failures = 0;
    loop {
        let missing = wait_for_missing_blocks(context).await;
        yield_to_steps(&*context.chain).await;

        let last_that_fits = missing.from.saturating_add(blocks_per_fetch - 1);
        let blocks = BlockRange {
            from: missing.from,
            to: missing.to.min(last_that_fits),
        };
        let may_give_up = failures >= MAX_FAILURES;

        let started = Instant::now();
        match backfill(context, blocks, may_give_up).await {
            Ok(()) => {
                failures = 0;
                blocks_per_fetch = adapt_fetch_size(blocks_per_fetch, started.elapsed());
            }
            Err(error) => {
                tracing::warn!(
                    %error,
                    from = blocks.from,
                    to = blocks.to,
                    "order histories lack these blocks for now"
                );
                sleep(FIRST_BACKOFF * 2u32.pow(failures.min(MAX_FAILURES))).await;
                failures = failures.saturating_add(1);
            }
        }
    }
}

/// Waits until the histories lack some blocks, and returns the oldest range of them.
async fn wait_for_missing_blocks(context: &Context) -> BlockRange {
    let lacks_history = |view: &View| !view.history_lacks().is_empty();
    loop {
        if let Some(view) = context
            .projection
            .wait_until(IDLE_TIMEOUT, lacks_history)
            .await
        {
            return view.history_lacks()[0];
        }
    }
}

/// Returns how many blocks the next fetch covers, given how long the last one took.
fn adapt_fetch_size(blocks_per_fetch: u64, took: Duration) -> u64 {
    let adapted = if took < FAST_FETCH {
        blocks_per_fetch * 2
    } else if took > SLOW_FETCH {
        blocks_per_fetch / 2
    } else {
        blocks_per_fetch
    };
    adapted.clamp(MIN_BLOCKS_PER_FETCH, MAX_BLOCKS_PER_FETCH)
}

/// Fetches the activity of these blocks, and appends it to the event log.
///
/// If `may_give_up` is set and the logs cannot be fetched, the blocks are recorded as having no
/// activity.
async fn backfill(
    context: &Context,
    blocks: BlockRange,
    may_give_up: bool,
) -> Result<(), StepError> {
    let chain = &*context.chain;

    let view = context.projection.view();
    let Some(tip) = view.tip() else {
        return Ok(());
    };
    // Another process may have filled the blocks in, or a reorg may have orphaned them.
    if !are_next_to_fill(blocks, &view) {
        return Ok(());
    }
    let exchanges = exchange_addresses(&view);
    drop(view);

    let mut activity = match chain
        .activity_between(blocks.from, blocks.to, &exchanges)
        .await
    {
        Ok(activity) => activity,
        Err(error) if may_give_up => {
            tracing::warn!(
                %error,
                from = blocks.from,
                to = blocks.to,
                "order histories will lack these blocks"
            );
            Vec::new()
        }
        Err(error) => return Err(error.into()),
    };
    // The logs were asked for by block number, so they belong to the followed chain only if the
    // node is still on the tip's chain.
    confirm_on_chain(chain, tip).await?;

    let view = context.projection.view();
    activity.retain(|activity| may_concern_book(activity, &view));
    let fill_blocks = fill_blocks::find(chain, &view, &activity, None, MAX_HEADERS_PER_FETCH).await;

    // The projection ignores the event unless `fetched_at` is among the recent blocks that it
    // keeps. Naming the latest tip gives the event the most time to arrive.
    let backfill = Backfill {
        fetched_at: latest_tip_on_chain_of(tip, &view).hash,
        blocks,
        activity,
        fill_blocks,
    };
    context.publish(Event::History(Box::new(backfill))).await?;
    Ok(())
}

/// Whether the oldest range that the histories lack begins with these blocks.
fn are_next_to_fill(blocks: BlockRange, view: &View) -> bool {
    let Some(missing) = view.history_lacks().first() else {
        return false;
    };
    missing.from == blocks.from && missing.to >= blocks.to
}

/// Whether the activity names an order in the view, or names no single order, as a bulk cancel
/// does.
fn may_concern_book(activity: &Activity, view: &View) -> bool {
    match activity.action.order_hash() {
        Some(hash) => view.get(&hash).is_some(),
        None => true,
    }
}

/// Returns the view's tip if that descends from `earlier_tip`, and otherwise `earlier_tip` itself.
fn latest_tip_on_chain_of(earlier_tip: Block, view: &View) -> Block {
    let is_same_chain = view.hash_at(earlier_tip.number) == Some(earlier_tip.hash);
    match view.tip() {
        Some(tip) if is_same_chain => tip,
        _ => earlier_tip,
    }
}
