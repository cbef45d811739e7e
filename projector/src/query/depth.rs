//! The depth of an order book: its fillable amounts, summed by price level.

use sra_protocol::{Address, Bytes, Order, U256, Version};

use crate::query::{funds_left::FundsLeft, view::View};

/// The most orders of one side of a book that a request for its depth looks at.
pub const MAX_DEPTH_ORDERS: usize = 10_000;

/// The orders of one side of a book that have exactly the same price.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Level<'a> {
    /// The first order of the level. Its amounts give the exact price.
    pub first: &'a Order,
    /// The sum that the makers would pay, which saturates at 2^256-1.
    pub maker_amount: U256,
    /// The sum that a taker would pay, which saturates at 2^256-1.
    pub taker_amount: U256,
    /// How many orders the level has.
    pub orders: usize,
}

impl<'a> Level<'a> {
    fn empty_at_price_of(first: &'a Order) -> Self {
        Self {
            first,
            maker_amount: U256::ZERO,
            taker_amount: U256::ZERO,
            orders: 0,
        }
    }

    fn has_price_of(&self, order: &Order) -> bool {
        self.first.compare_price(order).is_eq()
    }

    fn add(&mut self, order: &Order, taker_amount: U256) {
        let maker_amount = order.payment(taker_amount).maker_amount;
        self.maker_amount = self.maker_amount.saturating_add(maker_amount);
        self.taker_amount = self.taker_amount.saturating_add(taker_amount);
        self.orders += 1;
    }
}

/// The best price levels of one side of a book.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Depth<'a> {
    /// The levels, best price first.
    pub levels: Vec<Level<'a>>,
    /// Whether the side goes on past the last level, or [`MAX_DEPTH_ORDERS`] cut that level short.
    pub truncated: bool,
}

/// Who would fill the orders. A zero address means an unknown account, so the orders that are
/// reserved for a named taker or sender are left out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Filler {
    /// The account that pays and receives.
    pub taker: Address,
    /// The account that calls the Exchange.
    pub sender: Address,
}

/// Depth.
impl View {
    /// Returns what anybody would get by filling one side of a book from its best price on.
    pub fn depth(
        &self,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
        max_levels: usize,
    ) -> Depth<'_> {
        let anybody = Filler::default();
        self.depth_for(anybody, version, maker_asset, taker_asset, max_levels)
    }

    /// Returns what `filler` would get by filling one side of a book from its best price on. That
    /// includes the orders which are reserved for it.
    ///
    /// A maker's funds count only once, and go to its best orders first.
    pub fn depth_for(
        &self,
        filler: Filler,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
        max_levels: usize,
    ) -> Depth<'_> {
        let Some(book) = self.indexes.markets.book(version, maker_asset, taker_asset) else {
            return Depth::default();
        };
        let mut levels: Vec<Level> = Vec::new();
        let mut truncated = book.len() > MAX_DEPTH_ORDERS;
        let mut funds = FundsLeft::new(self);

        for (key, ()) in book.iter().take(MAX_DEPTH_ORDERS) {
            let record = &key.record;
            let order = &record.order;
            if !order.allows(filler.taker, filler.sender) {
                continue;
            }
            let taker_amount = funds.fillable(record, record.standing.fillable);
            if taker_amount.is_zero() {
                continue;
            }

            if let Some(level) = levels.last_mut()
                && level.has_price_of(order)
            {
                level.add(order, taker_amount);
            } else if levels.len() < max_levels {
                let mut level = Level::empty_at_price_of(order);
                level.add(order, taker_amount);
                levels.push(level);
            } else {
                truncated = true;
                break;
            }
            funds.spend(record, taker_amount);
        }
        Depth { levels, truncated }
    }
}
