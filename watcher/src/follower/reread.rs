//! Reads some orders again, for a caller that has found a sign that their recorded state is wrong.

use std::{collections::BTreeSet, time::Duration};

use sra_events::{ChainUpdate, Event, Journal, QueryResult};
use sra_projector::Projection;
use sra_protocol::B256;

use super::{StepError, at_tip, reads::askable};
use crate::chain::Chain;

const PROJECTION_TIMEOUT: Duration = Duration::from_secs(2);

/// Reads all that these orders depend on at the projection's tip, and puts what differs on the log.
///
/// Any process may do this, with or without a watcher. The event is ignored if a block overtakes it.
pub async fn reread_orders(
    chain: &dyn Chain,
    journal: &Journal,
    projection: &Projection,
    hashes: &[B256],
) -> Result<(), StepError> {
    let view = projection.view();
    let Some(tip) = view.tip() else { return Ok(()) };
    let entries = hashes.iter().filter_map(|hash| view.get(hash));
    let probes = BTreeSet::from_iter(entries.flat_map(|entry| entry.probes()));
    let asked = Vec::from_iter(
        probes
            .iter()
            .map(|probe| askable(probe, |hash| view.get(hash))),
    );
    let values = chain.read_each(&tip, &asked).await?;

    let mut readings = Vec::new();
    for (probe, value) in probes.into_iter().zip(values) {
        if let Some(value) = value.filter(|value| view.known(&probe) != Some(*value)) {
            readings.push(QueryResult { probe, value });
        }
    }
    if !readings.is_empty() {
        let correction = ChainUpdate {
            readings,
            swept: true,
            ..at_tip(&view)
        };
        let offset = journal
            .append(&[Event::Block(Box::new(correction))])
            .await?;
        projection.wait_for_offset(offset, PROJECTION_TIMEOUT).await;
    }
    Ok(())
}
