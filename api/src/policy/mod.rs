//! The operator's terms. Admission enforces what `order_config`, `fees` and the pair lists announce.

mod amount;
mod assets;
mod fees;

use std::collections::BTreeSet;

pub use assets::{AssetKind, TokenRule};
pub(crate) use fees::fee_assets;
use serde::Deserialize;
use sra_projector::View;
use sra_protocol::{Address, Order, U256, Version};

use crate::{
    FieldError, Refusal,
    error::{ADDRESS_NOT_SUPPORTED, OUT_OF_RANGE},
    wire::Names,
};

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    pub accept_orders: bool,
    /// Empty admits any. The first is the one offered.
    pub fee_recipients: Vec<Address>,
    /// The least fees.
    #[serde(deserialize_with = "amount::read")]
    pub maker_fee: U256,
    #[serde(deserialize_with = "amount::read")]
    pub taker_fee: U256,
    /// The token of those fees in v3. By default, that of the network's v1 and v2 Exchanges.
    pub fee_token: Option<Address>,
    /// v4's least fee, in ten-thousandths of the taker amount. Without it, v4 is closed if the other versions have fees.
    pub taker_token_fee_bps: Option<u16>,
    pub sender_address: Option<Address>,
    pub min_time_to_expiry_s: u64,
    /// Empty admits any.
    pub tokens: Vec<TokenRule>,
    pub deny_makers: BTreeSet<Address>,
    pub deny_tokens: BTreeSet<Address>,
    /// Empty admits any.
    pub asset_kinds: Vec<AssetKind>,
}

impl Default for Policy {
    fn default() -> Self {
        let maker_fee = U256::ZERO;
        let taker_fee = U256::ZERO;
        Self {
            accept_orders: true,
            fee_recipients: Vec::new(),
            maker_fee,
            taker_fee,
            fee_token: None,
            taker_token_fee_bps: None,
            sender_address: None,
            min_time_to_expiry_s: 0,
            tokens: Vec::new(),
            deny_makers: BTreeSet::new(),
            deny_tokens: BTreeSet::new(),
            asset_kinds: Vec::new(),
        }
    }
}

impl Policy {
    /// Finds terms that contradict each other.
    pub fn validate(&self) -> Result<(), String> {
        if (self.has_fees() || self.taker_token_fee_bps > Some(0)) && self.fee_recipients.is_empty()
        {
            return Err("maker_fee, taker_fee and taker_token_fee_bps need fee_recipients".into());
        }
        self.validate_tokens()
    }

    /// `now` is in Unix seconds.
    pub(crate) fn check(
        &self,
        order: &Order,
        view: &View,
        now: u64,
    ) -> impl Iterator<Item = FieldError> + use<> {
        let mut errors = Vec::new();
        if (1..self.min_time_to_expiry_s).contains(&order.expires_at().saturating_sub(now)) {
            let reason = format!(
                "the order must have {} s or more to live",
                self.min_time_to_expiry_s
            );
            errors.push(FieldError::new(
                Names::of(order.version).expiration,
                OUT_OF_RANGE,
                reason,
            ));
        }
        errors.extend(self.objections(order, view));
        errors
            .into_iter()
            .map(|error| error.because(Refusal::Policy))
    }

    /// What speaks against an order at any time, and not only at its admission.
    pub(crate) fn objections(&self, order: &Order, view: &View) -> Vec<FieldError> {
        let mut errors = Vec::new();
        self.check_accounts(order, &mut errors);
        self.check_fees(order, view, &mut errors);
        self.check_assets(order, view, &mut errors);
        errors
    }

    fn check_accounts(&self, order: &Order, errors: &mut Vec<FieldError>) {
        let names = Names::of(order.version);
        if self.deny_makers.contains(&order.maker) {
            errors.push(FieldError::new(
                names.maker,
                ADDRESS_NOT_SUPPORTED,
                "this maker's orders are not taken here",
            ));
        }
        if !self.fee_recipients.is_empty() && !self.fee_recipients.contains(&order.fee_recipient) {
            errors.push(FieldError::new(
                names.fee_recipient,
                ADDRESS_NOT_SUPPORTED,
                "this is not a fee recipient of this relayer",
            ));
        }
        if let Some(sender) = self
            .sender_for(order.version)
            .filter(|sender| *sender != order.sender)
        {
            errors.push(FieldError::new(
                names.sender,
                ADDRESS_NOT_SUPPORTED,
                format!("the sender must be {sender:#x}"),
            ));
        }
    }

    /// v1 has no sender.
    fn sender_for(&self, version: Version) -> Option<Address> {
        self.sender_address.filter(|_| version > Version::V1)
    }
}
