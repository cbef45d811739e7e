//! The Exchanges' logs of fills and cancels. Their topics tell the versions apart.

use std::sync::LazyLock;

use ethers_contract::{EthEvent, EthLogDecode};
use ethers_core::{abi::RawLog, types as eth};
use sra_events::Action;
use sra_protocol::{Address, B256, U256};

use crate::contracts::abi::{
    CancelFilter, CancelUpToFilter, ExchangesEvents, FillFilter, LimitOrderFilledFilter,
    LogCancelFilter, LogFillFilter, OrderCancelledFilter, PairCancelledLimitOrdersFilter, v3,
};

pub(crate) static ACTIVITY_TOPICS: LazyLock<Vec<B256>> = LazyLock::new(|| {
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
    topics.map(|topic| B256::from(topic.0)).into()
});

fn address(address: eth::Address) -> Address {
    Address::from(address.0)
}

fn amount(amount: impl Into<eth::U256>) -> U256 {
    U256::from_limbs(amount.into().0)
}

fn fill<N: Into<eth::U256>>(
    order_hash: [u8; 32],
    taker: eth::Address,
    maker_amount: N,
    taker_amount: N,
) -> Action {
    let maker_amount = amount(maker_amount);
    let taker_amount = amount(taker_amount);
    Action::Fill {
        order_hash: order_hash.into(),
        taker: address(taker),
        maker_amount,
        taker_amount,
    }
}

pub(crate) fn decode(log: &RawLog) -> Option<Action> {
    use ExchangesEvents::*;
    let Ok(event) = ExchangesEvents::decode_log(log) else {
        return decode_v3(log);
    };
    Some(match event {
        LogFillFilter(log) => fill(
            log.order_hash,
            log.taker,
            log.maker_amount,
            log.taker_amount,
        ),
        FillFilter(log) => fill(
            log.order_hash,
            log.taker,
            log.maker_amount,
            log.taker_amount,
        ),
        LimitOrderFilledFilter(log) => fill(
            log.order_hash,
            log.taker,
            log.maker_amount,
            log.taker_amount,
        ),
        LogCancelFilter(log) => Action::CancelAmount {
            order_hash: log.order_hash.into(),
            taker_amount: amount(log.taker_amount),
        },
        CancelFilter(log) => Action::Cancel {
            order_hash: log.order_hash.into(),
        },
        OrderCancelledFilter(log) => Action::Cancel {
            order_hash: log.order_hash.into(),
        },
        CancelUpToFilter(log) => Action::CancelUpTo {
            maker: address(log.maker),
            sender: address(log.sender),
            epoch: amount(log.epoch),
        },
        PairCancelledLimitOrdersFilter(log) => {
            let [maker, maker_token, taker_token] =
                [log.maker, log.maker_token, log.taker_token].map(address);
            Action::CancelPair {
                maker,
                maker_token,
                taker_token,
                min_salt: amount(log.min_salt),
            }
        }
    })
}

fn decode_v3(log: &RawLog) -> Option<Action> {
    Some(match v3::ExchangeEvents::decode_log(log).ok()? {
        v3::ExchangeEvents::FillFilter(log) => fill(
            log.order_hash,
            log.taker,
            log.maker_amount,
            log.taker_amount,
        ),
        v3::ExchangeEvents::CancelFilter(log) => Action::Cancel {
            order_hash: log.order_hash.into(),
        },
    })
}

/// Anyone can make v3 and v4 log a fill of nothing.
pub(crate) fn is_empty(action: &Action) -> bool {
    matches!(action, Action::Fill { taker_amount, .. } if taker_amount.is_zero())
}
