//! One ordinary `eth_call` at a known block, without the reader program.

use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::Bytes;

use crate::rpc::{client::Link, error::Failure, failover::Rpc};

/// What a call that the node has run returned, or the node's account of its revert.
pub(crate) type Returned = Result<Bytes, Failure>;

/// Makes an `eth_call` at `block` on any node.
///
/// `call` is the request's first parameter. `overrides` are the parameters that follow the block:
/// the state overrides, and then the block overrides.
pub(crate) async fn call(
    rpc: &Rpc,
    block: &Block,
    call: &Value,
    overrides: &[Value],
) -> Result<Returned, Failure> {
    rpc.on_any(|link| async move { call_on(&link, block, call, overrides).await })
        .await
}

async fn call_on(
    link: &Link,
    block: &Block,
    call: &Value,
    overrides: &[Value],
) -> Result<Returned, Failure> {
    let by_hash = link.abilities(block).await?.calls_by_hash;
    let at = if by_hash {
        json!({ "blockHash": block.hash })
    } else {
        json!(format!("{:#x}", block.number))
    };
    let mut params = vec![call.clone(), at];
    params.extend_from_slice(overrides);

    let returned = match link.ask("eth_call", &Value::Array(params)).await {
        Ok(bytes) => Ok(bytes),
        Err(error) if error.is_revert() => Err(error),
        Err(error) => return Err(error),
    };
    if !by_hash {
        link.confirm(block).await?;
    }
    Ok(returned)
}
