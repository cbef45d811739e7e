//! Estimates how many requests a day it takes to follow a chain while nothing happens in the book.
//!
//! A *step* is the follower's work for one new head. The *sweep* is its periodic read of the whole
//! book.

use std::{collections::BTreeMap, time::Duration};

use sra_projector::View;

use super::{
    background::{sweep, token_learning},
    polling::{
        block_pace::{FAST_BLOCKS_PER_SECOND, MIN_STEADY_BLOCK_TIME, POLLS_PER_BLOCK},
        schedule::step_interval_on_fast_chain,
    },
    selection::outside_state,
    settings::FollowerSettings,
};
use crate::chain::{Chain, ChainError, Header, ReadingCost};

const DAY: Duration = Duration::from_secs(86_400);

/// The block time is taken from this many gaps between recent blocks.
const GAPS_EXAMINED: u64 = 16;

/// At most this many tokens are examined for outside state, since each takes a request. Any further
/// tokens are assumed to be checked at every block.
const MAX_TOKENS_EXAMINED: usize = 200;

const HEAD_METHOD: &str = "eth_getBlockByNumber";
const LOGS_METHOD: &str = "eth_getLogs";
const CALL_METHOD: &str = "eth_call";

/// The requests that one follower makes in a day.
///
/// The requests for posts, for quotes, and for the values that logs touch are not included.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Forecast {
    /// The usual time between the chain's recent blocks.
    pub block_time: Duration,
    /// The requests a day, by JSON-RPC method.
    pub requests: BTreeMap<&'static str, f64>,
    /// How many heads a WebSocket pushes in a day. Providers bill those too.
    pub pushed_heads: f64,
}

impl Forecast {
    /// Makes a forecast from the chain's recent blocks.
    ///
    /// If there is no `book` yet, one with a single order is assumed. `node_count` is the number of
    /// nodes that each poll asks, and `has_socket` says whether a WebSocket pushes new heads.
    pub async fn new(
        chain: &dyn Chain,
        settings: FollowerSettings,
        book: Option<&View>,
        node_count: usize,
        has_socket: bool,
    ) -> Result<Self, ChainError> {
        let headers = recent_headers(chain).await?;
        let Some(block_time) = usual_block_time(&headers) else {
            return Err(ChainError("the chain has only one block".into()));
        };
        let pacing = chain.pacing();
        let polling = Polling {
            block_time,
            poll_interval: settings.poll_interval,
            polls_when_due: pacing.polls_when_due,
            node_count,
            has_socket,
        };

        let book_size = BookSize::of(book);
        let mut step_cost = StepCost::of(book_size, &headers, polling.step_spans_several_blocks());
        if let Some(view) = book
            && let Some(head) = headers.last()
            && checks_tokens_at_every_block(chain, view, head).await?
        {
            step_cost.calls += 1;
        }

        let steps = polling.steps_per_day(&step_cost);
        let step_calls = steps * step_cost.calls as f64;
        let sweep_calls = sweep_requests_per_day(book_size, settings, pacing.sweep_rests);
        let requests = BTreeMap::from([
            (HEAD_METHOD, polling.head_requests_per_day(&step_cost)),
            (LOGS_METHOD, steps * step_cost.log_requests as f64),
            (CALL_METHOD, step_calls + sweep_calls),
        ]);
        let pushed_heads = if has_socket {
            polling.blocks_per_day()
        } else {
            0.0
        };
        Ok(Self {
            block_time,
            requests,
            pushed_heads,
        })
    }

    /// Adds work that asks for this many heads, and makes this many calls, once in each `period`.
    pub fn add_periodic(&mut self, period: Duration, heads: u64, calls: u64) {
        let times_per_day = DAY.div_duration_f64(period);
        *self.requests.entry(HEAD_METHOD).or_default() += heads as f64 * times_per_day;
        *self.requests.entry(CALL_METHOD).or_default() += calls as f64 * times_per_day;
    }
}

/// All that decides how often the follower polls and takes a step.
struct Polling {
    block_time: Duration,
    poll_interval: Duration,
    polls_when_due: bool,
    node_count: usize,
    has_socket: bool,
}

impl Polling {
    fn blocks_per_day(&self) -> f64 {
        DAY.div_duration_f64(self.block_time)
    }

    fn is_chain_fast(&self) -> bool {
        self.block_time.as_secs_f64() * FAST_BLOCKS_PER_SECOND < 1.0
    }

    /// Whether blocks come more often than steps.
    fn step_spans_several_blocks(&self) -> bool {
        let polls_skip_blocks = !self.has_socket && self.poll_interval > self.block_time;
        self.is_chain_fast() || polls_skip_blocks
    }

    fn polls_per_day(&self, step_cost: &StepCost) -> f64 {
        if self.polls_when_due && self.is_chain_fast() {
            let head_requests = if self.has_socket { 0 } else { self.node_count };
            let requests = step_cost.log_requests + step_cost.calls + head_requests;
            let interval = step_interval_on_fast_chain(self.poll_interval, requests as u32);
            DAY.div_duration_f64(interval)
        } else if self.polls_when_due && self.block_time >= MIN_STEADY_BLOCK_TIME {
            POLLS_PER_BLOCK * self.blocks_per_day()
        } else {
            DAY.div_duration_f64(self.poll_interval)
        }
    }

    /// Returns how many steps a day find a new block.
    fn steps_per_day(&self, step_cost: &StepCost) -> f64 {
        if self.step_spans_several_blocks() {
            self.polls_per_day(step_cost).min(self.blocks_per_day())
        } else {
            self.blocks_per_day()
        }
    }

    fn head_requests_per_day(&self, step_cost: &StepCost) -> f64 {
        let pushes_replace_polls = self.has_socket && (self.polls_when_due || self.is_chain_fast());
        if pushes_replace_polls {
            0.0
        } else {
            self.polls_per_day(step_cost) * self.node_count as f64
        }
    }
}

/// The sizes of a book that its cost depends on.
#[derive(Clone, Copy)]
struct BookSize {
    orders: usize,
    shared_queries: usize,
    /// The number of queries that are read at every block.
    volatile_queries: usize,
}

impl BookSize {
    /// The size of a book with one ordinary order.
    const ONE_ORDER: Self = Self {
        orders: 1,
        shared_queries: 5,
        volatile_queries: 0,
    };

    fn of(book: Option<&View>) -> Self {
        let Some(view) = book else {
            return Self::ONE_ORDER;
        };
        Self {
            orders: view.order_count(),
            shared_queries: view.query_count(),
            volatile_queries: view.volatile_queries().count(),
        }
    }
}

/// The requests of one step, besides those for the head.
struct StepCost {
    log_requests: usize,
    calls: usize,
}

impl StepCost {
    fn of(book_size: BookSize, headers: &[Header], spans_several_blocks: bool) -> Self {
        let has_orders = book_size.orders > 0;
        let log_requests = if has_orders { 1 } else { 0 };
        let mut calls = ReadingCost::requests_for(book_size.volatile_queries);

        let blocks_with_logs = headers.iter().filter(|header| has_logs(header)).count();
        let most_blocks_have_logs = 2 * blocks_with_logs > headers.len();
        let logs_prove_ancestry = has_orders && most_blocks_have_logs;
        if spans_several_blocks && !logs_prove_ancestry {
            // One call finds the blocks' hashes.
            calls += 1;
            // An empty response does not prove that the node had the blocks, so the step reads the
            // whole book instead of trusting the logs.
            calls += ReadingCost::requests_for(book_size.orders + book_size.shared_queries);
        }
        Self {
            log_requests,
            calls,
        }
    }
}

fn has_logs(header: &Header) -> bool {
    header.bloom.iter().any(|byte| *byte != 0)
}

/// Examines the book's tokens, and returns whether any of them has to be checked at every block.
async fn checks_tokens_at_every_block(
    chain: &dyn Chain,
    view: &View,
    head: &Header,
) -> Result<bool, ChainError> {
    let mut examples = token_learning::examples_of_unknown_tokens(view, chain);
    examples.truncate(MAX_TOKENS_EXAMINED);
    token_learning::learn_from(chain, &head.block, &examples).await?;

    let mut checked_tokens = outside_state::tokens_to_check(view, chain);
    Ok(checked_tokens.next().is_some())
}

fn sweep_requests_per_day(book_size: BookSize, settings: FollowerSettings, may_rest: bool) -> f64 {
    if settings.sweep_reads == 0 || book_size.orders == 0 {
        return 0.0;
    }

    let turn_size = sweep::TurnSize::of(settings.sweep_reads);
    let turns = book_size.shared_queries.div_ceil(turn_size.shared_queries);
    let turns = turns.max(1);
    let orders_per_turn = book_size.orders.min(turn_size.orders);
    let own_queries = turns * sweep::QUERIES_PER_ORDER * orders_per_turn;
    let queries_per_round = book_size.shared_queries + own_queries;
    let requests_per_round = turns * ReadingCost::requests_for(queries_per_round / turns);

    let mut round_time = sweep::turn_interval(settings).saturating_mul(turns as u32);
    if may_rest {
        round_time = round_time.max(sweep::min_round_time(queries_per_round));
    }
    requests_per_round as f64 * DAY.div_duration_f64(round_time)
}

/// Fetches the headers of the head and the blocks before it, and returns them oldest first.
async fn recent_headers(chain: &dyn Chain) -> Result<Vec<Header>, ChainError> {
    let head = chain.head().await?;
    let oldest = head.block.number.saturating_sub(GAPS_EXAMINED);

    // The requests go one after the other, to stay within the rate limit of a free plan.
    let mut headers = Vec::new();
    for number in oldest..head.block.number {
        headers.push(chain.header_by_number(number).await?);
    }
    headers.push(head);
    Ok(headers)
}

/// Returns the mean of the gaps that are near the median, which leaves out missed slots and halts.
/// Returns `None` if there is only one header.
fn usual_block_time(headers: &[Header]) -> Option<Duration> {
    let timestamps = headers.iter().map(|header| header.block.timestamp);
    let mut gaps: Vec<u64> = timestamps
        .clone()
        .zip(timestamps.skip(1))
        .map(|(earlier, later)| later.saturating_sub(earlier))
        .collect();

    gaps.sort_unstable();
    let median = *gaps.get(gaps.len() / 2)?;
    gaps.retain(|gap| gap.abs_diff(median) <= 1);

    let total_seconds = gaps.iter().copied().fold(0, u64::saturating_add);
    // Timestamps are whole seconds, so all of a fast chain's gaps may be 0.
    let total_seconds = total_seconds.max(1);
    Some(Duration::from_secs(total_seconds) / gaps.len() as u32)
}
