//! A token that misbehaves affects only its own orders.

use serde_json::json;
use sra_protocol::{Address, Order};

use super::{expect_agreed, expect_fillable, start};
use crate::harness::{Chain, OrderExt, Relayer, erc20, maker, trader};

/// The values of `OddToken.Fault`.
const NO_FAULT: u8 = 0;
const FAULTS: [(&str, u8); 4] = [
    ("reverts", 1),
    ("returns nothing", 2),
    ("returns 31 bytes", 3),
    ("burns gas", 4),
];

fn selling(chain: &Chain, token: Address) -> Order {
    Order {
        maker_asset: erc20(token),
        ..chain.unsigned_order(maker())
    }
    .signed()
}

/// Deploys an odd token, and admits an order for it and a sound order of the same maker.
async fn admit_both(chain: &Chain, relayer: &Relayer) -> (Address, Order, Order) {
    let token = chain.deploy("OddToken", json!([])).await;
    let odd = selling(chain, token);
    let sound = chain.order(maker());
    relayer.admit(&odd).await;
    relayer.admit(&sound).await;
    (token, odd, sound)
}

#[tokio::test]
async fn a_token_whose_calls_fail_unfunds_only_its_own_orders() {
    let (chain, relayer) = start().await;
    let (token, odd, sound) = admit_both(&chain, &relayer).await;
    let set_fault = async |fault| {
        chain
            .send(
                maker(),
                token,
                "setFault(uint8,address)",
                json!([fault, maker()]),
            )
            .await
    };

    let mut remaining = 1000;
    for (name, fault) in FAULTS {
        println!("the token {name}");
        chain
            .in_one_block(async || {
                set_fault(fault).await;
                chain.fill(&sound, 100).await;
            })
            .await;
        remaining -= 100;
        expect_fillable(&relayer, &odd, 0).await;
        expect_agreed(&chain, &relayer, &sound, remaining).await;
        relayer.submit(&selling(&chain, token)).await.expect(400);

        set_fault(NO_FAULT).await;
        expect_fillable(&relayer, &odd, 1000).await;
    }
}

#[tokio::test]
async fn a_flood_of_logs_and_malformed_logs_fail_no_block() {
    let (chain, relayer) = start().await;
    let (token, odd, sound) = admit_both(&chain, &relayer).await;

    chain
        .in_one_block(async || {
            for _ in 0..3 {
                chain
                    .send(
                        maker(),
                        token,
                        "flood(address,uint256,uint256)",
                        json!([maker(), 4000, 321]),
                    )
                    .await;
            }
            chain.send(maker(), token, "emitRubbish()", json!([])).await;
            chain.fill(&sound, 100).await;
        })
        .await;
    expect_fillable(&relayer, &odd, 321).await;
    expect_agreed(&chain, &relayer, &sound, 900).await;
}

#[tokio::test]
async fn an_address_with_no_code_funds_nothing() {
    let (chain, relayer) = start().await;
    // Address 4 is the identity precompile: it has no code, yet echoes the question as a huge number.
    for token in [trader(1), Address::with_last_byte(4)] {
        relayer.submit(&selling(&chain, token)).await.expect(400);
    }
}
