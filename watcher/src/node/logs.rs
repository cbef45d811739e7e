//! Gets a step's logs in the best way that is cheaper than reading again.
//!
//! That is all logs; or those of the watched contracts; or the Exchanges' alone, and all funds are read; or none, and
//! everything is read.

use std::{
    ops::RangeInclusive,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use foldhash::HashMap;
use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_events::Activity;
use sra_protocol::{Address, B256};
use tokio::time::Instant;

use super::{
    actions::{self, ACTIVITY_TOPICS},
    bloom::Blooms,
    decode::{Sieve, WireLog},
    failure::{Failure, FailureKind},
    fallback::Fallback,
    ranges::{Fetch, Fetched, Shortfall, is_about_addresses},
    rpc::Rpc,
    span::Span,
};
use crate::chain::{BlockLogs, ChainError, Gap, Header, LogRequest, ReadingCost, exchange_addresses};

/// Logs are worth this many requests even where reading all funds takes fewer.
const MIN_REQUESTS_FOR_ALL_LOGS: usize = 4;
/// The same for the Exchanges' logs, which also bring the histories.
const MIN_REQUESTS_FOR_ACTIVITY: usize = 32;
/// Until a chain has shown otherwise.
const EXPECTED_LOGS_IN_A_BLOCK: f64 = 25.0;
/// geth's cap.
const MAX_ADDRESSES: usize = 1_000;
const TRY_UNFILTERED_AFTER: Duration = Duration::from_secs(600);
/// One call for histories keeps the first this many logs.
const MAX_ACTIVITY: usize = 500_000;
const MAX_TIMES: usize = 100_000;

pub(super) struct Logs {
    rpc: Rpc,
    span_of_all: Mutex<Span>,
    span_of_watched: Mutex<Span>,
    span_of_exchanges: Mutex<Span>,
    wants_addresses_since: Mutex<Option<Instant>>,
    addresses_at_once: AtomicUsize,
    blooms: Blooms,
    /// The last answer was empty against a bloom, so the next empty one is not believed either.
    drops_logs: AtomicBool,
    /// Of the latest blocks with activity, by hash.
    pub times: Mutex<HashMap<B256, u64>>,
}

/// The logs that one way gave, and a contract that logged in the head.
type Found = (BlockLogs, Option<Address>);

impl Logs {
    pub fn new(rpc: Rpc) -> Self {
        Self {
            rpc,
            span_of_all: Mutex::new(Span::expecting(EXPECTED_LOGS_IN_A_BLOCK)),
            span_of_watched: Mutex::new(Span::expecting(EXPECTED_LOGS_IN_A_BLOCK)),
            span_of_exchanges: Mutex::new(Span::expecting(0.0)),
            wants_addresses_since: Mutex::default(),
            addresses_at_once: MAX_ADDRESSES.into(),
            blooms: Blooms::default(),
            drops_logs: false.into(),
            times: Mutex::default(),
        }
    }

    pub async fn of_step(&self, request: LogRequest<'_>) -> Result<BlockLogs, ChainError> {
        let cost = ReadingCost::of(request.view);
        let cause = match self.of_tokens_too(request, cost.funds.max(MIN_REQUESTS_FOR_ALL_LOGS)).await {
            Ok((logs, true)) => return Ok(logs),
            Ok((_, false)) => return self.distrust(request),
            Err(Shortfall::Failed(failure)) if !request.may_go_without => return Err(failure.into()),
            Err(shortfall) => describe(&shortfall),
        };
        let (exchanges, budget) = (exchange_addresses(request.view), cost.orders.max(MIN_REQUESTS_FOR_ACTIVITY));
        let cause = match self.fetch(request, &self.span_of_exchanges, &[activity_filter(&exchanges)], budget).await {
            Ok((_, None)) if self.blooms.promises_activity(request.head, &exchanges) => return self.distrust(request),
            Ok((logs, _)) if logs.gap == Gap::None => {
                self.rpc.fall_back(Fallback::AllFundsRead, cause);
                return Ok(BlockLogs { gap: Gap::TokenLogs, ..logs });
            }
            Ok((logs, _)) => {
                self.rpc.fall_back(Fallback::EverythingRead, "the nodes have pruned some of the logs");
                return Ok(logs);
            }
            Err(Shortfall::Failed(failure) | Shortfall::Refused(failure)) if !request.may_go_without => {
                return Err(failure.into());
            }
            Err(shortfall) => describe(&shortfall),
        };
        self.rpc.fall_back(Fallback::EverythingRead, cause);
        Ok(BlockLogs { gap: Gap::AllLogs, lacks_history: true, ..BlockLogs::default() })
    }

    /// The logs, and whether they can be believed.
    async fn of_tokens_too(&self, request: LogRequest<'_>, budget: usize) -> Result<(BlockLogs, bool), Shortfall> {
        let wants_addresses = self.wants_addresses_since.lock().is_some_and(|at| at.elapsed() < TRY_UNFILTERED_AFTER);
        if !wants_addresses {
            match self.fetch(request, &self.span_of_all, &[json!({})], budget).await {
                Ok((logs, in_head)) => {
                    let is_believed = self.believes(request, &logs, in_head).await;
                    return Ok((logs, is_believed));
                }
                Err(Shortfall::Refused(failure)) if is_about_addresses(&failure) => {
                    *self.wants_addresses_since.lock() = Some(Instant::now());
                }
                // Reading all funds misses nothing, so it is better where it is cheap.
                Err(Shortfall::Refused(_)) if budget > MIN_REQUESTS_FOR_ALL_LOGS => {}
                Err(shortfall) => return Err(shortfall),
            }
        }
        let exchanges = exchange_addresses(request.view);
        let others = request.view.watched_contracts().filter(|contract| !exchanges.contains(contract));
        let addresses = Vec::from_iter(exchanges.iter().copied().chain(others));
        loop {
            let at_once = self.addresses_at_once.load(Relaxed).min(addresses.len()).max(1);
            let filters = Vec::from_iter(addresses.chunks(at_once).map(|chunk| json!({ "address": chunk })));
            match self.fetch(request, &self.span_of_watched, &filters, budget).await {
                Ok((logs, in_head)) => {
                    self.rpc.fall_back(
                        Fallback::LogsByAddress,
                        "the nodes give logs only by address, so those of other contracts are missed",
                    );
                    return Ok((logs, in_head.is_some() || !self.blooms.promises_activity(request.head, &exchanges)));
                }
                Err(Shortfall::Refused(failure)) if is_about_addresses(&failure) && at_once > 1 => {
                    self.addresses_at_once.store(at_once.div_ceil(2), Relaxed);
                }
                Err(shortfall) => return Err(shortfall),
            }
        }
    }

    /// Holds all logs of the blocks against the blooms at both ends.
    async fn believes(&self, request: LogRequest<'_>, logs: &BlockLogs, in_head: Option<Address>) -> bool {
        let LogRequest { from, head, .. } = request;
        in_head.into_iter().for_each(|contract| self.blooms.note_log(head, contract));
        let mut is_believed = in_head.is_some() || !self.blooms.promises_logs(head);
        if is_believed && logs.blocks.is_empty() && from < head.block.number {
            let number = &format!("{from:#x}");
            let first = self.rpc.on_any(|link| async move { link.header(number).await }).await;
            let is_contradicted = first.is_ok_and(|first| self.blooms.promises_logs(&first));
            let has_unseen_blocks = head.block.number - from > 1;
            is_believed = !(is_contradicted || has_unseen_blocks && self.drops_logs.load(Relaxed));
        }
        if !is_believed || !logs.blocks.is_empty() {
            self.drops_logs.store(!is_believed, Relaxed);
        }
        is_believed
    }

    fn distrust(&self, request: LogRequest) -> Result<BlockLogs, ChainError> {
        const CAUSE: &str = "a node gave no logs for a block whose bloom promises some";
        self.rpc.distrust_current();
        if !request.may_go_without {
            return Err(ChainError(CAUSE.into()));
        }
        self.rpc.fall_back(Fallback::EverythingRead, CAUSE);
        Ok(BlockLogs { gap: Gap::AllLogs, ..BlockLogs::default() })
    }

    async fn fetch(
        &self,
        LogRequest { from, head, view, .. }: LogRequest<'_>,
        span: &Mutex<Span>,
        filters: &[Value],
        mut budget: usize,
    ) -> Result<Found, Shortfall> {
        if filters.len() > budget {
            return Err(Shortfall::TooCostly);
        }
        let (mut sieve, mut in_head, mut all) = (Sieve::new(view), None, Fetched::default());
        let mut sink = |log: WireLog| {
            in_head = in_head.or((log.block_number.as_u64() == head.block.number).then_some(log.address));
            self.note_time(&log);
            sieve.add(&log);
        };
        for filter in filters.iter().cloned() {
            let fetch = Fetch { rpc: &self.rpc, span, filter, requests_left: &mut budget, sink: &mut sink };
            let fetched = fetch.run(from..=head.block.number, self.hash_to_ask_by(head)).await?;
            all.are_by_number |= fetched.are_by_number;
            all.lack_pruned_blocks |= fetched.lack_pruned_blocks;
        }
        let logs = sieve.finish(if all.lack_pruned_blocks { Gap::AllLogs } else { Gap::None });
        Ok((BlockLogs { are_by_number: all.are_by_number, ..logs }, in_head))
    }

    fn note_time(&self, log: &WireLog) {
        let Some(time) = log.time_of_activity() else { return };
        let mut times = self.times.lock();
        if times.len() == MAX_TIMES {
            times.clear();
        }
        times.insert(log.block_hash, time);
    }

    /// A node that takes no calls by hash may ignore a hash in a filter, and give the logs of its newest block.
    fn hash_to_ask_by(&self, head: &Header) -> Option<B256> {
        let is_unable =
            |link: &super::link::Link| link.endpoint().abilities.lock().is_some_and(|(able, _)| !able.calls_by_hash);
        (!self.rpc.links().iter().any(is_unable)).then_some(head.block.hash)
    }

    /// Whatever it costs. `hash` is the last block's.
    pub async fn each(
        &self,
        filter: Value,
        blocks: RangeInclusive<u64>,
        hash: Option<B256>,
        sink: &mut (dyn FnMut(WireLog) + Send),
    ) -> Result<(), Failure> {
        let fetch =
            Fetch { rpc: &self.rpc, span: &self.span_of_exchanges, filter, requests_left: &mut { usize::MAX }, sink };
        fetch
            .run(blocks, hash)
            .await
            .map(drop)
            .map_err(|shortfall| Failure::new(FailureKind::Other, describe(&shortfall)))
    }

    pub async fn activity(&self, blocks: RangeInclusive<u64>, exchanges: &[Address]) -> Result<Vec<Activity>, Failure> {
        let mut found = Vec::new();
        let mut sink = |log: WireLog| {
            self.note_time(&log);
            let has_room = found.len() < MAX_ACTIVITY;
            let counts =
                |activity: &Activity| exchanges.contains(&activity.exchange) && !actions::is_empty(&activity.action);
            found.extend(log.activity().filter(|activity| has_room && counts(activity)));
        };
        self.each(activity_filter(exchanges), blocks, None, &mut sink).await?;
        Ok(found)
    }
}

fn activity_filter(exchanges: &[Address]) -> Value {
    json!({ "address": exchanges, "topics": [*ACTIVITY_TOPICS] })
}

fn describe(shortfall: &Shortfall) -> String {
    match shortfall {
        Shortfall::TooCostly => "the logs would take more requests than reading again".into(),
        Shortfall::Refused(failure) | Shortfall::Failed(failure) => failure.to_string(),
    }
}
