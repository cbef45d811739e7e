//! Holds every order's status, and the lists, against the contracts' getters and dry runs of fills.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;
use sra_protocol::{B256, Order, OrderStatus, State, U256, Version};

use super::market::Market;
use crate::harness::{Chain, OrderExt, Relayer, erc20, prefix, u};

pub async fn all(market: &mut Market, relayer: &Relayer) -> Result<(), String> {
    let (expected, ()) = tokio::join!(
        market.chain.order_statuses(&market.orders),
        relayer.settled()
    );
    let mut in_memory = HashMap::new();
    let mut listed = BTreeSet::new();
    for version in [Version::V2, Version::V3, Version::V4] {
        let list = format!("{}/orders?perPage=1000", prefix(version));
        let held = relayer
            .get(&format!(
                "{list}&state={}",
                State::ALL.map(State::name).join(",")
            ))
            .await;
        in_memory.extend(
            held.expect(200).json["records"]
                .as_array()
                .unwrap()
                .iter()
                .map(hash_and_status),
        );
        listed.extend(relayer.listed(&list).await);
    }

    let mut fillable_v1 = BTreeSet::new();
    let mut fillable_later = BTreeSet::new();
    for (order, expected) in market.orders.iter().zip(expected) {
        let served = match in_memory.get(&order.hash()) {
            Some(status) => *status,
            None => relayer.order_status(order).await,
        };
        *market
            .tally
            .entry(format!("{:?} {:?}", order.version, served.state))
            .or_default() += 1;
        match (served.state, order.version) {
            (State::Fillable, Version::V1) => drop(fillable_v1.insert(order.wire().to_string())),
            (State::Fillable, _) => drop(fillable_later.insert(order.hash())),
            _ => {}
        }
        let outcome = one(&market.chain, order, served, expected).await;
        if let Err(fault) = outcome {
            let meta_data = relayer.meta_data(order).await;
            return Err(format!(
                "{fault}: the relayer says {meta_data}, the getters {expected:?}, of {order:?}"
            ));
        }
    }

    let [base, quote] = [market.chain.contracts.token_a, market.chain.contracts.zrx].map(erc20);
    let book = relayer
        .get(&format!(
            "/v2/orderbook?baseAssetData={base}&quoteAssetData={quote}"
        ))
        .await
        .expect(200)
        .json;
    for record in ["bids", "asks"]
        .iter()
        .flat_map(|side| book[side]["records"].as_array().unwrap())
    {
        let (hash, status) = hash_and_status(record);
        if in_memory[&hash] != status {
            return Err(format!(
                "the book has {record}, and the list {:?}",
                in_memory[&hash]
            ));
        }
    }

    let listed_v1 = relayer
        .get("/v0/orders?per_page=100")
        .await
        .expect(200)
        .json;
    same_members(
        listed_v1
            .as_array()
            .unwrap()
            .iter()
            .map(Value::to_string)
            .collect(),
        fillable_v1,
    )?;
    same_members(listed, fillable_later)
}

/// The Exchange's getters tell whether an order is open. Only dry runs tell how much of it settles.
async fn one(
    chain: &Chain,
    order: &Order,
    served: OrderStatus,
    by_getters: OrderStatus,
) -> Result<(), &'static str> {
    let as_if_unfunded = |status: OrderStatus| match status.state {
        State::Fillable => OrderStatus {
            state: State::Unfunded,
            fillable: U256::ZERO,
            ..status
        },
        _ => status,
    };
    if as_if_unfunded(served) != as_if_unfunded(by_getters) {
        return Err("they differ");
    }
    match served.state {
        State::Fillable if !chain.settle(&[(order, served.fillable)]).await[0] => {
            Err("the stated amount does not settle")
        }
        State::Fillable
            if by_getters.fillable > served.fillable
                && chain.settle(&[(order, by_getters.fillable)]).await[0] =>
        {
            Err("the getters' larger amount settles")
        }
        State::Unfunded if any_part_settles(chain, order, by_getters).await => {
            Err("a part of it settles")
        }
        _ => Ok(()),
    }
}

pub async fn any_part_settles(chain: &Chain, order: &Order, by_getters: OrderStatus) -> bool {
    let parts = [1, 2, 7, 100].map(|parts| by_getters.remaining / u(parts));
    // A part of a v1 order can be so small that it pays no fee. The relayer offers no such part.
    let pays_its_fee = |part: &U256| {
        order.version != Version::V1
            || order.maker_fee.is_zero()
            || *part * order.maker_fee >= order.taker_amount
    };
    let parts = parts
        .into_iter()
        .filter(pays_its_fee)
        .chain([by_getters.remaining, by_getters.fillable]);
    let parts = BTreeSet::from_iter(parts.filter(|part| !part.is_zero()));
    chain
        .settle(&Vec::from_iter(parts.into_iter().map(|part| (order, part))))
        .await
        .contains(&true)
}

fn hash_and_status(record: &Value) -> (B256, OrderStatus) {
    (
        record["metaData"]["orderHash"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap(),
        Relayer::order_status_in(&record["metaData"]),
    )
}

fn same_members<T: Ord + std::fmt::Debug>(
    listed: BTreeSet<T>,
    fillable: BTreeSet<T>,
) -> Result<(), String> {
    let extra = Vec::from_iter(listed.difference(&fillable));
    let missing = Vec::from_iter(fillable.difference(&listed));
    if listed == fillable {
        Ok(())
    } else {
        Err(format!(
            "listed but not fillable: {extra:?}; missing: {missing:?}"
        ))
    }
}
