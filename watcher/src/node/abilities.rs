//! Finds out how a node takes calls.

use std::time::Duration;

use serde_json::json;
use sra_events::Block;
use sra_protocol::Bytes;
use tokio::time::Instant;

use super::{
    failure::{Failure, FailureKind},
    link::Link,
    program::{Job, READER},
};

/// A node that lacks something is asked again after this long: it may have been upgraded.
const SURVEY_AGAIN_AFTER: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Abilities {
    /// EIP-1898.
    pub calls_by_hash: bool,
    pub overrides: bool,
}

impl Abilities {
    const NONE: Self = Self { calls_by_hash: false, overrides: false };
    const ALL: Self = Self { calls_by_hash: true, overrides: true };
}

impl Link {
    pub async fn abilities(&self, block: &Block) -> Result<Abilities, Failure> {
        let known = *self.endpoint().abilities.lock();
        match known.filter(|(abilities, at)| *abilities == Abilities::ALL || at.elapsed() < SURVEY_AGAIN_AFTER) {
            Some((abilities, _)) => Ok(abilities),
            None => self.survey_again(block).await,
        }
    }

    /// Fails unless the node runs calls at `block` in some way.
    pub async fn survey_again(&self, block: &Block) -> Result<Abilities, Failure> {
        // ganache-cli dies of an eth_call at a block hash, but refuses this politely.
        let by_hash = self.ask::<Bytes>("eth_getCode", &json!([READER, { "blockHash": block.hash }])).await;
        let calls_by_hash = match by_hash {
            Err(failure) if failure.kind == FailureKind::TurnedAway => true,
            Err(failure) if !failure.is_refusal() => return Err(failure),
            // A provider may only have left out the method.
            Err(failure) => failure.kind == FailureKind::NoSuchMethod && !self.is_ganache().await,
            Ok(_) => true,
        };
        let best = Abilities { calls_by_hash, overrides: true };
        let mut abilities = best;
        if !self.has(best, block).await? {
            // What it refuses counts as lacking only if it does the plainest of calls.
            self.run_with(Abilities::NONE, block, &[&Job::gas_left()]).await?;
            abilities.calls_by_hash = calls_by_hash && self.has(Abilities { overrides: false, ..best }, block).await?;
            abilities.overrides = self.has(abilities, block).await?;
        }
        *self.endpoint().abilities.lock() = Some((abilities, Instant::now()));
        Ok(abilities)
    }

    async fn has(&self, abilities: Abilities, block: &Block) -> Result<bool, Failure> {
        match self.run_with(abilities, block, &[&Job::gas_left()]).await {
            Err(failure) if failure.is_refusal() => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }
}
