//! An asset as the funds that it is made of, and the probes that tell how much of them can move.

use alloy_primitives::{Address, B256, U256};

use crate::{
    Exchange, LimitingFactor, Movable, QueryKind, Rules, StateQuery, Via,
    asset::{self, Asset, AssetError},
};

/// One kind of the maker's funds, as one proxy moves it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Holding {
    pub token: Address,
    pub spender: Address,
    pub via: Via,
    rules: Rules,
    /// The account that a transfer is tried to. `None` stands for any taker.
    recipient: Option<Address>,
}

/// How much of a holding its owner has, and how much its spender may take. Each comes with the name of its lack.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Funds {
    pub balance: (U256, LimitingFactor),
    pub allowance: (U256, LimitingFactor),
    pub movable: Movable,
}

impl Funds {
    pub fn transferable(&self) -> (U256, LimitingFactor) {
        if self.allowance.0 < self.balance.0 {
            self.allowance
        } else {
            self.balance
        }
    }
}

impl Holding {
    /// The balance or the owner first, then the approvals, and last the tried transfer if the rules have one.
    pub fn probes(self, owner: Address) -> impl Iterator<Item = StateQuery> {
        let Self {
            token,
            spender,
            via,
            rules,
            recipient,
        } = self;
        let for_all = move || QueryKind::ApprovedForAll {
            owner,
            operator: spender,
        };
        let question = move |place| match (place, via) {
            (0, Via::Erc721Proxy { id }) => Some(QueryKind::OwnerOf { id }),
            (0, Via::Erc1155Proxy { id }) => Some(QueryKind::BalanceOfId { owner, id }),
            (0, _) => Some(QueryKind::Balance { owner }),
            (1, Via::Erc721Proxy { id }) => Some(QueryKind::Approved { id }),
            (1, Via::Erc1155Proxy { .. }) | (2, Via::Erc721Proxy { .. }) => Some(for_all()),
            (1, _) => Some(QueryKind::Allowance { owner, spender }),
            (3, _) if rules >= Rules::Tried => Some(match recipient {
                Some(recipient) => QueryKind::TransferTo {
                    owner,
                    spender,
                    via,
                    recipient,
                },
                None => QueryKind::Transfer {
                    owner,
                    spender,
                    via,
                },
            }),
            _ => None,
        };
        (0..4).filter_map(question).map(move |question| StateQuery {
            contract: token,
            question,
        })
    }

    /// Whether `recipient` can be sent these funds.
    pub fn receipt(&self, recipient: Address) -> StateQuery {
        StateQuery {
            contract: self.token,
            question: QueryKind::Receipt {
                recipient,
                spender: self.spender,
                via: self.via,
            },
        }
    }

    pub fn is_indivisible(&self) -> bool {
        matches!(self.via, Via::Erc721Proxy { .. })
    }

    pub fn funds(&self, owner: Address, answer: &impl Fn(&StateQuery) -> U256) -> Funds {
        let mut balance = U256::ZERO;
        let mut allowance = U256::ZERO;
        let mut movable = Movable::AS_STATED;
        for probe in self.probes(owner) {
            let value = answer(&probe);
            let names = |address: Address| B256::from(value) == address.into_word();
            match probe.question {
                QueryKind::Balance { .. } | QueryKind::BalanceOfId { .. } => balance = value,
                QueryKind::OwnerOf { .. } => balance = U256::from(names(owner)),
                QueryKind::Allowance { .. } => allowance = value,
                QueryKind::Approved { .. } if names(self.spender) => allowance = U256::MAX,
                QueryKind::ApprovedForAll { .. } if value == U256::ONE => allowance = U256::MAX,
                QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => movable = value.into(),
                _ => {}
            }
        }
        let Some(most) = movable.most.map(U256::from) else {
            return Funds {
                balance: (balance, LimitingFactor::Balance),
                allowance: (allowance, LimitingFactor::Allowance),
                movable,
            };
        };
        let limit = match most {
            U256::ZERO => LimitingFactor::Transfer,
            _ if most == balance => LimitingFactor::Balance,
            _ if most == allowance => LimitingFactor::Allowance,
            _ => LimitingFactor::Transfer,
        };
        Funds {
            balance: (most, limit),
            allowance: (most, limit),
            movable,
        }
    }
}

/// An asset's holdings, each once with how many units of it one unit of the asset moves, and its StaticCalls.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Bundle {
    pub holdings: Vec<(Holding, U256)>,
    pub conditions: Vec<StateQuery>,
}

impl Bundle {
    pub fn of(data: &[u8], exchange: &Exchange, rules: Rules) -> Result<Self, AssetError> {
        exchange.version.spec().check_asset(data)?;
        let mut bundle = Self {
            holdings: Vec::with_capacity(1),
            conditions: Vec::new(),
        };
        bundle.add_asset(Asset::decode(data)?, U256::ONE, (exchange, rules))?;
        Ok(bundle)
    }

    fn add_asset(
        &mut self,
        asset: Asset,
        units: U256,
        terms: (&Exchange, Rules),
    ) -> Result<(), AssetError> {
        let (exchange @ Exchange { proxies, .. }, rules) = terms;
        let registered = |proxy: Option<Address>, id| proxy.ok_or(AssetError::UnsupportedProxy(id));
        let scaled = |amount: U256| units.checked_mul(amount).ok_or(AssetError::BadAmount);
        match asset {
            Asset::Erc20 { token } => {
                let spender = registered(proxies.erc20, asset::ERC20)?;
                let via = exchange.version.spec().erc20_via();
                self.add(
                    Holding {
                        token,
                        spender,
                        via,
                        rules,
                        recipient: None,
                    },
                    units,
                )
            }
            Asset::Erc721 { token, id } => {
                let spender = registered(proxies.erc721, asset::ERC721)?;
                self.add(
                    Holding {
                        token,
                        spender,
                        via: Via::Erc721Proxy { id },
                        rules,
                        recipient: None,
                    },
                    units,
                )
            }
            Asset::Erc1155 { token, items } => {
                let spender = registered(proxies.erc1155, asset::ERC1155)?;
                items.into_iter().try_for_each(|(id, value)| {
                    self.add(
                        Holding {
                            token,
                            spender,
                            via: Via::Erc1155Proxy { id },
                            rules,
                            recipient: None,
                        },
                        scaled(value)?,
                    )
                })
            }
            Asset::Multi(parts) => {
                registered(proxies.multi_asset, asset::MULTI_ASSET)?;
                parts
                    .into_iter()
                    .try_for_each(|(amount, part)| self.add_asset(part, scaled(amount)?, terms))
            }
            Asset::StaticCall {
                target,
                data,
                expected_hash,
            } => {
                registered(proxies.static_call, asset::STATIC_CALL)?;
                self.conditions.push(StateQuery {
                    contract: target,
                    question: QueryKind::StaticCall {
                        data,
                        expected_hash,
                    },
                });
                Ok(())
            }
        }
    }

    fn add(&mut self, holding: Holding, units: U256) -> Result<(), AssetError> {
        match self.holdings.iter_mut().find(|(held, _)| *held == holding) {
            Some((_, total)) => *total = total.checked_add(units).ok_or(AssetError::BadAmount)?,
            None => self.holdings.push((holding, units)),
        }
        Ok(())
    }

    /// What must answer for the asset to reach `recipient`.
    pub fn receipts(&self, recipient: Address) -> impl Iterator<Item = StateQuery> {
        self.holdings
            .iter()
            .map(move |(holding, _)| holding.receipt(recipient))
    }

    pub fn units_of(&self, holding: &Holding) -> U256 {
        let is_same = |held: &Holding| {
            Holding {
                recipient: holding.recipient,
                ..*held
            } == *holding
        };
        self.holdings
            .iter()
            .find(|(held, _)| is_same(held))
            .map_or(U256::ZERO, |(_, units)| *units)
    }

    /// Has every transfer of the asset tried to `recipient`.
    pub fn address_to(&mut self, recipient: Address) {
        for (holding, _) in &mut self.holdings {
            holding.recipient = Some(recipient);
        }
    }

    /// The most of the asset that one transfer can ask for.
    pub fn largest_transfer(&self) -> U256 {
        let of = |(holding, units): &(Holding, U256)| {
            let most = if holding.is_indivisible() {
                U256::ONE
            } else {
                U256::MAX
            };
            most / *units
        };
        self.holdings.iter().map(of).fold(U256::MAX, U256::min)
    }
}
