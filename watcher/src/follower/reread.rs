//! Reads some orders again, for a caller that has found a sign that their recorded state is wrong.

use std::{collections::BTreeSet, time::Duration};

use sra_events::{ChainUpdate, Event, Journal, QueryResult};
use sra_projector::Projection;
use sra_protocol::{B256, StateQuery};

use super::{
    error::StepError, reading::query_reader::callable_form, tip_update::empty_update_at_tip,
};
use crate::chain::Chain;

/// How long the caller is kept waiting for the projection to fold the correction.
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(2);

/// Reads all that the orders with these hashes depend on at the projection's tip, and appends the
/// values that differ to the event log.
///
/// Any process may do this, whether or not it runs a follower. The projection ignores the
/// correction if a new block gets into the event log first. That case still returns `Ok`.
pub async fn reread_orders(
    chain: &dyn Chain,
    journal: &Journal,
    projection: &Projection,
    hashes: &[B256],
) -> Result<(), StepError> {
    let view = projection.view();
    let Some(tip) = view.tip() else {
        return Ok(());
    };

    let queries: BTreeSet<StateQuery> = hashes
        .iter()
        .filter_map(|hash| view.get(hash))
        .flat_map(|record| record.queries())
        .collect();
    let calls: Vec<StateQuery> = queries
        .iter()
        .map(|query| callable_form(query, |hash| view.get(hash)))
        .collect();
    let values = chain.read_each(&tip, &calls).await?;

    let mut changed = Vec::new();
    for (query, value) in queries.into_iter().zip(values) {
        if let Some(value) = value
            && view.recorded_value(&query) != Some(value)
        {
            changed.push(QueryResult {
                probe: query,
                value,
            });
        }
    }
    if changed.is_empty() {
        return Ok(());
    }

    let correction = Event::Block(Box::new(ChainUpdate {
        readings: changed,
        swept: true,
        ..empty_update_at_tip(&view)
    }));
    let offset = journal.append(&[correction]).await?;
    // The correction is in the event log, so a projection that is slow to apply it is no error.
    projection.wait_for_offset(offset, PROJECTION_TIMEOUT).await;
    Ok(())
}
