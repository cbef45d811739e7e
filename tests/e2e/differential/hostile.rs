//! A maker who posts orders in order to spoil the quotes of the markets that are in use.

use sra_protocol::{Address, Order, Version, asset};

use super::market::Market;
use crate::harness::{OrderExt, Relayer, admitted_status, trader, u};

/// One of the market's makers, so that its funds come and go too.
fn hostile_maker() -> Address {
    trader(3)
}

/// Posts orders that undercut one of the latest: dust, a huge fee, or a signature that holds only while gas is free.
pub async fn post(market: &mut Market, relayer: &Relayer) {
    let is_quoted = |order: &&Order| {
        order.version > Version::V1 && asset::proxy_id(&order.maker_asset) == Some(asset::ERC20)
    };
    let Some(victim) = market.orders.iter().rev().find(is_quoted).cloned() else {
        return;
    };
    let undercutting = Order {
        maker_asset: victim.maker_asset.clone(),
        taker_asset: victim.taker_asset.clone(),
        maker_amount: victim.maker_amount * u(2),
        taker_amount: victim.taker_amount,
        expiration: victim.expiration,
        ..market.chain.unsigned_order(hostile_maker())
    };
    let in_version = |order| market.chain.in_version(victim.version, order);
    let (kind, order) = match market.rng.u8(..3) {
        0 if victim.version != Version::V4 => (
            "trap",
            in_version(undercutting).validated_by(market.trap_validator),
        ),
        1 => (
            "fee",
            in_version(Order {
                taker_fee: u(10u128.pow(12)),
                fee_recipient: trader(5),
                ..undercutting
            })
            .signed(),
        ),
        _ => (
            "dust",
            in_version(Order {
                maker_amount: u(2),
                taker_amount: u(1),
                ..undercutting
            })
            .signed(),
        ),
    };
    // The maker may lack the funds just now.
    if relayer.submit(&order).await.status == admitted_status(&order) {
        market.count(format!("Hostile {kind}"));
        market.orders.push(order);
    }
}

/// Whether the order passes every call without a gas price, and fails in every real transaction.
pub fn is_trap(market: &Market, order: &Order) -> bool {
    order
        .signature_bytes()
        .windows(20)
        .any(|part| part == market.trap_validator.as_slice())
}
