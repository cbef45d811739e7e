//! The bounds that a taker and its Exchange set on a quote.

use std::sync::Arc;

use sra_protocol::Address;

use super::{
    price::Price,
    room::{MAX_QUOTE_FILLS, room_of_fill},
};
use crate::state::order::OrderRecord;

/// By default, an order must outlive the block's time and the clock by this many seconds to be
/// part of a quote.
pub const QUOTE_EXPIRY_MARGIN_SECONDS: u64 = 60;

/// Estimates the gas that a fill of an order adds to a transaction.
pub type FillGas = Arc<dyn Fn(&OrderRecord) -> u64 + Send + Sync>;

/// A predicate on orders.
pub type OrderFilter = Arc<dyn Fn(&OrderRecord) -> bool + Send + Sync>;

/// Which orders a quote may take, and how many.
#[derive(Clone)]
#[non_exhaustive]
pub struct QuoteOptions {
    /// No fill is dearer than this.
    pub max_price: Option<Price>,
    /// No fill is dearer than the first fill by more than this many hundredths of a percent.
    pub max_price_impact_bps: Option<u64>,
    /// Lets in orders with a fee in a third asset above the relayer's own. They come after all
    /// others.
    pub allows_third_asset_fees: bool,
    /// Lets in orders whose fill runs code that their maker chose.
    pub allows_maker_code: bool,
    /// An order must outlive the block's time and the clock by this many seconds.
    pub expiry_margin_seconds: u64,
    /// The most fills on any Exchange. More than [`MAX_QUOTE_FILLS`] counts as that many.
    pub max_fills: usize,
    /// The Exchanges on which one transaction can fill only one order.
    pub exchanges_without_batch_fill: Vec<Address>,
    /// Tells which further orders to leave out.
    pub is_excluded: Option<OrderFilter>,
    /// Estimates each fill's gas. Without it, only `max_fills` and the size of the orders bound a
    /// transaction.
    pub fill_gas: Option<FillGas>,
}

impl Default for QuoteOptions {
    fn default() -> Self {
        Self {
            max_price: None,
            max_price_impact_bps: None,
            allows_third_asset_fees: false,
            allows_maker_code: false,
            expiry_margin_seconds: QUOTE_EXPIRY_MARGIN_SECONDS,
            max_fills: MAX_QUOTE_FILLS,
            exchanges_without_batch_fill: Vec::new(),
            is_excluded: None,
            fill_gas: None,
        }
    }
}

impl QuoteOptions {
    /// Returns how much of a transaction's room a fill of this order takes.
    pub(super) fn room_taken_by(&self, record: &OrderRecord) -> u32 {
        let gas = match &self.fill_gas {
            Some(estimate) => estimate(record),
            None => 0,
        };
        let bytes = record.order.fill_data_bytes();
        room_of_fill(gas, bytes, self.max_fills_on(record.order.exchange))
    }

    /// Returns whether the caller has asked to leave this order out.
    pub(super) fn excludes(&self, record: &OrderRecord) -> bool {
        self.is_excluded
            .as_ref()
            .is_some_and(|is_excluded| is_excluded(record))
    }

    fn max_fills_on(&self, exchange: Address) -> usize {
        if self.exchanges_without_batch_fill.contains(&exchange) {
            1
        } else {
            self.max_fills.clamp(1, MAX_QUOTE_FILLS)
        }
    }
}
