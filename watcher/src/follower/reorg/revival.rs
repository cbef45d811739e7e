//! Finds the archived orders that a deep reorg has brought back.
//!
//! A finished order moves from memory to the on-disk *archive* once the block that finished it is
//! older than the [`HISTORY_BLOCKS`](sra_projector::HISTORY_BLOCKS) recent blocks that the
//! projection keeps. A reorg that is deeper than the kept blocks may undo that order's fill or
//! cancel.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use sra_events::{Admitted, Block, QueryResult};
use sra_projector::{OrderRecord, View};
use sra_protocol::{B256, State, StateQuery, U256, assess};

use crate::{
    chain::ChainError,
    follower::{context::Context, error::StepError},
};

/// About how many queries one order depends on.
const QUERIES_PER_ORDER: usize = 8;

/// What was found in one page of the archive.
pub(crate) struct ArchivePage {
    /// The orders whose status has changed, or could not be read.
    pub revived: Vec<Admitted>,
    /// The hash of the page's last order, or `None` if the archive had no more orders.
    pub last_hash: Option<B256>,
}

/// Reads the archived orders that follow the hash `after` at `block`, as many as about
/// `max_queries` queries allow.
pub(crate) async fn read_page(
    context: &Context,
    view: &View,
    block: Block,
    after: Option<B256>,
    max_queries: usize,
) -> Result<ArchivePage, StepError> {
    let max_orders = max_queries.div_ceil(QUERIES_PER_ORDER);
    let mut records = context.projection.archived_after(view, after, max_orders)?;
    let last_hash = records.last().map(|record| record.hash);

    records.retain(|record| {
        let is_in_memory = view.get(&record.hash).is_some();
        let was_removed = record.standing.state == State::Removed;
        !is_in_memory && !was_removed
    });
    let values = read_values(context, &block, &records).await?;

    let revived = records
        .iter()
        .filter_map(|record| revive_if_changed(record, block, &values))
        .collect();
    Ok(ArchivePage { revived, last_hash })
}

/// Reads all that the orders depend on. The records are sorted by hash. A query that the nodes fail
/// on is left out of the result.
async fn read_values(
    context: &Context,
    block: &Block,
    records: &[Arc<OrderRecord>],
) -> Result<BTreeMap<StateQuery, U256>, ChainError> {
    let distinct: BTreeSet<StateQuery> =
        records.iter().flat_map(|record| record.queries()).collect();
    let queries: Vec<StateQuery> = distinct.into_iter().collect();

    let find_order = |hash: &B256| {
        let index = records
            .binary_search_by_key(hash, |record| record.hash)
            .ok()?;
        Some(&records[index])
    };
    let results = context.reader().read(block, &queries, find_order).await?;

    let mut values = BTreeMap::new();
    for (query, result) in queries.into_iter().zip(results) {
        if let Some(value) = result {
            values.insert(query, value);
        }
    }
    Ok(values)
}

/// Returns the order's new admission at `block`, unless `values` show that its status is the same.
fn revive_if_changed(
    record: &OrderRecord,
    block: Block,
    values: &BTreeMap<StateQuery, U256>,
) -> Option<Admitted> {
    let [filled_query, cancelled_query] = record.own_queries();
    let filled = values.get(&filled_query).copied();
    let cancelled = values.get(&cancelled_query).copied();

    // If one of the order's own values is unknown, the order comes back with no shared values. That
    // makes it pending, and so all of it is read again.
    let mut shared_results = Vec::new();
    if let Some(filled) = filled
        && let Some(cancelled) = cancelled
    {
        let value_of =
            |query: &StateQuery| values.get(query).copied().unwrap_or(query.presumed_value());
        let status = assess(
            &record.order,
            &record.needs,
            filled,
            cancelled,
            block.timestamp,
            value_of,
        );
        if status == record.standing {
            return None;
        }

        for query in record.needs.queries() {
            if let Some(&value) = values.get(&query) {
                shared_results.push(QueryResult {
                    probe: query,
                    value,
                });
            }
        }
    }

    Some(Admitted {
        hash: record.hash,
        order: record.order.clone(),
        created_at_ms: record.created_at_ms,
        block,
        filled: filled.unwrap_or(record.standing.filled),
        cancelled: cancelled.unwrap_or(record.cancelled),
        readings: shared_results,
    })
}
