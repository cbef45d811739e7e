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
    /// Boxed, since few orders have one.
    pub(crate) signature: Option<Box<Probe>>,
    pub(crate) sold: Bundle,
    pub(crate) fee: Box<[FeeHolding]>,
    /// Receipts, and the conditions of other assets than the one sold. Nothing settles if one answers 0.
    pub(crate) gates: Box<[Probe]>,
    /// How many of the last gates are the receipts of the taker's fee.
    pub(crate) taker_fee_receipts: u8,
    /// The most of the taker asset and of the taker's fee that one transfer can ask for, where that is bounded.
    pub(crate) largest_transfers: Option<Box<[U256; 2]>>,
}

/// A part of the maker's fee.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct FeeHolding {
    pub holding: Holding,
    /// Units of it in each unit of the fee.
    pub units: U256,
    /// Units of it that each unit of the taker asset brings the maker.
    pub units_bought: U256,
}

impl Needs {
    /// The needs under the first rules.
    pub fn of(order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        Self::under(Rules::Inferred, order, hash, exchange)
    }

    /// Fails when either asset is malformed or the Exchange cannot move it; [`Needs::check_asset`] tells which.
    pub fn under(rules: Rules, order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        let bundle = |data: &[u8]| Bundle::of(data, order.maker, exchange, rules);
        let (bought, sold) = (bundle(&order.taker_asset)?, bundle(&order.maker_asset)?);
        // A fee's asset is ignored while the fee is 0.
        let fee_bundle = |index: usize, is_due: bool| {
            if is_due { bundle(&order.fee_assets(exchange.fee_token)[index]) } else { Ok(Bundle::default()) }
        };
        let maker_fee = fee_bundle(0, !order.maker_fee_due().is_zero())?;
        let taker_fee = fee_bundle(1, rules >= Rules::Tried && !order.taker_fee_due().is_zero())?;

        let mut gates = Vec::new();
        if rules >= Rules::Tried {
            gates.extend(
                [&bought, &maker_fee, &taker_fee].into_iter().flat_map(|bundle| bundle.conditions.iter().cloned()),
            );
            gates.extend(bought.receipts(order.maker));
            gates.extend(sold.receipts(order.taker).filter(|_| !order.taker.is_zero()));
            gates.extend(maker_fee.receipts(order.fee_recipient).chain(taker_fee.receipts(order.fee_recipient)));
        }
        let largest_transfers = [bought.largest_transfer(), taker_fee.largest_transfer()];
        let part =
            |(holding, units): (Holding, U256)| FeeHolding { units_bought: bought.units_of(&holding), holding, units };
        Ok(Self {
            rules,
            epoch: Probe::epoch(order),
            signature: Probe::signature(order, hash).map(Box::new),
            sold,
            fee: maker_fee.holdings.into_iter().map(part).collect(),
            gates: gates.into(),
            taker_fee_receipts: taker_fee.holdings.len() as u8,
            largest_transfers: (largest_transfers != [U256::MAX; 2]).then(|| largest_transfers.into()),
        })
    }

    pub fn check_asset(data: &[u8], exchange: &Exchange) -> Result<(), AssetError> {
        Bundle::of(data, Address::ZERO, exchange, Rules::Inferred).map(drop)
    }

    /// The probes that other orders may share. One may come twice.
    pub fn probes(&self) -> impl Iterator<Item = &Probe> {
        let holdings = self.holdings().flat_map(|(holding, _)| holding.probes());
        self.epoch
            .iter()
            .chain(self.signature.as_deref())
            .chain(holdings)
            .chain(&self.sold.conditions)
            .chain(&self.gates)
    }

    fn holdings(&self) -> impl Iterator<Item = (&Holding, U256)> {
        let sold = self.sold.holdings.iter().map(|(holding, units)| (holding, *units));
        sold.chain(self.fee.iter().map(|part| (&part.holding, part.units)))
    }

    /// While `probe` answers at least `least`, it caps no order whose maker amount and maker fee add up to this or less.
    pub fn size_covered_by(&self, probe: &Probe, least: U256) -> U256 {
        match probe.question {
            Question::Balance { .. } | Question::Allowance { .. } | Question::BalanceOfId { .. } => {
                least / self.holdings().map(|(_, units)| units).fold(U256::ONE, U256::max)
            }
            _ => U256::ZERO,
        }
    }
}
