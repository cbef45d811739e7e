//! Gets a step's logs in the best way that is cheaper than reading again.
//!
//! That is all logs; or those of the watched contracts; or the Exchanges' alone, and all funds are read; or none, and
//! everything is read.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use parking_lot::Mutex;
use serde_json::json;

use super::{
    bloom::Blooms,
    by_range::Shortfall,
    range_size::Span,
    source::{Found, LogSource, activity_filter},
};
use crate::{
    chain::{BlockLogs, ChainError, Gap, LogRequest, ReadingCost, StepLogs, exchange_addresses},
    contracts::exchange_watch::ExchangeWatch,
    multicall::ancestors::Ancestors,
    rpc::{
        error::RpcErrorKind,
        fallback::Fallback,
        limits::{LearnedLimit, SizeLimit},
        pool::RpcPool,
    },
};

/// Logs are worth this many requests even where reading all funds takes fewer.
const MIN_REQUESTS_FOR_ALL_LOGS: usize = 4;
/// The same for the Exchanges' logs, which also bring the histories.
const MIN_REQUESTS_FOR_ACTIVITY: usize = 32;
/// Until a chain has shown otherwise.
const EXPECTED_LOGS_IN_A_BLOCK: f64 = 25.0;
/// geth's cap.
const MAX_ADDRESSES: usize = 1_000;

pub(crate) struct Logs {
    rpc: RpcPool,
    pub source: LogSource,
    span_of_all: Mutex<Span>,
    span_of_watched: Mutex<Span>,
    pub span_of_exchanges: Mutex<Span>,
    refusal_of_all: Mutex<RefusalOfAll>,
    address_limit: Mutex<SizeLimit>,
    blooms: Blooms,
    /// The last answer was empty against a bloom, so the next empty one is not believed either.
    drops_logs: AtomicBool,
}

/// The nodes' refusal to give all logs of a block.
#[derive(Default)]
struct RefusalOfAll {
    belief: LearnedLimit,
    /// They asked for an address. Otherwise the logs may only have been too many.
    wants_addresses: bool,
}

/// The logs of the tokens and the Exchanges, unless a bloom speaks against them.
enum TokenLogs {
    Believed(StepLogs),
    Contradicted,
}

impl Logs {
    pub fn new(
        rpc: RpcPool,
        ancestors: Arc<Ancestors>,
        exchange_watch: Arc<ExchangeWatch>,
    ) -> Self {
        Self {
            source: LogSource::new(rpc.clone(), ancestors, exchange_watch),
            rpc,
            span_of_all: Mutex::new(Span::expecting(EXPECTED_LOGS_IN_A_BLOCK)),
            span_of_watched: Mutex::new(Span::expecting(EXPECTED_LOGS_IN_A_BLOCK)),
            span_of_exchanges: Mutex::new(Span::expecting(0.0)),
            refusal_of_all: Mutex::default(),
            address_limit: Mutex::default(),
            blooms: Blooms::default(),
            drops_logs: false.into(),
        }
    }

    pub async fn of_step(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        let cost = ReadingCost::of(request.view);
        let cause = match self
            .of_tokens_too(request, cost.funds.max(MIN_REQUESTS_FOR_ALL_LOGS))
            .await
        {
            Ok(TokenLogs::Believed(logs)) => return Ok(logs),
            Ok(TokenLogs::Contradicted) => return self.distrust(request),
            Err(Shortfall::Failed(failure)) if !request.may_go_without => {
                return Err(failure.into());
            }
            Err(shortfall) => shortfall.to_string(),
        };
        let exchanges = exchange_addresses(request.view);
        let filters = [activity_filter(&exchanges)];
        let budget = cost.orders.max(MIN_REQUESTS_FOR_ACTIVITY);
        let cause = match self
            .source
            .of_step(request, &self.span_of_exchanges, &filters, budget)
            .await
        {
            Ok(found) if self.lacks_promised_activity(request, &found) => {
                return self.distrust(request);
            }
            Ok(Found {
                mut logs,
                lacks_pruned_blocks,
                ..
            }) => {
                if lacks_pruned_blocks {
                    self.rpc.fall_back(
                        Fallback::EverythingRead,
                        "the nodes have pruned some of the logs",
                    );
                } else {
                    self.rpc.fall_back(Fallback::AllFundsRead, cause);
                }
                logs.logs.gap = logs.logs.gap.max(Gap::TokenLogs);
                return Ok(logs);
            }
            Err(Shortfall::Failed(failure) | Shortfall::Refused(failure))
                if !request.may_go_without =>
            {
                return Err(failure.into());
            }
            Err(shortfall) => shortfall.to_string(),
        };
        self.rpc.fall_back(Fallback::EverythingRead, cause);
        Ok(BlockLogs {
            gap: Gap::AllLogs,
            lacks_history: true,
            ..BlockLogs::default()
        }
        .into())
    }

    async fn of_tokens_too(
        &self,
        request: LogRequest<'_>,
        budget: usize,
    ) -> Result<TokenLogs, Shortfall> {
        if !self.refusal_of_all.lock().belief.is_active() {
            match self
                .source
                .of_step(request, &self.span_of_all, &[json!({})], budget)
                .await
            {
                Ok(found) => {
                    self.refusal_of_all.lock().belief.forget();
                    let is_believed = self.believes(request, &found).await;
                    return Ok(if is_believed {
                        TokenLogs::Believed(found.logs)
                    } else {
                        TokenLogs::Contradicted
                    });
                }
                Err(Shortfall::Refused(failure)) => {
                    let mut refusal = self.refusal_of_all.lock();
                    refusal.belief.renew();
                    refusal.wants_addresses = failure.kind == RpcErrorKind::Addresses;
                }
                Err(shortfall) => return Err(shortfall),
            }
        }
        // Reading all funds misses nothing, so it is better where it is cheap.
        if budget <= MIN_REQUESTS_FOR_ALL_LOGS && !self.refusal_of_all.lock().wants_addresses {
            return Err(Shortfall::TooCostly);
        }
        self.of_watched_contracts(request, budget).await
    }

    async fn of_watched_contracts(
        &self,
        request: LogRequest<'_>,
        budget: usize,
    ) -> Result<TokenLogs, Shortfall> {
        let exchanges = exchange_addresses(request.view);
        let others = request
            .view
            .watched_contracts()
            .filter(|contract| !exchanges.contains(contract));
        let addresses = Vec::from_iter(exchanges.iter().copied().chain(others));
        let allowed = self.address_limit.lock().allowed().unwrap_or(MAX_ADDRESSES);
        let mut at_once = allowed.min(addresses.len()).max(1);
        loop {
            let filters = Vec::from_iter(
                addresses
                    .chunks(at_once)
                    .map(|chunk| json!({ "address": chunk })),
            );
            match self
                .source
                .of_step(request, &self.span_of_watched, &filters, budget)
                .await
            {
                Ok(found) => {
                    self.address_limit.lock().note_pass(at_once);
                    self.rpc.fall_back(
                        Fallback::LogsByAddress,
                        "the nodes give logs only by address, so those of other contracts are missed",
                    );
                    let is_believed = !self.lacks_promised_activity(request, &found);
                    return Ok(if is_believed {
                        TokenLogs::Believed(found.logs)
                    } else {
                        TokenLogs::Contradicted
                    });
                }
                Err(Shortfall::Refused(_)) if at_once > 1 => {
                    self.address_limit.lock().note_refusal(at_once);
                    at_once = at_once.div_ceil(2);
                }
                Err(shortfall) => return Err(shortfall),
            }
        }
    }

    fn lacks_promised_activity(&self, request: LogRequest<'_>, found: &Found) -> bool {
        found.says_head_is_empty()
            && self
                .blooms
                .promises_activity(request.head, &exchange_addresses(request.view))
    }

    /// Holds all logs of the blocks against the blooms at both ends.
    async fn believes(&self, request: LogRequest<'_>, found: &Found) -> bool {
        let LogRequest { from, head, .. } = request;
        if let Some(contract) = found.logged_in_head {
            self.blooms.note_log(head, contract);
        }
        let BlockLogs { blocks, gap, .. } = &found.logs.logs;
        let mut is_believed = !found.says_head_is_empty() || !self.blooms.promises_logs(head);
        if is_believed && blocks.is_empty() && *gap != Gap::AllLogs && from < head.block.number {
            let first = self.rpc.header(&format!("{from:#x}")).await;
            let is_contradicted = first.is_ok_and(|first| self.blooms.promises_logs(&first));
            let has_unseen_blocks = head.block.number - from > 1;
            is_believed = !(is_contradicted || has_unseen_blocks && self.drops_logs.load(Relaxed));
        }
        if !is_believed || !blocks.is_empty() {
            self.drops_logs.store(!is_believed, Relaxed);
        }
        is_believed
    }

    fn distrust(&self, request: LogRequest) -> Result<StepLogs, ChainError> {
        const CAUSE: &str = "a node gave no logs for a block whose bloom promises some";
        self.rpc.distrust_current();
        if !request.may_go_without {
            return Err(ChainError(CAUSE.into()));
        }
        self.rpc.fall_back(Fallback::EverythingRead, CAUSE);
        Ok(BlockLogs {
            gap: Gap::AllLogs,
            ..BlockLogs::default()
        }
        .into())
    }
}
