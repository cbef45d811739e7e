//! The vectors hold the real contracts' hashes and verdicts.

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use serde_json::Value;
use sra_protocol::{
    Address, Bytes, Dependencies, Exchange, Order, Proxies, QueryKind, State, StateQuery, U256,
    Version, assess,
    asset::{self, Asset, AssetError},
    decimal, keccak256, signature,
};

const ZRX: Address = Address::repeat_byte(0x2a);
const TOKEN: Address = Address::repeat_byte(0x11);

fn vectors(json: &str) -> Vec<(Order, Value)> {
    let file: Value = serde_json::from_str(json).unwrap();
    let read = |vector: &Value| {
        let json = &vector["order"];
        let text = |names: [&str; 2]| names.iter().find_map(|name| json[name].as_str());
        let address = |names| text(names).map_or(Address::ZERO, |text| text.parse().unwrap());
        let number = |names| decimal::parse(text(names).unwrap()).unwrap();
        let bytes = |value: &Value| value.as_str().map(|text| text.parse::<Bytes>().unwrap());
        let asset =
            |v2: &str, v1| bytes(&json[v2]).unwrap_or_else(|| asset::erc20_data(address([v1, v1])));
        let ec = &json["ecSignature"];
        let order = Order {
            version: serde_json::from_value(file["protocol"].clone()).unwrap(),
            exchange: address(["exchangeAddress", "exchangeContractAddress"]),
            maker: address(["makerAddress", "maker"]),
            taker: address(["takerAddress", "taker"]),
            fee_recipient: address(["feeRecipientAddress", "feeRecipient"]),
            sender: address(["senderAddress"; 2]),
            maker_amount: number(["makerAssetAmount", "makerTokenAmount"]),
            taker_amount: number(["takerAssetAmount", "takerTokenAmount"]),
            maker_fee: number(["makerFee"; 2]),
            taker_fee: number(["takerFee"; 2]),
            expiration: number(["expirationTimeSeconds", "expirationUnixTimestampSec"]),
            salt: number(["salt"; 2]),
            maker_asset: asset("makerAssetData", "makerTokenAddress"),
            taker_asset: asset("takerAssetData", "takerTokenAddress"),
            signature: bytes(&json["signature"]).unwrap_or_else(|| {
                let [r, s] = ["r", "s"].map(|part| bytes(&ec[part]).unwrap());
                [&[ec["v"].as_u64().unwrap() as u8], &r[..], &s[..]]
                    .concat()
                    .into()
            }),
        };
        (order, vector.clone())
    };
    file["vectors"]
        .as_array()
        .unwrap()
        .iter()
        .map(read)
        .collect()
}

fn v2_vectors() -> Vec<(Order, Value)> {
    vectors(include_str!("vectors/orders-v2.json"))
}

fn exchange() -> Exchange {
    let proxy = Some(Address::repeat_byte(0xee));
    let proxies = Proxies {
        erc20: proxy,
        erc721: proxy,
        erc1155: proxy,
        multi_asset: proxy,
        static_call: proxy,
    };
    Exchange {
        address: Address::ZERO,
        version: Version::V2,
        fee_token: ZRX,
        proxies,
    }
}

fn multi(parts: &[(u64, Bytes)]) -> Bytes {
    let word = |number: usize| U256::from(number).to_be_bytes_vec();
    let mut offsets = Vec::new();
    let mut items = Vec::new();
    for (_, data) in parts {
        offsets.extend(word(32 * parts.len() + items.len()));
        items.extend(
            [
                word(data.len()),
                data.to_vec(),
                vec![0; data.len().next_multiple_of(32) - data.len()],
            ]
            .concat(),
        );
    }
    let amounts = parts
        .iter()
        .flat_map(|(amount, _)| word(*amount as usize))
        .collect();
    let head = [
        asset::MULTI_ASSET.to_vec(),
        word(64),
        word(96 + 32 * parts.len()),
    ]
    .concat();
    [
        head,
        word(parts.len()),
        amounts,
        word(parts.len()),
        offsets,
        items,
    ]
    .concat()
    .into()
}

/// Sells 100 of `sold` for 1,000 of `bought` with a fee of 50.
fn order(sold: Bytes, bought: Address) -> Order {
    let [maker_amount, taker_amount, maker_fee] = [100, 1_000, 50].map(U256::from);
    let maker_asset = sold;
    let taker_asset = asset::erc20_data(bought);
    Order {
        maker_amount,
        taker_amount,
        maker_fee,
        maker_asset,
        taker_asset,
        ..v2_vectors().remove(0).0
    }
}

fn fillable(order: &Order, token_funds: u64, zrx_balance: u64, zrx_allowance: u64) -> u64 {
    let answer = |probe: &StateQuery| match probe.question {
        QueryKind::Epoch { .. } => U256::ZERO,
        QueryKind::Balance { .. } if probe.contract == ZRX => U256::from(zrx_balance),
        _ => U256::from(if probe.contract == ZRX {
            zrx_allowance
        } else {
            token_funds
        }),
    };
    let needs = Dependencies::of(order, order.hash(), &exchange()).unwrap();
    assess(order, &needs, U256::ZERO, U256::ZERO, 0, answer)
        .fillable
        .to()
}

#[test]
fn hashes_and_signatures_agree_with_the_contracts() {
    let all = [
        v2_vectors(),
        vectors(include_str!("vectors/orders-v1.json")),
    ]
    .concat();
    assert_eq!(all.len(), 51);
    for (order, vector) in all {
        let name = &vector["name"];
        assert_eq!(order.hash().to_string(), vector["orderHash"], "{name}");
        let verdict = signature::check(&order, order.hash());
        if signature::is_checked_on_chain(&order) {
            assert_eq!(verdict, Ok(()), "{name}");
        } else {
            // The v2 contract accepts any unrecoverable signature of the zero maker.
            assert_eq!(
                verdict.is_ok(),
                vector["signatureValid"] == true && !order.maker.is_zero(),
                "{name}"
            );
        }
    }
}

#[test]
fn states_agree_with_get_order_info() {
    for (order, vector) in v2_vectors() {
        let Ok(needs) = Dependencies::of(&order, order.hash(), &exchange()) else {
            assert_eq!(vector["name"], "empty asset data");
            continue;
        };
        let answer =
            |probe: &StateQuery| U256::from(matches!(probe.question, QueryKind::Signature { .. }));
        let state = assess(
            &order,
            &needs,
            U256::ZERO,
            U256::ZERO,
            1_700_000_000,
            answer,
        )
        .state;
        let expected = match vector["contract"]["orderStatus"].as_u64().unwrap() {
            3 => State::Unfunded,
            4 => State::Expired,
            // With all numbers 0 the order has expired too.
            _ => {
                if order.expiration.is_zero() {
                    State::Expired
                } else {
                    State::Invalid
                }
            }
        };
        assert_eq!(state, expected, "{}", vector["name"]);
    }
}

#[test]
fn proxy_ids_are_their_selectors() {
    for (id, signature) in [
        (asset::ERC20, "ERC20Token(address)"),
        (asset::ERC721, "ERC721Token(address,uint256)"),
        (
            asset::ERC1155,
            "ERC1155Assets(address,uint256[],uint256[],bytes)",
        ),
        (asset::MULTI_ASSET, "MultiAsset(uint256[],bytes[])"),
        (asset::STATIC_CALL, "StaticCall(address,bytes,bytes32)"),
    ] {
        assert_eq!(id, keccak256(signature)[..4]);
    }
}

#[test]
fn the_fee_follows_the_order_of_settlement() {
    let other = Address::repeat_byte(0x22);
    let plain = order(asset::erc20_data(TOKEN), other);
    assert_eq!(fillable(&plain, 100, 50, 50), 1_000);
    assert_eq!(fillable(&plain, 40, 50, 50), 400);
    assert_eq!(fillable(&plain, 100, 10, 50), 200);
    assert_eq!(
        fillable(
            &Order {
                fee_recipient: plain.maker,
                ..plain.clone()
            },
            100,
            0,
            0
        ),
        1_000
    );
    assert_eq!(
        fillable(
            &Order {
                version: Version::V1,
                ..plain
            },
            100,
            0,
            0
        ),
        1_000
    );

    assert_eq!(
        fillable(&order(asset::erc20_data(ZRX), other), 0, 75, 500),
        500
    );

    let buying = order(asset::erc20_data(TOKEN), ZRX);
    assert_eq!(fillable(&buying, 100, 0, 50), 1_000);
    assert_eq!(fillable(&buying, 100, 0, 5), 100);
    assert_eq!(
        fillable(
            &Order {
                maker_fee: U256::from(1_500),
                ..buying
            },
            100,
            250,
            1_500
        ),
        500
    );
}

#[test]
fn a_token_named_twice_in_a_bundle_has_one_balance() {
    let token = asset::erc20_data(TOKEN);
    let bundle = multi(&[(2, token.clone()), (3, multi(&[(2, token)]))]);
    assert_eq!(fillable(&order(bundle, ZRX), 400, 50, 50), 500);
}

#[test]
fn bundles_are_bounded() {
    let token = asset::erc20_data(TOKEN);
    let nested = |depth| (0..depth).fold(token.clone(), |inner, _| multi(&[(1, inner)]));
    assert_eq!(
        Asset::decode(&nested(asset::MAX_NESTING)).unwrap().tokens(),
        [TOKEN]
    );
    assert_eq!(
        Asset::decode(&nested(asset::MAX_NESTING + 1)),
        Err(AssetError::TooDeep)
    );
    assert_eq!(
        Asset::decode(&multi(&vec![(1, token.clone()); asset::MAX_PARTS + 1])),
        Err(AssetError::TooManyParts)
    );
    assert_eq!(
        Asset::decode(&multi(&[(0, token)])),
        Err(AssetError::BadAmount)
    );
    assert_eq!(Asset::decode(&multi(&[])), Err(AssetError::UnevenLists));
}

#[test]
fn prices_that_no_float_tells_apart_are_ordered() {
    let dear = Order {
        maker_amount: U256::MAX - U256::ONE,
        taker_amount: U256::MAX,
        ..v2_vectors().remove(0).0
    };
    let cheap = Order {
        maker_amount: U256::MAX,
        taker_fee: U256::MAX,
        ..dear.clone()
    };
    assert!(cheap.compare_in_book(&dear).is_lt());
    assert!(
        Order {
            taker_fee: U256::ONE,
            ..cheap.clone()
        }
        .compare_in_book(&cheap)
        .is_lt()
    );
}

#[test]
fn decimals_are_digits_only() {
    assert_eq!(decimal::parse(&U256::MAX.to_string()), Some(U256::MAX));
    for text in [
        "",
        "+1",
        "-1",
        "1e3",
        "1.0",
        "0x1",
        "1_0",
        " 1",
        &format!("{}0", U256::MAX),
    ] {
        assert_eq!(decimal::parse(text), None, "{text}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn fuzzed_asset_data_never_gives_more_than_remains(
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
        cut in 0usize..40,
        funds in any::<[u8; 32]>(),
    ) {
        static SAMPLES: std::sync::LazyLock<Vec<(Order, Value)>> = std::sync::LazyLock::new(v2_vectors);
        for (sample, _) in &SAMPLES[3..12] {
            let mut data = std::cmp::max_by_key(&sample.maker_asset, &sample.taker_asset, |data| data.len()).to_vec();
            for (index, byte) in &edits {
                *index.get_mut(&mut data) = *byte;
            }
            data.truncate(data.len() - cut.saturating_sub(30));
            let order = Order { maker_asset: data.into(), ..sample.clone() };
            if let Ok(needs) = Dependencies::of(&order, Default::default(), &exchange()) {
                let standing = assess(&order, &needs, U256::ONE, U256::ZERO, 0, |_| U256::from_be_bytes(funds));
                prop_assert!(standing.fillable <= standing.remaining && standing.remaining <= order.taker_amount);
            }
        }
    }
}
