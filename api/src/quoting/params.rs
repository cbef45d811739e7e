//! What a taker asks of a quote.

use sra_projector::{Price, Target};
use sra_protocol::{Address, Bytes, TimeInForce, U256};

/// A kind of order that a quote leaves out unless the taker allows it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Allowance {
    ThirdAssetFees,
    MakerCode,
}

pub(crate) struct Params {
    pub sell_asset: Bytes,
    pub buy_asset: Bytes,
    pub target: Target,
    /// Zero stands for anybody.
    pub taker: Address,
    pub exchange: Option<Address>,
    pub gas_price: Option<U256>,
    pub max_price: Option<Price>,
    pub max_price_impact_bps: Option<u64>,
    pub time_in_force: TimeInForce,
    pub allowed: Vec<Allowance>,
    pub expiry_margin_seconds: Option<u64>,
    pub skips_validation: bool,
}
