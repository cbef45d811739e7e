//! Finds out for each new token whether its transfers read another contract's storage.
//!
//! If they do, the steps have to check the token at every block. The [`Chain`] implementation
//! caches the result.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use sra_events::Block;
use sra_projector::View;
use sra_protocol::StateQuery;
use tokio::time::sleep;

use crate::{
    chain::{Chain, ChainError},
    follower::{context::Context, selection::outside_state::example_transfer},
};

/// How many tokens are examined at the same time.
const CONCURRENT_TOKENS: usize = 2;

/// The least time between two searches for new tokens, however quickly orders are admitted.
const MIN_PAUSE: Duration = Duration::from_millis(50);

/// The longest wait for a new order after a search that has failed.
const MAX_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);

/// The longest wait for a new order after a search that has succeeded. What was learnt expires, so
/// the tokens are searched even if no order comes.
const MAX_PAUSE: Duration = Duration::from_secs(600);

/// Learns about the book's tokens forever. It looks for new ones whenever an order has been
/// admitted.
pub(crate) async fn run(context: &Context) {
    let chain = &*context.chain;
    loop {
        let view = context.projection.view();
        let admissions_seen = view.admissions();
        let examples = examples_of_unknown_tokens(&view, chain);
        let tip = view.tip();
        drop(view);

        let succeeded = match &tip {
            Some(tip) => learn_from(chain, tip, &examples).await.is_ok(),
            None => false,
        };

        sleep(MIN_PAUSE).await;
        let max_pause = if succeeded {
            MAX_PAUSE
        } else {
            MAX_PAUSE_AFTER_FAILURE
        };
        let has_new_order = |view: &View| view.admissions() != admissions_seen;
        context
            .projection
            .wait_until(max_pause, has_new_order)
            .await;
    }
}

/// Returns one example transfer for each of the view's tokens that the chain has not examined yet.
pub(crate) fn examples_of_unknown_tokens(view: &View, chain: &dyn Chain) -> Vec<StateQuery> {
    view.watched_contracts()
        .filter(|contract| chain.has_outside_state(*contract).is_none())
        .filter_map(|contract| example_transfer(view, contract))
        .collect()
}

/// Has the chain examine the token of each example at `block`. It stops at the first failure.
pub(crate) async fn learn_from(
    chain: &dyn Chain,
    block: &Block,
    examples: &[StateQuery],
) -> Result<(), ChainError> {
    let requests: Vec<_> = examples
        .iter()
        .map(|example| chain.learn_about_token(block, example))
        .collect();
    stream::iter(requests)
        .buffer_unordered(CONCURRENT_TOKENS)
        .try_collect()
        .await
}
