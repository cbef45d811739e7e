//! Fetches the logs of one step of the follower, and detects when some may be missing. A step
//! covers the blocks from the last one that was followed to the node's head.
//!
//! A node may end a range at its own head, and say nothing of it. So an answer proves only that the
//! node had the blocks up to its last log. The blocks after that are *unproven*. They are asked for
//! again by hash, or else the step gets a [`Gap`], which makes it read everything.

use std::{collections::BTreeSet, ops::RangeInclusive};

use parking_lot::Mutex;
use serde_json::Value;
use sra_protocol::{Address, B256};

use super::{
    by_hash::HashOrigin,
    by_range::{RangeFetch, block_numbers},
    collector::LogCollector,
    proof_budget::is_large_book,
    query::{FetchError, LogQuery, LogSink},
    range_size::RangeSize,
    source::LogSource,
    wire_log::WireLog,
};
use crate::chain::{Gap, LogRequest, ReadingCost, StepLogs};

/// The logs that some filters gave for a step.
pub(super) struct FetchedLogs {
    /// What the follower gets.
    pub step_logs: StepLogs,
    /// One of the contracts that have logged in the head, if any has.
    pub contract_in_head: Option<Address>,
    /// Whether blocks were skipped because the nodes have pruned their logs.
    pub lacks_pruned_blocks: bool,
}

impl FetchedLogs {
    /// Returns whether a node that had the head gave no log of it.
    pub fn says_head_is_empty(&self) -> bool {
        self.contract_in_head.is_none() && self.step_logs.unproven_from.is_none()
    }
}

/// Fetches the step's logs that match any of the filters, in at most `max_requests` by range.
pub(super) async fn fetch(
    source: &LogSource,
    request: LogRequest<'_>,
    range_size: &Mutex<RangeSize>,
    filters: &[Value],
    max_requests: usize,
) -> Result<FetchedLogs, FetchError> {
    if filters.len() > max_requests {
        return Err(FetchError::TooCostly);
    }

    let cost = ReadingCost::of(request.view);
    let max_blocks_by_hash = source
        .proof_budget
        .lock()
        .max_blocks_by_hash(cost, request.from);
    let mut step = StepFetch {
        source,
        request,
        range_size,
        has_large_book: is_large_book(cost),
        requests_left: max_requests,
        blocks_by_hash_left: max_blocks_by_hash,
        provenance: Provenance::default(),
    };

    let mut received = ReceivedLogs::new(source, request);
    let mut sink = |log: WireLog| received.add(&log);
    for filter in filters {
        step.fetch_filter(filter, &mut sink).await?;
    }
    Ok(received.finish(step.provenance))
}

/// How a step's logs were obtained, which decides how far they can be trusted.
#[derive(Default)]
struct Provenance {
    /// How many answers were to requests by block number.
    answers_by_number: usize,
    /// Whether unproven blocks were asked for again by hash.
    has_proven_by_hash: bool,
    /// Whether something was asked for by number that no hash ties to the head's chain.
    needs_confirming: bool,
    /// The first block that has stayed unproven.
    unproven_from: Option<u64>,
    lacks_pruned_blocks: bool,
}

impl Provenance {
    /// Notes that the blocks from `number` on stay unproven.
    fn leave_unproven_from(&mut self, number: u64) {
        let earlier = self.unproven_from.unwrap_or(number);
        self.unproven_from = Some(earlier.min(number));
    }
}

/// Makes the requests for one step's logs, within budgets that all of its filters share.
struct StepFetch<'a> {
    source: &'a LogSource,
    request: LogRequest<'a>,
    range_size: &'a Mutex<RangeSize>,
    has_large_book: bool,
    requests_left: usize,
    blocks_by_hash_left: usize,
    provenance: Provenance,
}

impl StepFetch<'_> {
    /// Gives the sink the step's logs that match one filter.
    async fn fetch_filter(
        &mut self,
        filter: &Value,
        sink: &mut LogSink<'_>,
    ) -> Result<(), FetchError> {
        let head = self.request.head;
        let by_hash = &self.source.by_hash;
        let has_logs_by_hash = by_hash.is_supported();

        // Without logs by hash, a block can be proven only by asking the node for the head's header
        // first. That is weak evidence, since a load balancer may send the two requests to
        // different nodes. It is accepted only for a large book, which would otherwise be read in
        // full for every block without logs.
        let never_had_logs_by_hash = !has_logs_by_hash && !by_hash.has_ever_worked();
        let relies_on_header = never_had_logs_by_hash && self.has_large_book;
        let query = LogQuery {
            rpc: &self.source.rpc,
            filter,
            required_block: relies_on_header.then_some(&head.block),
        };

        let is_single_block = self.request.from == head.block.number;
        if is_single_block && has_logs_by_hash {
            return by_hash.fetch_one(query, head, sink).await;
        }

        let first_block = self.first_block_of_range();
        let fetch = RangeFetch {
            query,
            range_size: self.range_size,
            requests_left: &mut self.requests_left,
        };
        let summary = fetch.run(first_block, head.block.number, sink).await?;
        self.provenance.answers_by_number += summary.answers;
        self.provenance.lacks_pruned_blocks |= summary.lacks_pruned_blocks;

        if relies_on_header || summary.lacks_pruned_blocks {
            self.provenance.needs_confirming = true;
            return Ok(());
        }
        self.prove(query, summary.unproven, has_logs_by_hash, sink)
            .await
    }

    /// Returns the number of the block that the step follows.
    fn block_before_step(&self) -> u64 {
        self.request.from.saturating_sub(1)
    }

    /// Returns where the range to ask for begins, which may be one block before the step.
    ///
    /// A log of that block names the block's hash, which saves the request of the check for a
    /// reorg. So that block is included if it is known to have logs and costs no further request.
    fn first_block_of_range(&self) -> u64 {
        let from = self.request.from;
        let to = self.request.head.block.number;
        let before = self.block_before_step();

        let has_several_blocks = from < to;
        let fits_one_request = to - before < self.range_size.lock().blocks();
        if has_several_blocks && fits_one_request && self.source.is_last_head_with_logs(before) {
            before
        } else {
            from
        }
    }

    /// Asks by hash for the logs of the unproven blocks, or else notes that they stay unproven.
    async fn prove(
        &mut self,
        query: LogQuery<'_>,
        unproven: Vec<RangeInclusive<u64>>,
        has_logs_by_hash: bool,
        sink: &mut LogSink<'_>,
    ) -> Result<(), FetchError> {
        // One block more than the budget is enough to see that the budget is too small.
        let numbers: Vec<u64> = block_numbers(unproven, self.request.from)
            .take(self.blocks_by_hash_left + 1)
            .collect();
        let Some(&first) = numbers.first() else {
            return Ok(());
        };
        self.source.proof_budget.lock().note_unproven(numbers.len());

        let is_within_budget = numbers.len() <= self.blocks_by_hash_left;
        let reads_everything_anyway = self.provenance.unproven_from.is_some();
        if !has_logs_by_hash || !is_within_budget || reads_everything_anyway {
            self.provenance.leave_unproven_from(first);
            return Ok(());
        }

        self.blocks_by_hash_left -= numbers.len();
        self.provenance.has_proven_by_hash = true;

        let head = self.request.head;
        let ancestors_from = self.block_before_step();
        let origin = self
            .source
            .by_hash
            .fetch(query, head, ancestors_from, &numbers, sink)
            .await?;
        if origin == HashOrigin::LookedUpByNumber {
            self.provenance.needs_confirming = true;
        }
        Ok(())
    }
}

/// The logs that have arrived for one step.
struct ReceivedLogs<'a> {
    source: &'a LogSource,
    request: LogRequest<'a>,
    collector: LogCollector<'a>,
    contract_in_head: Option<Address>,
    /// The numbers and hashes of all blocks with a log, which may include the one before the step.
    blocks: BTreeSet<(u64, B256)>,
}

impl<'a> ReceivedLogs<'a> {
    fn new(source: &'a LogSource, request: LogRequest<'a>) -> Self {
        Self {
            source,
            request,
            collector: LogCollector::new(request.view),
            contract_in_head: None,
            blocks: BTreeSet::new(),
        }
    }

    fn add(&mut self, log: &WireLog) {
        let number = log.block_number();
        self.blocks.insert((number, log.block_hash));
        if number == self.request.head.block.number {
            self.contract_in_head.get_or_insert(log.address);
        }

        // A log from before the step is only there for its block's hash.
        if number < self.request.from {
            return;
        }
        self.source.note_block_time(log);
        self.source
            .exchange_watch
            .note_log(log.address, log.event_topic());
        self.collector.add(log);
    }

    fn finish(self, provenance: Provenance) -> FetchedLogs {
        let head = self.request.head.block;
        if self.contract_in_head.is_some() {
            self.source.note_head_with_logs(head.number);
        }

        let may_lack_logs = provenance.lacks_pruned_blocks || provenance.unproven_from.is_some();
        let gap = if may_lack_logs {
            Gap::AllLogs
        } else {
            Gap::None
        };
        let mut step_logs = self.collector.finish(gap);
        step_logs.logs.are_by_number = provenance.answers_by_number > 0;
        step_logs.are_complete = !provenance.needs_confirming;
        step_logs.unproven_from = provenance.unproven_from;

        // One answer comes from one chain. If it has a log of the head, all of its other blocks are
        // the head's ancestors.
        let is_one_answer = provenance.answers_by_number == 1 && !provenance.has_proven_by_hash;
        if is_one_answer && self.blocks.contains(&(head.number, head.hash)) {
            step_logs.ancestors = self.blocks.into_iter().collect();
        }

        FetchedLogs {
            step_logs,
            contract_in_head: self.contract_in_head,
            lacks_pruned_blocks: provenance.lacks_pruned_blocks,
        }
    }
}
