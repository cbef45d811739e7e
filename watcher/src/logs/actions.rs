//! Decodes the Exchanges' logs of fills and cancels. Their topics tell the versions apart.

use std::sync::LazyLock;

use ethers_contract::{EthEvent, EthLogDecode};
use ethers_core::{abi::RawLog, types as eth};
use serde_json::{Value, json};
use sra_events::Action;
use sra_protocol::{Address, B256, U256};

use crate::contracts::abi::{
    CancelFilter, CancelUpToFilter, ExchangesEvents, FillFilter, LimitOrderFilledFilter,
    LogCancelFilter, LogFillFilter, OrderCancelledFilter, PairCancelledLimitOrdersFilter, v3,
};

/// The first topics of the fill and cancel events of all versions.
pub(super) static ACTIVITY_TOPICS: LazyLock<Vec<B256>> = LazyLock::new(|| {
    let topics = [
        LogFillFilter::signature(),
        LogCancelFilter::signature(),
        FillFilter::signature(),
        CancelFilter::signature(),
        CancelUpToFilter::signature(),
        v3::FillFilter::signature(),
        v3::CancelFilter::signature(),
        LimitOrderFilledFilter::signature(),
        OrderCancelledFilter::signature(),
        PairCancelledLimitOrdersFilter::signature(),
    ];
    topics.iter().map(|topic| B256::from(topic.0)).collect()
});

/// Returns the `eth_getLogs` filter for the fills and cancels of these Exchanges.
pub(super) fn activity_filter(exchanges: &[Address]) -> Value {
    json!({ "address": exchanges, "topics": [*ACTIVITY_TOPICS] })
}

/// Decodes a fill or a cancel. It returns `None` for any other log, and for a malformed one.
pub(super) fn decode(log: &RawLog) -> Option<Action> {
    if let Ok(event) = ExchangesEvents::decode_log(log) {
        return Some(to_action(event));
    }
    let event = v3::ExchangeEvents::decode_log(log).ok()?;
    Some(v3_to_action(event))
}

/// Returns whether the action is a fill of nothing, which anyone can make v3 and v4 log.
pub(super) fn is_empty_fill(action: &Action) -> bool {
    matches!(action, Action::Fill { taker_amount, .. } if taker_amount.is_zero())
}

fn to_action(event: ExchangesEvents) -> Action {
    match event {
        // These are the events of v1.
        ExchangesEvents::LogFillFilter(log) => Action::Fill {
            order_hash: log.order_hash.into(),
            taker: to_address(log.taker),
            maker_amount: to_amount(log.maker_amount),
            taker_amount: to_amount(log.taker_amount),
        },
        ExchangesEvents::LogCancelFilter(log) => Action::CancelAmount {
            order_hash: log.order_hash.into(),
            taker_amount: to_amount(log.taker_amount),
        },

        // These are the events of v2. v3 logs the same `CancelUpTo`.
        ExchangesEvents::FillFilter(log) => Action::Fill {
            order_hash: log.order_hash.into(),
            taker: to_address(log.taker),
            maker_amount: to_amount(log.maker_amount),
            taker_amount: to_amount(log.taker_amount),
        },
        ExchangesEvents::CancelFilter(log) => Action::Cancel {
            order_hash: log.order_hash.into(),
        },
        ExchangesEvents::CancelUpToFilter(log) => Action::CancelUpTo {
            maker: to_address(log.maker),
            sender: to_address(log.sender),
            epoch: to_amount(log.epoch),
        },

        // These are the events of v4.
        ExchangesEvents::LimitOrderFilledFilter(log) => Action::Fill {
            order_hash: log.order_hash.into(),
            taker: to_address(log.taker),
            maker_amount: U256::from(log.maker_amount),
            taker_amount: U256::from(log.taker_amount),
        },
        ExchangesEvents::OrderCancelledFilter(log) => Action::Cancel {
            order_hash: log.order_hash.into(),
        },
        ExchangesEvents::PairCancelledLimitOrdersFilter(log) => Action::CancelPair {
            maker: to_address(log.maker),
            maker_token: to_address(log.maker_token),
            taker_token: to_address(log.taker_token),
            min_salt: to_amount(log.min_salt),
        },
    }
}

fn v3_to_action(event: v3::ExchangeEvents) -> Action {
    match event {
        v3::ExchangeEvents::FillFilter(log) => Action::Fill {
            order_hash: log.order_hash.into(),
            taker: to_address(log.taker),
            maker_amount: to_amount(log.maker_amount),
            taker_amount: to_amount(log.taker_amount),
        },
        v3::ExchangeEvents::CancelFilter(log) => Action::Cancel {
            order_hash: log.order_hash.into(),
        },
    }
}

/// Converts ethers' address to the type that the rest of the relayer uses.
fn to_address(address: eth::Address) -> Address {
    Address::from(address.0)
}

/// Converts ethers' number to the type that the rest of the relayer uses.
fn to_amount(amount: eth::U256) -> U256 {
    U256::from_limbs(amount.0)
}
