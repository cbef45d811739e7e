//! The fills of the book's orders, by pair, maker and taker.

use std::sync::Arc;

use sra_events::snapshot::Trade;
use sra_protocol::{Address, Bytes, Version};

use crate::collections::tree::Tree;

/// Past this, the oldest go before their time. They take about 500 bytes each.
pub const MAX_TRADES: usize = 1_000_000;

/// The block number and the log index.
pub(crate) type TradeKey = (u64, u64);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Facet {
    All,
    /// The lower asset data first.
    Pair(Bytes, Bytes),
    Maker(Address),
    Taker(Address),
}

pub(crate) fn pair(one: &Bytes, other: &Bytes) -> Facet {
    Facet::Pair(one.min(other).clone(), one.max(other).clone())
}

fn facets_of(trade: &Trade) -> [(Version, Facet); 4] {
    [
        Facet::All,
        pair(&trade.maker_asset, &trade.taker_asset),
        Facet::Maker(trade.maker),
        Facet::Taker(trade.taker),
    ]
    .map(|facet| (trade.version, facet))
}

#[derive(Clone, Default)]
pub(crate) struct Trades {
    pub all: Tree<TradeKey, Arc<Trade>>,
    pub indexes: Tree<(Version, Facet), Tree<TradeKey>>,
}

impl Trades {
    pub fn insert(&mut self, trade: Trade) -> TradeKey {
        let key = (trade.block.number, trade.log_index);
        self.remove(&key);
        facets_of(&trade)
            .iter()
            .for_each(|facet| _ = self.indexes.edit(facet, |index| _ = index.insert(key, ())));
        self.all.insert(key, Arc::new(trade));
        key
    }

    /// Each pair with the count of its trades.
    pub fn by_pair(&self, version: Version) -> impl Iterator<Item = ((&Bytes, &Bytes), usize)> {
        self.indexes
            .seek(move |key| *key <= (version, Facet::All))
            .map_while(move |(key, index)| match key {
                (own, Facet::Pair(one, other)) if *own == version => {
                    Some(((one, other), index.len()))
                }
                _ => None,
            })
    }

    pub fn remove(&mut self, key: &TradeKey) {
        for facet in self
            .all
            .remove(key)
            .iter()
            .flat_map(|trade| facets_of(trade))
        {
            self.indexes.edit(&facet, |index| _ = index.remove(key));
        }
    }
}
