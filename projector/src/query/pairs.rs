//! Lists the pairs of assets that are traded.

use std::cmp::{Ordering, Reverse};

use foldhash::HashSet;
use sra_protocol::{Bytes, Version};

use crate::{
    index::Market,
    query::{page::Page, view::View},
};

/// [`View::pairs_by_activity`] looks at this many of the pairs that have listed orders, at most.
const MAX_RANKED_PAIRS: usize = 100_000;

/// How busy a pair of assets is.
pub struct PairActivity<'a> {
    /// The two assets, the lower asset data first.
    pub assets: [&'a Bytes; 2],
    /// How many of the kept trades are between the two.
    pub trades: usize,
    /// How many listed orders sell each of `assets` for the other.
    pub orders: [usize; 2],
}

impl PairActivity<'_> {
    /// Returns a key that is greater for a busier pair. Trades count first, because they cost gas
    /// and orders do not.
    fn rank_key(&self) -> impl Ord + use<> {
        let [one_side, other_side] = self.orders;
        let thinner_side = one_side.min(other_side);
        (self.trades, thinner_side, one_side + other_side)
    }
}

/// Pairs of assets.
impl View {
    /// Returns a page of the pairs that have listed orders and that include `one` and `other`, as
    /// far as those are given. Within a pair, the lower asset data comes first.
    pub fn pairs(
        &self,
        version: Version,
        one: Option<&Bytes>,
        other: Option<&Bytes>,
        skip: usize,
        limit: usize,
    ) -> Page<(&Bytes, &Bytes)> {
        // If only one asset is given, it becomes `first`, whichever argument it came in.
        let first = one.or(other);
        let second = one.and(other);
        let markets = match first {
            Some(_) => &self.indexes.markets.pairs_both_ways,
            None => &self.indexes.markets.pairs,
        };

        let locate = |market: &Market| {
            let by_version = market.version.cmp(&version);
            by_version
                .then(compare_if_given(&market.maker_asset, first))
                .then(compare_if_given(&market.taker_asset, second))
        };
        let start = markets.rank(|market| locate(market).is_lt());
        let end = markets.rank(|market| locate(market).is_le());
        let total = end - start;

        let page_length = total.saturating_sub(skip).min(limit);
        let entries = markets
            .iter_from(start.saturating_add(skip))
            .take(page_length)
            .map(|(market, ())| lower_asset_first(market))
            .collect();
        Page { total, entries }
    }

    /// Returns the pairs that have listed orders or kept trades, the busiest first.
    ///
    /// They are sorted by their trades, and then by the orders on their thinner side. The cost
    /// grows with the number of pairs.
    pub fn pairs_by_activity(&self, version: Version) -> Vec<PairActivity<'_>> {
        let mut all = Vec::new();
        let mut traded = HashSet::default();
        for pair in self.book.trades.pairs(version) {
            traded.insert(pair.assets);
            all.push(self.activity_of(version, pair.assets, pair.trade_count));
        }

        let listed = self.pairs(version, None, None, 0, MAX_RANKED_PAIRS);
        for (lower, higher) in listed.entries {
            let assets = [lower, higher];
            if !traded.contains(&assets) {
                all.push(self.activity_of(version, assets, 0));
            }
        }

        all.sort_by_key(|pair| Reverse(pair.rank_key()));
        all
    }

    fn activity_of<'a>(
        &self,
        version: Version,
        assets: [&'a Bytes; 2],
        trades: usize,
    ) -> PairActivity<'a> {
        let count_orders = |maker_asset, taker_asset| {
            let book = self.indexes.markets.book(version, maker_asset, taker_asset);
            book.map_or(0, |book| book.len())
        };
        let [lower, higher] = assets;
        PairActivity {
            assets,
            trades,
            orders: [count_orders(lower, higher), count_orders(higher, lower)],
        }
    }
}

/// Compares an asset with the wanted one. If none is wanted, every asset counts as equal.
fn compare_if_given(asset: &Bytes, wanted: Option<&Bytes>) -> Ordering {
    wanted.map_or(Ordering::Equal, |wanted| asset.cmp(wanted))
}

fn lower_asset_first(market: &Market) -> (&Bytes, &Bytes) {
    let one = &market.maker_asset;
    let other = &market.taker_asset;
    (one.min(other), one.max(other))
}
