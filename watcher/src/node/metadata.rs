//! What the API asks a node that no order's state depends on.

use serde_json::json;
use sra_protocol::{Address, Bytes, U256};

use super::Node;
use crate::chain::ChainError;

/// Enough for a getter behind a proxy, and too little for a long answer.
const GETTER_GAS: &str = "0x30000";

impl Node {
    pub async fn gas_price(&self) -> Result<U256, ChainError> {
        Ok(self.provider.request("eth_gasPrice", json!([])).await?)
    }

    /// What a function with no arguments returns at the head. Empty when it fails.
    pub async fn call_getter(
        &self,
        contract: Address,
        selector: [u8; 4],
    ) -> Result<Bytes, ChainError> {
        let params = &json!([{ "to": contract, "data": Bytes::from(selector), "gas": GETTER_GAS }, "latest"]);
        let asking = self.rpc().with_failover(|client| async move {
            client.request("eth_call", params).await.or_else(|failure| {
                if failure.is_revert() {
                    Ok(Bytes::new())
                } else {
                    Err(failure)
                }
            })
        });
        Ok(asking.await?)
    }
}
