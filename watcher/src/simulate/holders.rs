//! Finds real holders of a token in its logs.
//!
//! To find out whether an account can receive a token, a transfer to it is simulated. The sender is
//! a real holder if no state override can give an account the token.

use serde::Deserialize;
use serde_json::json;
use sra_events::Block;
use sra_protocol::{Address, B256, keccak256};

use super::memory::token_memory::MAX_HOLDERS;
use crate::rpc::{error::RpcError, pool::RpcPool};

/// How many of the latest blocks are searched, in one try after the other until a holder is found.
/// The first size is within the cap of every provider's plan.
const SEARCH_SIZES: [u64; 3] = [10, 1_000, 10_000];

/// The index of the recipient among the topics of a `Transfer` event.
const RECIPIENT_TOPIC: usize = 2;

/// The part of a `Transfer` event's log that is needed here.
#[derive(Deserialize)]
struct TransferLog {
    topics: Vec<B256>,
}

/// Returns the recipients of the token's latest transfers up to `block`, the latest first. There
/// may be none.
pub(super) async fn find_in_logs(
    rpc: &RpcPool,
    block: &Block,
    token: Address,
) -> Result<Vec<Address>, RpcError> {
    for size in SEARCH_SIZES {
        let from = block.number.saturating_sub(size - 1);
        let logs = match fetch_transfers(rpc, token, from, block.number).await {
            Ok(logs) => logs,
            // A node that will not search so far back has told all that it can.
            Err(error) if error.is_refusal() || error.lacks_block() => break,
            Err(error) => return Err(error),
        };

        let holders = latest_recipients(&logs, token);
        let has_searched_all_blocks = from == 0;
        if !holders.is_empty() || has_searched_all_blocks {
            return Ok(holders);
        }
    }
    Ok(Vec::new())
}

/// Fetches the token's `Transfer` events in the blocks `from..=to`.
async fn fetch_transfers(
    rpc: &RpcPool,
    token: Address,
    from: u64,
    to: u64,
) -> Result<Vec<TransferLog>, RpcError> {
    let params = &json!([{
        "address": token,
        "topics": [keccak256("Transfer(address,address,uint256)")],
        "fromBlock": format!("{from:#x}"),
        "toBlock": format!("{to:#x}"),
    }]);
    rpc.with_failover(|client| async move { client.request("eth_getLogs", params).await })
        .await
}

/// Returns a few distinct recipients of the transfers, the latest first.
fn latest_recipients(logs: &[TransferLog], token: Address) -> Vec<Address> {
    let mut recipients = Vec::new();
    for log in logs.iter().rev() {
        let Some(topic) = log.topics.get(RECIPIENT_TOPIC) else {
            continue;
        };
        let recipient = Address::from_word(*topic);
        let can_be_payer = !recipient.is_zero() && recipient != token;
        if can_be_payer && !recipients.contains(&recipient) {
            recipients.push(recipient);
        }
        if recipients.len() == MAX_HOLDERS {
            break;
        }
    }
    recipients
}
