//! What the trials (simulations on a node) of one request have found. The next plan of that request
//! takes it into account.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use sra_projector::MAX_QUOTE_FILLS;
use sra_protocol::{Address, B256, U256};

use super::gas::GasModel;
use crate::network::ChainReader;

/// What a request's trials have found. It overrides what the view and the chain reader say, and it
/// applies to no other request.
#[derive(Clone)]
pub(super) struct Findings {
    /// The hashes of the orders that have failed for this taker.
    pub excluded_orders: HashSet<B256>,
    /// The makers of whom no order is used any more.
    pub excluded_makers: HashSet<Address>,
    /// Whether orders that run their maker's code are left out, although the taker allows them.
    pub excludes_maker_code: bool,
    /// How many fills a plan may have.
    pub max_fills: usize,
    /// The protocol fee multiplier that the node has shown, by the Exchange's address.
    pub protocol_fee_multipliers: HashMap<Address, U256>,
    /// The Exchanges that have turned out not to fill several orders in one call.
    pub exchanges_without_batch_fill: Vec<Address>,
    /// The estimates of gas, with what the trials have measured.
    pub gas: GasModel,
    /// Whether a trial will check the plan's gas, so that its estimate need not be cautious.
    pub will_be_tried: bool,
}

impl Findings {
    /// Returns the findings before any trial.
    pub fn new(chain: Arc<dyn ChainReader>) -> Self {
        Self {
            excluded_orders: HashSet::default(),
            excluded_makers: HashSet::default(),
            excludes_maker_code: false,
            max_fills: MAX_QUOTE_FILLS,
            protocol_fee_multipliers: HashMap::default(),
            exchanges_without_batch_fill: Vec::new(),
            gas: GasModel::new(chain),
            will_be_tried: false,
        }
    }

    /// Returns the Exchange's protocol fee multiplier, if a trial has shown it.
    pub fn protocol_fee_multiplier(&self, exchange: Address) -> Option<U256> {
        self.protocol_fee_multipliers.get(&exchange).copied()
    }
}
