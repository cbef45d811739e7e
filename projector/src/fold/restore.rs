//! Setting the state from a snapshot's core.

use std::sync::Arc;

use sra_events::{
    Deferral,
    snapshot::{Content, KeptOrder, KeptReading, KeptRemoval, Summary, Trade, UnreadQuery},
};

use super::Fold;
use crate::{
    CachedValue, Change, OrderRecord, ledger::Counters, removals::Tombstone, timelines::Timelines,
    trail::RecentBlocks,
};

impl Fold {
    /// Pieces must come in their order. Returns the floor of the snapshot's feed, from its summary.
    pub fn restore(&mut self, content: Content) -> Option<u64> {
        let ledger = &mut self.ledger;
        match content {
            Content::Finished(_) | Content::Changes(_) => {}
            Content::Summary(summary) => return Some(self.restore_summary(*summary)),
            Content::Timelines(timelines) => ledger.timelines = Timelines(timelines.into()),
            Content::Removals(removals) => {
                for KeptRemoval {
                    hash,
                    reason,
                    expires_at,
                } in removals
                {
                    ledger
                        .removals
                        .set(hash, Some(Tombstone { reason, expires_at }));
                }
            }
            Content::Deferrals(deferrals) => {
                let entry = |Deferral { maker, read_at }| Some((maker, read_at?));
                ledger
                    .volatile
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
                    ledger.set_lone_reading(&probe, CachedValue { value, read_at });
                }
            }
            Content::Unread(all) => ledger.unread.extend(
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
        let ledger = &mut self.ledger;
        ledger.counters = Counters {
            tip_moves,
            admissions,
            changes,
        };
        ledger.trail = RecentBlocks {
            blocks: blocks.into(),
            passed: passed.into(),
            lacking: history_lacks.into(),
        };
        (ledger.rules, ledger.exchanges) = (summary.rules, summary.exchanges.into());
        (ledger.terms, ledger.seals) = (summary.terms.into(), summary.seals.into());
        (ledger.feed_floor, ledger.is_loading_past) = (changes, true);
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
        let Some(placed) = self.place(
            seq,
            kept.hash,
            kept.order,
            kept.created_at_ms,
            kept.admitted_at,
        ) else {
            return;
        };
        self.ledger.put(OrderRecord {
            placed,
            standing,
            cancelled,
            read_at,
            finished_at,
            history: history.into(),
        });
        self.ledger.pending.extend(pending.map(|mark| (seq, mark)));
    }

    pub fn restore_trade(&mut self, mut trade: Trade) {
        self.assets.share(&mut trade.maker_asset);
        self.assets.share(&mut trade.taker_asset);
        self.ledger.trades.insert(trade);
    }

    /// Puts the snapshot's changes, which begin at `floor` and end at `end`, before those that have come since.
    pub fn restore_feed(&mut self, older: Vec<(u64, Arc<Change>)>, floor: u64, end: u64) {
        self.ledger.is_loading_past = false;
        if self.ledger.feed_floor > end {
            return;
        }
        let newer = std::mem::take(&mut self.ledger.feed);
        self.last_changes.clear();
        self.ledger.feed_floor = floor;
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
