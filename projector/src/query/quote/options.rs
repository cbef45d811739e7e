//! The bounds that a taker and its Exchange set on a quote.

use std::sync::Arc;

use sra_protocol::{Address, MAX_TRANSACTION_BYTES, MAX_TRANSACTION_GAS};

use super::{MAX_QUOTE_FILLS, Price, QUOTE_EXPIRY_MARGIN_SECONDS};
use crate::state::order::OrderRecord;

/// The room in a transaction is counted in this many parts.
pub(super) const TRANSACTION_ROOM: u32 = 1_000;
/// The gas and the bytes that a transaction takes before its first fill, with some to spare.
const RESERVED_GAS: u64 = 150_000;
const RESERVED_BYTES: usize = 1_024;

/// Estimates the gas that a fill of an order adds to a transaction.
pub type FillGas = Arc<dyn Fn(&OrderRecord) -> u64 + Send + Sync>;

/// Decides something about an order.
pub type OrderFilter = Arc<dyn Fn(&OrderRecord) -> bool + Send + Sync>;

/// Which orders a quote may take, and how many.
#[derive(Clone)]
#[non_exhaustive]
pub struct QuoteOptions {
    /// No fill is dearer than this.
    pub max_price: Option<Price>,
    /// No fill is dearer than the first fill by more than this many hundredths of a percent.
    pub max_price_impact_bps: Option<u64>,
    /// Lets in orders with a fee in a third asset above the relayer's own. They come after all others.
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
    /// Without an estimate, only `max_fills` and the size of the orders bound a transaction.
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
    /// Returns how many parts of [`TRANSACTION_ROOM`] a fill takes: by its gas, its bytes or its slot.
    pub(super) fn room_taken_by(&self, record: &OrderRecord) -> u32 {
        let parts = |used: u64, available: u64| {
            used.saturating_mul(TRANSACTION_ROOM.into())
                .div_ceil(available)
        };
        let gas = self
            .fill_gas
            .as_ref()
            .map_or(0, |estimate| estimate(record));
        let by_gas = parts(gas, MAX_TRANSACTION_GAS - RESERVED_GAS);
        let by_bytes = parts(
            record.order.fill_data_bytes() as u64,
            (MAX_TRANSACTION_BYTES - RESERVED_BYTES) as u64,
        );
        let has_batch_fill = !self
            .exchanges_without_batch_fill
            .contains(&record.order.exchange);
        let slots = if has_batch_fill {
            self.max_fills.clamp(1, MAX_QUOTE_FILLS)
        } else {
            1
        };
        let by_slot = parts(1, slots as u64);
        u32::try_from(by_gas.max(by_bytes).max(by_slot)).unwrap_or(u32::MAX)
    }
}
