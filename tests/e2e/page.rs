//! The page at `/`, in Chromium. The steps and assertions are in tests/chain/page.js.

use std::process::Command;

use sra_protocol::Order;

use crate::{
    harness::{Chain, OrderExt, Relayer, erc20, maker, repository, trader, u},
    tools::succeeds,
};

#[tokio::test]
async fn the_page_follows_orders_fills_and_reorgs_in_chromium() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let tokens = |count: u128| u(count * 10u128.pow(18));
    let ask = Order { maker_amount: tokens(100), taker_amount: tokens(200), ..chain.order(maker()) }.signed();
    let bid = Order {
        maker_asset: erc20(chain.contracts.token_b),
        taker_asset: erc20(chain.contracts.token_a),
        maker_amount: tokens(150),
        taker_amount: tokens(100),
        ..chain.order(trader(1))
    }
    .signed();
    let args = [relayer.url(""), chain.url.clone(), ask.wire().to_string(), bid.wire().to_string()];
    succeeds(Command::new("node").arg(repository().join("tests/chain/page.js")).args(args)).await;
}
