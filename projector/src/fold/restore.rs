//! Setting the state from a snapshot's core.

use std::sync::Arc;

use sra_events::{
    Deferral,
    snapshot::{Content, KeptOrder, KeptReading, KeptRemoval, Summary, Trade, UnreadQuery},
};

use super::Fold;
use crate::state::{
    book::Counters, feed::Change, order::OrderRecord, query_cache::CachedValue,
    recent_blocks::RecentBlocks, removals::Tombstone, timelines::Timelines,
};

impl Fold {
    /// ChunkReader must come in their order. Returns the floor of the snapshot's feed, from its summary.
    pub fn restore(&mut self, content: Content) -> Option<u64> {
        let book = &mut self.book;
        match content {
            Content::Finished(_) | Content::Changes(_) => {}
            Content::Summary(summary) => return Some(self.restore_summary(*summary)),
            Content::Timelines(timelines) => book.timelines = Timelines(timelines.into()),
            Content::Removals(removals) => {
                for KeptRemoval {
                    hash,
                    reason,
                    expires_at,
                } in removals
                {
                    book.removals
                        .set(hash, Some(Tombstone { reason, expires_at }));
                }
            }
            Content::Deferrals(deferrals) => {
                let entry = |Deferral { maker, read_at }| Some((maker, read_at?));
                book.volatile
                    .deferred
                    .extend(deferrals.into_iter().filter_map(entry));
            }
            Content::Readings(readings) => {
                for KeptReading {
                    probe,
                    value,
                    read_at,
                } in readings
                {
                    book.cache_as_recent(&probe, CachedValue { value, read_at });
                }
            }
            Content::Unread(all) => book.unread.extend(
                all.into_iter()
                    .map(|UnreadQuery { probe, held_at }| (probe, held_at)),
            ),
            Content::Orders(orders) => orders
                .into_iter()
                .for_each(|order| self.restore_order(order)),
            Content::Trades(trades) => trades
                .into_iter()
                .for_each(|trade| self.restore_trade(trade)),
        }
        None
    }

    fn restore_summary(&mut self, summary: Summary) -> u64 {
        let Summary {
            tip_moves,
            admissions,
            changes,
            blocks,
            passed,
            history_lacks,
            ..
        } = summary;
        let book = &mut self.book;
        book.counters = Counters {
            tip_moves,
            admissions,
            changes,
        };
        book.recent_blocks = RecentBlocks {
            blocks: blocks.into(),
            passed: passed.into(),
            lacking: history_lacks.into(),
        };
        (book.rules, book.exchanges) = (summary.rules, summary.exchanges.into());
        (book.terms, book.manifests) = (summary.terms.into(), summary.seals.into());
        (book.feed_floor, book.is_loading_archive) = (changes, true);
        summary.feed_floor
    }

    fn restore_order(&mut self, kept: KeptOrder) {
        let KeptOrder {
            seq,
            standing,
            cancelled,
            read_at,
            finished_at,
            history,
            pending,
            ..
        } = kept;
        let Some(placed) = self.register_order(
            seq,
            kept.hash,
            kept.order,
            kept.created_at_ms,
            kept.admitted_at,
        ) else {
            return;
        };
        self.book.put(OrderRecord {
            placed,
            standing,
            cancelled,
            read_at,
            finished_at,
            history: history.into(),
        });
        self.book.pending.extend(pending.map(|mark| (seq, mark)));
    }

    pub fn restore_trade(&mut self, mut trade: Trade) {
        self.assets.intern(&mut trade.maker_asset);
        self.assets.intern(&mut trade.taker_asset);
        self.book.trades.insert(trade);
    }

    /// Puts the snapshot's changes, which begin at `floor` and end at `end`, before those that have come since.
    pub fn restore_feed(&mut self, older: Vec<(u64, Arc<Change>)>, floor: u64, end: u64) {
        self.book.is_loading_archive = false;
        if self.book.feed_floor > end {
            return;
        }
        let newer = std::mem::take(&mut self.book.feed);
        self.last_changes.clear();
        self.book.feed_floor = floor;
        for (position, change) in older
            .into_iter()
            .filter(|(position, _)| *position >= floor)
            .chain(newer.iter().cloned())
        {
            self.keep_change(position, change);
        }
        self.trim_feed();
    }
}
