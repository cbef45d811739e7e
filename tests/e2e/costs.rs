//! A client harms only itself: counts and bounds of what costly clients get.

mod chain;
mod http;
mod sockets;

use crate::harness::*;

/// With the default rate limit, and so with shares.
fn limited(chain: &Chain) -> Settings {
    Relayer::on(chain).config("rate_limit.requests_per_hour = 36000")
}

async fn used(relayer: &Relayer, budget: &str) -> usize {
    relayer
        .metric("sra_budget_used", &[&format!(r#"budget="{budget}""#)])
        .await as usize
}

async fn requests_left(relayer: &Relayer) -> u64 {
    relayer
        .get("/v2/fee_recipients")
        .await
        .header("x-ratelimit-remaining")
        .parse()
        .unwrap()
}
