//! Finds out which optional features of `eth_call` a node has, by trying them.

use std::time::Duration;

use serde_json::json;
use sra_events::Block;
use sra_protocol::Bytes;
use tokio::time::Instant;

use super::{execution, job::CallJob, program::READER};
use crate::rpc::{
    capabilities::{Capabilities, DetectedCapabilities},
    client::NodeClient,
    error::RpcError,
    limits::{LONGEST_LIFETIME, LimitCheck, check_for_limit},
    wire::to_quantity,
};

/// After a node's capabilities seem to have changed, they are detected again this soon, since a
/// transient error may have caused a wrong result.
const LIFETIME_AFTER_A_CHANGE: Duration = Duration::from_secs(10);

/// Returns the node's capabilities, and detects them first if they are unknown or out of date.
pub(crate) async fn capabilities(
    client: &NodeClient,
    block: &Block,
) -> Result<Capabilities, RpcError> {
    if let Some(capabilities) = fresh_capabilities(client) {
        return Ok(capabilities);
    }

    // Many reads begin at once after a start. The first one detects, and the others wait for it.
    if let Ok(_guard) = client.detection_lock().try_lock() {
        return refresh_capabilities(client, block).await;
    }
    drop(client.detection_lock().lock().await);

    // If that detection has failed, each caller tries without the lock. Taking turns would make
    // the last caller wait for the timeouts of all the others.
    match fresh_capabilities(client) {
        Some(capabilities) => Ok(capabilities),
        None => refresh_capabilities(client, block).await,
    }
}

fn fresh_capabilities(client: &NodeClient) -> Option<Capabilities> {
    let detected = client.detected_capabilities()?;
    detected.is_fresh().then_some(detected.capabilities)
}

/// Detects the node's capabilities anew, and stores them.
///
/// It fails unless the node runs calls at `block` in some way.
pub(crate) async fn refresh_capabilities(
    client: &NodeClient,
    block: &Block,
) -> Result<Capabilities, RpcError> {
    let previous = client.known_capabilities();
    let detector = Detector {
        client,
        block,
        expected: previous.unwrap_or(Capabilities::ALL),
    };
    let capabilities = detector.detect().await?;

    let has_changed = previous.is_some_and(|previous| previous != capabilities);
    let lifetime = if has_changed {
        LIFETIME_AFTER_A_CHANGE
    } else {
        LONGEST_LIFETIME
    };
    client.note_capabilities(DetectedCapabilities {
        capabilities,
        valid_until: Instant::now() + lifetime,
    });
    Ok(capabilities)
}

/// Tries the features of one node at one block.
struct Detector<'a> {
    client: &'a NodeClient,
    block: &'a Block,
    /// What the node had before. A feature that it lacked then takes fewer requests to rule out.
    expected: Capabilities,
}

impl Detector<'_> {
    async fn detect(&self) -> Result<Capabilities, RpcError> {
        if !self.may_take_calls_by_hash().await? {
            return self.detect_overrides(false).await;
        }

        // Most nodes have everything, which one call shows.
        if self.run_smallest_job(Capabilities::ALL).await.is_ok() {
            return Ok(Capabilities::ALL);
        }

        let only_by_hash = Capabilities::ALL.without_overrides();
        let expects_unsupported = !self.expected.calls_by_hash;
        let calls_by_hash = self
            .has_feature(only_by_hash, Capabilities::NONE, expects_unsupported)
            .await?;
        self.detect_overrides(calls_by_hash).await
    }

    /// Completes the capabilities of a node of which it is known whether it takes calls by hash.
    async fn detect_overrides(&self, calls_by_hash: bool) -> Result<Capabilities, RpcError> {
        let with_overrides = Capabilities {
            calls_by_hash,
            overrides: true,
        };
        let without_overrides = with_overrides.without_overrides();
        let expects_unsupported = !self.expected.overrides;
        let overrides = self
            .has_feature(with_overrides, without_overrides, expects_unsupported)
            .await?;
        Ok(Capabilities {
            calls_by_hash,
            overrides,
        })
    }

    /// Returns whether it is safe to try an `eth_call` at a block hash.
    ///
    /// ganache-cli crashes on such a call. It answers an `eth_getCode` at a block hash with an
    /// ordinary error, so that method is tried first.
    async fn may_take_calls_by_hash(&self) -> Result<bool, RpcError> {
        let by_hash = json!([READER, { "blockHash": self.block.hash }]);
        let by_number = json!([READER, to_quantity(self.block.number)]);
        let check = check_for_limit(
            || self.client.request::<Bytes>("eth_getCode", &by_hash),
            || self.client.request::<Bytes>("eth_getCode", &by_number),
            !self.expected.calls_by_hash,
        );

        match check.await {
            Ok(LimitCheck::Passed(_)) => Ok(true),
            // The node itself refuses the hash, and takes the number.
            Ok(LimitCheck::OverLimit(error)) if error.is_refusal() => Ok(false),
            // A gateway has turned the request away, which says nothing about the node.
            Ok(LimitCheck::OverLimit(error)) if error.is_turned_away() => Ok(true),
            // The number fails too, so a provider may only have left out the method.
            Err(error) if error.is_refusal() || error.is_turned_away() => {
                Ok(!self.client.is_ganache().await)
            }
            Ok(LimitCheck::OverLimit(error)) | Err(error) => Err(error),
        }
    }

    /// Returns whether the node has the one feature in which `with` differs from `without`.
    ///
    /// A feature that the node refuses counts as lacking only if the same call passes without it.
    async fn has_feature(
        &self,
        with: Capabilities,
        without: Capabilities,
        expects_unsupported: bool,
    ) -> Result<bool, RpcError> {
        let check = check_for_limit(
            || self.run_smallest_job(with),
            || self.run_smallest_job(without),
            expects_unsupported,
        );
        match check.await? {
            LimitCheck::Passed(()) => Ok(true),
            LimitCheck::OverLimit(error) if error.is_refusal() => Ok(false),
            LimitCheck::OverLimit(error) => Err(error),
        }
    }

    async fn run_smallest_job(&self, capabilities: Capabilities) -> Result<(), RpcError> {
        let job = CallJob::gas_left();
        execution::run(self.client, capabilities, self.block, &[&job]).await?;
        Ok(())
    }
}
