//! Sets the state from a snapshot.
//!
//! A snapshot has two parts. Its *core* is the state in memory, and is enough to go on folding. Its
//! *archive* holds the finished orders and the feed, and can be loaded afterwards.

use std::sync::Arc;

use sra_events::snapshot::{Content, KeptOrder, Summary, Trade};

use crate::{
    fold::base::Fold,
    state::{
        book::Counters, feed::Change, order::OrderRecord, query_cache::CachedValue,
        recent_blocks::RecentBlocks, removals::Tombstone, timelines::Timelines,
    },
};

impl Fold {
    /// Takes in one chunk of a snapshot's core. The chunks must come in their order.
    ///
    /// For the chunk with the summary, it returns the floor (the oldest position) of the snapshot's
    /// feed, which [`Fold::restore_feed`] needs later. For any other chunk it returns `None`.
    pub fn restore(&mut self, content: Content) -> Option<u64> {
        match content {
            Content::Summary(summary) => {
                let feed_floor = summary.feed_floor;
                self.restore_summary(*summary);
                return Some(feed_floor);
            }
            Content::Timelines(timelines) => self.book.timelines = Timelines(timelines.into()),
            Content::Removals(removals) => {
                for kept in removals {
                    let tombstone = Tombstone {
                        reason: kept.reason,
                        expires_at: kept.expires_at,
                    };
                    self.book.removals.set(kept.hash, Some(tombstone));
                }
            }
            Content::Deferrals(deferrals) => {
                let deferred = deferrals
                    .into_iter()
                    .filter_map(|deferral| Some((deferral.maker, deferral.read_at?)));
                self.book.volatile.deferred.extend(deferred);
            }
            Content::Readings(values) => {
                for kept in values {
                    let cached = CachedValue {
                        value: kept.value,
                        read_at: kept.read_at,
                    };
                    self.book.cache_as_recent(&kept.probe, cached);
                }
            }
            Content::Unread(queries) => {
                let unread = queries.into_iter().map(|kept| (kept.probe, kept.held_at));
                self.book.unread.extend(unread);
            }
            Content::Orders(orders) => {
                for kept in orders {
                    self.restore_order(kept);
                }
            }
            Content::Trades(trades) => {
                for trade in trades {
                    self.restore_trade(trade);
                }
            }
            // These belong to the archive.
            Content::Finished(_) | Content::Changes(_) => {}
        }
        None
    }

    fn restore_summary(&mut self, summary: Summary) {
        let book = &mut self.book;
        book.counters = Counters {
            tip_moves: summary.tip_moves,
            admissions: summary.admissions,
            changes: summary.changes,
        };
        book.recent_blocks = RecentBlocks {
            blocks: summary.blocks.into(),
            passed: summary.passed.into(),
            lacking: summary.history_lacks.into(),
        };
        book.rules = summary.rules;
        book.exchanges = summary.exchanges.into();
        book.terms = summary.terms.into();
        book.manifests = summary.seals.into();

        // Until the archive is loaded, the feed has none of the snapshot's changes.
        book.feed_floor = summary.changes;
        book.is_loading_archive = true;
    }

    fn restore_order(&mut self, kept: KeptOrder) {
        let Some(stored) = self.register_order(
            kept.seq,
            kept.hash,
            kept.order,
            kept.created_at_ms,
            kept.admitted_at,
        ) else {
            return;
        };
        self.book.insert(OrderRecord {
            placed: stored,
            standing: kept.standing,
            cancelled: kept.cancelled,
            read_at: kept.read_at,
            finished_at: kept.finished_at,
            history: kept.history.into(),
        });
        if let Some(admission_count) = kept.pending {
            self.book.pending.insert(kept.seq, admission_count);
        }
    }

    /// Adds a trade that a snapshot or the store has kept.
    pub fn restore_trade(&mut self, mut trade: Trade) {
        self.assets.intern(&mut trade.maker_asset);
        self.assets.intern(&mut trade.taker_asset);
        self.book.trades.insert(trade);
    }

    /// Puts a snapshot's changes before those that have been folded since its core was loaded.
    ///
    /// `older` holds them with their positions, and the snapshot's feed spans `floor..end`.
    pub fn restore_feed(&mut self, older: Vec<(u64, Arc<Change>)>, floor: u64, end: u64) {
        self.book.is_loading_archive = false;
        // If the feed has dropped later changes meanwhile, the older ones would leave a gap, so
        // they are discarded.
        if self.book.feed_floor > end {
            return;
        }

        let newer = std::mem::take(&mut self.book.feed);
        self.last_changes.clear();
        self.book.feed_floor = floor;
        for (position, change) in older {
            if position >= floor {
                self.keep_change(position, change);
            }
        }
        for (position, change) in newer.iter() {
            self.keep_change(*position, change.clone());
        }
        self.trim_feed();
    }
}
