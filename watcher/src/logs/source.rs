//! The nodes as a source of logs, and what all fetches of logs learn from each other.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use foldhash::HashMap;
use parking_lot::Mutex;
use serde_json::json;
use sra_protocol::B256;

use super::{
    by_hash::LogsByHash,
    proof_budget::ProofBudget,
    query::{Blocks, FetchError, LogQuery, LogSink},
    wire_log::WireLog,
};
use crate::{
    chain::Header, contracts::exchange_watch::ExchangeWatch, multicall::ancestors::AncestorFinder,
    rpc::pool::RpcPool,
};

/// The cache of block times is cleared when it holds this many.
const MAX_BLOCK_TIMES: usize = 100_000;

/// The value of [`LogSource::last_head_with_logs`] until a head with logs has been seen.
const NO_BLOCK: u64 = u64::MAX;

/// The state that the fetches for steps and for histories share.
pub(super) struct LogSource {
    /// The nodes to ask.
    pub rpc: RpcPool,
    /// Fetches logs by block hash.
    pub by_hash: LogsByHash,
    /// Decides how many blocks a step asks for by hash.
    pub proof_budget: Mutex<ProofBudget>,
    /// Receives every log, since a log may show that an Exchange has changed.
    pub exchange_watch: Arc<ExchangeWatch>,
    /// The number of the latest head in which a log was found.
    last_head_with_logs: AtomicU64,
    /// The times of the latest blocks with a fill or a cancel, by hash.
    block_times: Mutex<HashMap<B256, u64>>,
}

impl LogSource {
    /// Creates a source that has learnt nothing yet.
    pub fn new(
        rpc: RpcPool,
        ancestors: Arc<AncestorFinder>,
        exchange_watch: Arc<ExchangeWatch>,
    ) -> Self {
        Self {
            by_hash: LogsByHash::new(rpc.clone(), ancestors),
            rpc,
            proof_budget: Mutex::default(),
            exchange_watch,
            last_head_with_logs: AtomicU64::new(NO_BLOCK),
            block_times: Mutex::default(),
        }
    }

    /// Gives the sink all logs of one block.
    pub async fn fetch_whole_block(
        &self,
        header: &Header,
        sink: &mut LogSink<'_>,
    ) -> Result<(), FetchError> {
        let all_logs = json!({});
        let mut query = LogQuery {
            rpc: &self.rpc,
            filter: &all_logs,
            required_block: None,
        };
        if self.by_hash.is_supported() {
            return self.by_hash.fetch_one(query, header, sink).await;
        }

        query.required_block = Some(&header.block);
        let block = Blocks::number(header.block.number);
        for log in query.fetch_block(block).await? {
            sink(log);
        }
        Ok(())
    }

    /// Notes that a step has found a log in its head.
    pub fn note_head_with_logs(&self, number: u64) {
        self.last_head_with_logs.store(number, Relaxed);
    }

    /// Returns whether this block is the latest head in which a step has found a log.
    pub fn is_last_head_with_logs(&self, number: u64) -> bool {
        self.last_head_with_logs.load(Relaxed) == number
    }

    /// Remembers the time of a fill's or a cancel's block, which saves a request for its header.
    pub fn note_block_time(&self, log: &WireLog) {
        if !log.has_activity_topic() {
            return;
        }
        let Some(time) = log.block_time() else {
            return;
        };

        let mut block_times = self.block_times.lock();
        if block_times.len() == MAX_BLOCK_TIMES {
            block_times.clear();
        }
        block_times.insert(log.block_hash, time);
    }

    /// Returns the block's time, if a node has told it along with a fill or a cancel.
    pub fn block_time(&self, block_hash: B256) -> Option<u64> {
        self.block_times.lock().get(&block_hash).copied()
    }
}
