//! Fetches the logs of a range of blocks within the nodes' limits and a budget of requests.

use std::ops::RangeInclusive;

use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_protocol::B256;

use super::{
    decode::WireLog,
    failure::{Failure, FailureKind, Remedy},
    rpc::Rpc,
    span::Span,
};

const REQUESTS_AT_ONCE: usize = 4;

pub(super) enum Shortfall {
    /// It would take more requests than the budget has.
    TooCostly,
    /// The nodes will not answer this filter, even for one block.
    Refused(Failure),
    Failed(Failure),
}

pub(super) struct Fetch<'a> {
    pub rpc: &'a Rpc,
    pub span: &'a Mutex<Span>,
    /// Without blocks.
    pub filter: Value,
    pub requests_left: &'a mut usize,
    pub sink: &'a mut (dyn FnMut(WireLog) + Send),
}

/// What the logs that went to the sink are.
#[derive(Default)]
pub(super) struct Fetched {
    pub are_by_number: bool,
    pub lack_pruned_blocks: bool,
}

impl Fetch<'_> {
    /// `hash` is the last block's, if the nodes can be asked by it.
    pub async fn run(mut self, blocks: RangeInclusive<u64>, hash: Option<B256>) -> Result<Fetched, Shortfall> {
        if let Some(hash) = hash.filter(|_| blocks.start() == blocks.end()) {
            match ask(self.rpc, &self.filter, json!({ "blockHash": hash })).await {
                Ok(logs) if logs.iter().all(|log| log.block_hash == hash) => {
                    self.span.lock().note_pass(1, logs.len());
                    logs.into_iter().for_each(self.sink);
                    return Ok(Fetched::default());
                }
                Err(failure) if is_about_addresses(&failure) => return Err(Shortfall::Refused(failure)),
                Err(failure) if !failure.is_refusal() => return Err(Shortfall::Failed(failure)),
                // The node may not know that kind of filter.
                _ => {}
            }
        }
        self.by_number(*blocks.start(), *blocks.end()).await
    }

    async fn by_number(&mut self, mut from: u64, to: u64) -> Result<Fetched, Shortfall> {
        let mut fetched = Fetched { are_by_number: true, lack_pruned_blocks: false };
        while from <= to {
            let (size, is_proven) = {
                let span = self.span.lock();
                (span.blocks(), span.is_proven())
            };
            if (to - from) / size >= *self.requests_left as u64 {
                return Err(Shortfall::TooCostly);
            }
            let starts = (from..=to).step_by(size as usize).take(if is_proven { REQUESTS_AT_ONCE } else { 1 });
            let pieces = Vec::from_iter(starts.map(|start| (start, to.min(start.saturating_add(size - 1)))));
            *self.requests_left -= pieces.len();
            let (rpc, filter) = (self.rpc, &self.filter);
            let answers = futures::future::join_all(pieces.iter().map(|piece| ask_range(rpc, filter, *piece))).await;
            for ((start, end), answer) in pieces.into_iter().zip(answers) {
                match answer {
                    Ok(logs) => {
                        self.span.lock().note_pass(end - start + 1, logs.len());
                        logs.into_iter().for_each(&mut self.sink);
                        let Some(next) = end.checked_add(1) else { return Ok(fetched) };
                        from = next;
                        continue;
                    }
                    Err(failure) if failure.remedy() == Remedy::Pruned => {
                        let Some(kept) = oldest_kept(rpc, filter, start, to).await.map_err(Shortfall::Failed)? else {
                            return Ok(Fetched { lack_pruned_blocks: true, ..fetched });
                        };
                        (from, fetched.lack_pruned_blocks) = (kept, true);
                    }
                    Err(failure) if failure.remedy() != Remedy::Shrink => return Err(Shortfall::Failed(failure)),
                    Err(failure) if start == end || is_about_addresses(&failure) => {
                        return Err(Shortfall::Refused(failure));
                    }
                    Err(_) => self.span.lock().note_refusal(end - start + 1),
                }
                break;
            }
        }
        Ok(fetched)
    }
}

/// Some providers want an address in every filter, and all cap how many.
pub(super) fn is_about_addresses(failure: &Failure) -> bool {
    failure.kind == FailureKind::Addresses
}

async fn ask(rpc: &Rpc, filter: &Value, mut blocks: Value) -> Result<Vec<WireLog>, Failure> {
    for (name, value) in filter.as_object().into_iter().flatten() {
        blocks[name] = value.clone();
    }
    let params = &json!([blocks]);
    rpc.on_any(|link| async move { link.ask("eth_getLogs", params).await }).await
}

async fn ask_range(rpc: &Rpc, filter: &Value, (from, to): (u64, u64)) -> Result<Vec<WireLog>, Failure> {
    let logs = ask(rpc, filter, json!({ "fromBlock": format!("{from:#x}"), "toBlock": format!("{to:#x}") })).await?;
    if logs.iter().all(|log| (from..=to).contains(&log.block_number.as_u64())) {
        return Ok(logs);
    }
    Err(Failure::new(FailureKind::Other, "the node gave logs of other blocks than it was asked for"))
}

/// Halves its way to the oldest block after `pruned`, and up to `to`, whose logs the nodes have.
async fn oldest_kept(rpc: &Rpc, filter: &Value, mut pruned: u64, to: u64) -> Result<Option<u64>, Failure> {
    let mut kept = to.saturating_add(1);
    while kept - pruned > 1 {
        let middle = pruned.midpoint(kept);
        match ask_range(rpc, filter, (middle, middle)).await {
            Err(failure) if failure.remedy() == Remedy::Pruned => pruned = middle,
            outcome => kept = outcome.map(|_| middle)?,
        }
    }
    Ok(Some(kept).filter(|kept| *kept > pruned && *kept <= to))
}
