//! Pairs by how busy they are. Trades count first, since unlike orders they cost gas.

use std::cmp::Reverse;

use sra_protocol::{Bytes, Version};

use crate::query::view::View;

/// Of the pairs with no trades, no more are ranked.
const MAX_RANKED_PAIRS: usize = 100_000;

pub struct PairActivity<'a> {
    /// The lower asset data first.
    pub assets: [&'a Bytes; 2],
    pub trades: usize,
    /// The listed orders that sell each of the two.
    pub orders: [usize; 2],
}

impl View {
    /// The pairs that have listed orders or kept trades: those with more trades first, then those with more orders on
    /// their thinner side. It takes time for each of them.
    pub fn pairs_by_activity(&self, version: Version) -> Vec<PairActivity<'_>> {
        let count = |sold, bought| {
            self.indexes
                .markets
                .book(version, sold, bought)
                .map_or(0, |book| book.len())
        };
        let activity = |(a, b), trades| PairActivity {
            assets: [a, b],
            trades,
            orders: [count(a, b), count(b, a)],
        };
        let mut all = Vec::from_iter(
            self.book
                .trades
                .by_pair(version)
                .map(|(pair, trades)| activity(pair, trades)),
        );
        let traded = foldhash::HashSet::from_iter(all.iter().map(|pair| pair.assets));
        let listed = self
            .pairs(version, None, None, 0, MAX_RANKED_PAIRS)
            .entries
            .into_iter();
        all.extend(
            listed
                .filter(|(a, b)| !traded.contains(&[*a, *b]))
                .map(|pair| activity(pair, 0)),
        );
        all.sort_by_key(
            |PairActivity {
                 trades,
                 orders: [a, b],
                 ..
             }| Reverse((*trades, *a.min(b), a + b)),
        );
        all
    }
}
