//! Keeping the fills of held orders as trades.

use foldhash::{HashMap, HashSet};
use sra_events::{Action, Activity, Block, Reorg, snapshot::Trade};
use sra_protocol::Rules;

use super::Fold;
use crate::state::trades::{MAX_TRADES, TradeKey};

/// Keeps one commit short after a jump in block time.
const DROPPED_AT_ONCE: usize = 20_000;

impl Fold {
    /// `blocks` tell the fills' times. A store of the first rules has no trades, and so a rebuild gives none either.
    pub(super) fn note_trades(&mut self, all: &[Activity], blocks: &[Block]) {
        let Some(tip) = self
            .book
            .tip()
            .filter(|_| self.book.rules > Rules::Inferred && !all.is_empty())
        else {
            return;
        };
        let times: HashMap<_, _> = blocks
            .iter()
            .chain([&tip])
            .map(|block| (block.hash, block.timestamp))
            .collect();
        for Activity {
            exchange,
            block_number,
            block_hash,
            transaction_hash,
            log_index,
            action,
        } in all
        {
            let &Action::Fill {
                order_hash,
                taker,
                maker_amount,
                taker_amount,
            } = action
            else {
                continue;
            };
            let Some(entry) = self
                .book
                .by_hash(&order_hash)
                .filter(|entry| entry.order.exchange == *exchange)
            else {
                continue;
            };
            let known_time = times.get(block_hash).copied();
            let next_known = || {
                self.book
                    .recent_blocks
                    .blocks
                    .iter()
                    .find(|kept| kept.number >= *block_number)
                    .unwrap_or(&tip)
                    .timestamp
            };
            let trade = Trade {
                block: Block {
                    number: *block_number,
                    hash: *block_hash,
                    timestamp: known_time.unwrap_or_else(next_known),
                },
                is_time_estimated: known_time.is_none(),
                log_index: *log_index,
                transaction_hash: *transaction_hash,
                order_hash,
                version: entry.order.version,
                maker: entry.order.maker,
                taker,
                maker_asset: entry.order.maker_asset.clone(),
                taker_asset: entry.order.taker_asset.clone(),
                maker_amount,
                taker_amount,
            };
            self.effects.trades.insert(self.book.trades.insert(trade));
        }
        let excess = self.book.trades.all.len().saturating_sub(MAX_TRADES);
        self.drop_trades(
            self.book
                .trades
                .all
                .iter()
                .take(excess)
                .map(|(key, _)| *key)
                .collect(),
        );
    }

    /// The event, or a later one, brings all activity after the fork again. With no fork it names what has gone.
    pub(super) fn undo_trades(&mut self, reorg: &Reorg) {
        let orphaned: HashSet<_> = reorg.orphaned.iter().collect();
        let later = self
            .book
            .trades
            .all
            .seek(|(number, _)| Some(*number) <= reorg.fork_number);
        let undone = later.filter(|(_, trade)| {
            reorg.fork_number.is_some() || orphaned.contains(&trade.block.hash)
        });
        self.drop_trades(undone.map(|(key, _)| *key).collect());
    }

    /// Retention is a setting, so this is no part of any event. It leaves a trade for as long as an order that it filled.
    pub fn drop_old_trades(&mut self, retention_seconds: u64) {
        let Some(oldest_kept) = self.book.recent_blocks.blocks.first() else {
            return;
        };
        let cutoff = oldest_kept.timestamp.saturating_sub(retention_seconds);
        let old = self
            .book
            .trades
            .all
            .iter()
            .take_while(|(_, trade)| trade.block.timestamp < cutoff);
        self.drop_trades(old.take(DROPPED_AT_ONCE).map(|(key, _)| *key).collect());
    }

    fn drop_trades(&mut self, keys: Vec<TradeKey>) {
        keys.iter().for_each(|key| self.book.trades.remove(key));
        self.effects.trades.extend(keys);
    }
}
