//! Finds real accounts that hold a token, for trials on tokens and nodes where no override can make one.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;
use sra_events::Block;
use sra_protocol::{Address, B256, keccak256};

use super::{simulator::Simulator, token_memory::TokenMemory};
use crate::rpc::error::RpcError;

/// How many holders of each kind are kept for a token.
const MAX_HOLDERS: usize = 3;
const BOOK_HOLDERS_KEPT_FOR: Duration = Duration::from_secs(7 * 24 * 3_600);
const LOG_HOLDERS_KEPT_FOR: Duration = Duration::from_secs(3_600);
/// The numbers of blocks that are searched for transfers, until one gives any. The first is within every plan's cap.
const SEARCHED_BLOCKS: [u64; 3] = [10, 1_000, 10_000];

#[derive(Deserialize)]
struct TransferLog {
    topics: Vec<B256>,
}

impl TokenMemory {
    /// Notes a maker whose funds have just moved in a trial.
    pub fn note_holder(&self, token: Address, holder: Address) {
        let mut holders = self.holders_in_book.get(&token).unwrap_or_default();
        if !holders.contains(&holder) {
            holders.insert(0, holder);
            holders.truncate(MAX_HOLDERS);
            self.holders_in_book
                .insert(token, holders, BOOK_HOLDERS_KEPT_FOR);
        }
    }
}

/// Looks for the recipients of the token's latest transfers up to `block`, and remembers them, even if there are none.
pub(crate) async fn find_in_logs(
    simulator: &Simulator,
    block: &Block,
    token: Address,
) -> Result<(), RpcError> {
    let mut holders = Vec::new();
    for count in SEARCHED_BLOCKS {
        let from = block.number.saturating_sub(count - 1);
        let filter = &json!([{
            "address": token,
            "topics": [keccak256("Transfer(address,address,uint256)")],
            "fromBlock": format!("{from:#x}"),
            "toBlock": format!("{:#x}", block.number),
        }]);
        let logs: Vec<TransferLog> = match simulator
            .rpc()
            .with_failover(|client| async move { client.request("eth_getLogs", filter).await })
            .await
        {
            Ok(logs) => logs,
            // A node that will not search so far has told all that it can.
            Err(failure) if failure.is_refusal() || failure.lacks_block() => break,
            Err(failure) => return Err(failure),
        };
        for recipient in logs
            .iter()
            .rev()
            .filter_map(|log| log.topics.get(2).copied().map(Address::from_word))
        {
            if holders.len() < MAX_HOLDERS
                && !recipient.is_zero()
                && recipient != token
                && !holders.contains(&recipient)
            {
                holders.push(recipient);
            }
        }
        if !holders.is_empty() || from == 0 {
            break;
        }
    }
    simulator
        .memory
        .holders_in_logs
        .insert(token, holders, LOG_HOLDERS_KEPT_FOR);
    Ok(())
}
