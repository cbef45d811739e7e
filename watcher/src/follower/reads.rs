//! Reading probes at one block and comparing them with the projection.

use std::collections::BTreeSet;

use foldhash::HashMap;
use sra_events::{Admitted, Block, Reading};
use sra_projector::{Entry, Projection, View};
use sra_protocol::{Probe, U256, assess};

use super::StepError;
use crate::chain::{Chain, ChainError};

/// Bounds the memory that reading a whole book takes.
const PROBES_AT_ONCE: usize = 20_000;
const ARCHIVED_AT_ONCE: usize = 1_000;

pub(super) fn own_probes(entry: &Entry) -> [Probe; 2] {
    Probe::own(&entry.order, entry.hash)
}

pub(super) fn all_probes(entry: &Entry) -> impl Iterator<Item = Probe> {
    own_probes(entry).into_iter().chain(entry.needs.probes().cloned())
}

pub(super) fn own_facts(entry: &Entry) -> impl Iterator<Item = (Probe, U256)> + use<> {
    own_probes(entry).into_iter().zip([entry.standing.filled, entry.cancelled])
}

pub(crate) async fn read(chain: &dyn Chain, block: &Block, probes: Vec<Probe>) -> Result<Vec<Reading>, ChainError> {
    let values = if probes.is_empty() { Vec::new() } else { chain.read(block.hash, &probes).await? };
    if values.len() != probes.len() {
        return Err(ChainError(format!("{} answers came for {} questions", values.len(), probes.len())));
    }
    Ok(probes.into_iter().zip(values).map(|(probe, value)| Reading { probe, value }).collect())
}

/// Reads each probe and returns those whose answer is no longer the known one.
pub(super) async fn differences(
    chain: &dyn Chain,
    block: &Block,
    mut known: Box<dyn Iterator<Item = (Probe, U256)> + Send + '_>,
) -> Result<Vec<Reading>, ChainError> {
    let mut differing = Vec::new();
    loop {
        let (probes, values): (Vec<_>, Vec<_>) = known.by_ref().take(PROBES_AT_ONCE).unzip();
        if probes.is_empty() {
            return Ok(differing);
        }
        let readings = read(chain, block, probes).await?.into_iter().zip(values);
        differing.extend(readings.filter(|(reading, value)| reading.value != *value).map(|(reading, _)| reading));
    }
}

/// The orders that have left memory and stand differently at `block`.
pub(super) async fn revived(
    chain: &dyn Chain,
    projection: &Projection,
    view: &View,
    block: Block,
) -> Result<Vec<Admitted>, StepError> {
    let (mut revived, mut after) = (Vec::new(), None);
    loop {
        let mut entries = projection.archived_after(view, after, ARCHIVED_AT_ONCE)?;
        let Some(last) = entries.last() else { return Ok(revived) };
        after = Some(last.hash);
        entries.retain(|entry| view.get(&entry.hash).is_none());

        let probes: BTreeSet<_> = entries.iter().flat_map(|entry| all_probes(entry)).collect();
        let readings = read(chain, &block, Vec::from_iter(probes)).await?;
        let values: HashMap<_, _> = readings.into_iter().map(|reading| (reading.probe, reading.value)).collect();
        let answer = |probe: &Probe| values.get(probe).copied().unwrap_or_default();
        for entry in entries {
            let [filled, cancelled] = own_probes(&entry).each_ref().map(answer);
            if assess(&entry.order, &entry.needs, filled, cancelled, block.timestamp, answer) != entry.standing {
                let readings =
                    entry.needs.probes().map(|probe| Reading { probe: probe.clone(), value: answer(probe) }).collect();
                let (hash, order, created_at_ms) = (entry.hash, entry.order.clone(), entry.created_at_ms);
                revived.push(Admitted { hash, order, created_at_ms, block, filled, cancelled, readings });
            }
        }
    }
}
