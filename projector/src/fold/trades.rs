//! Keeps the fills of the orders in memory as trades, and drops old trades.

use foldhash::HashMap;
use sra_events::{Action, Activity, Block, snapshot::Trade};
use sra_protocol::{B256, Rules};

use crate::{
    fold::base::Fold,
    state::trades::{MAX_TRADES, TradeKey},
};

/// The most old trades that one commit drops, which keeps it short after a jump in block time.
const DROPPED_AT_ONCE: usize = 20_000;

impl Fold {
    /// Makes a trade of each fill among `activities`. `fill_blocks` give the fills' times.
    pub(super) fn add_trades(&mut self, activities: &[Activity], fill_blocks: &[Block]) {
        // A store that was written under `Rules::Inferred` has no trades, so folding the same
        // events again must give none either.
        if self.book.rules == Rules::Inferred || activities.is_empty() {
            return;
        }
        let Some(tip) = self.book.tip() else {
            return;
        };

        let block_times: HashMap<B256, u64> = fill_blocks
            .iter()
            .chain([&tip])
            .map(|block| (block.hash, block.timestamp))
            .collect();
        for activity in activities {
            if let Some(trade) = self.trade_of(activity, &block_times, tip) {
                let key = self.book.trades.insert(trade);
                self.effects.trades.insert(key);
            }
        }

        let trades = &self.book.trades.all;
        let excess = trades.len().saturating_sub(MAX_TRADES);
        let oldest = trades.iter().take(excess).map(|(key, _)| *key).collect();
        self.drop_trades(oldest);
    }

    /// Returns `None` unless the activity is a fill of an order in memory.
    fn trade_of(
        &self,
        activity: &Activity,
        block_times: &HashMap<B256, u64>,
        tip: Block,
    ) -> Option<Trade> {
        let Action::Fill {
            order_hash,
            taker,
            maker_amount,
            taker_amount,
        } = activity.action
        else {
            return None;
        };
        let record = self
            .book
            .order_of_exchange(activity.exchange, &order_hash)?;

        let exact_time = block_times.get(&activity.block_hash).copied();
        let timestamp = match exact_time {
            Some(timestamp) => timestamp,
            None => self.estimate_time(activity.block_number, tip),
        };

        Some(Trade {
            block: Block {
                number: activity.block_number,
                hash: activity.block_hash,
                timestamp,
            },
            is_time_estimated: exact_time.is_none(),
            log_index: activity.log_index,
            transaction_hash: activity.transaction_hash,
            order_hash,
            version: record.order.version,
            maker: record.order.maker,
            taker,
            maker_asset: record.order.maker_asset.clone(),
            taker_asset: record.order.taker_asset.clone(),
            maker_amount,
            taker_amount,
        })
    }

    /// Returns the time of the first kept block that is not older than this one.
    fn estimate_time(&self, block_number: u64, tip: Block) -> u64 {
        let kept_blocks = &self.book.recent_blocks.blocks;
        let next_kept = kept_blocks.iter().find(|kept| kept.number >= block_number);
        next_kept.unwrap_or(&tip).timestamp
    }

    /// Drops the trades that are past their retention.
    ///
    /// Retention is a setting, so no event does this. It counts from the oldest kept block, so that
    /// a trade stays for as long as the order that it filled.
    pub fn drop_old_trades(&mut self, retention_seconds: u64) {
        let Some(oldest_kept) = self.book.recent_blocks.blocks.first() else {
            return;
        };
        let cutoff = oldest_kept.timestamp.saturating_sub(retention_seconds);

        let trades = &self.book.trades.all;
        let too_old = trades
            .iter()
            .take_while(|(_, trade)| trade.block.timestamp < cutoff)
            .take(DROPPED_AT_ONCE)
            .map(|(key, _)| *key)
            .collect();
        self.drop_trades(too_old);
    }

    pub(super) fn drop_trades(&mut self, keys: Vec<TradeKey>) {
        for key in keys {
            self.book.trades.remove(&key);
            self.effects.trades.insert(key);
        }
    }
}
