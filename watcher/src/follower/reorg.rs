//! What a reorg takes back.

use std::collections::{BTreeMap, BTreeSet};

use sra_events::{Admitted, Block, QueryResult, Reorg};
use sra_projector::View;
use sra_protocol::{B256, State, StateQuery, assess};

use super::{
    Follower, StepError, reads,
    route::{self, Route},
};
use crate::chain::{Chain, ChainError};

/// About what one order needs.
const PROBES_OF_AN_ORDER: usize = 8;

pub(super) async fn describe(
    chain: &dyn Chain,
    view: &View,
    route: &Route,
) -> Result<Reorg, ChainError> {
    let fork_number = route.ancestor.map(|ancestor| ancestor.number);
    let named: BTreeSet<_> = (view
        .entries_changed_after(fork_number)
        .flat_map(|entry| &entry.history))
    .filter(|item| item.undone_at.is_none() && Some(item.activity.block_number) > fork_number)
    .map(|item| (item.activity.block_number, item.activity.block_hash))
    .chain(
        view.trades_from(fork_number.map_or(0, |fork| fork + 1))
            .map(|trade| (trade.block.number, trade.block.hash)),
    )
    .collect();
    let named = Vec::from_iter(named);
    let surviving = route::count_on_chain(chain, &route.head, &route.lineage, &named).await?;
    let orphaned = named[surviving..].iter().map(|(_, hash)| *hash).collect();

    let last_shared = route
        .lineage
        .iter()
        .rfind(|(number, hash)| view.hash_at(**number) == Some(**hash));
    let past_fork = last_shared
        .map(|(number, _)| *number)
        .filter(|number| Some(*number) > fork_number);
    let depth = view
        .tip()
        .zip(past_fork)
        .map(|(tip, number)| tip.number.saturating_sub(number));
    Ok(Reorg {
        fork_number,
        depth,
        orphaned,
    })
}

/// Of the next orders that have left memory: those that stand differently at `block`, and the last one's hash.
pub(super) async fn revived(
    follower: &Follower,
    view: &View,
    block: Block,
    after: Option<B256>,
    max_probes: usize,
) -> Result<(Vec<Admitted>, Option<B256>), StepError> {
    let mut entries =
        follower
            .projection
            .archived_after(view, after, max_probes.div_ceil(PROBES_OF_AN_ORDER))?;
    let last = entries.last().map(|entry| entry.hash);
    entries
        .retain(|entry| view.get(&entry.hash).is_none() && entry.standing.state != State::Removed);
    let probes = Vec::from_iter(
        entries
            .iter()
            .flat_map(|entry| entry.probes())
            .collect::<BTreeSet<_>>(),
    );
    let order = |hash: &B256| {
        entries
            .binary_search_by_key(hash, |entry| entry.hash)
            .ok()
            .map(|at| &entries[at])
    };
    let values = reads::read(follower, &block, &probes, order).await?;
    let values: BTreeMap<_, _> = probes
        .iter()
        .zip(values)
        .filter_map(|(probe, value)| Some((probe, value?)))
        .collect();

    let mut revived = Vec::new();
    for entry in entries {
        let own = entry.own_probes().map(|probe| values.get(&probe).copied());
        let filled = own[0].unwrap_or(entry.standing.filled);
        let cancelled = own[1].unwrap_or(entry.cancelled);
        let answer = |probe: &StateQuery| values.get(probe).copied().unwrap_or(probe.presumed());
        let is_read = own.iter().all(Option::is_some);
        if is_read
            && assess(
                &entry.order,
                &entry.needs,
                filled,
                cancelled,
                block.timestamp,
                answer,
            ) == entry.standing
        {
            continue;
        }
        // An order that lacks a shared reading is pending, and so all of it is read again.
        let reading = |probe: StateQuery| {
            Some(QueryResult {
                value: *values.get(&probe).filter(|_| is_read)?,
                probe,
            })
        };
        let readings = entry.needs.each_probe().filter_map(reading).collect();
        let hash = entry.hash;
        let order = entry.order.clone();
        let created_at_ms = entry.created_at_ms;
        revived.push(Admitted {
            hash,
            order,
            created_at_ms,
            block,
            filled,
            cancelled,
            readings,
        });
    }
    Ok((revived, last))
}
