//! What a maker must hold for an order, and how much of the order those holdings cover.

use alloy_primitives::{Address, B256, U256, U512};

use crate::{
    Exchange, Order, Probe, Proxies, Question,
    asset::{self, Asset, AssetError},
};

/// One kind of funds of one owner.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Holding {
    Erc20 { balance: Probe, allowance: Probe },
    Erc721 { owner: Probe, approved: Probe, approved_for_all: Probe, holder: Address, proxy: Address },
    Erc1155 { balance: Probe, approved_for_all: Probe },
    Condition(Probe),
}

impl Holding {
    fn erc20(token: Address, owner: Address, proxies: &Proxies) -> Result<Self, AssetError> {
        let spender = proxies.erc20.ok_or(AssetError::UnsupportedProxy(asset::ERC20))?;
        Ok(Self::Erc20 {
            balance: Probe { contract: token, question: Question::Balance { owner } },
            allowance: Probe { contract: token, question: Question::Allowance { owner, spender } },
        })
    }

    fn probes(&self) -> impl Iterator<Item = &Probe> {
        match self {
            Self::Erc20 { balance, allowance } => [Some(balance), Some(allowance), None],
            Self::Erc721 { owner, approved, approved_for_all, .. } => {
                [Some(owner), Some(approved), Some(approved_for_all)]
            }
            Self::Erc1155 { balance, approved_for_all } => [Some(balance), Some(approved_for_all), None],
            Self::Condition(probe) => [Some(probe), None, None],
        }
        .into_iter()
        .flatten()
    }

    /// How much the proxy can move. `None` is no limit.
    fn transferable(&self, answer: &impl Fn(&Probe) -> U256) -> Option<U256> {
        let is = |probe, address: &Address| B256::from(answer(probe)) == address.into_word();
        let holds = |probe| answer(probe) == U256::ONE;
        match self {
            Self::Erc20 { balance, allowance } => Some(answer(balance).min(answer(allowance))),
            Self::Erc721 { owner, approved, approved_for_all, holder, proxy } => {
                Some(U256::from(is(owner, holder) && (holds(approved_for_all) || is(approved, proxy))))
            }
            Self::Erc1155 { balance, approved_for_all } => {
                Some(if holds(approved_for_all) { answer(balance) } else { U256::ZERO })
            }
            Self::Condition(probe) => (!holds(probe)).then_some(U256::ZERO),
        }
    }
}

/// Holdings, each once, with how many units of it one unit of an asset moves.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
struct Bundle(Vec<(Holding, U256)>);

impl Bundle {
    fn of(data: &[u8], owner: Address, proxies: &Proxies) -> Result<Self, AssetError> {
        let mut bundle = Self::default();
        bundle.add_asset(Asset::decode(data)?, U256::ONE, owner, proxies)?;
        Ok(bundle)
    }

    fn add_asset(&mut self, asset: Asset, units: U256, owner: Address, proxies: &Proxies) -> Result<(), AssetError> {
        let registered = |proxy: Option<Address>, id| proxy.ok_or(AssetError::UnsupportedProxy(id));
        let scaled = |amount: U256| units.checked_mul(amount).ok_or(AssetError::BadAmount);
        let ask = |contract, question| Probe { contract, question };
        match asset {
            Asset::Erc20 { token } => self.add(Holding::erc20(token, owner, proxies)?, units),
            Asset::Erc721 { token, id } => {
                let proxy = registered(proxies.erc721, asset::ERC721)?;
                let holding = Holding::Erc721 {
                    owner: ask(token, Question::OwnerOf { id }),
                    approved: ask(token, Question::Approved { id }),
                    approved_for_all: ask(token, Question::ApprovedForAll { owner, operator: proxy }),
                    holder: owner,
                    proxy,
                };
                self.add(holding, units)
            }
            Asset::Erc1155 { token, items } => {
                let operator = registered(proxies.erc1155, asset::ERC1155)?;
                items.into_iter().try_for_each(|(id, value)| {
                    let balance = ask(token, Question::BalanceOfId { owner, id });
                    let approved_for_all = ask(token, Question::ApprovedForAll { owner, operator });
                    self.add(Holding::Erc1155 { balance, approved_for_all }, scaled(value)?)
                })
            }
            Asset::Multi(parts) => {
                registered(proxies.multi_asset, asset::MULTI_ASSET)?;
                parts.into_iter().try_for_each(|(amount, part)| self.add_asset(part, scaled(amount)?, owner, proxies))
            }
            Asset::StaticCall { target, data, expected_hash } => {
                registered(proxies.static_call, asset::STATIC_CALL)?;
                self.add(Holding::Condition(ask(target, Question::StaticCall { data, expected_hash })), units)
            }
        }
    }

    fn add(&mut self, holding: Holding, units: U256) -> Result<(), AssetError> {
        match self.0.iter_mut().find(|(held, _)| *held == holding) {
            Some((_, total)) => *total = total.checked_add(units).ok_or(AssetError::BadAmount)?,
            None => self.0.push((holding, units)),
        }
        Ok(())
    }

    fn units_of(&self, holding: &Holding) -> U256 {
        self.0.iter().find(|(held, _)| held == holding).map_or(U256::ZERO, |(_, units)| *units)
    }
}

/// All that an order depends on besides its own `filled` and `cancelled`.
/// It holds no amounts, so a maker's orders in one market have equal needs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Needs {
    pub(crate) epoch: Option<Probe>,
    pub(crate) signature: Option<Probe>,
    sold: Bundle,
    /// The fee token's holding, and how many units of it each unit of the taker asset brings the maker.
    fee: Option<(Holding, U256)>,
}

impl Needs {
    /// Fails when either asset is malformed or the Exchange cannot move it; [`Needs::check_asset`] tells which.
    pub fn of(order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        let bought = Bundle::of(&order.taker_asset, order.maker, &exchange.proxies)?;
        let fee = if order.maker_fee_due().is_zero() {
            None
        } else {
            let holding = Holding::erc20(exchange.fee_token, order.maker, &exchange.proxies)?;
            let units_bought = bought.units_of(&holding);
            Some((holding, units_bought))
        };
        Ok(Self {
            epoch: Probe::epoch(order),
            signature: Probe::signature(order, hash),
            sold: Bundle::of(&order.maker_asset, order.maker, &exchange.proxies)?,
            fee,
        })
    }

    pub fn check_asset(data: &[u8], exchange: &Exchange) -> Result<(), AssetError> {
        Bundle::of(data, Address::ZERO, &exchange.proxies).map(drop)
    }

    /// The probes that other orders may share. One may come twice.
    pub fn probes(&self) -> impl Iterator<Item = &Probe> {
        let holdings = self.sold.0.iter().chain(&self.fee).flat_map(|(holding, _)| holding.probes());
        self.epoch.iter().chain(&self.signature).chain(holdings)
    }

    /// The taker amount that the maker's funds cover, saturated.
    pub fn covered_taker_amount(&self, order: &Order, answer: &impl Fn(&Probe) -> U256) -> U256 {
        // `funds` pay for the share of the order that they are of `cost`, the cost of all of it.
        let share = |funds: U256, cost: U512| {
            let scaled: U512 = funds.widening_mul(order.taker_amount);
            scaled.checked_div(cost).map_or(U256::MAX, |amount| amount.saturating_to())
        };
        let mut covered = U256::MAX;
        for (holding, units) in &self.sold.0 {
            if let Some(funds) = holding.transferable(answer) {
                covered = covered.min(share(funds / *units, U512::from(order.maker_amount)));
            }
        }
        if let Some((holding @ Holding::Erc20 { balance, allowance }, units_bought)) = &self.fee {
            let sold: U512 = order.maker_amount.widening_mul(self.sold.units_of(holding));
            let spent = sold + U512::from(order.maker_fee_due());
            // The fee is taken last, so ZRX that the order buys can pay it. That does not raise the allowance.
            let net_spent = spent.saturating_sub(order.taker_amount.widening_mul(*units_bought));
            covered = covered.min(share(answer(allowance), spent)).min(share(answer(balance), net_spent));
        }
        covered
    }

    /// While `probe` answers at least `least`, it caps no order whose maker amount and maker fee add up to this or less.
    pub fn size_covered_by(&self, probe: &Probe, least: U256) -> U256 {
        match probe.question {
            Question::Balance { .. } | Question::Allowance { .. } | Question::BalanceOfId { .. } => {
                least / self.sold.0.iter().map(|(_, units)| *units).fold(U256::ONE, U256::max)
            }
            _ => U256::ZERO,
        }
    }

    /// What filling `taker_amount` of the order takes off each probe's answer, for counting shared funds once.
    /// An ERC721 token loses its owner altogether.
    pub fn spending(&self, order: &Order, taker_amount: U256) -> Vec<(&Probe, U256)> {
        let part = |whole: U256| {
            let scaled: U512 = whole.widening_mul(taker_amount);
            scaled.checked_div(U512::from(order.taker_amount)).map_or(U256::ZERO, |amount| amount.saturating_to())
        };
        let mut spending = Vec::new();
        for (holding, units) in &self.sold.0 {
            let amount = part(order.maker_amount).saturating_mul(*units);
            match holding {
                Holding::Erc20 { balance, allowance } => spending.extend([(balance, amount), (allowance, amount)]),
                Holding::Erc1155 { balance, .. } => spending.push((balance, amount)),
                Holding::Erc721 { owner, .. } => spending.push((owner, U256::MAX)),
                Holding::Condition(_) => {}
            }
        }
        if let Some((Holding::Erc20 { balance, allowance }, units_bought)) = &self.fee {
            let fee = part(order.maker_fee_due());
            spending
                .extend([(balance, fee.saturating_sub(taker_amount.saturating_mul(*units_bought))), (allowance, fee)]);
        }
        spending
    }
}
