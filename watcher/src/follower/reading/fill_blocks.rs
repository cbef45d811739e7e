//! Finds the blocks in which trades were made, since a trade's time is its block's timestamp.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use sra_events::{Action, Activity, Block};
use sra_projector::View;
use sra_protocol::B256;

use crate::chain::Chain;

/// How many headers are fetched at the same time.
const CONCURRENT_HEADERS: usize = 16;

/// Returns the blocks in which `activity` fills one of the view's orders, except for the block with
/// the hash `except`.
///
/// It fetches a block's header only if no log has told its time, and at most `max_headers` of them.
/// A block whose header is not fetched, or fails, is left out.
pub(crate) async fn find(
    chain: &dyn Chain,
    view: &View,
    activity: &[Activity],
    except: Option<B256>,
    max_headers: usize,
) -> Vec<Block> {
    let numbers_and_hashes: BTreeSet<(u64, B256)> = activity
        .iter()
        .filter(|activity| fills_order_in_view(activity, view))
        .filter(|activity| Some(activity.block_hash) != except)
        .map(|activity| (activity.block_number, activity.block_hash))
        .collect();

    let mut blocks = Vec::new();
    let mut hashes_without_time = Vec::new();
    for (number, hash) in numbers_and_hashes {
        match chain.known_time(hash) {
            Some(timestamp) => blocks.push(Block {
                number,
                hash,
                timestamp,
            }),
            None => hashes_without_time.push(hash),
        }
    }

    let requests: Vec<_> = hashes_without_time
        .into_iter()
        .take(max_headers)
        .map(|hash| chain.header_by_hash(hash))
        .collect();
    let mut responses = stream::iter(requests).buffered(CONCURRENT_HEADERS);
    while let Some(response) = responses.next().await {
        if let Ok(header) = response {
            blocks.push(header.block);
        }
    }
    blocks
}

fn fills_order_in_view(activity: &Activity, view: &View) -> bool {
    match &activity.action {
        Action::Fill { order_hash, .. } => view.get(order_hash).is_some(),
        _ => false,
    }
}
