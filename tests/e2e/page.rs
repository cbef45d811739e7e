//! The page at `/`, in Chromium. The steps and assertions are in tests/chain/page.js.

use std::process::Command;

use serde_json::json;
use sra_protocol::{Order, Version};

use crate::{harness::*, tools::succeeds};

#[tokio::test]
async fn the_page_follows_orders_fills_and_reorgs_in_chromium() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let tokens = |count: u128| u(count * 10u128.pow(18));
    let base = erc20(chain.contracts.token_a);
    let dollar = chain.deploy("Named", json!(["USDC", 6])).await;
    for holder in [trader(1), taker()] {
        chain.provide(dollar, holder, 10u128.pow(12)).await;
    }
    let order = |maker, (maker_asset, maker_amount), (taker_asset, taker_amount)| {
        Order {
            maker_asset,
            maker_amount,
            taker_asset,
            taker_amount,
            ..chain.unsigned_order(maker)
        }
        .signed()
    };
    let ask = order(
        maker(),
        (base.clone(), tokens(100)),
        (erc20(dollar), u(200_000_000)),
    );
    let bid = order(
        trader(1),
        (erc20(dollar), u(150_000_000)),
        (base, tokens(100)),
    );
    let markup = chain
        .deploy("Named", json!(["<img src=x onerror=alert(1)>", 999]))
        .await;
    let wanted = (0..60)
        .map(|id| erc721(chain.contracts.erc721, id))
        .chain([erc20(markup)]);
    let junk = Vec::from_iter(wanted.map(|asset| {
        order(
            trader(2),
            (erc20(chain.contracts.token_b), u(1)),
            (asset, u(1)),
        )
        .wire()
    }));
    let ask_v4 = chain.in_version(Version::V4, ask.clone()).signed();
    let orders =
        json!({ "ask": ask.wire(), "bid": bid.wire(), "junk": junk, "askV4": ask_v4.wire() });
    let args = [relayer.url(""), chain.url.clone(), orders.to_string()];
    succeeds(
        Command::new("node")
            .arg(repository().join("tests/chain/page.js"))
            .args(args),
    )
    .await;
}
