use std::cmp::Ordering;

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::{Deserialize, Serialize};

use crate::{Movable, Order, Rules, Version, Via, decimal, signature};

/// One fact that an order's state depends on: a question to one contract, answered by one uint256.
///
/// Booleans answer 0 or 1, and addresses answer as numbers. A token or wallet whose call fails answers 0.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Probe {
    pub contract: Address,
    pub question: Question,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Question {
    /// `filled(bytes32)`
    Filled { order_hash: B256 },
    /// `cancelled(bytes32)`: a boolean in v2, a taker amount in v1.
    Cancelled { order_hash: B256 },
    /// `orderEpoch(address,address)`
    Epoch { maker: Address, sender: Address },
    /// `isValidSignature(bytes32,address,bytes)`
    Signature { maker: Address, order_hash: B256, signature: Bytes },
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
    Transfer { owner: Address, spender: Address, via: Via },
    /// 0 when the token shows that `spender` can move nobody's funds to `recipient`, and otherwise 1.
    Receipt { recipient: Address, spender: Address, via: Via },
}

/// Probes that one log can touch sort next to each other.
impl Ord for Probe {
    fn cmp(&self, other: &Self) -> Ordering {
        // As numbers, which sort like their bytes and need no call to memcmp.
        let number = |word: B256| U256::from_be_bytes(word.0);
        number(self.contract.into_word())
            .cmp(&number(other.contract.into_word()))
            .then_with(|| number(self.subject()).cmp(&number(other.subject())))
            .then_with(|| self.question.cmp(&other.question))
    }
}

impl PartialOrd for Probe {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Probe {
    /// The word that a log of `contract` holds when the answer may have changed: an account or a token id.
    #[inline]
    pub fn subject(&self) -> B256 {
        match &self.question {
            Question::Filled { order_hash } | Question::Cancelled { order_hash } => *order_hash,
            Question::Epoch { maker, .. } | Question::Signature { maker, .. } => maker.into_word(),
            Question::Balance { owner }
            | Question::Allowance { owner, .. }
            | Question::ApprovedForAll { owner, .. }
            | Question::BalanceOfId { owner, .. }
            | Question::Transfer { owner, .. } => owner.into_word(),
            Question::OwnerOf { id }
            | Question::Approved { id }
            | Question::Receipt { via: Via::Erc721Proxy { id }, .. } => (*id).into(),
            Question::Receipt { recipient, .. } => recipient.into_word(),
            Question::StaticCall { expected_hash, .. } => *expected_hash,
        }
    }

    /// Whether the answer comes from arbitrary code, and so may change without any log that we know.
    pub fn is_volatile(&self) -> bool {
        match &self.question {
            Question::StaticCall { .. } => true,
            Question::Signature { signature, .. } => signature.last() != Some(&signature::PRE_SIGNED),
            _ => false,
        }
    }

    /// The earliest rules that ask this.
    pub fn first_rules(&self) -> Rules {
        match self.question {
            Question::Transfer { .. } | Question::Receipt { .. } => Rules::Tried,
            _ => Rules::Inferred,
        }
    }

    /// The order that this is `filled` or `cancelled` of. Other probes are shared.
    pub fn own_order(&self) -> Option<&B256> {
        match &self.question {
            Question::Filled { order_hash } | Question::Cancelled { order_hash } => Some(order_hash),
            _ => None,
        }
    }

    /// Whether `contract` is a token, any log of which may change the answer.
    pub fn is_about_a_token(&self) -> bool {
        !matches!(
            self.question,
            Question::Filled { .. }
                | Question::Cancelled { .. }
                | Question::Epoch { .. }
                | Question::Signature { .. }
                | Question::StaticCall { .. }
        )
    }

    /// The answer that is taken until there is a reading, for a probe that new rules add to a held order.
    pub fn presumed(&self) -> U256 {
        match self.question {
            Question::Transfer { .. } => Movable::AS_STATED.into(),
            Question::Receipt { .. } | Question::StaticCall { .. } => U256::ONE,
            _ => U256::ZERO,
        }
    }

    /// What `answer` becomes when `spent` of the funds that it is about have gone.
    pub fn after_spending(&self, answer: U256, spent: U256) -> U256 {
        let Question::Transfer { .. } = self.question else { return answer.saturating_sub(spent) };
        let movable = Movable::from(answer);
        Movable { most: movable.most.map(|most| most.saturating_sub(spent.saturating_to())), ..movable }.into()
    }

    pub fn filled(exchange: Address, order_hash: B256) -> Self {
        Self { contract: exchange, question: Question::Filled { order_hash } }
    }

    pub fn cancelled(exchange: Address, order_hash: B256) -> Self {
        Self { contract: exchange, question: Question::Cancelled { order_hash } }
    }

    /// The two that no other order shares: `filled`, then `cancelled`.
    pub fn own(order: &Order, order_hash: B256) -> [Self; 2] {
        [Self::filled(order.exchange, order_hash), Self::cancelled(order.exchange, order_hash)]
    }

    /// v1 has no epochs.
    pub fn epoch(order: &Order) -> Option<Self> {
        let question = Question::Epoch { maker: order.maker, sender: order.sender };
        (order.version == Version::V2).then_some(Self { contract: order.exchange, question })
    }

    /// Only for signatures that the Exchange must judge.
    pub fn signature(order: &Order, order_hash: B256) -> Option<Self> {
        signature::is_checked_on_chain(order).then(|| Self {
            contract: order.exchange,
            question: Question::Signature { maker: order.maker, order_hash, signature: order.signature.clone() },
        })
    }
}
