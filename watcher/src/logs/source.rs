//! Fetches logs so that none is missed without the caller knowing.
//!
//! A node may end a range at its own head, and say nothing of it. So an answer proves only that the node had the blocks
//! up to its last log. Later blocks are asked for again by hash, or else everything is read.

use std::{
    collections::BTreeSet,
    ops::RangeInclusive,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use foldhash::HashMap;
use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_events::Activity;
use sra_protocol::{Address, B256};

use super::{
    actions::{self, ACTIVITY_TOPICS},
    by_hash::LogsByHash,
    by_range::{Blocks, Fetch, LogQuery, Shortfall},
    proof_cost::{Bursts, is_large},
    range_size::Span,
    sieve::{Sieve, WireLog},
};
use crate::{
    chain::{Gap, Header, LogRequest, ReadingCost, StepLogs},
    contracts::exchange_watch::ExchangeWatch,
    multicall::ancestors::Ancestors,
    rpc::pool::RpcPool,
};

/// For histories, on which no amount depends, no node is taken to be further behind than this.
const BLOCKS_PROVEN_FOR_HISTORIES: u64 = 128;
/// One call for histories keeps the first this many logs.
const MAX_ACTIVITY: usize = 500_000;
const MAX_TIMES: usize = 100_000;

/// The nodes as a source of logs.
pub(crate) struct LogSource {
    rpc: RpcPool,
    by_hash: LogsByHash,
    pub bursts: Mutex<Bursts>,
    exchange_watch: Arc<ExchangeWatch>,
    /// The number of the latest head in which a log was found.
    last_logged_head: AtomicU64,
    /// The times of the latest blocks with activity, by hash.
    times: Mutex<HashMap<B256, u64>>,
}

/// The logs that some filters gave for a step.
pub(crate) struct Found {
    pub logs: StepLogs,
    /// A contract that logged in the head.
    pub logged_in_head: Option<Address>,
    pub lacks_pruned_blocks: bool,
}

impl Found {
    /// Whether a node that had the head gave no log of it.
    pub fn says_head_is_empty(&self) -> bool {
        self.logged_in_head.is_none() && self.logs.unproven_from.is_none()
    }
}

/// How the logs of a step's filters were had.
#[derive(Default)]
struct Provenance {
    answers_by_number: usize,
    has_asked_by_hash: bool,
    /// Something was asked by number that no hash vouches for.
    needs_confirming: bool,
    unproven_from: Option<u64>,
    lacks_pruned_blocks: bool,
}

/// One step's request for logs, while it is served.
struct StepFetch<'a> {
    request: LogRequest<'a>,
    span: &'a Mutex<Span>,
    requests_left: usize,
    blocks_by_hash_left: usize,
    provenance: Provenance,
}

pub(crate) fn activity_filter(exchanges: &[Address]) -> Value {
    json!({ "address": exchanges, "topics": [*ACTIVITY_TOPICS] })
}

impl LogSource {
    pub fn new(
        rpc: RpcPool,
        ancestors: Arc<Ancestors>,
        exchange_watch: Arc<ExchangeWatch>,
    ) -> Self {
        let by_hash = LogsByHash::new(rpc.clone(), ancestors);
        Self {
            rpc,
            by_hash,
            bursts: Mutex::default(),
            exchange_watch,
            last_logged_head: u64::MAX.into(),
            times: Mutex::default(),
        }
    }

    /// The block's time, if a node has told it along with an Exchange's log.
    pub fn known_time(&self, block_hash: B256) -> Option<u64> {
        self.times.lock().get(&block_hash).copied()
    }

    /// The logs of a step that match any of the filters, in at most `budget` requests by range.
    pub async fn of_step(
        &self,
        request: LogRequest<'_>,
        span: &Mutex<Span>,
        filters: &[Value],
        budget: usize,
    ) -> Result<Found, Shortfall> {
        if filters.len() > budget {
            return Err(Shortfall::TooCostly);
        }
        let head = request.head.block;
        let mut sieve = Sieve::new(request.view);
        let mut logged_in_head = None;
        let mut blocks = BTreeSet::new();
        let mut sink = |log: WireLog| {
            let number = log.block_number.as_u64();
            blocks.insert((number, log.block_hash));
            if number == head.number {
                logged_in_head.get_or_insert(log.address);
            }
            if number >= request.from {
                self.note_time(&log);
                self.exchange_watch.note_log(log.address, log.kind());
                sieve.add(&log);
            }
        };
        let blocks_by_hash_left = self
            .bursts
            .lock()
            .blocks_by_hash(ReadingCost::of(request.view), request.from);
        let provenance = Provenance::default();
        let mut step = StepFetch {
            request,
            span,
            requests_left: budget,
            blocks_by_hash_left,
            provenance,
        };
        for filter in filters {
            self.fetch(&mut step, filter, &mut sink).await?;
        }
        if logged_in_head.is_some() {
            self.last_logged_head.store(head.number, Relaxed);
        }

        let Provenance {
            answers_by_number,
            has_asked_by_hash,
            needs_confirming,
            unproven_from,
            lacks_pruned_blocks,
        } = step.provenance;
        let must_read_everything = lacks_pruned_blocks || unproven_from.is_some();
        let mut logs = sieve.finish(if must_read_everything {
            Gap::AllLogs
        } else {
            Gap::None
        });
        logs.logs.are_by_number = answers_by_number > 0;
        logs.are_complete = !needs_confirming;
        logs.unproven_from = unproven_from;
        // One answer comes from one chain. With a log of the head in it, all of its blocks are the head's ancestors.
        if answers_by_number == 1
            && !has_asked_by_hash
            && blocks.contains(&(head.number, head.hash))
        {
            logs.ancestors = Vec::from_iter(blocks);
        }
        Ok(Found {
            logs,
            logged_in_head,
            lacks_pruned_blocks,
        })
    }

    async fn fetch(
        &self,
        step: &mut StepFetch<'_>,
        filter: &Value,
        sink: &mut (dyn FnMut(WireLog) + Send),
    ) -> Result<(), Shortfall> {
        let LogRequest { from, head, .. } = step.request;
        let to = head.block.number;
        let has_logs_by_hash = self.by_hash.are_served();
        // A header shows only what a single node has. It must do where the alternative is to read a large book for
        // every block without logs.
        let trusts_a_header = !has_logs_by_hash
            && !self.by_hash.were_ever_served()
            && is_large(ReadingCost::of(step.request.view));
        let query = LogQuery {
            rpc: &self.rpc,
            filter,
            must_have: trusts_a_header.then_some(&head.block),
        };
        if has_logs_by_hash && from == to {
            return self
                .by_hash
                .fetch(query, head, from, vec![to], sink)
                .await
                .map(drop);
        }

        // A log of the block before names its hash, which saves the request that would find the step's fork.
        let before = from.saturating_sub(1);
        let fits_one_request = to - before < step.span.lock().blocks();
        let overlaps =
            from < to && fits_one_request && self.last_logged_head.load(Relaxed) == before;
        let fetch = Fetch {
            query,
            span: step.span,
            requests_left: &mut step.requests_left,
            sink,
        };
        let fetched = fetch.run(if overlaps { before } else { from }, to).await?;
        let provenance = &mut step.provenance;
        provenance.answers_by_number += fetched.answers;
        provenance.lacks_pruned_blocks |= fetched.lack_pruned_blocks;
        if trusts_a_header || fetched.lack_pruned_blocks {
            provenance.needs_confirming = true;
            return Ok(());
        }

        let unproven = numbers_from(from, fetched.unproven, step.blocks_by_hash_left + 1);
        let Some(first) = unproven.first().copied() else {
            return Ok(());
        };
        self.bursts.lock().note_unproven(unproven.len());
        let can_prove = has_logs_by_hash && unproven.len() <= step.blocks_by_hash_left;
        if !can_prove || provenance.unproven_from.is_some() {
            provenance.unproven_from = Some(
                provenance
                    .unproven_from
                    .map_or(first, |other| other.min(first)),
            );
            return Ok(());
        }
        step.blocks_by_hash_left -= unproven.len();
        provenance.has_asked_by_hash = true;
        provenance.needs_confirming |= !self
            .by_hash
            .fetch(query, head, before, unproven, sink)
            .await?;
        Ok(())
    }

    /// All logs of one block.
    pub async fn of_block(
        &self,
        header: &Header,
        sink: &mut (dyn FnMut(WireLog) + Send),
    ) -> Result<(), Shortfall> {
        let number = header.block.number;
        let query = LogQuery {
            rpc: &self.rpc,
            filter: &json!({}),
            must_have: None,
        };
        if self.by_hash.are_served() {
            return self
                .by_hash
                .fetch(query, header, number, vec![number], sink)
                .await
                .map(drop);
        }
        let query = LogQuery {
            must_have: Some(&header.block),
            ..query
        };
        query
            .of_one_block(Blocks::Range {
                from: number,
                to: number,
            })
            .await?
            .into_iter()
            .for_each(sink);
        Ok(())
    }

    /// The Exchanges' activity in the blocks from `from` to `to`, whatever it costs.
    pub async fn activity(
        &self,
        span: &Mutex<Span>,
        from: u64,
        to: u64,
        exchanges: &[Address],
    ) -> Result<Vec<Activity>, Shortfall> {
        let mut found = Vec::new();
        let mut sink = |log: WireLog| {
            self.note_time(&log);
            let has_room = found.len() < MAX_ACTIVITY;
            let counts = |activity: &Activity| {
                exchanges.contains(&activity.exchange) && !actions::is_empty(&activity.action)
            };
            found.extend(
                log.activity()
                    .filter(|activity| has_room && counts(activity)),
            );
        };
        let query = LogQuery {
            rpc: &self.rpc,
            filter: &activity_filter(exchanges),
            must_have: None,
        };
        let fetched = Fetch {
            query,
            span,
            requests_left: &mut { usize::MAX },
            sink: &mut sink,
        }
        .run(from, to)
        .await?;
        if !fetched.unproven.is_empty() && self.by_hash.are_served() {
            let head = self.rpc.header("latest").await?;
            let oldest = head
                .block
                .number
                .max(to)
                .saturating_sub(BLOCKS_PROVEN_FOR_HISTORIES);
            let unproven = numbers_from(oldest, fetched.unproven, usize::MAX);
            self.by_hash
                .fetch(query, &head, oldest, unproven, &mut sink)
                .await?;
        }
        found.sort_by_key(|activity| (activity.block_number, activity.log_index));
        Ok(found)
    }

    fn note_time(&self, log: &WireLog) {
        let Some(time) = log.time_of_activity() else {
            return;
        };
        let mut times = self.times.lock();
        if times.len() == MAX_TIMES {
            times.clear();
        }
        times.insert(log.block_hash, time);
    }
}

/// The first `most` of the numbers in the ranges that are not below `from`.
fn numbers_from(from: u64, ranges: Vec<RangeInclusive<u64>>, most: usize) -> Vec<u64> {
    ranges
        .into_iter()
        .flat_map(|range| from.max(*range.start())..=*range.end())
        .take(most)
        .collect()
}
