//! `GET /orderbook/depth`.

use serde_json::json;
use sra_projector::{Filler, Level};
use sra_protocol::{U256, U512};

use super::Call;
use crate::{ApiError, http::Reply, wire::read};

const PRICE_DECIMALS: usize = 36;

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let ([base, quote], names) = (call.dialect.base_and_quote(&mut call.params), call.dialect.names);
    let levels = call.params.optional("levels", read::within(1..=1_000)).unwrap_or(100);
    let taker = call.params.optional(names.taker, read::address).unwrap_or_default();
    let filler = Filler { taker, sender: call.params.optional(names.sender, read::address).unwrap_or(taker) };
    let (network, view) = call.open().await?;
    let [bids, asks] = [(&quote, &base, true), (&base, &quote, false)].map(|(sold, bought, is_bid)| {
        let base_first = |maker: U256, taker: U256| if is_bid { (taker, maker) } else { (maker, taker) };
        let level = |level: &Level| {
            let (base_amount, quote_amount) = base_first(level.maker_amount, level.taker_amount);
            let (per_base, per_quote) = base_first(level.first.maker_amount, level.first.taker_amount);
            json!({
                "price": price(per_quote, per_base),
                names.base_and_quote_amounts[0]: base_amount.to_string(),
                names.base_and_quote_amounts[1]: quote_amount.to_string(),
                "orders": level.orders,
            })
        };
        let depth = view.depth_for(filler, call.dialect.version, sold, bought, levels);
        json!({ "levels": Vec::from_iter(depth.levels.iter().map(level)), "truncated": depth.truncated })
    });
    Ok(Reply::of(&json!({ "bids": bids, "asks": asks })).at(network, &view))
}

/// The quotient in decimal, rounded down.
fn price(quote: U256, base: U256) -> String {
    let scale = U512::from(10).pow(U512::from(PRICE_DECIMALS));
    let (whole, fraction) =
        (U512::from(quote) * scale).checked_div(U512::from(base)).unwrap_or_default().div_rem(scale);
    format!("{whole}.{:0>PRICE_DECIMALS$}", fraction.to_string()).trim_end_matches('0').trim_end_matches('.').into()
}

#[test]
fn prices_are_plain_decimals() {
    let prices = [(200, 2), (1, 40), (0, 1)].map(|(quote, base)| price(U256::from(quote), U256::from(base)));
    assert_eq!(prices, ["100", "0.025", "0"]);
    assert_eq!(price(U256::MAX, U256::ONE), U256::MAX.to_string());
}
