//! From the book to a trade: quotes, cancellations, trades, and the examples of the guide.

mod cancellations;
mod quotes;
mod trades;

use std::process::Command;

use sra_protocol::{U256, Version, keccak256};

use crate::{harness::*, tools::python_tool};

const VERSIONS: [Version; 3] = [Version::V2, Version::V3, Version::V4];

#[tokio::test]
async fn both_example_programs_run_in_each_version_for_traders_who_approved_nothing() {
    let chain = Chain::start().await;
    let policy = format!(
        "policy = {{ fee_recipients = ['{}'], taker_fee = '1000', taker_token_fee_bps = 30 }}",
        trader(5)
    );
    let relayer = Relayer::on(&chain).network(&policy).start().await;
    let Contracts {
        token_a,
        token_b,
        zrx,
        erc20_proxy,
        exchange_proxy,
        ..
    } = chain.contracts;
    for (holder, token) in [(maker(), token_a), (taker(), token_b), (taker(), zrx)] {
        for spender in [erc20_proxy, exchange_proxy] {
            chain.approve(token, holder, spender, U256::ZERO).await;
        }
    }
    let held = chain.balance(token_a, taker()).await;
    for version in VERSIONS {
        for (mut program, file) in [
            (Command::new("node"), "first-order.js"),
            (python_tool("python"), "first_order.py"),
        ] {
            program
                .arg(repository().join("examples").join(file))
                .env("NODE_PATH", repository().join("tests/chain/node_modules"));
            program.envs([
                ("RELAYER_URL", relayer.url("")),
                ("RPC_URL", chain.url.clone()),
                ("PROTOCOL", version.name().into()),
            ]);
            program.envs(
                [("MAKER_KEY", "trader 0"), ("TAKER_KEY", "trader 7")]
                    .map(|(name, seed)| (name, keccak256(seed).to_string())),
            );
            program.envs([
                ("SELL_TOKEN", token_a.to_string()),
                ("BUY_TOKEN", token_b.to_string()),
            ]);
            Process::run(&mut program)
                .await
                .expect(0, "quoted 4000000000000000000 for 80")
                .expect(0, "the order is REMOVED");
        }
    }
    assert_eq!(
        chain.balance(token_a, taker()).await - held,
        u(24 * 10u128.pow(18))
    );
}
