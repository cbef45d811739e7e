//! Finds out how a node takes calls.

use std::time::Duration;

use serde_json::json;
use sra_events::Block;
use sra_protocol::Bytes;
use tokio::time::Instant;

use super::program::{CallJob, READER};
use crate::rpc::{
    capabilities::{Capabilities, Survey},
    client::NodeClient,
    error::{RpcError, RpcErrorKind},
    limits::{LONGEST_LIFETIME, LimitCheck, check_for_limit},
};

/// A node that has lost an ability is asked again this soon, since errors may have made it seem so.
const LIFETIME_OF_A_CHANGE: Duration = Duration::from_secs(10);

impl NodeClient {
    pub async fn capabilities(&self, block: &Block) -> Result<Capabilities, RpcError> {
        let survey = *self.endpoint().survey.lock();
        match survey.filter(|survey| {
            survey.capabilities == Capabilities::ALL || Instant::now() < survey.valid_until
        }) {
            Some(survey) => Ok(survey.capabilities),
            None => self.survey_again(block).await,
        }
    }

    /// Fails unless the node runs calls at `block` in some way.
    pub async fn survey_again(&self, block: &Block) -> Result<Capabilities, RpcError> {
        let before = self.known_capabilities();
        let expected = before.unwrap_or(Capabilities::ALL);
        let mut capabilities = Capabilities::ALL;
        capabilities.calls_by_hash = self
            .may_take_calls_by_hash(block, !expected.calls_by_hash)
            .await?;
        if !capabilities.calls_by_hash || self.run_least(capabilities, block).await.is_err() {
            let by_hash = Capabilities {
                calls_by_hash: true,
                overrides: false,
            };
            if capabilities.calls_by_hash {
                capabilities.calls_by_hash = self
                    .has(by_hash, Capabilities::NONE, block, !expected.calls_by_hash)
                    .await?;
            }
            let plainer = Capabilities {
                overrides: false,
                ..capabilities
            };
            capabilities.overrides = self
                .has(capabilities, plainer, block, !expected.overrides)
                .await?;
        }
        let has_changed = before.is_some_and(|before| before != capabilities);
        let valid_until = Instant::now()
            + if has_changed {
                LIFETIME_OF_A_CHANGE
            } else {
                LONGEST_LIFETIME
            };
        *self.endpoint().survey.lock() = Some(Survey {
            capabilities,
            valid_until,
        });
        Ok(capabilities)
    }

    /// ganache-cli dies of an `eth_call` at a block hash, but refuses an `eth_getCode` politely.
    async fn may_take_calls_by_hash(
        &self,
        block: &Block,
        expects_lack: bool,
    ) -> Result<bool, RpcError> {
        let by_hash = &json!([READER, { "blockHash": block.hash }]);
        let by_number = &json!([READER, format!("{:#x}", block.number)]);
        let code_at = |params| self.request::<Bytes>("eth_getCode", params);
        match check_for_limit(|| code_at(by_hash), || code_at(by_number), expects_lack).await {
            Ok(LimitCheck::Passed(_)) => Ok(true),
            Ok(LimitCheck::OverLimit(failure)) if failure.is_refusal() => Ok(false),
            // A provider may only have left out the method.
            Err(failure) if failure.is_refusal() || failure.kind == RpcErrorKind::TurnedAway => {
                Ok(!self.is_ganache().await)
            }
            Ok(LimitCheck::OverLimit(failure)) if failure.kind == RpcErrorKind::TurnedAway => {
                Ok(true)
            }
            Ok(LimitCheck::OverLimit(failure)) | Err(failure) => Err(failure),
        }
    }

    /// What the node refuses counts as lacking only if it runs the same call in a plainer way.
    async fn has(
        &self,
        capabilities: Capabilities,
        plainer: Capabilities,
        block: &Block,
        expects_lack: bool,
    ) -> Result<bool, RpcError> {
        match check_for_limit(
            || self.run_least(capabilities, block),
            || self.run_least(plainer, block),
            expects_lack,
        )
        .await?
        {
            LimitCheck::Passed(()) => Ok(true),
            LimitCheck::OverLimit(failure) if failure.is_refusal() => Ok(false),
            LimitCheck::OverLimit(failure) => Err(failure),
        }
    }

    async fn run_least(&self, capabilities: Capabilities, block: &Block) -> Result<(), RpcError> {
        self.run_with(capabilities, block, &[&CallJob::gas_left()])
            .await
            .map(drop)
    }
}

/// Returns the node's capabilities, and surveys them first if they are unknown or out of date.
pub(crate) async fn capabilities(
    client: &NodeClient,
    block: &Block,
) -> Result<Capabilities, RpcError> {
    client.capabilities(block).await
}
