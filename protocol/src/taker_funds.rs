//! What a taker must hold and approve to make some fills.

use alloy_primitives::{Address, U256};

use crate::{
    Approval, Exchange, Order, Rules, StateQuery, Via,
    holding::{Bundle, Holding},
};

/// One token, or one collectible, that fills take from their taker.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Requirement {
    holding: Holding,
    /// How much the taker must hold beforehand.
    balance: U256,
    /// How much the taker must have approved. A fee in the asset that is bought needs an approval and no balance.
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
    /// Lists what `taker` needs to fill these taker amounts, with their fees. Each token comes once.
    pub fn of_fills(exchange: &Exchange, taker: Address, fills: &[(&Order, U256)]) -> Vec<Self> {
        let mut requirements = Vec::new();
        for (order, amount) in fills {
            add_asset(
                &mut requirements,
                exchange,
                &order.taker_asset,
                *amount,
                *amount,
            );
            let fee = order
                .per_taker_unit(order.taker_fee_due_from(taker))
                .of(*amount);
            if !fee.is_zero() {
                let [_, fee_asset] = order.fee_assets(exchange.fee_token);
                let held_beforehand = if fee_asset == order.maker_asset {
                    U256::ZERO
                } else {
                    fee
                };
                add_asset(
                    &mut requirements,
                    exchange,
                    &fee_asset,
                    held_beforehand,
                    fee,
                );
            }
        }
        requirements
    }

    /// Lists what `taker` needs to make any one of these fills, but not all of them.
    pub fn of_any_fill(exchange: &Exchange, taker: Address, fills: &[(&Order, U256)]) -> Vec<Self> {
        let mut largest: Vec<Self> = Vec::new();
        for required in fills
            .iter()
            .flat_map(|fill| Self::of_fills(exchange, taker, &[*fill]))
        {
            match largest
                .iter_mut()
                .find(|known| known.holding == required.holding)
            {
                Some(known) => {
                    known.balance = known.balance.max(required.balance);
                    known.allowance = known.allowance.max(required.allowance);
                }
                None => largest.push(required),
            }
        }
        largest
    }

    /// Returns the approval that meets this requirement.
    pub fn approval(&self) -> Approval {
        let Holding {
            token,
            spender,
            via,
            ..
        } = self.holding;
        Approval {
            token,
            spender,
            amount: via.id().is_none().then_some(self.allowance),
        }
    }

    /// Returns the kind of proxy that moves the token.
    pub fn via(&self) -> Via {
        self.holding.via
    }

    /// Returns the getters that tell whether `taker` meets this requirement.
    pub fn queries(&self, taker: Address) -> impl Iterator<Item = StateQuery> + use<> {
        self.holding.probes(taker)
    }

    /// The earlier name of [`Requirement::queries`].
    #[deprecated(note = "RENAME queries")]
    pub fn probes(&self, taker: Address) -> impl Iterator<Item = StateQuery> + use<> {
        self.queries(taker)
    }

    /// Returns what `taker` lacks of the balance, given the answers to [`Requirement::probes`].
    pub fn lacking_balance(
        &self,
        taker: Address,
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> Option<Shortfall> {
        let (held, _) = self.holding.funds(taker, answer).balance;
        self.shortfall(held, self.balance)
    }

    /// Returns what `taker` lacks of the allowance, given the answers to [`Requirement::probes`].
    pub fn lacking_allowance(
        &self,
        taker: Address,
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> Option<Shortfall> {
        let (approved, _) = self.holding.funds(taker, answer).allowance;
        self.shortfall(approved, self.allowance)
    }

    fn shortfall(&self, actual: U256, expected: U256) -> Option<Shortfall> {
        let Holding { token, spender, .. } = self.holding;
        (actual < expected).then_some(Shortfall {
            token,
            spender,
            actual,
            expected,
        })
    }
}

fn add_asset(
    requirements: &mut Vec<Requirement>,
    exchange: &Exchange,
    asset: &[u8],
    balance: U256,
    allowance: U256,
) {
    // The first rules ask only the getters. The trial of the whole transaction stands in for a tried transfer.
    for (holding, units) in Bundle::of(asset, exchange, Rules::Inferred)
        .unwrap_or_default()
        .holdings
    {
        let balance = balance.saturating_mul(units);
        let allowance = allowance.saturating_mul(units);
        match requirements
            .iter_mut()
            .find(|known| known.holding == holding)
        {
            Some(known) => {
                known.balance = known.balance.saturating_add(balance);
                known.allowance = known.allowance.saturating_add(allowance);
            }
            None => requirements.push(Requirement {
                holding,
                balance,
                allowance,
            }),
        }
    }
}
