//! Pages of trades.

use std::sync::Arc;

use sra_events::snapshot::Trade;
use sra_protocol::{Address, Bytes, Version};

use crate::{
    collections::tree::Tree,
    query::{params::Page, view::View},
    state::trades::{Facet, TradeKey, pair},
};

/// All that is set must hold.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TradeFilter {
    /// Either way round.
    pub pair: Option<[Bytes; 2]>,
    pub maker: Option<Address>,
    pub taker: Option<Address>,
}

impl TradeFilter {
    fn facets(&self) -> Vec<Facet> {
        let pair = self.pair.as_ref().map(|[one, other]| pair(one, other));
        [
            pair,
            self.maker.map(Facet::Maker),
            self.taker.map(Facet::Taker),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

impl View {
    /// Newest first. With one filter or none this costs O(log n + page), and otherwise it walks the smallest index.
    pub fn trades(
        &self,
        version: Version,
        filter: &TradeFilter,
        skip: usize,
        limit: usize,
    ) -> Page<&Arc<Trade>> {
        let Some((smallest, others)) = self.trade_indexes(version, filter) else {
            return Page::default();
        };
        let (total, keys) = if others.is_empty() {
            let end = smallest.len().saturating_sub(skip);
            (
                smallest.len(),
                Vec::from_iter(
                    smallest
                        .iter_from(end.saturating_sub(limit))
                        .take(end.min(limit)),
                ),
            )
        } else {
            let mut keys = Vec::from_iter(
                smallest
                    .iter()
                    .filter(|(key, ())| others.iter().all(|it| it.get(key).is_some())),
            );
            let total = keys.len();
            keys.truncate(total.saturating_sub(skip));
            (total, keys)
        };
        let newest_first = keys.into_iter().rev().take(limit);
        Page {
            total,
            entries: newest_first
                .filter_map(|(key, ())| self.book.trades.all.get(key))
                .collect(),
        }
    }

    /// How many trades that looks at besides those of its page.
    pub fn trades_scanned_by(&self, version: Version, filter: &TradeFilter) -> usize {
        self.trade_indexes(version, filter)
            .filter(|(_, others)| !others.is_empty())
            .map_or(0, |(smallest, _)| smallest.len())
    }

    /// Oldest first, from the block with this number on.
    pub fn trades_from(&self, number: u64) -> impl Iterator<Item = &Arc<Trade>> {
        self.book
            .trades
            .all
            .seek(move |(block, _)| *block < number)
            .map(|(_, trade)| trade)
    }

    /// The smallest, and the others. `None` when one is empty.
    fn trade_indexes(
        &self,
        version: Version,
        filter: &TradeFilter,
    ) -> Option<(&Tree<TradeKey>, Vec<&Tree<TradeKey>>)> {
        let facets = Some(filter.facets())
            .filter(|facets| !facets.is_empty())
            .unwrap_or(vec![Facet::All]);
        let indexes = facets
            .into_iter()
            .map(|facet| self.book.trades.indexes.get(&(version, facet)));
        let mut indexes: Vec<_> = indexes.collect::<Option<_>>()?;
        indexes.sort_by_key(|index| std::cmp::Reverse(index.len()));
        Some((indexes.pop()?, indexes))
    }
}
