//! Asking for quotes, sending them, and signing cancellations.

use serde::Deserialize;
use serde_json::{Value, json};
use sra_protocol::{Address, B256, Bytes, Cancellation, Order, U256, Version, asset, decimal};

use super::{Chain, Relayer, orders::vrs, prefix, taker};

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Quote {
    #[serde(with = "decimal")]
    pub sell_amount: U256,
    #[serde(with = "decimal")]
    pub buy_amount: U256,
    pub is_complete: bool,
    #[serde(flatten)]
    pub rest: Value,
}

impl Quote {
    /// Each order's hash, and its taker amount.
    pub fn fills(&self) -> Vec<(B256, u128)> {
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let fill = |it: &Value| {
            (
                text(&it["metaData"]["orderHash"]).parse().unwrap(),
                text(&it["fillAmount"]).parse().unwrap(),
            )
        };
        self.rest["orders"]
            .as_array()
            .unwrap()
            .iter()
            .map(fill)
            .collect()
    }

    pub fn is_tried(&self) -> bool {
        self.rest["isTried"].as_bool().unwrap()
    }

    /// Returns the code of each note.
    pub fn notes(&self) -> Vec<&str> {
        self.rest["notes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|note| note["code"].as_str().unwrap())
            .collect()
    }

    pub fn gas(&self) -> u64 {
        self.rest["transaction"]["gas"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap()
    }

    /// Returns the transaction as a node takes it: from [`taker`], with its own gas, at a gas price in wei.
    fn transaction(&self, gas_price: u128) -> Value {
        let mut transaction = self.rest["transaction"].clone();
        for name in ["value", "gas"] {
            transaction[name] = json!(transaction[name].as_str().unwrap().parse::<U256>().unwrap());
        }
        transaction["from"] = json!(taker());
        for name in ["maxFeePerGas", "maxPriorityFeePerGas"] {
            transaction[name] = json!(U256::from(gas_price));
        }
        transaction
    }
}

/// An asset as the order's version of the API names it in a query.
fn named(order: &Order, [of_v2, of_v4]: [&str; 2], data: &Bytes) -> String {
    match order.version {
        Version::V4 => format!("{of_v4}={}", asset::token_address(data).unwrap()),
        _ => format!("{of_v2}={data}"),
    }
}

/// The query for the order's pair, with its maker asset as the base.
pub fn pair_of(order: &Order) -> String {
    let base = named(order, ["baseAssetData", "baseToken"], &order.maker_asset);
    format!(
        "{base}&{}",
        named(order, ["quoteAssetData", "quoteToken"], &order.taker_asset)
    )
}

/// The path of a quote for [`taker`] on the side of the book that the order is on. `amount` is such as `sellAmount=5`.
pub fn quote_path(like: &Order, amount: &str) -> String {
    let sell = named(like, ["sellAssetData", "sellToken"], &like.taker_asset);
    let buy = named(like, ["buyAssetData", "buyToken"], &like.maker_asset);
    let taker_name = if like.version == Version::V4 {
        "taker"
    } else {
        "takerAddress"
    };
    format!(
        "{}/quote?{sell}&{buy}&{taker_name}={}&{amount}",
        prefix(like.version),
        taker()
    )
}

/// The body of `POST /cancellations` on network 50.
pub fn cancellation(signer: Address, hashes: &[B256]) -> Value {
    let mut signature = vrs(signer, Cancellation::new(50, hashes, &[]).digest());
    signature.rotate_left(1);
    json!({ "orderHashes": hashes, "signature": Bytes::from(signature) })
}

impl Relayer {
    pub async fn quote(&self, like: &Order, amount: &str) -> Quote {
        serde_json::from_value(self.get(&quote_path(like, amount)).await.expect(200).json).unwrap()
    }
}

/// What the taker holds of an order's two tokens.
pub struct TakerBalances {
    /// The balance of the token that the maker sells.
    pub maker_token: U256,
    /// The balance of the token that the maker buys.
    pub taker_token: U256,
}

impl Chain {
    /// Sends the quote's transaction as [`taker`], at a gas price in wei.
    pub async fn send_quote(&self, quote: &Quote, gas_price: u128) -> Result<B256, String> {
        self.transact("transact", json!([quote.transaction(gas_price)]))
            .await
    }

    /// Runs the quote's transaction at the head without sending it.
    pub async fn call_quote(&self, quote: &Quote) -> Result<(), String> {
        let mut call = quote.transaction(0);
        // Older nodes know no fee fields, and others take a call without any.
        call.as_object_mut()
            .unwrap()
            .retain(|name, _| !name.ends_with("PerGas"));
        self.try_rpc("eth_call", json!([call, "latest"]))
            .await
            .map(drop)
    }

    /// Returns what the taker holds of the order's two tokens.
    pub async fn taker_balances(&self, order: &Order) -> TakerBalances {
        TakerBalances {
            maker_token: self.balance(order.maker_token(), taker()).await,
            taker_token: self.balance(order.taker_token(), taker()).await,
        }
    }

    /// Sends the quote at a gas price of 1 wei, and returns what left the taker of the order's taker token, and what came of its maker token.
    pub async fn settle_quote(&self, like: &Order, quote: &Quote) -> Result<(U256, U256), String> {
        let before = self.taker_balances(like).await;
        self.send_quote(quote, 1).await?;
        let after = self.taker_balances(like).await;

        let sold = before.taker_token - after.taker_token;
        let bought = after.maker_token - before.maker_token;
        Ok((sold, bought))
    }
}
