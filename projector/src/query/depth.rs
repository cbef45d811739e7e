//! Fillable amounts by price level.

use sra_protocol::{Address, Bytes, Order, U256, Version};

use crate::query::{funds_left::FundsLeft, view::View};

/// One request looks at no more of the best orders of a side.
pub const MAX_DEPTH_ORDERS: usize = 10_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Level<'a> {
    /// The first order of the level. Its amounts give the exact price.
    pub first: &'a Order,
    /// Sums, saturated at 2^256-1.
    pub maker_amount: U256,
    pub taker_amount: U256,
    pub orders: usize,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Depth<'a> {
    pub levels: Vec<Level<'a>>,
    /// The side goes on past the last level, or that level is cut short by [`MAX_DEPTH_ORDERS`].
    pub truncated: bool,
}

/// Who fills. Zero stands for anybody, whom no reserved order allows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Filler {
    pub taker: Address,
    pub sender: Address,
}

impl View {
    /// What anybody gets by filling one side from its best price on.
    pub fn depth(
        &self,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
        max_levels: usize,
    ) -> Depth<'_> {
        self.depth_for(
            Filler::default(),
            version,
            maker_asset,
            taker_asset,
            max_levels,
        )
    }

    /// The same with the orders that are reserved for `filler`. A maker's funds go to its best orders first.
    pub fn depth_for(
        &self,
        filler: Filler,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
        max_levels: usize,
    ) -> Depth<'_> {
        let mut depth = Depth::default();
        let Some(book) = self.indexes.markets.book(version, maker_asset, taker_asset) else {
            return depth;
        };
        depth.truncated = book.len() > MAX_DEPTH_ORDERS;
        let mut funds = FundsLeft::new(self);
        for entry in book
            .iter()
            .take(MAX_DEPTH_ORDERS)
            .map(|(key, ())| &key.record)
        {
            let order = &entry.order;
            if !order.allows(filler.taker, filler.sender) {
                continue;
            }
            let taker_amount = funds.fillable(entry, entry.standing.fillable);
            if taker_amount.is_zero() {
                continue;
            }
            if depth
                .levels
                .last()
                .is_none_or(|level| level.first.compare_price(order).is_ne())
            {
                if depth.levels.len() == max_levels {
                    depth.truncated = true;
                    break;
                }
                depth.levels.push(Level {
                    first: order,
                    maker_amount: U256::ZERO,
                    taker_amount: U256::ZERO,
                    orders: 0,
                });
            }
            funds.spend(entry, taker_amount);
            if let Some(level) = depth.levels.last_mut() {
                level.maker_amount = level
                    .maker_amount
                    .saturating_add(order.payment(taker_amount).maker_amount);
                level.taker_amount = level.taker_amount.saturating_add(taker_amount);
                level.orders += 1;
            }
        }
        depth
    }
}
