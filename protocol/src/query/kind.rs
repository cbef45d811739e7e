//! The kinds of facts that a state query can ask a contract for.
//!
//! "Found by trying" means that the watcher simulates a transfer with `eth_call`.

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::{Deserialize, Serialize};

use crate::{decimal, query::transfer::Via};

/// What a [`StateQuery`](crate::StateQuery) asks its contract.
// The store knows each variant by its position, so new ones go at the end.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum QueryKind {
    /// An Exchange's `filled(bytes32)`: the taker amount of an order that has been filled.
    Filled {
        /// The order's hash.
        order_hash: B256,
    },
    /// An Exchange's `cancelled(bytes32)`. It is a taker amount in v1, and a boolean from v2 on.
    Cancelled {
        /// The order's hash.
        order_hash: B256,
    },
    /// A v2 or v3 Exchange's `orderEpoch(address,address)`: the least salt that is not cancelled.
    Epoch {
        /// The orders' maker.
        maker: Address,
        /// The orders' sender.
        sender: Address,
    },
    /// A v2 Exchange's `isValidSignature(bytes32,address,bytes)`.
    Signature {
        /// The order's maker.
        maker: Address,
        /// The order's hash.
        order_hash: B256,
        /// The order's signature.
        signature: Bytes,
    },
    /// An ERC20 token's `balanceOf(address)`.
    Balance {
        /// The account that holds the tokens.
        owner: Address,
    },
    /// An ERC20 token's `allowance(address,address)`.
    Allowance {
        /// The account that holds the tokens.
        owner: Address,
        /// The proxy that would move them.
        spender: Address,
    },
    /// An ERC721 token's `ownerOf(uint256)`.
    OwnerOf {
        /// The token's id.
        #[serde(with = "decimal")]
        id: U256,
    },
    /// An ERC721 token's `getApproved(uint256)`.
    Approved {
        /// The token's id.
        #[serde(with = "decimal")]
        id: U256,
    },
    /// An ERC721 or ERC1155 token's `isApprovedForAll(address,address)`.
    ApprovedForAll {
        /// The account that holds the tokens.
        owner: Address,
        /// The proxy that would move them.
        operator: Address,
    },
    /// An ERC1155 token's `balanceOf(address,uint256)`.
    BalanceOfId {
        /// The account that holds the tokens.
        owner: Address,
        /// The token's id.
        #[serde(with = "decimal")]
        id: U256,
    },
    /// Any static call. The result is 1 if the call succeeds and returns what is expected.
    StaticCall {
        /// The call's data.
        data: Bytes,
        /// The Keccak hash of what the call must return.
        expected_hash: B256,
    },
    /// The amounts of an owner's tokens that a proxy can move, which are found by trying.
    ///
    /// The result is a [`Movable`](crate::Movable).
    Transfer {
        /// The account that holds the tokens.
        owner: Address,
        /// The proxy that would move them.
        spender: Address,
        /// The kind of that proxy.
        via: Via,
    },
    /// Whether a proxy can move some holder's tokens to a recipient, which is found by trying.
    ///
    /// The result is a [`Receipt`](crate::Receipt).
    Receipt {
        /// The account that would receive the tokens.
        recipient: Address,
        /// The proxy that would move them.
        spender: Address,
        /// The kind of that proxy.
        via: Via,
    },
    /// Whether a v3 Exchange accepts a signature that only it can check.
    OrderSignature {
        /// The order's maker.
        maker: Address,
        /// The data of a call to `isValidHashSignature` or `isValidOrderSignature`.
        data: Bytes,
        /// Whether the maker cannot take the signature back, as with a PreSigned one.
        is_final: bool,
    },
    /// A v4 Exchange's `isValidOrderSigner(address,address)`.
    Delegate {
        /// The orders' maker.
        maker: Address,
        /// The account that signs for the maker.
        signer: Address,
    },
    /// The least salt that a v4 Exchange has not cancelled in one direction of a pair.
    MinSalt {
        /// The orders' maker.
        maker: Address,
        /// The token that the orders sell.
        maker_token: Address,
        /// The token that the orders buy.
        taker_token: Address,
    },
    /// One fact from a v4 Exchange's `getLimitOrderInfo`.
    ///
    /// v4 has no getter that takes a hash, so this is asked in place of [`QueryKind::Filled`] and
    /// [`QueryKind::Cancelled`]. The result is recorded under those kinds.
    OrderInfo {
        /// The order's hash.
        order_hash: B256,
        /// The part of the answer that is wanted.
        fact: Fact,
        /// The call's data, which holds the whole order.
        data: Bytes,
    },
    /// The amounts of an owner's tokens that a proxy can move to one recipient, found by trying.
    ///
    /// The result is a [`Movable`](crate::Movable).
    TransferTo {
        /// The account that holds the tokens.
        owner: Address,
        /// The proxy that would move them.
        spender: Address,
        /// The kind of that proxy.
        via: Via,
        /// The account that would receive them.
        recipient: Address,
    },
}

/// The part of a v4 order's state that [`QueryKind::OrderInfo`] asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Fact {
    /// The taker amount that has been filled.
    Filled,
    /// Whether the order is cancelled.
    Cancelled,
}
