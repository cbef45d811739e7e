//! Cancelling with a signature.

use serde_json::{Value, json};
use sra_protocol::{Order, State, Version, keccak256, signature};

use super::VERSIONS;
use crate::harness::*;

async fn cancel(relayer: &Relayer, version: Version, body: &Value) -> Reply {
    relayer
        .post(&format!("{}/cancellations", prefix(version)), body)
        .await
}

#[tokio::test]
async fn a_makers_signature_takes_its_orders_off_for_good_and_nobody_elses() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).with_admin().start().await;
    for version in VERSIONS {
        let own = chain.order_in(version, maker());
        let other = chain.order_in(version, trader(1));
        let unknown = keccak256("no order");
        relayer.admit_all(&[own.clone(), other.clone()]).await;
        let mut replayed = cancellation(maker(), &[unknown]);
        replayed["orderHashes"] = json!([own.hash()]);
        for body in [
            cancellation(maker(), &[own.hash(), other.hash()]),
            cancellation(trader(1), &[own.hash()]),
            replayed,
        ] {
            assert_eq!(
                cancel(&relayer, version, &body)
                    .await
                    .expect(400)
                    .refusals(),
                [("signature", 1005)]
            );
        }
        assert_eq!(relayer.order_status(&own).await.state, State::Fillable);

        for _ in ["once", "again"] {
            let reply = cancel(
                &relayer,
                version,
                &cancellation(maker(), &[own.hash(), unknown]),
            )
            .await
            .expect(200);
            assert_eq!(
                reply.json,
                json!({ "orderHashes": [own.hash()], "unknownOrderHashes": [unknown] })
            );
        }
        relayer
            .run(&["remove", "--lift", "--order", &own.hash().to_string()])
            .await
            .expect(1, "0 orders put back");
        relayer.lose_store();
        relayer.restart().await;
        assert_eq!(
            relayer.listed(&format!("{}/orders", prefix(version))).await,
            [other.hash()]
        );
        relayer.submit(&own).await.expect(400);
        assert!(
            chain.settles(&own, 1_000).await,
            "a copy can still be filled"
        );
    }
}

#[tokio::test]
async fn a_thousand_go_at_once_and_no_more() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let orders = Vec::from_iter((0..1_001).map(|_| chain.order(maker())));
    relayer.admit_all(&orders).await;
    let hashes = Vec::from_iter(orders.iter().map(Order::hash));
    for refused in [&hashes[..], &[]] {
        assert_eq!(
            cancel(&relayer, Version::V2, &cancellation(maker(), refused))
                .await
                .refusals(),
            [("orderHashes", 1004)]
        );
    }
    cancel(&relayer, Version::V2, &cancellation(maker(), &hashes[1..]))
        .await
        .expect(200);
    assert_eq!(relayer.listed("/v2/orders").await, hashes[..1]);
}

#[tokio::test]
async fn a_contract_wallet_and_a_delegate_may_sign_while_they_speak_for_the_maker() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let owned = chain.deploy("OwnedWallet", json!([trader(3)])).await;
    let switch = chain.deploy("Switch", json!([])).await;
    for wallet in [owned, switch] {
        chain.fund(wallet).await;
    }
    let pre_signed = chain
        .in_version(Version::V3, chain.unsigned_order(owned))
        .with_signature(&[signature::PRE_SIGNED]);
    chain
        .send(
            owned,
            pre_signed.exchange,
            "preSign(bytes32)",
            json!([pre_signed.hash()]),
        )
        .await;
    let by_password = chain
        .unsigned_order(switch)
        .with_signature(&[&b"password"[..], &[signature::WALLET]].concat());
    let v4 = chain.order_in(Version::V4, maker());
    let v2 = chain.order(maker());
    for order in [&pre_signed, &by_password, &v4, &v2] {
        relayer.admit(order).await;
    }
    let status = async |order: &Order, signer| {
        cancel(
            &relayer,
            order.version,
            &cancellation(signer, &[order.hash()]),
        )
        .await
        .status
    };
    assert_eq!(
        [
            status(&pre_signed, trader(4)).await,
            status(&pre_signed, trader(3)).await
        ],
        [400, 200]
    );

    let with = |word: &str| json!({ "orderHashes": [by_password.hash()], "signature": sra_protocol::hex::encode_prefixed(word) });
    cancel(&relayer, Version::V2, &with("guess"))
        .await
        .expect(400);
    cancel(&relayer, Version::V2, &with("password"))
        .await
        .expect(200);

    for (is_allowed, expected) in [(false, 400), (true, 200)] {
        chain.delegate(maker(), trader(4), is_allowed).await;
        assert_eq!(
            [status(&v2, trader(4)).await, status(&v4, trader(4)).await],
            [400, expected]
        );
    }
    assert_eq!(relayer.status().await["orders"]["REMOVED"], 3);
}
