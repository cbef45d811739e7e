//! v3 and v4 against the real contracts' hashes, verdicts and states.

use serde_json::Value;
use sra_protocol::{
    Address, B256, Bytes, Dependencies, Exchange, Extras, Order, OrderStatus, Proxies, QueryKind,
    Rules, State, StateQuery, U256, Version, assess, asset, signature,
};

fn parsed<T: std::str::FromStr + Default>(value: &Value) -> T {
    value
        .as_str()
        .and_then(|text| text.parse().ok())
        .unwrap_or_default()
}

fn order_of(version: Version, json: &Value) -> Order {
    let either = |v3: &str, v4: &str| &json[if version == Version::V3 { v3 } else { v4 }];
    let asset = |v3, v4| match version {
        Version::V3 => parsed(either(v3, v4)),
        _ => asset::erc20_data(parsed(either(v3, v4))),
    };
    let order = Order {
        exchange: parsed(either("exchangeAddress", "verifyingContract")),
        maker: parsed(either("makerAddress", "maker")),
        taker: parsed(either("takerAddress", "taker")),
        fee_recipient: parsed(either("feeRecipientAddress", "feeRecipient")),
        sender: parsed(either("senderAddress", "sender")),
        maker_amount: parsed(either("makerAssetAmount", "makerAmount")),
        taker_amount: parsed(either("takerAssetAmount", "takerAmount")),
        maker_fee: parsed(&json["makerFee"]),
        taker_fee: parsed(either("takerFee", "takerTokenFeeAmount")),
        expiration: parsed(either("expirationTimeSeconds", "expiry")),
        salt: parsed(&json["salt"]),
        maker_asset: asset("makerAssetData", "makerToken"),
        taker_asset: asset("takerAssetData", "takerToken"),
        ..Order::blank(version)
    };
    let parts = &json["signature"];
    let byte = |name: &str| vec![parts[name].as_u64().unwrap() as u8];
    let signature = match version {
        Version::V3 => parsed::<Bytes>(parts).to_vec(),
        _ => [
            byte("v"),
            parsed::<B256>(&parts["r"]).to_vec(),
            parsed::<B256>(&parts["s"]).to_vec(),
            byte("signatureType"),
        ]
        .concat(),
    };
    order.with_extras(Extras {
        signature: &signature,
        chain_id: json["chainId"].as_u64().unwrap(),
        maker_fee_asset: &parsed::<Bytes>(&json["makerFeeAssetData"]),
        taker_fee_asset: &parsed::<Bytes>(&json["takerFeeAssetData"]),
        pool: parsed(&json["pool"]),
        delegate: Address::ZERO,
    })
}

/// Calls `check` with each order, its vector and the whole file.
fn for_each_vector(version: Version, mut check: impl FnMut(Order, &Value, &Value)) {
    let text = match version {
        Version::V3 => include_str!("vectors/orders-v3.json"),
        _ => include_str!("vectors/orders-v4.json"),
    };
    let file: Value = serde_json::from_str(text).unwrap();
    file["vectors"]
        .as_array()
        .unwrap()
        .iter()
        .for_each(|vector| check(order_of(version, &vector["order"]), vector, &file));
}

/// With a signature that holds. `None` where the assets are not ones that a proxy moves.
fn standing(order: &Order, vector: &Value, file: &Value) -> Option<OrderStatus> {
    let chain = &vector["chain"];
    let proxy = Some(Address::repeat_byte(1));
    let proxies = Proxies {
        erc20: proxy,
        erc721: proxy,
        erc1155: proxy,
        multi_asset: proxy,
        static_call: proxy,
    };
    let exchange = Exchange {
        address: order.exchange,
        version: order.version,
        fee_token: Address::ZERO,
        proxies,
    };
    let needs = Dependencies::under(Rules::Tried, order, order.hash(), &exchange).ok()?;
    let answer = |probe: &StateQuery| match probe.question {
        QueryKind::Balance { .. } => parsed(&chain["balance"]),
        QueryKind::Allowance { .. } => parsed(&chain["allowance"]),
        QueryKind::Epoch { .. } => parsed(&chain["orderEpoch"]),
        QueryKind::MinSalt { .. } => parsed(&chain["minValidSalt"]),
        QueryKind::OrderSignature { .. } => U256::ONE,
        _ => probe.presumed(),
    };
    let cancelled = U256::from(chain["cancelled"] == true);
    let now = file["blockTimestamp"].as_u64().unwrap();
    Some(assess(
        order,
        &needs,
        parsed(&chain["filled"]),
        cancelled,
        now,
        answer,
    ))
}

#[test]
fn hashes_and_signatures_agree() {
    for version in [Version::V3, Version::V4] {
        for_each_vector(version, |mut order, vector, file| {
            let hash = order.hash();
            let name = &vector["name"];
            assert_eq!(hash, parsed::<B256>(&vector["hash"]), "{name}");
            let is_sound = signature::attribute(&mut order, hash).is_ok();
            let delegates = file["allowedSigners"][format!("{:#x}", order.maker)]
                .as_array()
                .cloned()
                .unwrap_or_default();
            let is_valid = match (is_sound, signature::is_checked_on_chain(&order), version) {
                (true, true, Version::V3) => return,
                (true, true, _) => delegates
                    .iter()
                    .any(|signer| parsed::<Address>(signer) == order.extras().delegate),
                _ => is_sound,
            };
            assert_eq!(is_valid, vector["signatureValid"], "{version:?} {name}");
        });
    }
}

#[test]
fn states_agree() {
    let mut compared = 0;
    for version in [Version::V3, Version::V4] {
        for_each_vector(version, |order, vector, file| {
            let is_admissible = !order.maker_amount.is_zero() && !order.taker_amount.is_zero();
            let Some(standing) = standing(&order, vector, file).filter(|_| is_admissible) else {
                return;
            };
            let state = if standing.state == State::Unfunded {
                State::Fillable
            } else {
                standing.state
            };
            // v4 ranks a single cancel above expiry. The relayer ranks alike in all versions.
            let expected = match vector["status"].as_str().unwrap() {
                "FILLED" => "FULLY_FILLED",
                "CANCELLED"
                    if order.expiration <= U256::from(file["blockTimestamp"].as_u64().unwrap()) =>
                {
                    "EXPIRED"
                }
                other => other,
            };
            assert_eq!(state.name(), expected, "{version:?} {}", vector["name"]);
            compared += 1;
        });
    }
    assert!(compared > 350, "{compared}");
}

#[test]
fn v4_states_the_contracts_amount_wherever_the_funds_pay_for_it() {
    let mut equal = 0;
    let mut lowered = 0;
    for_each_vector(Version::V4, |order, vector, file| {
        let Some(by_contract) = vector["fillable"]
            .as_str()
            .map(|text| text.parse::<U256>().unwrap())
        else {
            return;
        };
        let stated = standing(&order, vector, file).unwrap().fillable;
        let funds =
            parsed::<U256>(&vector["chain"]["balance"]).min(parsed(&vector["chain"]["allowance"]));
        if order.payment(by_contract).maker_amount <= funds {
            assert_eq!(stated, by_contract, "{}", vector["name"]);
            equal += 1;
        } else {
            assert_eq!(stated, by_contract - U256::ONE, "{}", vector["name"]);
            lowered += 1;
        }
    });
    assert!(equal > 100 && lowered > 0, "{equal} {lowered}");
}
