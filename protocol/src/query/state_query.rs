//! A state query, and what the relayer needs to know about one to keep its result up to date.

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use crate::{
    query::{
        kind::QueryKind,
        transfer::{Movable, Via},
    },
    rules::Rules,
    signature_format::PRE_SIGNED,
};

/// One fact that an order's status depends on: a question to one contract, with a `uint256` result.
///
/// A boolean result is 0 or 1, and an address is given as a number. If the call to a token or to a
/// wallet fails, the result is 0.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StateQuery {
    /// The contract that is asked.
    pub contract: Address,
    /// The kind of query, with its arguments. The field's name is kept for compatibility.
    pub question: QueryKind,
}

/// Queries sort by contract and then by [subject](StateQuery::subject), so that all those which one
/// contract log can affect lie next to each other.
impl Ord for StateQuery {
    fn cmp(&self, other: &Self) -> Ordering {
        // Numbers sort like their bytes, and comparing them needs no call to `memcmp`.
        let as_number = |word: B256| U256::from_be_bytes(word.0);
        let contract = |query: &Self| as_number(query.contract.into_word());
        let subject = |query: &Self| as_number(query.subject());

        contract(self)
            .cmp(&contract(other))
            .then_with(|| subject(self).cmp(&subject(other)))
            .then_with(|| self.question.cmp(&other.question))
    }
}

impl PartialOrd for StateQuery {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl StateQuery {
    /// Returns the query that puts `question` to `contract`.
    #[inline]
    pub fn new(contract: Address, question: QueryKind) -> Self {
        Self { contract, question }
    }

    /// Returns the query under which an order's filled amount is recorded.
    pub fn filled(exchange: Address, order_hash: B256) -> Self {
        Self::new(exchange, QueryKind::Filled { order_hash })
    }

    /// Returns the query under which an order's cancellation is recorded.
    pub fn cancelled(exchange: Address, order_hash: B256) -> Self {
        Self::new(exchange, QueryKind::Cancelled { order_hash })
    }

    /// Returns what the query is about: an account, a token id or a hash.
    ///
    /// If the contract emits a log that contains this 32-byte word, the result may have changed.
    #[inline]
    pub fn subject(&self) -> B256 {
        match &self.question {
            QueryKind::Filled { order_hash }
            | QueryKind::Cancelled { order_hash }
            | QueryKind::OrderInfo { order_hash, .. } => *order_hash,

            QueryKind::Epoch { maker, .. }
            | QueryKind::Signature { maker, .. }
            | QueryKind::OrderSignature { maker, .. }
            | QueryKind::Delegate { maker, .. }
            | QueryKind::MinSalt { maker, .. } => maker.into_word(),

            QueryKind::Balance { owner }
            | QueryKind::Allowance { owner, .. }
            | QueryKind::ApprovedForAll { owner, .. }
            | QueryKind::BalanceOfId { owner, .. }
            | QueryKind::Transfer { owner, .. }
            | QueryKind::TransferTo { owner, .. } => owner.into_word(),

            QueryKind::OwnerOf { id }
            | QueryKind::Approved { id }
            | QueryKind::Receipt {
                via: Via::Erc721Proxy { id },
                ..
            } => (*id).into(),

            QueryKind::Receipt { recipient, .. } => recipient.into_word(),
            QueryKind::StaticCall { expected_hash, .. } => *expected_hash,
        }
    }

    /// Returns the same query about another account.
    ///
    /// A query whose [subject](StateQuery::subject) is not an account is returned unchanged.
    #[inline]
    pub fn with_subject(&self, account: Address) -> Self {
        let mut query = self.clone();
        match &mut query.question {
            QueryKind::Filled { .. }
            | QueryKind::Cancelled { .. }
            | QueryKind::OrderInfo { .. }
            | QueryKind::OwnerOf { .. }
            | QueryKind::Approved { .. }
            | QueryKind::Receipt {
                via: Via::Erc721Proxy { .. },
                ..
            }
            | QueryKind::StaticCall { .. } => {}

            QueryKind::Epoch { maker, .. }
            | QueryKind::Signature { maker, .. }
            | QueryKind::OrderSignature { maker, .. }
            | QueryKind::Delegate { maker, .. }
            | QueryKind::MinSalt { maker, .. } => *maker = account,

            QueryKind::Balance { owner }
            | QueryKind::Allowance { owner, .. }
            | QueryKind::ApprovedForAll { owner, .. }
            | QueryKind::BalanceOfId { owner, .. }
            | QueryKind::Transfer { owner, .. }
            | QueryKind::TransferTo { owner, .. } => *owner = account,

            QueryKind::Receipt { recipient, .. } => *recipient = account,
        }
        query
    }

    /// Returns the query without the recipient that a tried transfer may name.
    ///
    /// Transfers to different recipients spend the same funds. With the recipient left out, their
    /// queries are equal, so a caller can count those funds once.
    pub fn without_recipient(&self) -> Self {
        let QueryKind::TransferTo {
            owner,
            spender,
            via,
            ..
        } = self.question
        else {
            return self.clone();
        };
        let question = QueryKind::Transfer {
            owner,
            spender,
            via,
        };
        Self::new(self.contract, question)
    }

    /// Returns whether the result comes from arbitrary code, and so may change without any contract
    /// log.
    pub fn is_volatile(&self) -> bool {
        match &self.question {
            QueryKind::StaticCall { .. } => true,
            QueryKind::Signature { signature, .. } => signature.last() != Some(&PRE_SIGNED),
            QueryKind::OrderSignature { is_final, .. } => !is_final,
            _ => false,
        }
    }

    /// Returns whether the contract is a token, any of whose contract logs may change the result.
    pub fn is_about_a_token(&self) -> bool {
        matches!(
            self.question,
            QueryKind::Balance { .. }
                | QueryKind::Allowance { .. }
                | QueryKind::OwnerOf { .. }
                | QueryKind::Approved { .. }
                | QueryKind::ApprovedForAll { .. }
                | QueryKind::BalanceOfId { .. }
                | QueryKind::Transfer { .. }
                | QueryKind::TransferTo { .. }
                | QueryKind::Receipt { .. }
        )
    }

    /// Returns whether the result is found by simulating a transfer of the token with `eth_call`.
    pub fn is_a_tried_transfer(&self) -> bool {
        matches!(
            self.question,
            QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } | QueryKind::Receipt { .. }
        )
    }

    /// Returns the earliest rules under which this query is asked.
    pub fn first_rules(&self) -> Rules {
        match self.question {
            QueryKind::Transfer { .. }
            | QueryKind::Receipt { .. }
            | QueryKind::OrderSignature { .. }
            | QueryKind::Delegate { .. }
            | QueryKind::MinSalt { .. }
            | QueryKind::OrderInfo { .. } => Rules::Tried,
            QueryKind::TransferTo { .. } => Rules::Addressed,
            _ => Rules::Inferred,
        }
    }

    /// Returns the hash of the order whose `filled` or `cancelled` this query asks for.
    ///
    /// Returns `None` for all other queries, which several orders may share.
    pub fn own_order(&self) -> Option<&B256> {
        match &self.question {
            QueryKind::Filled { order_hash }
            | QueryKind::Cancelled { order_hash }
            | QueryKind::OrderInfo { order_hash, .. } => Some(order_hash),
            _ => None,
        }
    }

    /// Returns how many bytes of call data or of a signature the query holds.
    pub fn call_data_bytes(&self) -> usize {
        match &self.question {
            QueryKind::Signature { signature, .. } => signature.len(),
            QueryKind::StaticCall { data, .. }
            | QueryKind::OrderSignature { data, .. }
            | QueryKind::OrderInfo { data, .. } => data.len(),
            _ => 0,
        }
    }

    /// Returns the default result, which is used until the query is first read.
    ///
    /// It is needed when a switch of the rules adds a query to an order that is already held. Such
    /// a query counts as passing, so that the switch hides no order.
    pub fn presumed_value(&self) -> U256 {
        match self.question {
            QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => Movable::AS_STATED.into(),
            QueryKind::Receipt { .. } | QueryKind::StaticCall { .. } => U256::ONE,
            _ => U256::ZERO,
        }
    }

    /// Returns what the result `value` becomes when `spent` of the funds in question have gone.
    pub fn after_spending(&self, value: U256, spent: U256) -> U256 {
        match self.question {
            QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => {
                let mut movable = Movable::from(value);
                if let Some(most) = &mut movable.most {
                    *most = most.saturating_sub(spent.saturating_to());
                }
                movable.into()
            }
            _ => value.saturating_sub(spent),
        }
    }
}
