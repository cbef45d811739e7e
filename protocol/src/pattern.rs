//! The part of an order's needs that is the same whoever its maker is.

use alloy_primitives::{Address, U256};

use crate::{
    Exchange, Order, Rules, StateQuery,
    asset::AssetError,
    holding::{Bundle, Holding},
};

/// All makers in one market have equal patterns, so a large book holds few.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct MarketDependencies {
    pub(crate) rules: Rules,
    /// About nobody.
    pub(crate) epoch: Option<StateQuery>,
    pub(crate) sold: Bundle,
    pub(crate) fee: Box<[FeeHolding]>,
    /// Receipts, and the conditions of other assets than the one sold. Nothing settles if one answers 0.
    pub(crate) gates: Box<[Gate]>,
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

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Gate {
    MakerReceives(Holding),
    Other(StateQuery),
}

impl Gate {
    pub fn probe(&self, maker: Address) -> StateQuery {
        match self {
            Self::MakerReceives(holding) => holding.receipt(maker),
            Self::Other(probe) => probe.clone(),
        }
    }
}

impl MarketDependencies {
    pub(crate) fn under(
        rules: Rules,
        order: &Order,
        exchange: &Exchange,
    ) -> Result<Self, AssetError> {
        // An order that names no recipient keeps the very pattern that it had under the rules before.
        let names_recipients = rules >= Rules::Addressed;
        let rules = rules.min(Rules::Tried);
        let bundle = |data: &[u8]| Bundle::of(data, exchange, rules);
        let bought = bundle(&order.taker_asset)?;
        let mut sold = bundle(&order.maker_asset)?;
        // A fee's asset is ignored while the fee is 0.
        let fee_bundle = |index: usize, is_due: bool| {
            if is_due {
                bundle(&order.fee_assets(exchange.fee_token)[index])
            } else {
                Ok(Bundle::default())
            }
        };
        let mut maker_fee = fee_bundle(0, !order.maker_fee_due().is_zero())?;
        let taker_fee = fee_bundle(1, rules >= Rules::Tried && !order.taker_fee_due().is_zero())?;
        if names_recipients {
            maker_fee.address_to(order.fee_recipient);
            if !order.taker.is_zero() {
                sold.address_to(order.taker);
            }
        }

        let mut gates = Vec::with_capacity(1);
        if rules >= Rules::Tried {
            let conditions = [&bought, &maker_fee, &taker_fee]
                .into_iter()
                .flat_map(|bundle| &bundle.conditions);
            gates.extend(conditions.cloned().map(Gate::Other));
            gates.extend(
                bought
                    .holdings
                    .iter()
                    .map(|(holding, _)| Gate::MakerReceives(*holding)),
            );
            gates.extend(
                sold.receipts(order.taker)
                    .filter(|_| !order.taker.is_zero())
                    .map(Gate::Other),
            );
            for fee in [&maker_fee, &taker_fee] {
                gates.extend(fee.receipts(order.fee_recipient).map(Gate::Other));
            }
        }
        let largest_transfers = [bought.largest_transfer(), taker_fee.largest_transfer()];
        let part = |(holding, units): (Holding, U256)| FeeHolding {
            units_bought: bought.units_of(&holding),
            holding,
            units,
        };
        Ok(Self {
            rules,
            epoch: StateQuery::epoch(order).map(|epoch| epoch.with_subject(Address::ZERO)),
            sold,
            fee: maker_fee.holdings.into_iter().map(part).collect(),
            gates: gates.into(),
            taker_fee_receipts: taker_fee.holdings.len() as u8,
            largest_transfers: (largest_transfers != [U256::MAX; 2])
                .then(|| largest_transfers.into()),
        })
    }

    /// Those that are sold, and then those of the fee, each with its units.
    pub(crate) fn holdings(&self) -> impl Iterator<Item = (&Holding, U256)> {
        let sold = self
            .sold
            .holdings
            .iter()
            .map(|(holding, units)| (holding, *units));
        sold.chain(self.fee.iter().map(|part| (&part.holding, part.units)))
    }

    /// The probes that do not depend on the maker.
    pub(crate) fn fixed_probes(&self) -> impl Iterator<Item = &StateQuery> {
        let gates = self.gates.iter().filter_map(|gate| match gate {
            Gate::MakerReceives(_) => None,
            Gate::Other(probe) => Some(probe),
        });
        self.sold.conditions.iter().chain(gates)
    }
}
