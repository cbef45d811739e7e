//! What a taker must hold and approve to make some fills.

use alloy_primitives::{Address, U256};

use crate::{
    exchange::Exchange,
    order::model::Order,
    query::{state_query::StateQuery, transfer::Via},
    rules::Rules,
    status::{bundle::Bundle, holding::Holding},
    taker::approval::Approval,
};

/// One token, or one collectible, that fills take from their taker.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Requirement {
    holding: Holding,
    needed: Needed,
}

/// The balance and the allowance that a taker needs before its transaction starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Needed {
    balance: U256,
    allowance: U256,
}

/// How far a taker is from meeting a [`Requirement`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortfall {
    /// The token's contract.
    pub token: Address,
    /// The proxy that moves the token.
    pub spender: Address,
    /// What the taker holds, or has approved.
    pub actual: U256,
    /// What the fills need.
    pub expected: U256,
}

impl Requirement {
    /// Lists what `taker` needs to fill all of these taker amounts and to pay their fees.
    ///
    /// Each token comes once.
    pub fn of_fills(exchange: &Exchange, taker: Address, fills: &[(&Order, U256)]) -> Vec<Self> {
        let mut requirements = Vec::new();
        for &(order, amount) in fills {
            let for_price = Needed {
                balance: amount,
                allowance: amount,
            };
            add_asset(&mut requirements, exchange, &order.taker_asset, for_price);

            let whole_fee = order.taker_fee_due_from(taker);
            let fee = order.per_taker_unit(whole_fee).apply(amount);
            if fee.is_zero() {
                continue;
            }

            // A fee in the asset that the taker buys needs an approval, but no balance beforehand.
            let fee_asset = order.resolve_fee_assets(exchange.fee_token).taker;
            let is_paid_from_purchase = fee_asset == order.maker_asset;
            let for_fee = Needed {
                balance: if is_paid_from_purchase {
                    U256::ZERO
                } else {
                    fee
                },
                allowance: fee,
            };
            add_asset(&mut requirements, exchange, &fee_asset, for_fee);
        }
        requirements
    }

    /// Lists what `taker` needs to make any one of these fills, but not all of them together.
    pub fn of_any_fill(exchange: &Exchange, taker: Address, fills: &[(&Order, U256)]) -> Vec<Self> {
        let mut requirements = Vec::new();
        for &fill in fills {
            for requirement in Self::of_fills(exchange, taker, &[fill]) {
                merge(&mut requirements, requirement, U256::max);
            }
        }
        requirements
    }

    /// Returns the approval that meets this requirement.
    pub fn approval(&self) -> Approval {
        Approval::of_holding(&self.holding, self.needed.allowance)
    }

    /// Returns the kind of proxy that moves the token.
    pub fn via(&self) -> Via {
        self.holding.via
    }

    /// Returns the state queries that tell whether `taker` meets this requirement.
    pub fn queries(&self, taker: Address) -> impl Iterator<Item = StateQuery> + use<> {
        self.holding.queries(taker)
    }

    /// Returns what `taker` lacks of the balance, given the results of [`Requirement::queries`].
    pub fn lacking_balance(
        &self,
        taker: Address,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> Option<Shortfall> {
        let funds = self.holding.funds(taker, value_of);
        self.shortfall(funds.balance.amount, self.needed.balance)
    }

    /// Returns what `taker` lacks of the allowance, given the results of [`Requirement::queries`].
    pub fn lacking_allowance(
        &self,
        taker: Address,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> Option<Shortfall> {
        let funds = self.holding.funds(taker, value_of);
        self.shortfall(funds.allowance.amount, self.needed.allowance)
    }

    fn shortfall(&self, actual: U256, expected: U256) -> Option<Shortfall> {
        (actual < expected).then_some(Shortfall {
            token: self.holding.token,
            spender: self.holding.spender,
            actual,
            expected,
        })
    }
}

/// Adds a requirement for each holding of an asset. `needed` counts units of the asset.
fn add_asset(
    requirements: &mut Vec<Requirement>,
    exchange: &Exchange,
    asset: &[u8],
    needed: Needed,
) {
    // `Rules::Inferred` queries only balances and approvals. No single transfer needs to be
    // simulated, because the trial simulates the taker's whole transaction.
    let bundle = Bundle::decode(asset, exchange, Rules::Inferred).unwrap_or_default();
    for part in bundle.parts {
        let requirement = Requirement {
            holding: part.holding,
            needed: Needed {
                balance: needed.balance.saturating_mul(part.units),
                allowance: needed.allowance.saturating_mul(part.units),
            },
        };
        merge(requirements, requirement, U256::saturating_add);
    }
}

/// Adds `new` to the list. If its holding is there already, `combine` joins their amounts.
fn merge(requirements: &mut Vec<Requirement>, new: Requirement, combine: fn(U256, U256) -> U256) {
    let existing = requirements
        .iter_mut()
        .find(|requirement| requirement.holding == new.holding);
    match existing {
        Some(Requirement { needed, .. }) => {
            needed.balance = combine(needed.balance, new.needed.balance);
            needed.allowance = combine(needed.allowance, new.needed.allowance);
        }
        None => requirements.push(new),
    }
}
