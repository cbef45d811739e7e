//! Reads the tokens' heavy queries that the steps have left unread, a few at a time.
//!
//! A query is *heavy* if its last read took much gas. A step reads only a few of those, and marks
//! the others as *unread*, so that their old values stay in use until this task gets to them.

use std::time::Duration;

use sra_protocol::StateQuery;
use tokio::time::{Instant, sleep};

use super::{
    correction::Correction,
    throttle::{rest_after_work, yield_to_steps},
};
use crate::follower::{
    context::Context,
    reading::heavy_queries::{self, is_heavy_token_query},
};

/// The least rest after a turn that has read something, since more is likely to wait.
const MIN_REST_WHEN_BUSY: Duration = Duration::from_millis(50);

/// The least rest after a turn that had nothing to read, or has failed.
const MIN_REST_WHEN_IDLE: Duration = Duration::from_secs(1);

/// A turn chooses its queries among at most this many.
const MAX_CANDIDATES: usize = 10_000;

/// Reads the unread heavy queries forever.
pub(crate) async fn run(context: &Context) {
    let mut rest = MIN_REST_WHEN_IDLE;
    for turn in 0.. {
        sleep(rest).await;
        yield_to_steps(&*context.chain).await;

        let started = Instant::now();
        let has_read = take_turn(context, turn).await;
        let min_rest = if has_read {
            MIN_REST_WHEN_BUSY
        } else {
            MIN_REST_WHEN_IDLE
        };
        rest = rest_after_work(started, min_rest);
    }
}

/// Reads a few heavy queries, and returns whether there were any and the correction has succeeded.
async fn take_turn(context: &Context, turn: u64) -> bool {
    let queries = choose_queries(context, turn);
    if queries.is_empty() || !context.sync_status.keeps_up() {
        return false;
    }

    let correction = Correction {
        queries,
        ..Correction::default()
    };
    matches!(correction.apply(context).await, Ok(Some(_)))
}

/// Returns as many unread heavy queries as one read may have. The counter `turn` rotates the
/// choice, so that every query is chosen in time.
fn choose_queries(context: &Context, turn: u64) -> Vec<StateQuery> {
    let chain = &*context.chain;
    let view = context.projection.view();
    let mut queries: Vec<StateQuery> = view
        .unread()
        .filter(|query| is_heavy_token_query(chain, query))
        .filter(|query| !context.failing_queries.contains(query))
        .take(MAX_CANDIDATES)
        .cloned()
        .collect();
    heavy_queries::take_excess(chain, &mut queries, turn);
    queries
}
