//! What a taker asks a quote for.

use sra_protocol::{Address, Bytes, U256, Version};

use crate::query::depth::Filler;

/// The amount that a taker fixes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// Spend this at most, with the fees that are due in the same asset.
    Sell(U256),
    /// Get this at least, after the fees that are due in the same asset.
    Buy(U256),
}

impl Target {
    /// Returns the amount to sell or to buy.
    pub(super) fn amount(self) -> U256 {
        match self {
            Self::Sell(amount) | Self::Buy(amount) => amount,
        }
    }

    /// Returns whether the taker fixes the amount that it gets.
    pub(super) fn is_purchase(self) -> bool {
        matches!(self, Self::Buy(_))
    }
}

/// What a taker wants to trade. Its bounds are in [`QuoteOptions`](crate::QuoteOptions).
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
    /// The accounts that will fill the orders.
    pub filler: Filler,
    /// The Exchange to fill on. `None` takes the one with the best quote.
    pub exchange: Option<Address>,
    /// The amount and the asset of the relayer's own taker fee. Any other fee in a third asset has
    /// to be allowed in the options.
    pub usual_fee: (U256, Bytes),
}
