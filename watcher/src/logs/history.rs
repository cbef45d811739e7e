//! Fetches the Exchanges' past fills and cancels, for the orders' histories.
//!
//! No amount depends on these logs, and no step waits for them. So they have no budget of requests,
//! and only the newest blocks are fetched again by hash, to prove that a lagging node has left none
//! of their logs out.

use parking_lot::Mutex;
use sra_events::Activity;
use sra_protocol::Address;

use super::{
    actions::{self, activity_filter},
    by_range::{RangeFetch, block_numbers},
    collector::sort_in_chain_order,
    query::{FetchError, LogQuery},
    range_size::RangeSize,
    source::LogSource,
    wire_log::WireLog,
};

/// No node is taken to be further behind the head than this, so older blocks need no proof.
const BLOCKS_TO_PROVE: u64 = 128;

/// One fetch keeps only the first this many fills and cancels.
const MAX_ACTIVITY: usize = 500_000;

/// Returns the Exchanges' activity in the blocks `from..=to`, in order, whatever that costs.
pub(super) async fn fetch_activity(
    source: &LogSource,
    range_size: &Mutex<RangeSize>,
    from: u64,
    to: u64,
    exchanges: &[Address],
) -> Result<Vec<Activity>, FetchError> {
    let mut found = Vec::new();
    let mut sink = |log: WireLog| {
        source.note_block_time(&log);
        if found.len() < MAX_ACTIVITY
            && let Some(activity) = history_item(&log, exchanges)
        {
            found.push(activity);
        }
    };

    let filter = activity_filter(exchanges);
    let query = LogQuery {
        rpc: &source.rpc,
        filter: &filter,
        required_block: None,
    };
    let mut unlimited_requests = usize::MAX;
    let fetch = RangeFetch {
        query,
        range_size,
        requests_left: &mut unlimited_requests,
    };
    let summary = fetch.run(from, to, &mut sink).await?;

    if !summary.unproven.is_empty() && source.by_hash.is_supported() {
        let head = source.rpc.latest_header().await?;
        let newest = head.block.number.max(to);
        let oldest_to_prove = newest.saturating_sub(BLOCKS_TO_PROVE);
        let unproven: Vec<u64> = block_numbers(summary.unproven, oldest_to_prove).collect();
        source
            .by_hash
            .fetch(query, &head, oldest_to_prove, &unproven, &mut sink)
            .await?;
    }

    sort_in_chain_order(&mut found);
    Ok(found)
}

/// Returns the log's fill or cancel, if it belongs in a history.
fn history_item(log: &WireLog, exchanges: &[Address]) -> Option<Activity> {
    if !exchanges.contains(&log.address) {
        return None;
    }
    let activity = log.to_activity()?;
    if actions::is_empty_fill(&activity.action) {
        return None;
    }
    Some(activity)
}
