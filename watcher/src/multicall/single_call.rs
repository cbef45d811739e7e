//! Makes one ordinary `eth_call` at a known block, without the reader program.

use serde_json::Value;
use sra_events::Block;
use sra_protocol::Bytes;

use super::{detect, execution::block_parameter};
use crate::rpc::{client::NodeClient, error::RpcError, pool::RpcPool};

/// The result of a call that a node has run: the returned data, or the node's account of a revert.
pub(crate) type ReturnedOrRevert = Result<Bytes, RpcError>;

/// Makes an `eth_call` at `block` on any node. The outer error means that no node has run it.
///
/// `call` is the request's first parameter. `overrides` are the parameters that follow the block:
/// the state overrides, and then the block overrides.
pub(crate) async fn call(
    rpc: &RpcPool,
    block: &Block,
    call: &Value,
    overrides: &[Value],
) -> Result<ReturnedOrRevert, RpcError> {
    rpc.with_failover(|client| async move { call_on_node(&client, block, call, overrides).await })
        .await
}

async fn call_on_node(
    client: &NodeClient,
    block: &Block,
    call: &Value,
    overrides: &[Value],
) -> Result<ReturnedOrRevert, RpcError> {
    let capabilities = detect::capabilities(client, block).await?;
    let mut params = vec![call.clone(), block_parameter(capabilities, block)];
    params.extend_from_slice(overrides);

    let returned = match client.request("eth_call", &Value::Array(params)).await {
        Ok(bytes) => Ok(bytes),
        Err(error) if error.is_revert() => Err(error),
        Err(error) => return Err(error),
    };

    // A number may have named a block of another fork.
    if !capabilities.calls_by_hash {
        client.confirm_block(block).await?;
    }
    Ok(returned)
}
