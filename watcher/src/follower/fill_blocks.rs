//! Finds the times of the blocks that trades were made in.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use sra_events::{Action, Activity, Block};
use sra_projector::View;
use sra_protocol::B256;

use crate::chain::Chain;

const HEADERS_AT_ONCE: usize = 16;

/// Those of the view's orders' fills, but for `tip`. It asks for `max_headers` at most, and leaves out what fails.
pub(super) async fn find(
    chain: &dyn Chain,
    view: &View,
    activity: &[Activity],
    tip: Option<B256>,
    max_headers: usize,
) -> Vec<Block> {
    let is_trade = |it: &&Activity| matches!(it.action, Action::Fill { order_hash, .. } if view.get(&order_hash).is_some());
    let named = BTreeSet::from_iter(
        activity
            .iter()
            .filter(is_trade)
            .map(|it| (it.block_number, it.block_hash)),
    );
    let mut blocks = Vec::new();
    let mut unknown = Vec::new();
    for (number, hash) in named.into_iter().filter(|(_, hash)| Some(*hash) != tip) {
        match chain.known_time(hash) {
            Some(timestamp) => blocks.push(Block {
                number,
                hash,
                timestamp,
            }),
            None => unknown.push(hash),
        }
    }
    let asking = Vec::from_iter(
        unknown
            .into_iter()
            .take(max_headers)
            .map(|hash| chain.header_by_hash(hash)),
    );
    let headers: Vec<_> = stream::iter(asking)
        .buffered(HEADERS_AT_ONCE)
        .collect()
        .await;
    blocks.extend(headers.into_iter().flatten().map(|header| header.block));
    blocks
}
