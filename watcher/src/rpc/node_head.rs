//! Fetches one node's head, and judges whether that node lags behind the chain.

use std::time::Duration;

use serde_json::Value;
use sra_events::Block;
use sra_projector::unix_now_ms;
use tokio::time::Instant;

use super::{
    client::NodeClient,
    error::RpcError,
    head_state::{CachedMiningMode, CachedSyncingStatus},
    wire::parse_quantity,
};
use crate::chain::{Header, Lag};

/// A node that takes longer than this to give its head counts as slow.
pub(super) const SLOW_AFTER: Duration = Duration::from_secs(1);

/// A node with a younger head than this is not asked whether it is syncing. The time allows for a
/// slot that Ethereum misses.
const OLD_HEAD_AGE: Duration = Duration::from_secs(30);

/// How long a node's answer to `eth_syncing` is reused.
const SYNCING_CACHE_TIME: Duration = Duration::from_secs(2);

/// How long a node is spared `eth_syncing` after it has failed on that twice in a row.
const SYNCING_FAILURE_CACHE_TIME: Duration = Duration::from_secs(60);

/// How long it is remembered whether a node mines on demand.
const MINING_CACHE_TIME: Duration = Duration::from_secs(60);

/// Nodes say that they are syncing while they import any block, so this many blocks are no lag.
const SYNCING_TOLERANCE_BLOCKS: u64 = 1;

/// If the age of a node's head shrinks by more than this while it is still too old, the node is
/// catching up on old blocks. It then lags for certain, even if it is a development node.
const REPLAY_GAIN_SECONDS: u64 = 5;

/// The newest block of one node.
#[derive(Clone)]
pub(crate) struct NodeHead {
    /// The block's header.
    pub header: Header,
    /// The sign, if there is one, that the chain has newer blocks.
    pub lag: Option<Lag>,
}

/// Returns whether the head is old enough for its node to be suspected of lagging.
///
/// `max_age` is the configured limit on a head's age, where zero means no limit.
pub(crate) fn is_old(head: &Block, max_age: Duration) -> bool {
    let limit = if max_age.is_zero() {
        OLD_HEAD_AGE
    } else {
        OLD_HEAD_AGE.min(max_age)
    };
    age_in_seconds(head) > limit.as_secs()
}

/// Returns how long ago the block was made, by this machine's clock.
pub(crate) fn age_in_seconds(block: &Block) -> u64 {
    let now_seconds = unix_now_ms() / 1000;
    now_seconds.saturating_sub(block.timestamp)
}

/// Asks the node for its head. A head that is older than `max_age` counts as lag. A `max_age` of
/// zero means no limit.
pub(crate) async fn fetch(client: &NodeClient, max_age: Duration) -> Result<NodeHead, RpcError> {
    let started = Instant::now();
    let result = client.latest_header().await;
    let height = result.as_ref().ok().map(|header| header.block.number);
    note_answer(client, height, started.elapsed());

    let header = result?;
    let lag = find_lag(client, &header.block, max_age).await;
    Ok(NodeHead { header, lag })
}

/// Remembers how a request for the head went. `height` is `None` if it failed.
fn note_answer(client: &NodeClient, height: Option<u64>, took: Duration) {
    let mut state = client.endpoint().head_state.lock();

    // A node that was down may be syncing when it returns. A head that has gone back may be that
    // of another node, which answers at the URL now.
    let has_failed = height.is_none();
    let has_gone_back = height < state.height;
    if has_failed || has_gone_back {
        state.syncing = None;
    }

    state.height = height;
    state.is_slow = took > SLOW_AFTER;
}

/// Returns a lag if the node is syncing, or if its head is older than `max_age`.
async fn find_lag(client: &NodeClient, head: &Block, max_age: Duration) -> Option<Lag> {
    let node = client.number();
    let height = head.number;
    let is_syncing = is_old(head, max_age) && is_syncing_past(client, height).await;

    let age = age_in_seconds(head);
    let is_too_old = !max_age.is_zero() && age > max_age.as_secs();
    let greatest_age = note_age(client, age, is_too_old);

    if is_syncing {
        return Some(Lag {
            cause: format!("node {node} is syncing, and is at block {height}"),
            seconds: if is_too_old { age } else { 1 },
            is_certain: true,
        });
    }
    if !is_too_old {
        return None;
    }

    // A development node with an old head may only have had nothing to mine.
    let is_replaying = greatest_age > age + REPLAY_GAIN_SECONDS;
    let is_certain = is_replaying || !mines_on_demand(client).await;
    Some(Lag {
        cause: format!(
            "the head of node {node}, block {height}, is {age} s old (see max_head_age_s)"
        ),
        seconds: age,
        is_certain,
    })
}

/// Notes the age of the node's head, and returns its greatest age since it became too old.
fn note_age(client: &NodeClient, age: u64, is_too_old: bool) -> u64 {
    let mut state = client.endpoint().head_state.lock();
    state.greatest_age = if is_too_old {
        state.greatest_age.max(age)
    } else {
        0
    };
    state.greatest_age
}

/// Returns whether the node says that it is syncing to a block well above `height`.
async fn is_syncing_past(client: &NodeClient, height: u64) -> bool {
    match syncing_target(client).await {
        Some(target) => target.saturating_sub(height) > SYNCING_TOLERANCE_BLOCKS,
        None => false,
    }
}

/// Returns the height that the node is syncing to, from the cache or from `eth_syncing`.
async fn syncing_target(client: &NodeClient) -> Option<u64> {
    let head_state = &client.endpoint().head_state;
    let cached = head_state.lock().syncing;
    if let Some(cached) = cached
        && Instant::now() < cached.valid_until
    {
        return cached.target;
    }

    let answer: Option<Value> = client.try_request("eth_syncing").await;
    let has_failed = answer.is_none();
    let target = answer.as_ref().and_then(parse_syncing_target);

    let mut state = head_state.lock();
    let cache_time = if has_failed && state.syncing_request_failed {
        SYNCING_FAILURE_CACHE_TIME
    } else {
        SYNCING_CACHE_TIME
    };
    state.syncing_request_failed = has_failed;
    state.syncing = Some(CachedSyncingStatus {
        target,
        valid_until: Instant::now() + cache_time,
    });
    target
}

/// Reads an answer to `eth_syncing`. A node that is syncing but names no height gets `u64::MAX`.
fn parse_syncing_target(answer: &Value) -> Option<u64> {
    let is_syncing = answer.is_object() || *answer == true;
    if !is_syncing {
        return None;
    }
    // geth names a height of 0 while it only indexes transactions, which then counts as no lag.
    Some(parse_quantity(&answer["highestBlock"]).unwrap_or(u64::MAX))
}

/// Returns whether the node mines on demand, from the cache or by asking it.
async fn mines_on_demand(client: &NodeClient) -> bool {
    let head_state = &client.endpoint().head_state;
    let cached = head_state.lock().mining;
    if let Some(cached) = cached
        && Instant::now() < cached.valid_until
    {
        return cached.is_on_demand;
    }

    let is_on_demand = client.mines_on_demand().await;
    head_state.lock().mining = Some(CachedMiningMode {
        is_on_demand,
        valid_until: Instant::now() + MINING_CACHE_TIME,
    });
    is_on_demand
}
