//! The facts about the chain that orders depend on.

use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::{Deserialize, Serialize};

use crate::{Movable, Order, Rules, Via, decimal, signature};

/// One fact that an order's state depends on: a question to one contract, answered by one uint256.
///
/// Booleans answer 0 or 1, and addresses answer as numbers. A token or wallet whose call fails answers 0.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StateQuery {
    pub contract: Address,
    pub question: QueryKind,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum QueryKind {
    /// `filled(bytes32)`
    Filled { order_hash: B256 },
    /// `cancelled(bytes32)`: a boolean in v2, a taker amount in v1.
    Cancelled { order_hash: B256 },
    /// `orderEpoch(address,address)`
    Epoch { maker: Address, sender: Address },
    /// `isValidSignature(bytes32,address,bytes)`
    Signature {
        maker: Address,
        order_hash: B256,
        signature: Bytes,
    },
    /// `balanceOf(address)`
    Balance { owner: Address },
    /// `allowance(address,address)`
    Allowance { owner: Address, spender: Address },
    /// `ownerOf(uint256)`
    OwnerOf {
        #[serde(with = "decimal")]
        id: U256,
    },
    /// `getApproved(uint256)`
    Approved {
        #[serde(with = "decimal")]
        id: U256,
    },
    /// `isApprovedForAll(address,address)`
    ApprovedForAll { owner: Address, operator: Address },
    /// `balanceOf(address,uint256)`
    BalanceOfId {
        owner: Address,
        #[serde(with = "decimal")]
        id: U256,
    },
    /// 1 when the static call succeeds and what it returns has the expected keccak256.
    StaticCall { data: Bytes, expected_hash: B256 },
    /// The amounts of the owner's funds that `spender` can move, found by trying: a [`Movable`].
    Transfer {
        owner: Address,
        spender: Address,
        via: Via,
    },
    /// Whether `spender` can move a holder's funds to `recipient`: a [`Receipt`](crate::Receipt).
    Receipt {
        recipient: Address,
        spender: Address,
        via: Via,
    },
    /// v3: the Exchange's verdict on a signature, by the call in `data`. One that `is_final` cannot be taken back.
    OrderSignature {
        maker: Address,
        data: Bytes,
        is_final: bool,
    },
    /// v4: `isValidOrderSigner(address,address)`
    Delegate { maker: Address, signer: Address },
    /// v4: the least salt that is not cancelled in one direction of a pair.
    MinSalt {
        maker: Address,
        maker_token: Address,
        taker_token: Address,
    },
    /// v4 has no getter by hash, so this asks for what is recorded as `Filled` or `Cancelled`.
    OrderInfo {
        order_hash: B256,
        fact: Fact,
        data: Bytes,
    },
    /// The amounts of the owner's funds that `spender` can move to `recipient`, found by trying: a [`Movable`].
    TransferTo {
        owner: Address,
        spender: Address,
        via: Via,
        recipient: Address,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Fact {
    Filled,
    Cancelled,
}

/// Probes that one log can touch sort next to each other.
impl Ord for StateQuery {
    fn cmp(&self, other: &Self) -> Ordering {
        // As numbers, which sort like their bytes and need no call to memcmp.
        let number = |word: B256| U256::from_be_bytes(word.0);
        number(self.contract.into_word())
            .cmp(&number(other.contract.into_word()))
            .then_with(|| number(self.subject()).cmp(&number(other.subject())))
            .then_with(|| self.question.cmp(&other.question))
    }
}

impl PartialOrd for StateQuery {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl StateQuery {
    /// The word that a log of `contract` holds when the answer may have changed: an account or a token id.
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

    /// The same question about another account. One whose subject is no account stays as it is.
    #[inline]
    pub fn with_subject(&self, account: Address) -> Self {
        let mut probe = self.clone();
        match &mut probe.question {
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
            QueryKind::Epoch { maker: subject, .. }
            | QueryKind::Signature { maker: subject, .. }
            | QueryKind::OrderSignature { maker: subject, .. }
            | QueryKind::Delegate { maker: subject, .. }
            | QueryKind::MinSalt { maker: subject, .. }
            | QueryKind::Balance { owner: subject }
            | QueryKind::Allowance { owner: subject, .. }
            | QueryKind::ApprovedForAll { owner: subject, .. }
            | QueryKind::BalanceOfId { owner: subject, .. }
            | QueryKind::Transfer { owner: subject, .. }
            | QueryKind::TransferTo { owner: subject, .. }
            | QueryKind::Receipt {
                recipient: subject, ..
            } => *subject = account,
        }
        probe
    }

    /// Whether the answer comes from arbitrary code, and so may change without any log that we know.
    pub fn is_volatile(&self) -> bool {
        match &self.question {
            QueryKind::StaticCall { .. } => true,
            QueryKind::Signature { signature, .. } => {
                signature.last() != Some(&signature::PRE_SIGNED)
            }
            QueryKind::OrderSignature { is_final, .. } => !is_final,
            _ => false,
        }
    }

    /// The earliest rules that ask this.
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

    /// The order that this is `filled` or `cancelled` of. Other probes are shared.
    pub fn own_order(&self) -> Option<&B256> {
        match &self.question {
            QueryKind::Filled { order_hash }
            | QueryKind::Cancelled { order_hash }
            | QueryKind::OrderInfo { order_hash, .. } => Some(order_hash),
            _ => None,
        }
    }

    /// Whether `contract` is a token, any log of which may change the answer.
    pub fn is_about_a_token(&self) -> bool {
        use QueryKind::*;
        matches!(
            self.question,
            Balance { .. }
                | Allowance { .. }
                | OwnerOf { .. }
                | Approved { .. }
                | ApprovedForAll { .. }
                | BalanceOfId { .. }
                | Transfer { .. }
                | TransferTo { .. }
                | Receipt { .. }
        )
    }

    /// The answer that is taken until there is a reading, for a probe that new rules add to a held order.
    pub fn presumed_value(&self) -> U256 {
        match self.question {
            QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } => Movable::AS_STATED.into(),
            QueryKind::Receipt { .. } | QueryKind::StaticCall { .. } => U256::ONE,
            _ => U256::ZERO,
        }
    }

    /// What `answer` becomes when `spent` of the funds that it is about have gone.
    pub fn after_spending(&self, answer: U256, spent: U256) -> U256 {
        if !matches!(
            self.question,
            QueryKind::Transfer { .. } | QueryKind::TransferTo { .. }
        ) {
            return answer.saturating_sub(spent);
        }
        let movable = Movable::from(answer);
        Movable {
            most: movable
                .most
                .map(|most| most.saturating_sub(spent.saturating_to())),
            ..movable
        }
        .into()
    }

    /// Returns the probe without the recipient that a tried transfer may name.
    ///
    /// Transfers to different recipients draw on the same funds, which this form stands for.
    pub fn without_recipient(&self) -> Self {
        match self.question {
            QueryKind::TransferTo {
                owner,
                spender,
                via,
                ..
            } => Self {
                contract: self.contract,
                question: QueryKind::Transfer {
                    owner,
                    spender,
                    via,
                },
            },
            _ => self.clone(),
        }
    }

    pub fn filled(exchange: Address, order_hash: B256) -> Self {
        Self {
            contract: exchange,
            question: QueryKind::Filled { order_hash },
        }
    }

    pub fn cancelled(exchange: Address, order_hash: B256) -> Self {
        Self {
            contract: exchange,
            question: QueryKind::Cancelled { order_hash },
        }
    }

    /// How to ask for the two facts that no other order shares: `filled`, then `cancelled`.
    pub fn own(order: &Order, order_hash: B256) -> [Self; 2] {
        order
            .spec()
            .own_questions(order, order_hash)
            .map(|question| Self {
                contract: order.exchange,
                question,
            })
    }

    /// The order is cancelled while the answer is above its salt. v1 has no such thing.
    pub fn epoch(order: &Order) -> Option<Self> {
        order.spec().epoch(order).map(|question| Self {
            contract: order.exchange,
            question,
        })
    }

    /// Only for signatures that the Exchange must judge.
    pub fn signature(order: &Order, order_hash: B256) -> Option<Self> {
        order
            .spec()
            .signature_question(order, order_hash)
            .map(|question| Self {
                contract: order.exchange,
                question,
            })
    }

    /// How many bytes of call data it brings along.
    pub fn call_data_bytes(&self) -> usize {
        match &self.question {
            QueryKind::Signature {
                signature: data, ..
            }
            | QueryKind::StaticCall { data, .. }
            | QueryKind::OrderSignature { data, .. }
            | QueryKind::OrderInfo { data, .. } => data.len(),
            _ => 0,
        }
    }
}
