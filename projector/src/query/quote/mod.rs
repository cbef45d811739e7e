//! The best way to sell or to buy an amount in one transaction.
//!
//! Taking orders by price is best only while the transaction has room for all of them. A stranger can use up that
//! room with small orders, so the search has three parts:
//!
//! 1. `search` reads the book by price, as far as it matters, and keeps a `shortlist` for each Exchange.
//! 2. `selection` chooses the orders of the shortlist that together give the most, after a cost for each one's gas.
//! 3. `draft` works out the exact amounts, with the Exchange's rounding and the makers' shared funds.

mod draft;
mod offer;
mod options;
mod price;
mod ranking;
mod route;
mod search;
mod selection;
mod shortlist;

pub use options::{FillGas, OrderFilter, QuoteOptions};
pub use price::Price;
use search::Search;
use sra_protocol::{Address, Bytes, U256, Version};

use crate::{
    query::{depth::Filler, view::View},
    state::order::OrderRecord,
};

/// A quote has at most this many fills. It has fewer where their gas would not fit into one transaction.
pub const MAX_QUOTE_FILLS: usize = 100;
/// In [`View::quote`], an order must outlive the block's time and the clock by this many seconds.
pub const QUOTE_EXPIRY_MARGIN_SECONDS: u64 = 60;

/// The amount that a taker fixes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// Spend this at most, with the fees that are due in the same asset.
    Sell(U256),
    /// Get this at least, after the fees that are due in the same asset.
    Buy(U256),
}

impl Target {
    fn amount(self) -> U256 {
        match self {
            Self::Sell(amount) | Self::Buy(amount) => amount,
        }
    }

    /// Returns whichever of the two amounts counts towards this target.
    fn progress(self, sold: U256, bought: U256) -> U256 {
        match self {
            Self::Sell(_) => sold,
            Self::Buy(_) => bought,
        }
    }
}

/// What a taker wants to trade. [`QuoteOptions`] has its bounds.
#[derive(Debug, Clone)]
pub struct QuoteRequest {
    /// The protocol version whose book is quoted.
    pub version: Version,
    /// The asset that the taker pays with.
    pub sell_asset: Bytes,
    /// The asset that the taker gets.
    pub buy_asset: Bytes,
    /// The amount that the taker fixes.
    pub target: Target,
    /// Who fills.
    pub filler: Filler,
    /// The Exchange to fill on. `None` takes the one with the best quote.
    pub exchange: Option<Address>,
    /// The relayer's own taker fee, and its asset. Any other fee in a third asset has to be allowed.
    pub usual_fee: (U256, Bytes),
}

/// One order's part in a [`Quote`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fill<'a> {
    /// The order.
    pub entry: &'a OrderRecord,
    /// The amount of the taker asset that is filled.
    pub taker_amount: U256,
    /// What the maker pays for that.
    pub maker_amount: U256,
    /// The taker's fee.
    pub fee: U256,
    /// The asset of the taker's fee.
    pub fee_asset: Bytes,
    /// What leaves the taker of the asset that it sells.
    pub sold: U256,
    /// What the taker keeps of the asset that it buys.
    pub bought: U256,
}

impl Fill<'_> {
    /// Returns what this fill sells for each unit that it buys.
    pub fn price(&self) -> Price {
        Price::of(self.sold, self.bought)
    }
}

/// The fills of one transaction.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Quote<'a> {
    /// The fills are all on one Exchange, and stand in the order of the transaction.
    pub fills: Vec<Fill<'a>>,
    /// The sum of what the fills sell.
    pub sold: U256,
    /// The sum of what the fills buy.
    pub bought: U256,
    /// The target is met, rounding aside.
    pub is_complete: bool,
    /// The search would have looked at more orders than it was allowed to.
    pub is_cut_short: bool,
}

impl View {
    /// Finds the best quote with the default [`QuoteOptions`], looking at `max_orders` of the book at most.
    pub fn quote(&self, request: &QuoteRequest, max_orders: usize) -> Quote<'_> {
        self.quote_with(request, &QuoteOptions::default(), max_orders)
    }

    /// Finds the best quote within the taker's bounds, looking at `max_orders` of the book at most.
    pub fn quote_with(
        &self,
        request: &QuoteRequest,
        options: &QuoteOptions,
        max_orders: usize,
    ) -> Quote<'_> {
        let mut search = Search::new(self, request, options, max_orders);
        let quote = search.best_quote();
        let (Some(first), Some(impact_bps)) = (quote.fills.first(), options.max_price_impact_bps)
        else {
            return quote;
        };

        // The bound counts from the first fill that earns its place, so that dust cannot set it.
        let ceiling = first.price().raised_by(impact_bps);
        if quote.is_cut_short || quote.fills.iter().all(|fill| fill.price() <= ceiling) {
            return quote;
        }
        search.narrow_prices(first, ceiling);
        search.best_quote()
    }

    /// Lists the fills that the best-priced orders on `exchange` would each make alone, leaving out very small ones.
    ///
    /// A later quote with the same request is most likely to take these orders.
    pub fn leading_fills(
        &self,
        request: &QuoteRequest,
        options: &QuoteOptions,
        exchange: Address,
        count: usize,
    ) -> Vec<Fill<'_>> {
        let request = QuoteRequest {
            exchange: Some(exchange),
            ..request.clone()
        };
        Search::new(
            self,
            &request,
            options,
            crate::query::params::MAX_SCANNED_ORDERS,
        )
        .leading_fills(count)
    }
}
