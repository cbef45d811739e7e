//! Finds out how a node takes calls.

use std::time::Duration;

use serde_json::json;
use sra_events::Block;
use sra_protocol::Bytes;
use tokio::time::Instant;

use super::program::{Job, READER};
use crate::rpc::{
    capabilities::{Abilities, Survey},
    client::Link,
    error::{Failure, FailureKind},
    limits::{LONGEST_LIFETIME, Trial, try_for_limit},
};

/// A node that has lost an ability is asked again this soon, since errors may have made it seem so.
const LIFETIME_OF_A_CHANGE: Duration = Duration::from_secs(10);

impl Link {
    pub async fn abilities(&self, block: &Block) -> Result<Abilities, Failure> {
        let survey = *self.endpoint().survey.lock();
        match survey.filter(|survey| {
            survey.abilities == Abilities::ALL || Instant::now() < survey.valid_until
        }) {
            Some(survey) => Ok(survey.abilities),
            None => self.survey_again(block).await,
        }
    }

    /// Fails unless the node runs calls at `block` in some way.
    pub async fn survey_again(&self, block: &Block) -> Result<Abilities, Failure> {
        let before = self.known_abilities();
        let expected = before.unwrap_or(Abilities::ALL);
        let mut abilities = Abilities::ALL;
        abilities.calls_by_hash = self
            .may_take_calls_by_hash(block, !expected.calls_by_hash)
            .await?;
        if !abilities.calls_by_hash || self.run_least(abilities, block).await.is_err() {
            let by_hash = Abilities {
                calls_by_hash: true,
                overrides: false,
            };
            if abilities.calls_by_hash {
                abilities.calls_by_hash = self
                    .has(by_hash, Abilities::NONE, block, !expected.calls_by_hash)
                    .await?;
            }
            let plainer = Abilities {
                overrides: false,
                ..abilities
            };
            abilities.overrides = self
                .has(abilities, plainer, block, !expected.overrides)
                .await?;
        }
        let has_changed = before.is_some_and(|before| before != abilities);
        let valid_until = Instant::now()
            + if has_changed {
                LIFETIME_OF_A_CHANGE
            } else {
                LONGEST_LIFETIME
            };
        *self.endpoint().survey.lock() = Some(Survey {
            abilities,
            valid_until,
        });
        Ok(abilities)
    }

    /// ganache-cli dies of an `eth_call` at a block hash, but refuses an `eth_getCode` politely.
    async fn may_take_calls_by_hash(
        &self,
        block: &Block,
        expects_lack: bool,
    ) -> Result<bool, Failure> {
        let by_hash = &json!([READER, { "blockHash": block.hash }]);
        let by_number = &json!([READER, format!("{:#x}", block.number)]);
        let code_at = |params| self.ask::<Bytes>("eth_getCode", params);
        match try_for_limit(|| code_at(by_hash), || code_at(by_number), expects_lack).await {
            Ok(Trial::Passed(_)) => Ok(true),
            Ok(Trial::OverLimit(failure)) if failure.is_refusal() => Ok(false),
            // A provider may only have left out the method.
            Err(failure) if failure.is_refusal() || failure.kind == FailureKind::TurnedAway => {
                Ok(!self.is_ganache().await)
            }
            Ok(Trial::OverLimit(failure)) if failure.kind == FailureKind::TurnedAway => Ok(true),
            Ok(Trial::OverLimit(failure)) | Err(failure) => Err(failure),
        }
    }

    /// What the node refuses counts as lacking only if it runs the same call in a plainer way.
    async fn has(
        &self,
        abilities: Abilities,
        plainer: Abilities,
        block: &Block,
        expects_lack: bool,
    ) -> Result<bool, Failure> {
        match try_for_limit(
            || self.run_least(abilities, block),
            || self.run_least(plainer, block),
            expects_lack,
        )
        .await?
        {
            Trial::Passed(()) => Ok(true),
            Trial::OverLimit(failure) if failure.is_refusal() => Ok(false),
            Trial::OverLimit(failure) => Err(failure),
        }
    }

    async fn run_least(&self, abilities: Abilities, block: &Block) -> Result<(), Failure> {
        self.run_with(abilities, block, &[&Job::gas_left()])
            .await
            .map(drop)
    }
}
