//! The official JavaScript clients and JSON schemas. Amounts go in and come out as decimal strings.

use serde_json::{Value, json};

use super::driver::{ask, try_ask};

/// SRA v2.
pub const CONNECT: &str = "@0x/connect";
/// An early SRA v2 client.
pub const CONNECT_3: &str = "connect-3";
/// SRA v0.
pub const CONNECT_V0: &str = "@0xproject/connect";

/// Calls a method of the package's `HttpClient`, such as `getOrderAsync`. `url` ends in `/v2` or `/v0`.
pub async fn request(package: &str, url: &str, method: &str, args: Value) -> Result<Value, String> {
    try_ask("request", json!([package, url, method, args])).await
}

/// How the value breaks a schema of `@0x/json-schemas`, such as `relayerApiOrderSchema`.
pub async fn v2_schema_errors(schema: &str, value: &Value) -> Vec<String> {
    ask("schemaErrors", json!(["@0x/json-schemas", schema, value])).await
}

/// The same for `@0xproject/json-schemas`.
pub async fn v0_schema_errors(schema: &str, value: &Value) -> Vec<String> {
    ask(
        "schemaErrors",
        json!(["@0xproject/json-schemas", schema, value]),
    )
    .await
}

/// A subscription through the package's WebSocket channel.
pub struct Subscription(u64);

impl Subscription {
    pub async fn open(package: &str, ws_url: &str, options: Value) -> Self {
        Self(ask("subscribe", json!([package, ws_url, options])).await)
    }

    /// All that the handler has got, each as `{"type": "snapshot" | "update" | "error" | "close", "payload"}`.
    pub async fn received(&self) -> Vec<Value> {
        ask("received", json!([self.0])).await
    }

    pub async fn close(self) {
        ask::<()>("unsubscribe", json!([self.0])).await;
    }
}

/// The order in its SRA form, hashed by the official libraries and signed by trader `index`.
pub async fn sign(index: usize, order: &Value) -> Value {
    ask("sign", json!([index, order])).await
}
