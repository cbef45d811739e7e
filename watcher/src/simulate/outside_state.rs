//! Finds the tokens whose transfers read another contract's storage.
//!
//! Such a token can stop moving without any log that concerns it. Aave's aTokens, for example, ask
//! a pool whether they are paused. The pool's pauses are logged by a third contract, which no
//! transfer runs through. So the follower tries these tokens at every block.

use std::{slice, time::Duration};

use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Address, B256, Bytes, QueryKind, StateQuery, U256};

use super::{queries::state_reader::StateReader, transfer::Transfer};
use crate::rpc::{client::NodeClient, error::RpcError, pool::RpcPool};

/// How long an answer from an access list is remembered.
const ANSWER_LIFETIME: Duration = Duration::from_secs(24 * 3_600);

/// How long an estimate is remembered. It rests on a transfer of zero or on a transfer's gas, and a
/// later look may find a maker with funds or a node that gives access lists.
const ESTIMATE_LIFETIME: Duration = Duration::from_secs(3_600);

/// How long a token of which no transfer goes through is presumed to have outside state.
const PRESUMPTION_LIFETIME: Duration = Duration::from_secs(600);

/// A transfer that uses only its own token's storage takes no more gas than this.
const MAX_GAS_OF_SELF_CONTAINED_TRANSFER: u64 = 50_000;

/// The gas limit of the transfer whose access list is asked for.
const GAS_LIMIT: u64 = 2_000_000;

/// The result of `eth_createAccessList`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AccessListResult {
    access_list: Vec<AccessListItem>,
    /// Why the call failed. The list then has only what the call touched until it did.
    error: Option<String>,
}

/// One account that a call has touched, and the slots of its storage that the call has used.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AccessListItem {
    address: Address,
    storage_keys: Vec<B256>,
}

impl AccessListResult {
    /// Whether the call has used the storage of any contract but the token.
    fn has_storage_outside(&self, token: Address) -> bool {
        // The implementation behind an upgradeable token is in the list too, but with no storage.
        self.access_list
            .iter()
            .any(|item| item.address != token && !item.storage_keys.is_empty())
    }
}

/// What one transfer has shown of a token.
struct OutsideStateFinding {
    has_outside_state: bool,
    /// How long the finding is remembered.
    lifetime: Duration,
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

    // A transfer of zero needs no funds. A receipt's sender has none, and a maker may have none.
    let is_receipt = matches!(example.question, QueryKind::Receipt { .. });
    let mut finding = None;
    if !is_receipt {
        finding = examine(reader, block, example, transfer, U256::ONE).await?;
    }
    if finding.is_none() {
        finding = examine(reader, block, example, transfer, U256::ZERO).await?;
    }

    // If no transfer goes through, another contract may be what stops them. The end of that pause
    // must not be missed.
    let finding = finding.unwrap_or(OutsideStateFinding {
        has_outside_state: true,
        lifetime: PRESUMPTION_LIFETIME,
    });
    let known = &reader.tokens.has_outside_state;
    known.insert(transfer.token, finding.has_outside_state, finding.lifetime);
    Ok(())
}

/// Looks at what a transfer of `amount` touches. Returns `None` if that shows nothing.
///
/// A transfer that reverts may stop before it reaches another contract. So only a transfer that
/// goes through can show that a token has no outside state.
async fn examine(
    reader: &StateReader,
    block: &Block,
    example: &StateQuery,
    transfer: Transfer,
    amount: U256,
) -> Result<Option<OutsideStateFinding>, RpcError> {
    let call = json!({
        "from": transfer.spender,
        "to": transfer.token,
        "data": Bytes::from(transfer.proxy_call(amount).data),
        "gas": format!("{GAS_LIMIT:#x}"),
    });

    let Some(list) = fetch_access_list(&reader.rpc, block, &call, transfer.spender).await? else {
        // Either the node has no access lists, or it gives none for a call that reverts.
        if !goes_through(&reader.rpc, block, &call).await? {
            return Ok(None);
        }
        return estimate_from_gas(reader, block, example).await.map(Some);
    };

    let has_outside_state = list.has_storage_outside(transfer.token);
    if !has_outside_state && list.error.is_some() {
        return Ok(None);
    }

    // Some tokens skip their checks for a transfer of zero.
    let is_certain = has_outside_state || !amount.is_zero();
    let lifetime = if is_certain {
        ANSWER_LIFETIME
    } else {
        ESTIMATE_LIFETIME
    };
    Ok(Some(OutsideStateFinding {
        has_outside_state,
        lifetime,
    }))
}

/// Judges the token by the gas that the example takes.
async fn estimate_from_gas(
    reader: &StateReader,
    block: &Block,
    example: &StateQuery,
) -> Result<OutsideStateFinding, RpcError> {
    // After a restart, this process has not read the example yet.
    if reader.query_gas.get(example).is_none() {
        reader.read_each(block, slice::from_ref(example)).await?;
    }
    let gas = reader.query_gas.get(example);
    Ok(OutsideStateFinding {
        has_outside_state: gas.is_some_and(|gas| gas > MAX_GAS_OF_SELF_CONTAINED_TRANSFER),
        lifetime: ESTIMATE_LIFETIME,
    })
}

/// Asks what the call touches. Returns `None` if the node does not tell.
async fn fetch_access_list(
    rpc: &RpcPool,
    block: &Block,
    call: &Value,
    sender: Address,
) -> Result<Option<AccessListResult>, RpcError> {
    const METHOD: &str = "eth_createAccessList";

    let block_number = format!("{:#x}", block.number);
    if let Some(list) = request_if_served(rpc, METHOD, &json!([call, block_number])).await? {
        return Ok(Some(list));
    }

    // geth wants the sender to have ether for the gas. That takes a third parameter, which other
    // nodes refuse, so it comes second.
    let sender = format!("{sender:#x}");
    let ether_for_sender = json!({ sender: { "balance": U256::from(u128::MAX) } });
    request_if_served(rpc, METHOD, &json!([call, block_number, ether_for_sender])).await
}

/// Whether the call ends without a revert.
async fn goes_through(rpc: &RpcPool, block: &Block, call: &Value) -> Result<bool, RpcError> {
    let params = json!([call, format!("{:#x}", block.number)]);
    let output: Option<Bytes> = request_if_served(rpc, "eth_call", &params).await?;
    Ok(output.is_some())
}

/// Sends a request, and returns `None` if the node answers it with an error.
async fn request_if_served<T: DeserializeOwned>(
    rpc: &RpcPool,
    method: &str,
    params: &Value,
) -> Result<Option<T>, RpcError> {
    let request =
        |client: NodeClient| async move { client.request_if_served::<T>(method, params).await };
    rpc.with_failover(request).await
}
