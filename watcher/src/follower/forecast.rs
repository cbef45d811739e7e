//! Works out how many requests a day it takes to follow a chain with a book in which nothing happens.

use std::{collections::BTreeMap, time::Duration};

use sra_projector::View;

use super::{
    FollowerSettings, outside_state,
    pace::{FAST_BLOCKS_A_SECOND, POLLS_FOR_A_BLOCK, SHORTEST_PERIOD},
    schedule::step_on_a_fast_chain,
    sweep,
};
use crate::chain::{Chain, ChainError, Header, ReadingCost};

const DAY: Duration = Duration::from_secs(86_400);
const GAPS_LOOKED_AT: u64 = 16;
/// Each token takes a request. Any further ones are assumed to be checked at every block.
const MAX_TOKENS_LOOKED_AT: usize = 200;
const HEADS: &str = "eth_getBlockByNumber";
const LOGS: &str = "eth_getLogs";
const CALLS: &str = "eth_call";

/// The requests of one watcher in a day, apart from those for posts, quotes and what the logs touch.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Forecast {
    /// The usual time between the chain's recent blocks.
    pub block_time: Duration,
    /// The requests a day, by method.
    pub requests: BTreeMap<&'static str, f64>,
    /// The heads a day that a socket pushes. Providers bill those too.
    pub pushed_heads: f64,
}

/// The requests of one step, besides that for the head.
#[derive(Default)]
struct StepCost {
    logs: usize,
    calls: usize,
}

impl Forecast {
    /// Looks at the chain's recent blocks. `book` is `None` where there is none yet, and then one order is assumed.
    pub async fn new(
        chain: &dyn Chain,
        settings: FollowerSettings,
        book: Option<&View>,
        node_count: usize,
        has_socket: bool,
    ) -> Result<Self, ChainError> {
        let headers = recent_headers(chain).await?;
        let block_time =
            usual_block_time(&headers).ok_or(ChainError("the chain has only one block".into()))?;
        let blocks = DAY.div_duration_f64(block_time);
        let pacing = chain.pacing();
        let is_fast = block_time.as_secs_f64() * FAST_BLOCKS_A_SECOND < 1.0;
        let takes_several_blocks = is_fast || (!has_socket && settings.poll_interval > block_time);
        let size = BookSize::of(book);
        let mut step = StepCost::of(size, &headers, takes_several_blocks);
        if let (Some(view), Some(head)) = (book, headers.last()) {
            let unknown = outside_state::unknown_tokens(view, chain);
            outside_state::learn(
                chain,
                &head.block,
                &unknown[..unknown.len().min(MAX_TOKENS_LOOKED_AT)],
            )
            .await?;
            step.calls += usize::from(outside_state::checked_tokens(view, chain).next().is_some());
        }

        let mut polls = DAY.div_duration_f64(settings.poll_interval);
        if pacing.polls_when_due && is_fast {
            let requests = step.logs + step.calls + if has_socket { 0 } else { node_count };
            polls = DAY.div_duration_f64(step_on_a_fast_chain(
                settings.poll_interval,
                requests as u32,
            ));
        } else if pacing.polls_when_due && block_time >= SHORTEST_PERIOD {
            polls = POLLS_FOR_A_BLOCK * blocks;
        }
        let steps = if takes_several_blocks {
            polls.min(blocks)
        } else {
            blocks
        };
        let is_pushed = has_socket && (pacing.polls_when_due || is_fast);
        let requests = BTreeMap::from([
            (
                HEADS,
                if is_pushed {
                    0.0
                } else {
                    polls * node_count as f64
                },
            ),
            (LOGS, steps * step.logs as f64),
            (
                CALLS,
                steps * step.calls as f64
                    + sweep_requests_a_day(size, settings, pacing.sweep_rests),
            ),
        ]);
        Ok(Self {
            block_time,
            requests,
            pushed_heads: if has_socket { blocks } else { 0.0 },
        })
    }

    /// Adds work that asks for this many heads and makes this many calls once in each `period`.
    pub fn add_periodic(&mut self, period: Duration, heads: u64, calls: u64) {
        for (method, count) in [(HEADS, heads), (CALLS, calls)] {
            *self.requests.entry(method).or_default() +=
                count as f64 * DAY.div_duration_f64(period);
        }
    }
}

#[derive(Clone, Copy)]
struct BookSize {
    orders: usize,
    shared_probes: usize,
    /// Probes that are read at every block.
    volatile_probes: usize,
}

impl BookSize {
    fn of(book: Option<&View>) -> Self {
        let Some(view) = book else {
            return Self {
                orders: 1,
                shared_probes: 5,
                volatile_probes: 0,
            };
        };
        let (orders, shared_probes) = view.sizes();
        Self {
            orders,
            shared_probes,
            volatile_probes: view.volatile_probes().count(),
        }
    }
}

impl StepCost {
    fn of(size: BookSize, headers: &[Header], takes_several_blocks: bool) -> Self {
        let has_orders = size.orders > 0;
        let mut cost = Self {
            logs: usize::from(has_orders),
            calls: ReadingCost::requests_for(size.volatile_probes),
        };
        let blocks_with_logs = headers
            .iter()
            .filter(|header| header.bloom.iter().any(|byte| *byte != 0))
            .count();
        let logs_show_the_chain = has_orders && 2 * blocks_with_logs > headers.len();
        if takes_several_blocks && !logs_show_the_chain {
            // One call finds the blocks' hashes, and a reading of the book stands in for logs that prove nothing.
            cost.calls += 1 + ReadingCost::requests_for(size.orders + size.shared_probes);
        }
        cost
    }
}

fn sweep_requests_a_day(size: BookSize, settings: FollowerSettings, may_rest: bool) -> f64 {
    if settings.sweep_reads == 0 || size.orders == 0 {
        return 0.0;
    }
    let turn = sweep::TurnSize::of(settings.sweep_reads);
    let turns = size.shared_probes.div_ceil(turn.shared_probes).max(1);
    let readings = size.shared_probes + turns * 2 * size.orders.min(turn.orders);
    let mut round_time = settings
        .sweep_interval
        .max(Duration::from_millis(1))
        .saturating_mul(turns as u32);
    if may_rest {
        round_time = round_time.max(sweep::least_round_time(readings));
    }
    (turns * ReadingCost::requests_for(readings / turns)) as f64 * DAY.div_duration_f64(round_time)
}

/// The head and the blocks before it, oldest first.
async fn recent_headers(chain: &dyn Chain) -> Result<Vec<Header>, ChainError> {
    let head = chain.head().await?;
    let mut headers = Vec::new();
    // One after the other, to stay within a free plan's rate.
    for number in head.block.number.saturating_sub(GAPS_LOOKED_AT)..head.block.number {
        headers.push(chain.header_by_number(number).await?);
    }
    headers.push(head);
    Ok(headers)
}

/// The mean of the gaps near the median, which leaves out missed slots and halts.
fn usual_block_time(headers: &[Header]) -> Option<Duration> {
    let gap = |pair: &[Header]| {
        pair[1]
            .block
            .timestamp
            .saturating_sub(pair[0].block.timestamp)
    };
    let mut gaps = Vec::from_iter(headers.windows(2).map(gap));
    gaps.sort_unstable();
    let median = *gaps.get(gaps.len() / 2)?;
    gaps.retain(|gap| gap.abs_diff(median) <= 1);
    // Timestamps are whole seconds, so all of a fast chain's gaps may be 0.
    let seconds = gaps
        .iter()
        .fold(0, |sum: u64, gap| sum.saturating_add(*gap))
        .max(1);
    Some(Duration::from_secs(seconds) / gaps.len() as u32)
}
