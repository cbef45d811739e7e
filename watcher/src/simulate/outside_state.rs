//! Finds the tokens whose transfers read another contract's storage.
//!
//! Such a token can stop moving without any log that concerns it. Aave's aTokens, for example, ask
//! a pool whether they are paused. The pool's pauses are logged by a third contract, which no
//! transfer runs through. So the follower tries these tokens at every block.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Address, B256, Bytes, QueryKind, StateQuery, U256};

use super::{queries::state_reader::StateReader, transfer::Transfer};
use crate::rpc::{client::NodeClient, error::RpcError, pool::RpcPool};

/// How long an answer from an access list is remembered.
const ANSWER_LIFETIME: Duration = Duration::from_secs(24 * 3_600);

/// How long an estimate from a transfer's gas is remembered. The node may have failed to give an
/// access list only for the moment.
const ESTIMATE_LIFETIME: Duration = Duration::from_secs(3_600);

/// A transfer that uses only its own token's storage takes no more gas than this.
const MAX_GAS_OF_SELF_CONTAINED_TRANSFER: u64 = 50_000;

/// The gas limit of the transfer whose access list is asked for.
const GAS_LIMIT: u64 = 2_000_000;

/// The result of `eth_createAccessList`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AccessListResult {
    access_list: Vec<AccessListItem>,
}

/// One account that a call has touched, and the slots of its storage that the call has used.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AccessListItem {
    address: Address,
    storage_keys: Vec<B256>,
}

/// Finds out whether the token of `example` has outside state, and remembers the answer.
///
/// The example is a tried transfer or a receipt. Any other query teaches nothing.
pub(super) async fn learn(
    reader: &StateReader,
    block: &Block,
    example: &StateQuery,
) -> Result<(), RpcError> {
    let Some(transfer) = Transfer::of(example) else {
        return Ok(());
    };
    let token = transfer.token;

    // A receipt's transfer comes from an account with no funds.
    let is_receipt = matches!(example.question, QueryKind::Receipt { .. });
    let amount = if is_receipt { U256::ZERO } else { U256::ONE };

    let known = &reader.tokens.has_outside_state;
    match fetch_access_list(&reader.rpc, block, transfer, amount).await? {
        Some(accessed) => {
            // The implementation behind an upgradeable token is in the list too, but with no
            // storage.
            let has_outside_state = accessed
                .iter()
                .any(|item| item.address != token && !item.storage_keys.is_empty());
            known.insert(token, has_outside_state, ANSWER_LIFETIME);
        }
        None => {
            let gas = reader.query_gas.get(example);
            let is_costly = gas.is_some_and(|gas| gas > MAX_GAS_OF_SELF_CONTAINED_TRANSFER);
            known.insert(token, is_costly, ESTIMATE_LIFETIME);
        }
    }
    Ok(())
}

/// Asks what a transfer of `amount` touches. Returns `None` if the node does not tell.
async fn fetch_access_list(
    rpc: &RpcPool,
    block: &Block,
    transfer: Transfer,
    amount: U256,
) -> Result<Option<Vec<AccessListItem>>, RpcError> {
    let call = json!({
        "from": transfer.spender,
        "to": transfer.token,
        "data": Bytes::from(transfer.proxy_call(amount).data),
        "gas": format!("{GAS_LIMIT:#x}"),
    });
    let block_number = format!("{:#x}", block.number);
    if let Some(list) = request_access_list(rpc, &json!([call, block_number])).await? {
        return Ok(Some(list));
    }

    // geth wants the sender to have ether for the gas. That takes a third parameter, which other
    // nodes refuse, so it comes second.
    let sender = format!("{:#x}", transfer.spender);
    let ether_for_sender = json!({ sender: { "balance": U256::from(u128::MAX) } });
    request_access_list(rpc, &json!([call, block_number, ether_for_sender])).await
}

async fn request_access_list(
    rpc: &RpcPool,
    params: &Value,
) -> Result<Option<Vec<AccessListItem>>, RpcError> {
    let request = |client: NodeClient| async move {
        client
            .request_if_served::<AccessListResult>("eth_createAccessList", params)
            .await
    };
    let result = rpc.with_failover(request).await?;
    Ok(result.map(|result| result.access_list))
}
