//! The operator's terms. Admission enforces what `order_config`, `fees` and the pair lists announce.

mod fees;

pub(crate) use fees::fee_assets;
use serde::{Deserialize, Deserializer, de};
use sra_projector::View;
use sra_protocol::{
    Address, Bytes, Obstacle, Order, U256, Version,
    asset::{self, Asset},
    decimal,
};

use crate::{
    FieldError, Refusal,
    error::{ADDRESS_NOT_SUPPORTED, OUT_OF_RANGE},
    refusal::explain,
    wire::Names,
};

const DEFAULT_PRECISION: u8 = 18;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    pub accept_orders: bool,
    /// Empty admits any. The first is the one offered.
    pub fee_recipients: Vec<Address>,
    /// The least fees.
    #[serde(deserialize_with = "amount")]
    pub maker_fee: U256,
    #[serde(deserialize_with = "amount")]
    pub taker_fee: U256,
    /// The token of those fees in v3. By default, that of the network's v1 and v2 Exchanges.
    pub fee_token: Option<Address>,
    /// v4's least fee, in ten-thousandths of the taker amount. Without it, v4 is closed if the other versions have fees.
    pub taker_token_fee_bps: Option<u16>,
    pub sender_address: Option<Address>,
    pub min_time_to_expiry_s: u64,
    /// Empty admits any.
    pub tokens: Vec<TokenRule>,
}

impl Default for Policy {
    fn default() -> Self {
        let (maker_fee, taker_fee) = (U256::ZERO, U256::ZERO);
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
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TokenRule {
    pub address: Address,
    /// How `asset_pairs` shows a token that is not ERC20.
    pub asset_data: Option<Bytes>,
    #[serde(default, deserialize_with = "amount")]
    pub min_amount: U256,
    #[serde(default = "largest_amount", deserialize_with = "amount")]
    pub max_amount: U256,
    /// How much of the token the fillable part of an order must trade, at admission.
    #[serde(default, deserialize_with = "amount")]
    pub min_fillable_amount: U256,
    #[serde(default = "default_precision")]
    pub precision: u8,
}

fn largest_amount() -> U256 {
    U256::MAX
}

fn default_precision() -> u8 {
    DEFAULT_PRECISION
}

fn amount<'de, D: Deserializer<'de>>(deserializer: D) -> Result<U256, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a whole number of base units, in quotes if it is large")]
    enum Written {
        Integer(u64),
        Text(String),
    }
    match Written::deserialize(deserializer)? {
        Written::Integer(number) => Ok(U256::from(number)),
        Written::Text(text) => {
            decimal::parse(&text).ok_or_else(|| de::Error::custom("expected decimal digits below 2^256"))
        }
    }
}

impl TokenRule {
    pub(crate) fn listed_asset(&self) -> Bytes {
        self.asset_data.clone().unwrap_or_else(|| asset::erc20_data(self.address))
    }
}

impl Policy {
    /// Finds terms that contradict each other.
    pub fn validate(&self) -> Result<(), String> {
        if (self.has_fees() || self.taker_token_fee_bps > Some(0)) && self.fee_recipients.is_empty() {
            return Err("maker_fee, taker_fee and taker_token_fee_bps need fee_recipients".into());
        }
        for (index, token) in self.tokens.iter().enumerate() {
            let problem = if token.min_amount > token.max_amount {
                "its min_amount is above its max_amount"
            } else if token.min_fillable_amount > token.max_amount {
                "its min_fillable_amount is above its max_amount"
            } else if asset::token_address(&token.listed_asset()) != Some(token.address) {
                "its asset_data is of another contract"
            } else if self.tokens[..index].iter().any(|earlier| earlier.address == token.address) {
                "it is listed twice"
            } else {
                continue;
            };
            return Err(format!("token {:#x}: {problem}", token.address));
        }
        Ok(())
    }

    /// The least and the greatest amount, and the price precision.
    pub(crate) fn terms_of(&self, asset_data: &[u8]) -> (U256, U256, u8) {
        let rule = asset::token_address(asset_data).and_then(|address| self.rule(address));
        rule.map_or((U256::ZERO, U256::MAX, DEFAULT_PRECISION), |rule| {
            (rule.min_amount, rule.max_amount, rule.precision)
        })
    }

    /// `now` is in Unix seconds.
    pub(crate) fn check(&self, order: &Order, view: &View, now: u64) -> impl Iterator<Item = FieldError> + use<> {
        let mut errors = Vec::new();
        if (1..self.min_time_to_expiry_s).contains(&order.expires_at().saturating_sub(now)) {
            let reason = format!("the order must have {} s or more to live", self.min_time_to_expiry_s);
            errors.push(FieldError::new(Names::of(order.version).expiration, OUT_OF_RANGE, reason));
        }
        self.check_accounts(order, &mut errors);
        self.check_fees(order, view, &mut errors);
        self.check_tokens(order, view, &mut errors);
        errors.into_iter().map(|error| error.because(Refusal::Policy))
    }

    /// `obstacle` is what keeps more than `fillable` from being filled.
    pub(crate) fn check_fillable(
        &self,
        order: &Order,
        fillable: U256,
        obstacle: Option<Obstacle>,
    ) -> Result<(), FieldError> {
        if self.tokens.is_empty() {
            return Ok(());
        }
        let amounts = [order.payment(fillable).maker_amount, fillable];
        for ((_, data, field, _), amount) in Names::of(order.version).sides(order).into_iter().zip(amounts) {
            let rule = asset::token_address(data).and_then(|token| self.rule(token));
            let Some(TokenRule { address, min_fillable_amount, .. }) =
                rule.filter(|rule| amount < rule.min_fillable_amount)
            else {
                continue;
            };
            let why = obstacle.map_or(String::new(), |obstacle| format!(": {}", explain(order, obstacle)));
            let reason =
                format!("at least {min_fillable_amount} of token {address:#x} must be fillable, and {amount} is{why}");
            return Err(FieldError::new(field, OUT_OF_RANGE, reason).because(Refusal::Policy));
        }
        Ok(())
    }

    fn check_accounts(&self, order: &Order, errors: &mut Vec<FieldError>) {
        let names = Names::of(order.version);
        if !self.fee_recipients.is_empty() && !self.fee_recipients.contains(&order.fee_recipient) {
            errors.push(FieldError::new(
                names.fee_recipient,
                ADDRESS_NOT_SUPPORTED,
                "this is not a fee recipient of this relayer",
            ));
        }
        if let Some(sender) = self.sender_for(order.version).filter(|sender| *sender != order.sender) {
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

    fn check_tokens(&self, order: &Order, view: &View, errors: &mut Vec<FieldError>) {
        if self.tokens.is_empty() {
            return;
        }
        let unlisted = |field, data: &[u8], exempt: Option<Address>| {
            let tokens = Asset::decode(data).map(|asset| asset.tokens()).unwrap_or_default();
            let token = tokens.into_iter().find(|token| self.rule(*token).is_none() && Some(*token) != exempt)?;
            Some(FieldError::new(field, ADDRESS_NOT_SUPPORTED, format!("token {token:#x} is not traded here")))
        };
        for (asset_field, data, field, amount) in Names::of(order.version).sides(order) {
            errors.extend(unlisted(asset_field, data, None));
            let (least, most, _) = self.terms_of(data);
            if !(least..=most).contains(&amount) {
                errors.push(FieldError::new(field, OUT_OF_RANGE, format!("the amount must be from {least} to {most}")));
            }
        }
        errors.extend(fee_assets(order).filter_map(|(field, data)| unlisted(field, data, self.fee_token(view))));
    }

    fn rule(&self, token: Address) -> Option<&TokenRule> {
        self.tokens.iter().find(|rule| rule.address == token)
    }
}
