//! Builds the event that takes the projection to the node's head.

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt, stream};
use sra_events::{Action, Activity, Block, ChainUpdate, Reorg};
use sra_projector::{HISTORY_BLOCKS, Projection, View};
use sra_protocol::{Address, B256, Probe, Question};

use super::{
    StepError,
    reads::{self, all_probes, own_facts, own_probes},
    route::{self, Route},
};
use crate::chain::{BlockLogs, Chain, ChainError, Gap, Header};

const BLOCKS_FETCHED_AT_ONCE: usize = 4;
/// No log announces these, so they are read at every block. Any beyond this many are left to the sweep.
const VOLATILE_READS_PER_BLOCK: usize = 1_000;

/// An event that changes nothing yet.
pub(super) fn at_tip(view: &View) -> ChainUpdate {
    ChainUpdate { follows: view.tip().map(|tip| tip.hash), tip_moves: view.tip_moves(), ..ChainUpdate::default() }
}

pub(super) async fn settle_pending(chain: &dyn Chain, view: &View, tip: Block) -> Result<ChainUpdate, ChainError> {
    let readings = reads::read(chain, &tip, Vec::from_iter(pending_probes(view))).await?;
    Ok(ChainUpdate { admissions_seen: view.admissions(), readings, ..at_tip(view) })
}

pub(super) struct Advance<'a> {
    pub chain: &'a dyn Chain,
    pub projection: &'a Projection,
    pub view: &'a View,
    pub head: &'a Header,
    /// Go on without a gap's activity if the nodes will not give it: amounts matter more than history.
    pub history_is_optional: bool,
}

impl Advance<'_> {
    pub async fn build(&self) -> Result<ChainUpdate, StepError> {
        let Self { chain, view, .. } = *self;
        let head = self.head.block;
        let route = route::find(chain, self.head, view.recent_blocks()).await?;
        let fork_number = route.ancestor.map(|ancestor| ancestor.number);
        let is_reorg = route.ancestor != view.tip();
        let mut logs = match &route.walked {
            Some(headers) => self.logs_of(headers).await?,
            None => BlockLogs { gap: Gap::AllLogs, ..BlockLogs::default() },
        };

        // These are recorded even if unchanged: the block number that goes with them decides what a reorg reads again.
        let mut touched = pending_probes(view);
        touched.extend(touched_by(view, &logs));
        if is_reorg && logs.gap != Gap::AllLogs {
            touched.extend(recorded_after(view, fork_number));
        }
        let mut readings = self.unannounced_changes(logs.gap, &touched).await?;
        readings.extend(reads::read(chain, &head, Vec::from_iter(touched)).await?);

        let mut update =
            ChainUpdate { admissions_seen: view.admissions(), blocks: vec![head], readings, ..at_tip(view) };
        match &route.walked {
            // With logs missing, nothing is known of the blocks between, so none of them may serve as a fork point.
            Some(headers) if logs.gap == Gap::None => {
                update.blocks = headers.iter().map(|header| header.block).collect()
            }
            Some(_) => {}
            None => logs.activity = self.activity_in_gap(fork_number).await?,
        }
        update.activity = logs.activity;
        if is_reorg {
            update.reorg = Some(Reorg { fork_number, orphaned: self.orphaned(&route).await? });
            if fork_number.is_none() {
                update.revived = reads::revived(chain, self.projection, view, head).await?;
            }
        }
        Ok(update)
    }

    fn exchanges(&self) -> Vec<Address> {
        self.view.exchanges().iter().map(|exchange| exchange.address).collect()
    }

    async fn logs_of(&self, headers: &[Header]) -> Result<BlockLogs, ChainError> {
        let exchanges = self.exchanges();
        let fetches: Vec<_> = headers.iter().map(|header| self.chain.block_logs(header, &exchanges)).collect();
        let mut blocks = stream::iter(fetches).buffered(BLOCKS_FETCHED_AT_ONCE);
        let mut all = BlockLogs::default();
        while let Some(logs) = blocks.try_next().await? {
            all.activity.extend(logs.activity);
            all.touches.extend(logs.touches);
            all.gap = all.gap.max(logs.gap);
        }
        Ok(all)
    }

    async fn unannounced_changes(
        &self,
        gap: Gap,
        touched: &BTreeSet<Probe>,
    ) -> Result<Vec<sra_events::Reading>, ChainError> {
        let view = self.view;
        let shared = view.readings_after(None).map(|(probe, known)| (probe.clone(), known.value));
        let known: Box<dyn Iterator<Item = _> + Send> = match gap {
            Gap::None => {
                let volatile = view.volatile_probes().take(VOLATILE_READS_PER_BLOCK);
                Box::new(volatile.filter_map(|probe| Some((probe.clone(), view.reading(probe)?.value))))
            }
            Gap::TokenLogs => Box::new(shared),
            Gap::AllLogs => Box::new(shared.chain(view.entries_from(0).flat_map(|entry| own_facts(entry)))),
        };
        reads::differences(self.chain, &self.head.block, Box::new(known.filter(|(probe, _)| !touched.contains(probe))))
            .await
    }

    async fn activity_in_gap(&self, fork_number: Option<u64>) -> Result<Vec<Activity>, ChainError> {
        if self.view.tip().is_none() || self.view.entries_from(0).next().is_none() {
            return Ok(Vec::new());
        }
        let to = self.head.block.number;
        let from = fork_number.map_or(to.saturating_sub(HISTORY_BLOCKS), |fork| fork.saturating_add(1));
        let mut activity = match self.chain.activity_between(from, to, &self.exchanges()).await {
            Err(error) if self.history_is_optional => {
                tracing::warn!(%error, from, to, "order histories will lack these blocks");
                Vec::new()
            }
            fetched => fetched?,
        };
        activity.retain(|activity| activity.action.order_hash().is_none_or(|hash| self.view.get(&hash).is_some()));
        Ok(activity)
    }

    /// The blocks that orders' histories name and that the head's chain lacks.
    async fn orphaned(&self, route: &Route) -> Result<Vec<B256>, ChainError> {
        let fork_number = route.ancestor.map(|ancestor| ancestor.number);
        let named: BTreeSet<_> = (self.view.entries_from(0).flat_map(|entry| &entry.history))
            .filter(|item| item.undone_at.is_none() && Some(item.activity.block_number) > fork_number)
            .map(|item| (item.activity.block_number, item.activity.block_hash))
            .collect();
        let mut named = Vec::from_iter(named);
        match &route.walked {
            Some(headers) => named.retain(|(_, hash)| headers.iter().all(|header| header.block.hash != *hash)),
            None => drop(named.drain(..route::count_on_chain(self.chain, &self.head.block, &named).await?)),
        }
        Ok(named.into_iter().map(|(_, hash)| hash).collect())
    }
}

fn pending_probes(view: &View) -> BTreeSet<Probe> {
    view.pending().flat_map(|entry| all_probes(entry)).collect()
}

fn touched_by(view: &View, logs: &BlockLogs) -> Vec<Probe> {
    let touches: BTreeSet<_> = logs.touches.iter().collect();
    let mut probes: Vec<_> =
        touches.iter().flat_map(|touch| view.probes_about(touch.contract, touch.word)).cloned().collect();
    for Activity { exchange, action, .. } in &logs.activity {
        match (action, action.order_hash().and_then(|hash| view.get(&hash))) {
            (&Action::CancelUpTo { maker, sender, .. }, _) => {
                let epoch = Probe { contract: *exchange, question: Question::Epoch { maker, sender } };
                probes.extend(view.reading(&epoch).map(|_| epoch.clone()));
            }
            (Action::Fill { .. }, Some(entry)) => {
                // A fill moves the maker's funds, even those of a token that logs nothing.
                probes.push(Probe::filled(entry.order.exchange, entry.hash));
                probes.extend(entry.needs.probes().cloned());
            }
            (_, Some(entry)) => probes.push(Probe::cancelled(entry.order.exchange, entry.hash)),
            (_, None) => {}
        }
    }
    probes
}

fn recorded_after(view: &View, fork_number: Option<u64>) -> impl Iterator<Item = Probe> {
    let shared = view.readings_after(None).filter(move |(_, known)| Some(known.read_at) > fork_number);
    let entries = view.entries_from(0).filter(move |entry| Some(entry.read_at) > fork_number);
    shared.map(|(probe, _)| probe.clone()).chain(entries.flat_map(|entry| own_probes(entry)))
}
