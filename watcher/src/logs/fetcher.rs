//! Chooses which logs to fetch for a step of the follower.
//!
//! A step needs the logs of the blocks since the last step, to choose which state to read again.
//! The fetcher takes the first of these options that the nodes allow, and that takes fewer requests
//! than reading that state without logs:
//!
//! 1. All logs of the step's blocks.
//! 2. The logs of the watched contracts. Funds that move under another contract's log are missed.
//! 3. The Exchanges' logs alone. The step then reads all funds again.
//! 4. No logs. The step then reads everything again.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_events::Activity;
use sra_projector::View;
use sra_protocol::{Address, B256};

use super::{
    actions::activity_filter,
    bloom::BloomChecker,
    collector, history,
    query::FetchError,
    range_size::RangeSize,
    source::LogSource,
    step::{self, FetchedLogs},
};
use crate::{
    chain::{
        BlockLogs, ChainError, Gap, Header, LogRequest, ReadingCost, StepLogs, exchange_addresses,
    },
    contracts::exchange_watch::ExchangeWatch,
    multicall::ancestors::AncestorFinder,
    rpc::{
        error::RpcErrorKind,
        fallback::Fallback,
        limits::{LearnedLimit, SizeLimit},
        pool::RpcPool,
    },
};

/// The request budget for the tokens' logs is the cost of reading all funds, but at least this.
const MIN_REQUESTS_FOR_TOKEN_LOGS: usize = 4;

/// The request budget for the Exchanges' logs is the cost of reading all orders, but at least this.
/// The minimum is high because these logs also feed the orders' histories.
const MIN_REQUESTS_FOR_ACTIVITY: usize = 32;

/// How many logs a block is taken to have, until the chain has shown otherwise.
const EXPECTED_LOGS_IN_A_BLOCK: f64 = 25.0;

/// The most addresses in one filter, which is geth's cap.
const MAX_ADDRESSES: usize = 1_000;

/// Fetches logs from the nodes of one network, and learns what those nodes allow.
pub(crate) struct LogFetcher {
    source: LogSource,
    /// The three kinds of filter match very different numbers of logs, so each has its own size.
    range_of_all_logs: Mutex<RangeSize>,
    range_of_watched_logs: Mutex<RangeSize>,
    range_of_exchange_logs: Mutex<RangeSize>,
    all_logs_refusal: Mutex<AllLogsRefusal>,
    /// How many addresses the nodes take in one filter.
    address_limit: Mutex<SizeLimit>,
    blooms: BloomChecker,
    /// Whether a bloom contradicted the last answer, so that the next empty one is doubted too.
    node_drops_logs: AtomicBool,
}

/// The nodes' refusal to give all logs of a block.
#[derive(Default)]
struct AllLogsRefusal {
    limit: LearnedLimit,
    /// Whether the nodes asked for an address. Otherwise the logs may only have been too many.
    wants_addresses: bool,
}

/// An answer, after it was compared with the blooms of its blocks.
enum CheckedLogs {
    /// No bloom speaks against the answer.
    Plausible(StepLogs),
    /// A bloom promises logs that the answer lacks.
    Contradicted,
}

impl LogFetcher {
    /// Creates a fetcher that has learnt nothing yet.
    pub fn new(
        rpc: RpcPool,
        ancestors: Arc<AncestorFinder>,
        exchange_watch: Arc<ExchangeWatch>,
    ) -> Self {
        Self {
            source: LogSource::new(rpc, ancestors, exchange_watch),
            range_of_all_logs: Mutex::new(RangeSize::new(EXPECTED_LOGS_IN_A_BLOCK)),
            range_of_watched_logs: Mutex::new(RangeSize::new(EXPECTED_LOGS_IN_A_BLOCK)),
            range_of_exchange_logs: Mutex::new(RangeSize::new(0.0)),
            all_logs_refusal: Mutex::default(),
            address_limit: Mutex::default(),
            blooms: BloomChecker::default(),
            node_drops_logs: AtomicBool::new(false),
        }
    }

    /// Notes the number of a head that a poll has found.
    pub fn note_head(&self, number: u64) {
        self.source.proof_budget.lock().note_head(number);
    }

    /// Returns the block's time, if a node has told it along with a fill or a cancel.
    pub fn block_time(&self, block_hash: B256) -> Option<u64> {
        self.source.block_time(block_hash)
    }

    /// Returns all logs of one block, whether or not they concern the book.
    pub async fn block_logs(
        &self,
        header: &Header,
        exchanges: &[Address],
    ) -> Result<BlockLogs, ChainError> {
        let mut logs = BlockLogs::default();
        let mut sink = |log| collector::add_unfiltered(&log, exchanges, &mut logs);
        self.source.fetch_whole_block(header, &mut sink).await?;
        Ok(logs)
    }

    /// Returns the Exchanges' fills and cancels in the blocks `from..=to`, in order.
    pub async fn activity_between(
        &self,
        from: u64,
        to: u64,
        exchanges: &[Address],
    ) -> Result<Vec<Activity>, ChainError> {
        let range_size = &self.range_of_exchange_logs;
        Ok(history::fetch_activity(&self.source, range_size, from, to, exchanges).await?)
    }

    /// Returns the logs of a step, with a [`Gap`] for those that could not be had.
    ///
    /// A transient failure is an error, unless the request says that it may go without logs.
    pub async fn step_logs(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        let token_error = match self.fetch_with_token_logs(request).await {
            Ok(CheckedLogs::Plausible(logs)) => return Ok(logs),
            Ok(CheckedLogs::Contradicted) => return self.handle_contradiction(request),
            Err(FetchError::Rpc(error)) if !request.may_go_without => return Err(error.into()),
            Err(error) => error,
        };

        let exchange_error = match self.fetch_exchange_logs(request, &token_error).await {
            Ok(CheckedLogs::Plausible(logs)) => return Ok(logs),
            Ok(CheckedLogs::Contradicted) => return self.handle_contradiction(request),
            Err(FetchError::Rpc(error) | FetchError::FilterRefused(error))
                if !request.may_go_without =>
            {
                return Err(error.into());
            }
            Err(error) => error,
        };

        self.rpc()
            .report_fallback(Fallback::EverythingRead, exchange_error);
        Ok(StepLogs::from(BlockLogs {
            gap: Gap::AllLogs,
            lacks_history: true,
            ..BlockLogs::default()
        }))
    }

    /// Fetches all logs, or those of the watched contracts if the nodes refuse that.
    async fn fetch_with_token_logs(
        &self,
        request: LogRequest<'_>,
    ) -> Result<CheckedLogs, FetchError> {
        let cost = ReadingCost::of(request.view);
        let max_requests = cost.funds.max(MIN_REQUESTS_FOR_TOKEN_LOGS);

        let is_known_to_be_refused = self.all_logs_refusal.lock().limit.is_active();
        if !is_known_to_be_refused {
            match self.fetch_all_logs(request, max_requests).await {
                Err(FetchError::FilterRefused(error)) => {
                    let mut refusal = self.all_logs_refusal.lock();
                    refusal.limit.renew();
                    refusal.wants_addresses = error.kind == RpcErrorKind::AddressFilter;
                }
                result => return result,
            }
        }

        // Logs by address can miss a change, while reading all funds cannot. So a small book reads
        // all funds, which `TooCostly` asks for. The exception is nodes that always require an
        // address, since every single step would then read all funds.
        let funds_are_cheap = cost.funds <= MIN_REQUESTS_FOR_TOKEN_LOGS;
        let wants_addresses = self.all_logs_refusal.lock().wants_addresses;
        if funds_are_cheap && !wants_addresses {
            return Err(FetchError::TooCostly);
        }
        self.fetch_watched_logs(request, max_requests).await
    }

    /// Fetches the logs of every contract.
    async fn fetch_all_logs(
        &self,
        request: LogRequest<'_>,
        max_requests: usize,
    ) -> Result<CheckedLogs, FetchError> {
        let filters = [json!({})];
        let range_size = &self.range_of_all_logs;
        let fetched =
            step::fetch(&self.source, request, range_size, &filters, max_requests).await?;
        self.all_logs_refusal.lock().limit.forget();

        if let Some(contract) = fetched.contract_in_head {
            self.blooms.note_log(request.head, contract);
        }
        if self.blooms_contradict_all_logs(request, &fetched).await {
            self.node_drops_logs.store(true, Relaxed);
            return Ok(CheckedLogs::Contradicted);
        }

        let has_logs = !fetched.step_logs.logs.blocks.is_empty();
        if has_logs {
            self.node_drops_logs.store(false, Relaxed);
        }
        Ok(CheckedLogs::Plausible(fetched.step_logs))
    }

    /// Fetches the logs of the Exchanges and of the watched contracts, with as many addresses in a
    /// filter as the nodes take.
    async fn fetch_watched_logs(
        &self,
        request: LogRequest<'_>,
        max_requests: usize,
    ) -> Result<CheckedLogs, FetchError> {
        let addresses = watched_addresses(request.view);
        let learned_limit = self.address_limit.lock().allowed_size();
        let max_addresses = learned_limit.unwrap_or(MAX_ADDRESSES);
        let mut addresses_in_a_filter = max_addresses.min(addresses.len()).max(1);

        let range_size = &self.range_of_watched_logs;
        let fetched = loop {
            let filters: Vec<Value> = addresses
                .chunks(addresses_in_a_filter)
                .map(|chunk| json!({ "address": chunk }))
                .collect();
            match step::fetch(&self.source, request, range_size, &filters, max_requests).await {
                Ok(fetched) => break fetched,
                Err(FetchError::FilterRefused(_)) if addresses_in_a_filter > 1 => {
                    self.address_limit
                        .lock()
                        .note_refusal(addresses_in_a_filter);
                    addresses_in_a_filter = addresses_in_a_filter.div_ceil(2);
                }
                Err(error) => return Err(error),
            }
        };

        self.address_limit.lock().note_pass(addresses_in_a_filter);
        self.rpc().report_fallback(
            Fallback::LogsByAddress,
            "the nodes give logs only by address, so those of other contracts are missed",
        );

        if self.bloom_promises_missing_activity(request, &fetched) {
            return Ok(CheckedLogs::Contradicted);
        }
        Ok(CheckedLogs::Plausible(fetched.step_logs))
    }

    /// Fetches only the Exchanges' logs, after the tokens' logs have failed with `token_error`.
    async fn fetch_exchange_logs(
        &self,
        request: LogRequest<'_>,
        token_error: &FetchError,
    ) -> Result<CheckedLogs, FetchError> {
        let cost = ReadingCost::of(request.view);
        let max_requests = cost.orders.max(MIN_REQUESTS_FOR_ACTIVITY);
        let filters = [activity_filter(&exchange_addresses(request.view))];
        let range_size = &self.range_of_exchange_logs;
        let fetched =
            step::fetch(&self.source, request, range_size, &filters, max_requests).await?;

        if self.bloom_promises_missing_activity(request, &fetched) {
            return Ok(CheckedLogs::Contradicted);
        }

        if fetched.lacks_pruned_blocks {
            let cause = "the nodes have pruned some of the logs";
            self.rpc().report_fallback(Fallback::EverythingRead, cause);
        } else {
            self.rpc()
                .report_fallback(Fallback::AllFundsRead, token_error);
        }

        let mut step_logs = fetched.step_logs;
        step_logs.logs.gap = step_logs.logs.gap.max(Gap::TokenLogs);
        Ok(CheckedLogs::Plausible(step_logs))
    }

    /// Returns whether the head's bloom promises a fill or a cancel, while no log of the head came.
    fn bloom_promises_missing_activity(
        &self,
        request: LogRequest<'_>,
        fetched: &FetchedLogs,
    ) -> bool {
        if !fetched.says_head_is_empty() {
            return false;
        }
        let exchanges = exchange_addresses(request.view);
        self.blooms.promises_activity(request.head, &exchanges)
    }

    /// Compares an answer for all logs with the blooms of the step's last and first blocks.
    async fn blooms_contradict_all_logs(
        &self,
        request: LogRequest<'_>,
        fetched: &FetchedLogs,
    ) -> bool {
        let head = request.head;
        if fetched.says_head_is_empty() && self.blooms.promises_logs(head) {
            return true;
        }

        // The first block's header takes a request. That is worth it only if several blocks gave
        // no log at all, and if the step is about to rely on that.
        let logs = &fetched.step_logs.logs;
        let has_logs = !logs.blocks.is_empty();
        let reads_everything_anyway = logs.gap == Gap::AllLogs;
        let has_several_blocks = request.from < head.block.number;
        if has_logs || reads_everything_anyway || !has_several_blocks {
            return false;
        }

        if let Ok(first) = self.rpc().header_by_number(request.from).await
            && self.blooms.promises_logs(&first)
        {
            return true;
        }

        // The blooms of the blocks in between are not fetched. So the empty response is distrusted
        // only if the node was recently caught dropping logs.
        let has_blocks_in_between = head.block.number - request.from > 1;
        has_blocks_in_between && self.node_drops_logs.load(Relaxed)
    }

    /// Turns to another node after a bloom has contradicted an answer, and fails the step or makes
    /// it read everything.
    fn handle_contradiction(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        self.rpc().prefer_next_node();

        let cause = "a node gave no logs for a block whose bloom promises some";
        if !request.may_go_without {
            return Err(ChainError(cause.into()));
        }
        self.rpc().report_fallback(Fallback::EverythingRead, cause);
        Ok(StepLogs::from(BlockLogs {
            gap: Gap::AllLogs,
            ..BlockLogs::default()
        }))
    }

    fn rpc(&self) -> &RpcPool {
        &self.source.rpc
    }
}

/// Returns the addresses of the Exchanges, and then of all other contracts that the view watches.
fn watched_addresses(view: &View) -> Vec<Address> {
    let exchanges = exchange_addresses(view);
    let others = view
        .watched_contracts()
        .filter(|contract| !exchanges.contains(contract));
    exchanges.iter().copied().chain(others).collect()
}
