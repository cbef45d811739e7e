//! Pages of trades.

use std::{cmp::Reverse, sync::Arc};

use sra_events::snapshot::Trade;
use sra_protocol::{Address, Bytes, Version};

use crate::{
    collections::tree::Tree,
    query::{page::Page, view::View},
    state::trades::{TradeFacet, TradeKey},
};

/// Selects trades. A trade has to match every field that is set.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TradeFilter {
    /// The asset data of the two sides, in either order.
    pub pair: Option<[Bytes; 2]>,
    /// The maker of the filled order.
    pub maker: Option<Address>,
    /// The account that filled the order.
    pub taker: Option<Address>,
}

impl TradeFilter {
    /// Returns the sets of trades whose intersection the filter asks for. There is at least one.
    fn facets(&self) -> Vec<TradeFacet> {
        let mut facets = Vec::new();
        if let Some([one, other]) = &self.pair {
            facets.push(TradeFacet::pair(one, other));
        }
        if let Some(maker) = self.maker {
            facets.push(TradeFacet::Maker(maker));
        }
        if let Some(taker) = self.taker {
            facets.push(TradeFacet::Taker(taker));
        }
        if facets.is_empty() {
            facets.push(TradeFacet::All);
        }
        facets
    }
}

/// The indexes whose intersection a filter asks for.
struct Intersection<'a> {
    smallest: &'a Tree<TradeKey>,
    others: Vec<&'a Tree<TradeKey>>,
}

impl Intersection<'_> {
    /// Returns the keys of a page that counts from the newest trade. They come oldest first.
    fn page(&self, skip: usize, limit: usize) -> Page<TradeKey> {
        if self.others.is_empty() {
            let total = self.smallest.len();
            let end = total.saturating_sub(skip);
            let start = end.saturating_sub(limit);
            let keys = self.smallest.iter_from(start).take(end - start);
            let entries = keys.map(|(key, ())| *key).collect();
            return Page { total, entries };
        }

        let is_in_all = |key: &&TradeKey| self.others.iter().all(|index| index.get(key).is_some());
        let keys = self.smallest.iter().map(|(key, ())| key);
        let matching: Vec<_> = keys.filter(is_in_all).collect();

        let total = matching.len();
        let end = total.saturating_sub(skip);
        let start = end.saturating_sub(limit);
        let entries = matching[start..end].iter().map(|key| **key).collect();
        Page { total, entries }
    }
}

/// Trades.
impl View {
    /// Returns a page of the trades that pass a filter, newest first.
    ///
    /// With at most one field of the filter set, this costs O(log n + page). Otherwise it walks the
    /// smallest of their indexes.
    pub fn trades(
        &self,
        version: Version,
        filter: &TradeFilter,
        skip: usize,
        limit: usize,
    ) -> Page<&Arc<Trade>> {
        let Some(intersection) = self.trade_indexes(version, filter) else {
            return Page::default();
        };
        let keys = intersection.page(skip, limit);
        let newest_first = keys.entries.iter().rev();
        let trades = newest_first.filter_map(|key| self.book.trades.all.get(key));
        Page {
            total: keys.total,
            entries: trades.collect(),
        }
    }

    /// Returns how many trades [`View::trades`] would look at besides those of its page.
    pub fn trades_scanned_by(&self, version: Version, filter: &TradeFilter) -> usize {
        match self.trade_indexes(version, filter) {
            Some(intersection) if !intersection.others.is_empty() => intersection.smallest.len(),
            _ => 0,
        }
    }

    /// Returns the trades in the block with this number and in later blocks, oldest first.
    pub fn trades_from(&self, number: u64) -> impl Iterator<Item = &Arc<Trade>> {
        let trades = &self.book.trades.all;
        trades
            .iter_skipping_while(move |(block_number, _)| *block_number < number)
            .map(|(_, trade)| trade)
    }

    /// Returns `None` if one of the filter's fields matches no trade at all.
    fn trade_indexes(&self, version: Version, filter: &TradeFilter) -> Option<Intersection<'_>> {
        let mut indexes = Vec::new();
        for facet in filter.facets() {
            indexes.push(self.book.trades.index(version, facet)?);
        }
        indexes.sort_by_key(|index| Reverse(index.len()));

        let smallest = indexes.pop()?;
        Some(Intersection {
            smallest,
            others: indexes,
        })
    }
}
