//! Fetches the logs of a range of blocks, within the nodes' limits and a budget of requests.
//!
//! The range is cut into chunks of one request each. [`RangeSize`] says how long they may be.

use std::ops::RangeInclusive;

use futures::future::join_all;
use parking_lot::Mutex;

use super::{
    query::{Blocks, FetchError, LogQuery, LogSink, REQUESTS_AT_ONCE},
    range_size::RangeSize,
    wire_log::WireLog,
};
use crate::rpc::{
    error::{RetryAction, RpcError},
    limits::{LimitCheck, check_for_limit},
};

/// Fetches one range of blocks by number.
pub(super) struct RangeFetch<'a> {
    /// Which logs to ask for.
    pub query: LogQuery<'a>,
    /// The length of a chunk, which the fetch both uses and improves.
    pub range_size: &'a Mutex<RangeSize>,
    /// The budget, from which each chunk takes one request.
    pub requests_left: &'a mut usize,
}

/// What is known of the logs that a [`RangeFetch`] has passed to its sink.
#[derive(Default)]
pub(super) struct RangeSummary {
    /// How many answers they came in.
    pub answers: usize,
    /// The blocks after the last log of each response. A node may silently end a range at its own
    /// head, so nothing proves that these blocks have no logs.
    pub unproven: Vec<RangeInclusive<u64>>,
    /// Whether blocks were skipped because the nodes have pruned their logs.
    pub lacks_pruned_blocks: bool,
}

/// The blocks of one request, from `first` to `last` inclusive.
#[derive(Clone, Copy)]
struct Chunk {
    first: u64,
    last: u64,
}

impl Chunk {
    fn block_count(self) -> u64 {
        self.last - self.first + 1
    }

    /// Returns the chunk's blocks that come after the last of its logs.
    fn blocks_after(self, logs: &[WireLog]) -> Option<RangeInclusive<u64>> {
        match logs.iter().map(WireLog::block_number).max() {
            None => Some(self.first..=self.last),
            Some(last_logged) if last_logged == self.last => None,
            Some(last_logged) => Some(last_logged + 1..=self.last),
        }
    }
}

impl RangeFetch<'_> {
    /// Gives the sink the logs of the blocks `from..=to`, in order.
    pub async fn run(
        mut self,
        from: u64,
        to: u64,
        sink: &mut LogSink<'_>,
    ) -> Result<RangeSummary, FetchError> {
        let mut summary = RangeSummary::default();
        let mut next_block = from;

        while next_block <= to {
            let chunks = self.plan_chunks(next_block, to)?;
            let expects_cap = self.range_size.lock().has_met_a_cap();
            let requests = chunks
                .iter()
                .map(|&chunk| fetch_chunk(self.query, chunk, to, expects_cap));
            let answers = join_all(requests).await;

            // The sink needs the logs in order, so the answers after a failed one are dropped.
            for (chunk, answer) in chunks.into_iter().zip(answers) {
                match answer {
                    Ok(LimitCheck::Passed(logs)) => {
                        self.accept(chunk, logs, &mut summary, sink);
                        if chunk.last == to {
                            return Ok(summary);
                        }
                        next_block = chunk.last + 1;
                    }
                    Ok(LimitCheck::OverLimit(_)) => {
                        self.range_size.lock().note_refusal(chunk.block_count());
                        break;
                    }
                    Err(FetchError::Rpc(error)) if error.is_pruned() => {
                        summary.lacks_pruned_blocks = true;
                        match oldest_kept_block(self.query, chunk.first, to).await? {
                            Some(oldest_kept) => next_block = oldest_kept,
                            None => return Ok(summary),
                        }
                        break;
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(summary)
    }

    /// Returns the chunks to ask for next, and takes their requests from the budget.
    ///
    /// It fails at once if the budget does not cover the whole rest of the range.
    fn plan_chunks(&mut self, from: u64, to: u64) -> Result<Vec<Chunk>, FetchError> {
        let range_size = self.range_size.lock();
        let size = range_size.blocks();
        let chunks_after_the_first = (to - from) / size;
        if chunks_after_the_first >= *self.requests_left as u64 {
            return Err(FetchError::TooCostly);
        }

        let chunks_at_once = if range_size.has_passed_before() {
            REQUESTS_AT_ONCE
        } else {
            1
        };
        let mut chunks = Vec::new();
        for first in (from..=to).step_by(size as usize).take(chunks_at_once) {
            let last = first.saturating_add(size - 1).min(to);
            chunks.push(Chunk { first, last });
        }

        *self.requests_left -= chunks.len();
        Ok(chunks)
    }

    /// Passes a chunk's logs to the sink, and notes what the answer shows.
    fn accept(
        &self,
        chunk: Chunk,
        logs: Vec<WireLog>,
        summary: &mut RangeSummary,
        sink: &mut LogSink<'_>,
    ) {
        self.range_size
            .lock()
            .note_pass(chunk.block_count(), logs.len());

        summary.answers += 1;
        if let Some(unproven) = chunk.blocks_after(&logs) {
            summary.unproven.push(unproven);
        }

        for log in logs {
            sink(log);
        }
    }
}

/// Fetches the logs of one chunk, or finds that it is too long for the nodes.
///
/// `end_of_range` is the last block of the whole range. A node that has it has the chunk too.
async fn fetch_chunk(
    query: LogQuery<'_>,
    chunk: Chunk,
    end_of_range: u64,
    expects_cap: bool,
) -> Result<LimitCheck<Vec<WireLog>>, FetchError> {
    let blocks = Blocks::Range {
        from: chunk.first,
        to: chunk.last,
    };
    if chunk.first == chunk.last {
        let logs = query.fetch_block(blocks).await?;
        return Ok(LimitCheck::Passed(logs));
    }

    let one_block = Blocks::number(end_of_range);
    let check = check_for_limit(
        || query.request(blocks),
        || query.request(one_block),
        expects_cap,
    );
    let error = match check.await {
        Ok(check) => return Ok(check),
        Err(error) => error,
    };

    // The request for a single block has failed too, so the nodes may refuse the filter itself.
    // `fetch_block` checks that, and then fails with `FilterRefused`.
    if error.retry_action() == RetryAction::Shrink {
        query.fetch_block(one_block).await?;
    }
    Err(error.into())
}

/// Finds, by a binary search, the oldest block after `pruned` and up to `to` whose logs the nodes
/// still have. Returns `None` if all of them are pruned.
async fn oldest_kept_block(
    query: LogQuery<'_>,
    pruned: u64,
    to: u64,
) -> Result<Option<u64>, RpcError> {
    let mut newest_pruned = pruned;
    let mut oldest_kept = to.saturating_add(1);

    while oldest_kept - newest_pruned > 1 {
        let middle = newest_pruned.midpoint(oldest_kept);
        match query.request(Blocks::number(middle)).await {
            Ok(_) => oldest_kept = middle,
            Err(error) if error.is_pruned() => newest_pruned = middle,
            Err(error) => return Err(error),
        }
    }

    let is_in_range = newest_pruned < oldest_kept && oldest_kept <= to;
    Ok(is_in_range.then_some(oldest_kept))
}

/// Lists the blocks of `ranges`, leaving out those below `oldest`.
pub(super) fn block_numbers(
    ranges: Vec<RangeInclusive<u64>>,
    oldest: u64,
) -> impl Iterator<Item = u64> {
    ranges
        .into_iter()
        .flat_map(move |range| oldest.max(*range.start())..=*range.end())
}
