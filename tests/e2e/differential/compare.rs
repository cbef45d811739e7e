//! Compares every order's standing, and the lists, with the contracts.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;
use sra_protocol::{B256, Standing, State, Version};

use super::market::Market;
use crate::harness::{OrderExt, Relayer, erc20};

pub async fn all(market: &mut Market, relayer: &Relayer) -> Result<(), String> {
    let (expected, ()) = tokio::join!(market.chain.standings(&market.orders), relayer.settled());
    let in_memory =
        relayer.get(&format!("/v2/orders?perPage=1000&state={}", State::ALL.map(State::name).join(","))).await;
    let in_memory: HashMap<_, _> =
        in_memory.expect(200).json["records"].as_array().unwrap().iter().map(hash_and_standing).collect();

    let (mut fillable_v1, mut fillable_v2) = (BTreeSet::new(), BTreeSet::new());
    for (order, expected) in market.orders.iter().zip(expected) {
        *market.tally.entry(format!("{:?} {:?}", order.version, expected.state)).or_default() += 1;
        match (expected.state, order.version) {
            (State::Fillable, Version::V1) => drop(fillable_v1.insert(order.wire().to_string())),
            (State::Fillable, Version::V2) => drop(fillable_v2.insert(order.hash())),
            _ => {}
        }
        let served = match in_memory.get(&order.hash()) {
            Some(standing) => *standing,
            None => relayer.standing(order).await,
        };
        if served != expected {
            return Err(format!("the relayer says {served:?}, the contracts {expected:?}, of {order:?}"));
        }
    }

    let [base, quote] = [market.chain.contracts.token_a, market.chain.contracts.zrx].map(erc20);
    let book =
        relayer.get(&format!("/v2/orderbook?baseAssetData={base}&quoteAssetData={quote}")).await.expect(200).json;
    for record in ["bids", "asks"].iter().flat_map(|side| book[side]["records"].as_array().unwrap()) {
        let (hash, standing) = hash_and_standing(record);
        if in_memory[&hash] != standing {
            return Err(format!("the book has {record}, and the list {:?}", in_memory[&hash]));
        }
    }

    let listed_v1 = relayer.get("/v0/orders?per_page=100").await.expect(200).json;
    same_members(listed_v1.as_array().unwrap().iter().map(Value::to_string).collect(), fillable_v1)?;
    same_members(relayer.listed("/v2/orders?perPage=1000").await.into_iter().collect(), fillable_v2)
}

fn hash_and_standing(record: &Value) -> (B256, Standing) {
    (record["metaData"]["orderHash"].as_str().unwrap().parse().unwrap(), Relayer::standing_in(&record["metaData"]))
}

fn same_members<T: Ord + std::fmt::Debug>(listed: BTreeSet<T>, fillable: BTreeSet<T>) -> Result<(), String> {
    let (extra, missing) = (Vec::from_iter(listed.difference(&fillable)), Vec::from_iter(fillable.difference(&listed)));
    if listed == fillable { Ok(()) } else { Err(format!("listed but not fillable: {extra:?}; missing: {missing:?}")) }
}
