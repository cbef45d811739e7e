//! Finds the tokens whose transfers depend on another contract's storage.
//!
//! Such a token can stop moving without any log that concerns it. Aave's aTokens ask a pool, for example, whose pauses
//! are logged by a third contract that no transfer runs through. So these tokens are tried at every block.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;
use sra_events::Block;
use sra_protocol::{Address, B256, Bytes, QueryKind, StateQuery, U256};

use super::{
    simulator::Simulator,
    transfers::{Funds, STAND_IN},
};
use crate::rpc::{client::NodeClient, error::RpcError};

const KEPT_FOR: Duration = Duration::from_secs(24 * 3_600);
/// The node may have failed to give a list only for the moment.
const ESTIMATE_KEPT_FOR: Duration = Duration::from_secs(3_600);
/// A transfer that only keeps its own books takes no more gas than this.
const GAS_OF_OWN_BOOKS: u64 = 50_000;
const GAS_LIMIT: &str = "0x1e8480";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AccessList {
    access_list: Vec<Access>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Access {
    address: Address,
    storage_keys: Vec<B256>,
}

/// Learns about the token of a tried transfer or a receipt, from the storage that such a transfer reads.
pub(crate) async fn learn(
    simulator: &Simulator,
    block: &Block,
    probe: &StateQuery,
) -> Result<(), RpcError> {
    let token = probe.contract;
    let (funds, amount) = match (Funds::of(probe), &probe.question) {
        (Some(funds), QueryKind::Receipt { recipient, .. }) => (
            Funds {
                owner: STAND_IN,
                recipient: *recipient,
                ..funds
            },
            U256::ZERO,
        ),
        (Some(funds), _) => (funds, U256::ONE),
        (None, _) => return Ok(()),
    };
    let data = Bytes::from(funds.send(funds.recipient, amount).data);
    let call = json!({ "from": funds.spender, "to": token, "data": data, "gas": GAS_LIMIT });
    let at = format!("{:#x}", block.number);
    // geth wants the sender to have ether for the gas, and other nodes take no third parameter.
    let with_ether =
        json!({ format!("{:#x}", funds.spender): { "balance": U256::from(u128::MAX) } });

    let mut list = None;
    for params in [&json!([call, at]), &json!([call, at, with_ether])] {
        let ask = |client: NodeClient| async move {
            client
                .request_if_served::<AccessList>("eth_createAccessList", params)
                .await
        };
        list = simulator.rpc().with_failover(ask).await?;
        if list.is_some() {
            break;
        }
    }
    let known = &simulator.memory.has_outside_state;
    match list {
        Some(list) => {
            // A proxy's implementation is in the list too, but with no storage of its own.
            let is_outside =
                |access: &Access| access.address != token && !access.storage_keys.is_empty();
            known.insert(token, list.access_list.iter().any(is_outside), KEPT_FOR);
        }
        None => known.insert(
            token,
            simulator
                .query_gas(probe)
                .is_some_and(|gas| gas > GAS_OF_OWN_BOOKS),
            ESTIMATE_KEPT_FOR,
        ),
    }
    Ok(())
}
