//! Retries the queries that the nodes fail on, a few at a time.
//!
//! This task records no value. A query that succeeds again is removed from the set of failing
//! queries, and the next step reads it.

use std::time::Duration;

use sra_protocol::StateQuery;
use tokio::time::sleep;

use super::throttle::yield_to_steps;
use crate::follower::{context::Context, reading::query_reader::callable_form};

const RETRY_INTERVAL: Duration = Duration::from_secs(2);
const QUERIES_PER_RETRY: usize = 8;

/// Goes round the failing queries forever.
pub(crate) async fn run(context: &Context) {
    let mut resume_after = None;
    loop {
        sleep(RETRY_INTERVAL).await;
        yield_to_steps(&*context.chain).await;
        resume_after = retry_page(context, resume_after).await;
    }
}

/// Retries the next few failing queries after `after`.
///
/// Returns the query after which the next retry goes on, or `None` if it should start from the
/// first.
async fn retry_page(context: &Context, after: Option<StateQuery>) -> Option<StateQuery> {
    let failing_queries = &context.failing_queries;
    let view = context.projection.view();
    failing_queries.forget_unused(&view);

    let tip = view.tip()?;
    let mut queries = failing_queries.page(after, QUERIES_PER_RETRY);
    if queries.is_empty() {
        return None;
    }
    let calls: Vec<StateQuery> = queries
        .iter()
        .map(|query| callable_form(query, |hash| view.get(hash)))
        .collect();
    drop(view);

    if let Ok(values) = context.chain.read_each(&tip, &calls).await {
        for (query, value) in queries.iter().zip(values) {
            if value.is_some() {
                failing_queries.remove(query);
            }
        }
    }

    let page_was_full = queries.len() == QUERIES_PER_RETRY;
    if page_was_full { queries.pop() } else { None }
}
