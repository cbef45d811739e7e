//! How a maker's balances and allowances limit an order under the first rules.

use sra_protocol::{
    Address, Bytes, Dependencies, Order, QueryKind, StateQuery, U256, Version, assess, asset,
};

use crate::{
    support::{BOUGHT, SOLD, ZRX, exchange, multi_asset},
    vectors::sample_v2_order,
};

/// Returns an order that sells 100 of `sold` for 1,000 of `bought`, with a maker's fee of 50 ZRX.
fn order(sold: Bytes, bought: Address) -> Order {
    Order {
        maker_amount: U256::from(100),
        taker_amount: U256::from(1_000),
        maker_fee: U256::from(50),
        maker_asset: sold,
        taker_asset: asset::erc20_data(bought),
        ..sample_v2_order()
    }
}

/// Returns the fillable amount if the maker holds and has approved `token_funds` of any other token
/// than ZRX.
fn fillable(order: &Order, token_funds: u64, zrx_balance: u64, zrx_allowance: u64) -> u64 {
    let value_of = |query: &StateQuery| match query.question {
        QueryKind::Epoch { .. } => U256::ZERO,
        _ if query.contract != ZRX => U256::from(token_funds),
        QueryKind::Balance { .. } => U256::from(zrx_balance),
        _ => U256::from(zrx_allowance),
    };
    let dependencies = Dependencies::of(order, order.hash(), &exchange(Version::V2)).unwrap();
    let status = assess(order, &dependencies, U256::ZERO, U256::ZERO, 0, value_of);
    status.fillable.to()
}

#[test]
fn the_fee_follows_the_order_of_settlement() {
    let plain = order(asset::erc20_data(SOLD), BOUGHT);
    assert_eq!(fillable(&plain, 100, 50, 50), 1_000);
    assert_eq!(fillable(&plain, 40, 50, 50), 400);
    assert_eq!(fillable(&plain, 100, 10, 50), 200);

    let pays_itself = Order {
        fee_recipient: plain.maker,
        ..plain.clone()
    };
    assert_eq!(fillable(&pays_itself, 100, 0, 0), 1_000);

    let v1_without_recipient = Order {
        version: Version::V1,
        ..plain
    };
    assert_eq!(fillable(&v1_without_recipient, 100, 0, 0), 1_000);

    let sells_zrx = order(asset::erc20_data(ZRX), BOUGHT);
    assert_eq!(fillable(&sells_zrx, 0, 75, 500), 500);

    let buys_zrx = order(asset::erc20_data(SOLD), ZRX);
    assert_eq!(fillable(&buys_zrx, 100, 0, 50), 1_000);
    assert_eq!(fillable(&buys_zrx, 100, 0, 5), 100);

    let buys_less_than_its_fee = Order {
        maker_fee: U256::from(1_500),
        ..buys_zrx
    };
    assert_eq!(fillable(&buys_less_than_its_fee, 100, 250, 1_500), 500);
}

#[test]
fn a_token_named_twice_in_a_bundle_has_one_balance() {
    let token = asset::erc20_data(SOLD);
    let inner = multi_asset(&[(2, token.clone())]);
    let bundle = multi_asset(&[(2, token), (3, inner)]);
    assert_eq!(fillable(&order(bundle, ZRX), 400, 50, 50), 500);
}
