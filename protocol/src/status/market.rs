//! The part of an order's dependencies that is the same whoever its maker is.
//!
//! Two terms recur here. A *receipt* is the state query of whether an account can be sent a token.
//! A *condition* is a StaticCall in one of the order's assets.

use alloy_primitives::{Address, U256};

use crate::{
    asset::AssetError,
    exchange::Exchange,
    order::model::Order,
    query::state_query::StateQuery,
    rules::Rules,
    status::{
        bundle::{Bundle, Part},
        holding::Holding,
    },
};

/// What an order depends on, with its maker left out.
///
/// The values of all makers in one market are equal, so a large book needs to hold only a few.
/// [`Dependencies::share_market`](crate::Dependencies::share_market) lets orders share one.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct MarketDependencies {
    pub(crate) rules: Rules,
    /// The query for the least valid salt, with the zero address in place of the maker.
    pub(crate) epoch: Option<StateQuery>,
    /// The maker asset.
    pub(crate) sold: Bundle,
    /// The asset of the maker's fee. It is empty if no such fee is due.
    pub(crate) maker_fee: Box<[FeePart]>,
    /// The receipts, and the conditions of all assets except the one that is sold.
    pub(crate) preconditions: Box<[Precondition]>,
    /// How many of the last preconditions are the receipts of the taker's fee.
    pub(crate) taker_fee_receipts: u8,
    /// The limits on what the taker sends in one transfer, such as 1 for an ERC721 token. It is
    /// `None` if there is no limit, as with all ERC20 tokens.
    pub(crate) largest_transfers: Option<Box<LargestTransfers>>,
}

/// One holding of the asset of the maker's fee.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct FeePart {
    pub holding: Holding,
    /// How many units of the holding one unit of the fee moves.
    pub units: U256,
    /// How many units of the holding one unit of the taker asset brings the maker.
    pub units_bought: U256,
}

/// A state query whose result must not be 0 for any amount of the order to settle.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Precondition {
    /// This holding of the taker asset must be able to reach the maker.
    MakerReceives(Holding),
    /// A query that is the same for every maker.
    Fixed(StateQuery),
}

impl Precondition {
    /// Returns the state query for an order of this maker.
    pub fn query(&self, maker: Address) -> StateQuery {
        match self {
            Self::MakerReceives(holding) => holding.receipt_query(maker),
            Self::Fixed(query) => query.clone(),
        }
    }
}

/// The most units of what the taker sends that one transfer can ask for.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct LargestTransfers {
    pub taker_asset: U256,
    pub taker_fee: U256,
}

impl MarketDependencies {
    pub(crate) fn new(
        rules: Rules,
        order: &Order,
        exchange: &Exchange,
    ) -> Result<Self, AssetError> {
        // `Rules::Addressed` differs from `Rules::Tried` only in the recipients of tried transfers.
        // So the value records `Rules::Tried` for both. An order that names no recipient then has
        // equal dependencies under both rules.
        let names_recipients = rules >= Rules::Addressed;
        let rules = rules.min(Rules::Tried);

        let mut assets = OrderAssets::decode(rules, order, exchange)?;
        if names_recipients {
            assets.maker_fee.set_recipient(order.fee_recipient);
            if !order.taker.is_zero() {
                assets.sold.set_recipient(order.taker);
            }
        }

        let preconditions = if rules >= Rules::Tried {
            assets.preconditions(order)
        } else {
            Box::default()
        };
        let epoch = StateQuery::epoch(order).map(|query| query.with_subject(Address::ZERO));
        Ok(Self {
            rules,
            epoch,
            maker_fee: assets.maker_fee_parts(),
            preconditions,
            taker_fee_receipts: assets.taker_fee.parts.len() as u8,
            largest_transfers: assets.largest_transfers(),
            sold: assets.sold,
        })
    }

    /// Returns the holdings that leave the maker: first those that are sold, then those of the fee.
    pub(crate) fn maker_parts(&self) -> impl Iterator<Item = Part> {
        let sold = self.sold.parts.iter().copied();
        let fee = self.maker_fee.iter().map(|part| Part {
            holding: part.holding,
            units: part.units,
        });
        sold.chain(fee)
    }

    /// Returns all the state queries whose results must not be 0, for an order of this maker.
    pub(crate) fn precondition_queries(&self, maker: Address) -> impl Iterator<Item = StateQuery> {
        let of_sold_asset = self.sold.conditions.iter().cloned();
        let others = self.preconditions.iter();
        of_sold_asset.chain(others.map(move |precondition| precondition.query(maker)))
    }

    /// Returns the state queries that are the same for every maker.
    pub(crate) fn fixed_queries(&self) -> impl Iterator<Item = &StateQuery> {
        let preconditions = self.preconditions.iter();
        let fixed = preconditions.filter_map(|precondition| match precondition {
            Precondition::MakerReceives(_) => None,
            Precondition::Fixed(query) => Some(query),
        });
        self.sold.conditions.iter().chain(fixed)
    }
}

/// The four assets that a fill of an order moves. A fee's bundle is empty if that fee is not due.
struct OrderAssets {
    bought: Bundle,
    sold: Bundle,
    maker_fee: Bundle,
    taker_fee: Bundle,
}

impl OrderAssets {
    fn decode(rules: Rules, order: &Order, exchange: &Exchange) -> Result<Self, AssetError> {
        let decode = |data: &[u8]| Bundle::decode(data, exchange, rules);
        let mut assets = Self {
            bought: decode(&order.taker_asset)?,
            sold: decode(&order.maker_asset)?,
            maker_fee: Bundle::default(),
            taker_fee: Bundle::default(),
        };

        // A fee's asset is ignored while the fee is 0. `Rules::Inferred` ignores the taker's fee.
        let has_maker_fee = !order.maker_fee_due().is_zero();
        let has_taker_fee = rules >= Rules::Tried && !order.taker_fee_due().is_zero();
        if has_maker_fee || has_taker_fee {
            let fee_assets = order.resolve_fee_assets(exchange.fee_token);
            if has_maker_fee {
                assets.maker_fee = decode(&fee_assets.maker)?;
            }
            if has_taker_fee {
                assets.taker_fee = decode(&fee_assets.taker)?;
            }
        }
        Ok(assets)
    }

    /// Lists the conditions and then the receipts. The receipts of the taker's fee must come last,
    /// because `taker_fee_receipts` counts them from the end.
    fn preconditions(&self, order: &Order) -> Box<[Precondition]> {
        // Most orders have only one, which is that the taker's token reaches the maker.
        let mut all = Vec::with_capacity(1);

        for bundle in [&self.bought, &self.maker_fee, &self.taker_fee] {
            all.extend(bundle.conditions.iter().cloned().map(Precondition::Fixed));
        }

        for part in &self.bought.parts {
            all.push(Precondition::MakerReceives(part.holding));
        }
        if !order.taker.is_zero() {
            let receipts = self.sold.receipt_queries(order.taker);
            all.extend(receipts.map(Precondition::Fixed));
        }
        for fee in [&self.maker_fee, &self.taker_fee] {
            let receipts = fee.receipt_queries(order.fee_recipient);
            all.extend(receipts.map(Precondition::Fixed));
        }
        all.into()
    }

    fn maker_fee_parts(&self) -> Box<[FeePart]> {
        let to_fee_part = |part: &Part| FeePart {
            holding: part.holding,
            units: part.units,
            units_bought: self.bought.units_of(&part.holding),
        };
        self.maker_fee.parts.iter().map(to_fee_part).collect()
    }

    fn largest_transfers(&self) -> Option<Box<LargestTransfers>> {
        let largest = LargestTransfers {
            taker_asset: self.bought.largest_transfer(),
            taker_fee: self.taker_fee.largest_transfer(),
        };
        let is_bounded = largest.taker_asset < U256::MAX || largest.taker_fee < U256::MAX;
        is_bounded.then(|| Box::new(largest))
    }
}
