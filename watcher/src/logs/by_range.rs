//! Fetches the logs of a range of blocks within the nodes' limits and a budget of requests.

use std::ops::RangeInclusive;

use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Address, B256};

use super::{range_size::Span, sieve::WireLog};
use crate::rpc::{
    error::{RetryAction, RpcError, RpcErrorKind},
    limits::{LimitCheck, check_for_limit},
    pool::RpcPool,
};

/// How many requests for logs are under way together.
pub(crate) const REQUESTS_AT_ONCE: usize = 4;

/// Why logs were not had.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Shortfall {
    #[error("the logs are refused, or would take more requests than reading again")]
    TooCostly,
    /// The nodes will not answer this filter, even for one block, though they answer a narrower one.
    #[error(transparent)]
    Refused(RpcError),
    #[error(transparent)]
    Failed(#[from] RpcError),
}

/// The blocks that one request asks about.
#[derive(Clone, Copy)]
pub(crate) enum Blocks {
    /// A node that lacks this block must fail, so an empty answer can be trusted.
    Hash(B256),
    /// Some nodes end a range at their own head, and say nothing of it.
    Range { from: u64, to: u64 },
}

/// Asks for logs that match one filter.
#[derive(Clone, Copy)]
pub(crate) struct LogQuery<'a> {
    pub rpc: &'a RpcPool,
    /// The filter's addresses and topics, without its blocks.
    pub filter: &'a Value,
    /// A block that a node must show before it is asked, where logs cannot be had by hash.
    pub must_have: Option<&'a Block>,
}

impl LogQuery<'_> {
    /// Makes one request. An answer with logs of other blocks is a failure.
    pub async fn ask(self, blocks: Blocks) -> Result<Vec<WireLog>, RpcError> {
        let mut filter = match blocks {
            Blocks::Hash(hash) => json!({ "blockHash": hash }),
            Blocks::Range { from, to } => {
                json!({ "fromBlock": format!("{from:#x}"), "toBlock": format!("{to:#x}") })
            }
        };
        for (name, value) in self.filter.as_object().into_iter().flatten() {
            filter[name] = value.clone();
        }
        let params = &json!([filter]);
        let is_asked_for = &|log: &WireLog| match blocks {
            Blocks::Hash(hash) => log.block_hash == hash,
            Blocks::Range { from, to } => (from..=to).contains(&log.block_number.as_u64()),
        };
        let asking = self.rpc.with_failover(|client| async move {
            if let Some(block) = self.must_have {
                client.confirm_once(block).await?;
            }
            let logs: Vec<WireLog> = client.request("eth_getLogs", params).await?;
            if !logs.iter().all(is_asked_for) {
                return Err(client.failure("it gave logs of other blocks than it was asked for"));
            }
            Ok(logs)
        });
        asking.await
    }

    /// Makes the smallest request for logs that there is: for those of an account that logs nothing.
    pub async fn ask_for_none(self, blocks: Blocks) -> Result<Vec<WireLog>, RpcError> {
        LogQuery {
            filter: &json!({ "address": [Address::ZERO] }),
            ..self
        }
        .ask(blocks)
        .await
    }

    /// The logs of a single block, where only the filter can be too much for the nodes.
    pub async fn of_one_block(self, block: Blocks) -> Result<Vec<WireLog>, Shortfall> {
        match check_for_limit(|| self.ask(block), || self.ask_for_none(block), false).await? {
            LimitCheck::Passed(logs) => Ok(logs),
            LimitCheck::OverLimit(failure) => Err(Shortfall::Refused(failure)),
        }
    }

    /// `last_block` ends the whole range that this is a piece of. A node that has it has the piece too.
    async fn of_piece(
        self,
        piece: &RangeInclusive<u64>,
        last_block: u64,
        expects_cap: bool,
    ) -> Result<LimitCheck<Vec<WireLog>>, Shortfall> {
        let blocks = Blocks::Range {
            from: *piece.start(),
            to: *piece.end(),
        };
        if piece.start() == piece.end() {
            return self.of_one_block(blocks).await.map(LimitCheck::Passed);
        }
        let last = Blocks::Range {
            from: last_block,
            to: last_block,
        };
        match check_for_limit(|| self.ask(blocks), || self.ask(last), expects_cap).await {
            // The last block fails alone too, so the cause may be the filter.
            Err(failure) if failure.retry_action() == RetryAction::Shrink => {
                self.of_one_block(last).await?;
                Err(failure.into())
            }
            trial => Ok(trial?),
        }
    }

    /// Halves its way to the oldest block after `pruned`, and up to `to`, whose logs the nodes have.
    async fn oldest_kept(self, mut pruned: u64, to: u64) -> Result<Option<u64>, RpcError> {
        let mut kept = to.saturating_add(1);
        while kept - pruned > 1 {
            let middle = pruned.midpoint(kept);
            match self
                .ask(Blocks::Range {
                    from: middle,
                    to: middle,
                })
                .await
            {
                Err(failure) if failure.kind == RpcErrorKind::Pruned => pruned = middle,
                outcome => kept = outcome.map(|_| middle)?,
            }
        }
        Ok(Some(kept).filter(|kept| *kept > pruned && *kept <= to))
    }
}

/// Fetches a range of blocks by number, in as many pieces as the nodes need.
pub(crate) struct Fetch<'a> {
    pub query: LogQuery<'a>,
    pub span: &'a Mutex<Span>,
    pub requests_left: &'a mut usize,
    pub sink: &'a mut (dyn FnMut(WireLog) + Send),
}

/// What is known of the logs that went to the sink.
#[derive(Default)]
pub(crate) struct Fetched {
    /// How many answers they came in.
    pub answers: usize,
    /// Each answer's blocks after its last log. Nothing shows that the node which answered had them.
    pub unproven: Vec<RangeInclusive<u64>>,
    pub lack_pruned_blocks: bool,
}

impl Fetch<'_> {
    /// Gives the sink the logs of the blocks from `from` to `to`, in order.
    pub async fn run(mut self, mut from: u64, to: u64) -> Result<Fetched, Shortfall> {
        let mut fetched = Fetched::default();
        while from <= to {
            let pieces = self.next_pieces(from, to)?;
            let expects_cap = self.span.lock().has_met_a_cap();
            let asking = pieces
                .iter()
                .map(|piece| self.query.of_piece(piece, to, expects_cap));
            let answers = futures::future::join_all(asking).await;
            for (piece, answer) in pieces.into_iter().zip(answers) {
                let (start, end) = piece.into_inner();
                match answer {
                    Ok(LimitCheck::Passed(logs)) => {
                        self.take(start, end, logs, &mut fetched);
                        let Some(next) = end.checked_add(1) else {
                            return Ok(fetched);
                        };
                        from = next;
                        continue;
                    }
                    Ok(LimitCheck::OverLimit(_)) => self.span.lock().note_refusal(end - start + 1),
                    Err(Shortfall::Failed(failure)) if failure.kind == RpcErrorKind::Pruned => {
                        fetched.lack_pruned_blocks = true;
                        let Some(kept) = self.query.oldest_kept(start, to).await? else {
                            return Ok(fetched);
                        };
                        from = kept;
                    }
                    Err(shortfall) => return Err(shortfall),
                }
                break;
            }
        }
        Ok(fetched)
    }

    /// The ranges to ask for next, which are taken from the budget.
    fn next_pieces(&mut self, from: u64, to: u64) -> Result<Vec<RangeInclusive<u64>>, Shortfall> {
        let span = self.span.lock();
        let size = span.blocks();
        if (to - from) / size >= *self.requests_left as u64 {
            return Err(Shortfall::TooCostly);
        }
        let starts = (from..=to)
            .step_by(size as usize)
            .take(if span.is_proven() {
                REQUESTS_AT_ONCE
            } else {
                1
            });
        let pieces =
            Vec::from_iter(starts.map(|start| start..=to.min(start.saturating_add(size - 1))));
        *self.requests_left -= pieces.len();
        Ok(pieces)
    }

    fn take(&mut self, start: u64, end: u64, logs: Vec<WireLog>, fetched: &mut Fetched) {
        self.span.lock().note_pass(end - start + 1, logs.len());
        fetched.answers += 1;
        match logs.iter().map(|log| log.block_number.as_u64()).max() {
            Some(last_logged) if last_logged == end => {}
            Some(last_logged) => fetched.unproven.push(last_logged + 1..=end),
            None => fetched.unproven.push(start..=end),
        }
        logs.into_iter().for_each(&mut self.sink);
    }
}
