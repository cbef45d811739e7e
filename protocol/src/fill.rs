//! A fill from the taker's side: the call, its answer, and what the taker must bring.

use alloy_primitives::{Address, U256};

use crate::{Exchange, Extras, Order, Rules, Version, holding::Bundle};

impl Order {
    /// The data of a call to the Exchange that fills up to `amount` of the taker asset.
    pub fn fill_call(&self, amount: U256) -> Vec<u8> {
        self.spec().fill_call(self, amount)
    }

    /// The taker amount and the maker amount that such a call says it moved.
    pub fn decode_fill_result(&self, returned: &[u8]) -> Option<FillResult> {
        let (taker_amount, maker_amount) = self.spec().filled_by(self, returned)?;
        Some(FillResult {
            taker_amount,
            maker_amount,
        })
    }

    /// The data of a call that fills exactly these amounts of one Exchange's orders, or reverts. `None` in v1.
    pub fn fill_all_call(fills: &[(&Self, U256)]) -> Option<Vec<u8>> {
        fills.first()?.0.spec().fill_all_call(fills)
    }

    /// A call whose answer holds the hash by the Exchange's own chain id. `None` for a version without one.
    pub fn hash_call(&self) -> Option<Vec<u8>> {
        self.spec().hash_call(self)
    }

    pub fn taker_fee_paid(&self, amount: U256) -> U256 {
        self.per_taker_unit(self.taker_fee_due()).of(amount)
    }

    /// The taker's fee over a complete fill by this taker. Zero stands for anybody.
    pub fn taker_fee_due_from(&self, taker: Address) -> U256 {
        if self
            .spec()
            .charges_fee_to(self, Some(taker).filter(|taker| !taker.is_zero()))
        {
            self.taker_fee
        } else {
            U256::ZERO
        }
    }

    /// Whether the Exchange takes any fill of about `amount` or more, or only some amounts that round well.
    pub fn rounds_freely_from(&self, amount: U256) -> bool {
        // v2 and v3 refuse a payment that loses a thousandth by rounding, which one of 1,000 units never does.
        let is_safe = |whole: U256| {
            whole.is_zero() || self.per_taker_unit(whole).of(amount) >= U256::from(1_000)
        };
        self.version == Version::V4
            || [self.maker_amount, self.maker_fee, self.taker_fee]
                .into_iter()
                .all(is_safe)
    }

    /// An order whose maker needs, for all of it, the funds that `taker` needs to fill `amount` of this one.
    pub fn mirrored(&self, taker: Address, amount: U256, fee_token: Address) -> Self {
        let [_, fee_asset] = self.fee_assets(fee_token);
        // v3 is the version whose fee may be in any asset.
        let mirror = Self {
            maker: taker,
            maker_asset: self.taker_asset.clone(),
            taker_asset: self.maker_asset.clone(),
            maker_amount: amount,
            taker_amount: self.payment(amount).maker_amount,
            maker_fee: self.taker_fee_paid(amount),
            ..Self::blank(Version::V3)
        };
        mirror.with_extras(Extras {
            maker_fee_asset: &fee_asset,
            ..Extras::default()
        })
    }
}

/// What an owner must let a proxy move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Approval {
    pub token: Address,
    pub spender: Address,
    /// `None` for a collectible, which takes `setApprovalForAll`.
    pub amount: Option<U256>,
}

impl Exchange {
    /// What it takes to send these amounts of assets through this Exchange: one for each token.
    pub fn approvals<'a>(&self, sent: impl IntoIterator<Item = (&'a [u8], U256)>) -> Vec<Approval> {
        let mut approvals: Vec<Approval> = Vec::new();
        for (asset, amount) in sent.into_iter().filter(|(_, amount)| !amount.is_zero()) {
            for (holding, units) in Bundle::of(asset, self, Rules::Inferred)
                .unwrap_or_default()
                .holdings
            {
                let amount = holding
                    .via
                    .id()
                    .is_none()
                    .then(|| amount.saturating_mul(units));
                match approvals
                    .iter_mut()
                    .find(|known| (known.token, known.spender) == (holding.token, holding.spender))
                {
                    Some(known) => {
                        known.amount = known
                            .amount
                            .zip(amount)
                            .map(|(one, more)| one.saturating_add(more))
                    }
                    None => approvals.push(Approval {
                        token: holding.token,
                        spender: holding.spender,
                        amount,
                    }),
                }
            }
        }
        approvals
    }
}

/// The amounts that a fill says it has moved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FillResult {
    /// The amount of the taker asset.
    pub taker_amount: U256,
    /// The amount of the maker asset.
    pub maker_amount: U256,
}
