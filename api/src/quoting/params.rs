//! What a taker asks of a quote.

use sra_projector::{Price, Target};
use sra_protocol::{Address, Bytes, TimeInForce, U256};

/// A kind of order that a quote leaves out unless the taker allows it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OptIn {
    /// Orders whose taker fee is in neither of the two traded assets.
    ThirdAssetFees,
    /// Orders that run code of their maker's choice when they are filled.
    MakerCode,
}

/// A request for a quote, after it has been validated.
pub(crate) struct Params {
    /// The asset that the taker gives.
    pub sell_asset: Bytes,
    /// The asset that the taker gets.
    pub buy_asset: Bytes,
    /// How much the taker wants to sell, or how much it wants to buy.
    pub target: Target,
    /// The account that will send the transaction. The zero address means that the request names no
    /// taker.
    pub taker: Address,
    /// The only Exchange whose orders may be used, if the taker names one.
    pub exchange: Option<Address>,
    /// The highest gas price that the transaction will have, which decides the protocol fee.
    pub gas_price: Option<U256>,
    /// The worst price that any fill may have.
    pub max_price: Option<Price>,
    /// By how many basis points any fill may be more expensive than the first.
    pub max_price_impact_bps: Option<u64>,
    /// Whether the transaction must make all of its fills, or makes those that it can.
    pub time_in_force: TimeInForce,
    /// The kinds of order that the taker allows besides the ordinary ones.
    pub allowed: Vec<OptIn>,
    /// How long an order must have left to live, if the taker does not want the default.
    pub expiry_margin_seconds: Option<u64>,
    /// Whether the taker wants its quote without a trial, which is a simulation on a node.
    pub skips_validation: bool,
}
