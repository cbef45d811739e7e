//! The fills of the book's orders, indexed by pair, maker and taker.

use std::sync::Arc;

use sra_events::snapshot::Trade;
use sra_protocol::{Address, Bytes, Version};

use crate::collections::tree::Tree;

/// The most trades that are kept. Beyond it, the oldest are dropped before their retention ends.
/// A trade takes about 500 bytes.
pub const MAX_TRADES: usize = 1_000_000;

/// A trade's block number and log index, which sort trades in the chain's order.
pub(crate) type TradeKey = (u64, u64);

/// A set of trades that has an index, such as all trades of one maker.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TradeFacet {
    All,
    /// The trades between two assets, in either direction. The lower asset data comes first.
    Pair(Bytes, Bytes),
    Maker(Address),
    Taker(Address),
}

impl TradeFacet {
    /// Returns the facet of two assets, which may be given in either order.
    pub fn pair(one: &Bytes, other: &Bytes) -> Self {
        let lower = one.min(other);
        let higher = one.max(other);
        Self::Pair(lower.clone(), higher.clone())
    }

    /// Returns the facets that a trade belongs to.
    fn all_of(trade: &Trade) -> [Self; 4] {
        [
            Self::All,
            Self::pair(&trade.maker_asset, &trade.taker_asset),
            Self::Maker(trade.maker),
            Self::Taker(trade.taker),
        ]
    }
}

/// A pair of assets that has trades.
pub(crate) struct TradedPair<'a> {
    /// The two assets, the lower asset data first.
    pub assets: [&'a Bytes; 2],
    pub trade_count: usize,
}

/// The kept trades and their indexes.
#[derive(Clone, Default)]
pub(crate) struct Trades {
    /// Every trade, oldest first. Change it only through `insert` and `remove`.
    pub all: Tree<TradeKey, Arc<Trade>>,
    indexes: Tree<(Version, TradeFacet), Tree<TradeKey>>,
}

impl Trades {
    /// Adds a trade, in place of any other with the same key, and returns that key.
    pub fn insert(&mut self, trade: Trade) -> TradeKey {
        let key = (trade.block.number, trade.log_index);
        self.remove(&key);

        for facet in TradeFacet::all_of(&trade) {
            self.indexes.edit(&(trade.version, facet), |index| {
                index.insert(key, ());
            });
        }
        self.all.insert(key, Arc::new(trade));
        key
    }

    /// Removes a trade, if there is one with this key.
    pub fn remove(&mut self, key: &TradeKey) {
        let Some(trade) = self.all.remove(key) else {
            return;
        };
        for facet in TradeFacet::all_of(&trade) {
            self.indexes.edit(&(trade.version, facet), |index| {
                index.remove(key);
            });
        }
    }

    /// Returns the keys of a facet's trades, or `None` if it has none.
    pub fn index(&self, version: Version, facet: TradeFacet) -> Option<&Tree<TradeKey>> {
        self.indexes.get(&(version, facet))
    }

    /// Returns the pairs that have trades in this protocol version.
    pub fn pairs(&self, version: Version) -> impl Iterator<Item = TradedPair<'_>> {
        // A version's pairs lie together, right after its `All`.
        self.indexes
            .iter_skipping_while(move |key| *key <= (version, TradeFacet::All))
            .map_while(move |((index_version, facet), index)| match facet {
                TradeFacet::Pair(lower, higher) if *index_version == version => Some(TradedPair {
                    assets: [lower, higher],
                    trade_count: index.len(),
                }),
                _ => None,
            })
    }
}
