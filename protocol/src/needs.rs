//! All that an order's state depends on besides its own `filled` and `cancelled`.

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use crate::{
    Exchange, Order, Probe, Question,
    asset::AssetError,
    holding::{Bundle, Holding},
};

/// How fill state is derived. A log starts under the first rules, and an event switches it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Rules {
    /// Balances and approvals decide.
    #[default]
    Inferred,
    /// Transfers are tried, the stated amount is one that the Exchange accepts, and the kept history is a time.
    Tried,
}

impl Rules {
    pub const LATEST: Self = Self::Tried;
}

/// It holds no amounts, so a maker's orders in one market have equal needs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Needs {
    pub(crate) rules: Rules,
    pub(crate) epoch: Option<Probe>,
    pub(crate) signature: Option<Probe>,
    pub(crate) sold: Bundle,
    /// The fee token's holding, and how many units of it each unit of the taker asset brings the maker.
    pub(crate) fee: Option<(Holding, U256)>,
    /// Receipts, and the taker asset's conditions. Nothing settles unless all of them answer 1.
    pub(crate) gates: Box<[Probe]>,
    /// The most of the taker asset that one transfer can ask for.
    pub(crate) largest_fill: U256,
}

impl Needs {
    /// The needs under the first rules.
    pub fn of(order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        Self::under(Rules::Inferred, order, hash, exchange)
    }

    /// Fails when either asset is malformed or the Exchange cannot move it; [`Needs::check_asset`] tells which.
    pub fn under(rules: Rules, order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        let bought = Bundle::of(&order.taker_asset, order.maker, exchange, rules)?;
        let sold = Bundle::of(&order.maker_asset, order.maker, exchange, rules)?;
        let fee_holding = || Holding::erc20(exchange.fee_token, order.maker, exchange, rules);
        let fee = if order.maker_fee_due().is_zero() {
            None
        } else {
            let holding = fee_holding()?;
            let units_bought = bought.units_of(&holding);
            Some((holding, units_bought))
        };

        let (largest_fill, mut gates) = (bought.largest_transfer(), Vec::new());
        if rules == Rules::Tried {
            gates.extend(bought.holdings.iter().map(|(holding, _)| holding.receipt(order.maker)));
            gates.extend(bought.conditions);
            if !order.taker.is_zero() {
                gates.extend(sold.holdings.iter().map(|(holding, _)| holding.receipt(order.taker)));
            }
            if fee.is_some() || !order.taker_fee_due().is_zero() {
                gates.push(fee_holding()?.receipt(order.fee_recipient));
            }
        }
        let (epoch, signature) = (Probe::epoch(order), Probe::signature(order, hash));
        Ok(Self { rules, epoch, signature, sold, fee, gates: gates.into(), largest_fill })
    }

    pub fn check_asset(data: &[u8], exchange: &Exchange) -> Result<(), AssetError> {
        Bundle::of(data, Address::ZERO, exchange, Rules::Inferred).map(drop)
    }

    /// The probes that other orders may share. One may come twice.
    pub fn probes(&self) -> impl Iterator<Item = &Probe> {
        let holdings = self.sold.holdings.iter().chain(&self.fee).flat_map(|(holding, _)| holding.probes());
        self.epoch.iter().chain(&self.signature).chain(holdings).chain(&self.sold.conditions).chain(&self.gates)
    }

    /// While `probe` answers at least `least`, it caps no order whose maker amount and maker fee add up to this or less.
    pub fn size_covered_by(&self, probe: &Probe, least: U256) -> U256 {
        match probe.question {
            Question::Balance { .. } | Question::Allowance { .. } | Question::BalanceOfId { .. } => {
                least / self.sold.holdings.iter().map(|(_, units)| *units).fold(U256::ONE, U256::max)
            }
            _ => U256::ZERO,
        }
    }
}
