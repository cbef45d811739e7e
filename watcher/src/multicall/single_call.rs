//! One ordinary `eth_call` at a known block, without the reader program.

use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::Bytes;

use super::detect;
use crate::rpc::{client::NodeClient, error::RpcError, pool::RpcPool};

/// What a call that the node has run returned, or the node's account of its revert.
pub(crate) type Returned = Result<Bytes, RpcError>;

/// Makes an `eth_call` at `block` on any node.
///
/// `call` is the request's first parameter. `overrides` are the parameters that follow the block:
/// the state overrides, and then the block overrides.
pub(crate) async fn call(
    rpc: &RpcPool,
    block: &Block,
    call: &Value,
    overrides: &[Value],
) -> Result<Returned, RpcError> {
    rpc.with_failover(|client| async move { call_on(&client, block, call, overrides).await })
        .await
}

async fn call_on(
    client: &NodeClient,
    block: &Block,
    call: &Value,
    overrides: &[Value],
) -> Result<Returned, RpcError> {
    let by_hash = detect::capabilities(client, block).await?.calls_by_hash;
    let at = if by_hash {
        json!({ "blockHash": block.hash })
    } else {
        json!(format!("{:#x}", block.number))
    };
    let mut params = vec![call.clone(), at];
    params.extend_from_slice(overrides);

    let returned = match client.request("eth_call", &Value::Array(params)).await {
        Ok(bytes) => Ok(bytes),
        Err(error) if error.is_revert() => Err(error),
        Err(error) => return Err(error),
    };
    if !by_hash {
        client.confirm(block).await?;
    }
    Ok(returned)
}
