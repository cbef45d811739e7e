//! What the API asks a node that no order's state depends on, such as a token's symbol.

use serde_json::json;
use sra_protocol::{Address, Bytes, U256};

use super::connection::Node;
use crate::chain::ChainError;

/// This gas (196,608) is enough for a getter behind a proxy, and too little for a hostile contract
/// to return a huge result.
const GETTER_GAS: &str = "0x30000";

impl Node {
    /// Returns the gas price that a node suggests, in wei.
    pub async fn gas_price(&self) -> Result<U256, ChainError> {
        Ok(self.provider.request("eth_gasPrice", json!([])).await?)
    }

    /// Calls a function without arguments at the head, and returns its data.
    ///
    /// The data is empty if the call reverts.
    pub async fn call_getter(
        &self,
        contract: Address,
        selector: [u8; 4],
    ) -> Result<Bytes, ChainError> {
        let call = json!({ "to": contract, "data": Bytes::from(selector), "gas": GETTER_GAS });
        let params = &json!([call, "latest"]);

        let request = self.rpc().with_failover(|client| async move {
            match client.request("eth_call", params).await {
                Err(error) if error.is_revert() => Ok(Bytes::new()),
                result => result,
            }
        });
        Ok(request.await?)
    }
}
