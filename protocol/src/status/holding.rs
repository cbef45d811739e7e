//! One token as one proxy moves it, and the state queries that tell how much an account can send.
//!
//! A *tried transfer* is one that the watcher simulates with `eth_call`, to check the token's
//! getters.

use alloy_primitives::{Address, B256, U256};

use crate::{
    query::{
        kind::QueryKind,
        state_query::StateQuery,
        transfer::{Movable, Via},
    },
    rules::Rules,
    status::order_status::LimitingFactor,
};

/// One ERC20 token, or one id of an ERC721 or ERC1155 token, as one proxy moves it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Holding {
    /// The token's contract.
    pub token: Address,
    /// The proxy that moves the token.
    pub spender: Address,
    /// The kind of that proxy, with the token's id if it has one.
    pub via: Via,
    /// The rules, which say whether a transfer is tried.
    pub rules: Rules,
    /// The account that a transfer is tried to. `None` means any taker.
    pub recipient: Option<Address>,
}

/// How much of a [`Holding`] an account can send.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Funds {
    /// How much the account has.
    pub balance: Cap,
    /// How much the proxy may take.
    pub allowance: Cap,
    /// What a tried transfer has found.
    pub movable: Movable,
}

/// An upper bound on the amount that can be sent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cap {
    pub amount: U256,
    /// What is reported if this bound is too low.
    pub limit: LimitingFactor,
}

impl Funds {
    /// Returns the lower of the balance and the allowance.
    pub fn transferable(&self) -> Cap {
        if self.allowance.amount < self.balance.amount {
            self.allowance
        } else {
            self.balance
        }
    }
}

/// The things that can be asked about a holding. Not every kind of token has all of them.
#[derive(Clone, Copy)]
enum Aspect {
    Balance,
    Allowance,
    OperatorApproval,
    TriedTransfer,
}

impl Holding {
    /// Returns the state queries that tell how much of the holding `owner` can send.
    ///
    /// The balance or the ownership comes first, then the approvals, and last the tried transfer.
    pub fn queries(self, owner: Address) -> impl Iterator<Item = StateQuery> {
        let aspects = [
            Aspect::Balance,
            Aspect::Allowance,
            Aspect::OperatorApproval,
            Aspect::TriedTransfer,
        ];
        aspects
            .into_iter()
            .filter_map(move |aspect| self.query_kind(aspect, owner))
            .map(move |kind| StateQuery::new(self.token, kind))
    }

    #[inline]
    fn query_kind(&self, aspect: Aspect, owner: Address) -> Option<QueryKind> {
        let spender = self.spender;
        match aspect {
            Aspect::Balance => match self.via {
                Via::Erc721Proxy { id } => Some(QueryKind::OwnerOf { id }),
                Via::Erc1155Proxy { id } => Some(QueryKind::BalanceOfId { owner, id }),
                _ => Some(QueryKind::Balance { owner }),
            },
            Aspect::Allowance => match self.via {
                Via::Erc721Proxy { id } => Some(QueryKind::Approved { id }),
                Via::Erc1155Proxy { .. } => None,
                _ => Some(QueryKind::Allowance { owner, spender }),
            },
            Aspect::OperatorApproval => match self.via {
                Via::Erc721Proxy { .. } | Via::Erc1155Proxy { .. } => {
                    Some(QueryKind::ApprovedForAll {
                        owner,
                        operator: spender,
                    })
                }
                _ => None,
            },
            Aspect::TriedTransfer if self.rules < Rules::Tried => None,
            Aspect::TriedTransfer => match self.recipient {
                Some(recipient) => Some(QueryKind::TransferTo {
                    owner,
                    spender,
                    via: self.via,
                    recipient,
                }),
                None => Some(QueryKind::Transfer {
                    owner,
                    spender,
                    via: self.via,
                }),
            },
        }
    }

    /// Returns the state query that asks whether the token can reach `recipient`.
    pub fn receipt_query(&self, recipient: Address) -> StateQuery {
        let kind = QueryKind::Receipt {
            recipient,
            spender: self.spender,
            via: self.via,
        };
        StateQuery::new(self.token, kind)
    }

    /// Returns the most that one transfer can move, which is 1 for an ERC721 token.
    pub fn largest_transfer(&self) -> U256 {
        match self.via {
            Via::Erc721Proxy { .. } => U256::ONE,
            _ => U256::MAX,
        }
    }

    /// Returns how much `owner` can send, given the results of [`Holding::queries`].
    pub fn funds(&self, owner: Address, value_of: &impl Fn(&StateQuery) -> U256) -> Funds {
        let mut balance = U256::ZERO;
        let mut allowance = U256::ZERO;
        let mut movable = Movable::AS_STATED;
        for query in self.queries(owner) {
            let value = value_of(&query);
            let value_is = |account: Address| B256::from(value) == account.into_word();
            match query.question {
                QueryKind::Balance { .. } | QueryKind::BalanceOfId { .. } => balance = value,
                QueryKind::OwnerOf { .. } => balance = U256::from(value_is(owner)),
                QueryKind::Allowance { .. } => allowance = value,
                QueryKind::Approved { .. } if value_is(self.spender) => allowance = U256::MAX,
                QueryKind::ApprovedForAll { .. } if value == U256::ONE => allowance = U256::MAX,
                QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => movable = value.into(),
                _ => {}
            }
        }

        // Where a tried transfer disagrees with the getters, it replaces both of them.
        if let Some(most) = movable.most {
            let cap = tried_cap(U256::from(most), balance, allowance);
            return Funds {
                balance: cap,
                allowance: cap,
                movable,
            };
        }
        Funds {
            balance: Cap {
                amount: balance,
                limit: LimitingFactor::Balance,
            },
            allowance: Cap {
                amount: allowance,
                limit: LimitingFactor::Allowance,
            },
            movable,
        }
    }
}

/// Returns the bound that a tried transfer has found. If it equals the balance or the allowance,
/// that is reported as the limiting factor. Otherwise the token's transfer itself is.
fn tried_cap(amount: U256, balance: U256, allowance: U256) -> Cap {
    let limit = if amount.is_zero() {
        LimitingFactor::Transfer
    } else if amount == balance {
        LimitingFactor::Balance
    } else if amount == allowance {
        LimitingFactor::Allowance
    } else {
        LimitingFactor::Transfer
    };
    Cap { amount, limit }
}
