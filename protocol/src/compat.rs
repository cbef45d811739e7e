//! Names that earlier releases made public, and that today's code no longer uses.
//!
//! This file also holds the crate's only reads and writes of the deprecated field
//! `Order::signature`.

#![allow(deprecated)]

use std::sync::Arc;

use alloy_primitives::{Address, B256, Bytes, U256};

use crate::{
    cancellation::Cancellation,
    order::{
        model::Order,
        version_fields::{V3Fields, V4Fields},
    },
    query::state_query::StateQuery,
    rules::Rules,
    signature::check::check_and_record_delegate,
    signature_format::SignatureError,
    status::{
        dependencies::Dependencies, market::MarketDependencies, max_fill::Obstacle,
        order_status::OrderStatus,
    },
    version::Version,
};

impl Order {
    /// Returns the bytes in which `order::version_fields` packs the signature and the fields of v3
    /// and v4.
    pub(crate) fn packed_fields(&self) -> &Bytes {
        &self.signature
    }

    /// Replaces the bytes that [`Order::packed_fields`] returns.
    pub(crate) fn set_packed_fields(&mut self, packed: Bytes) {
        self.signature = packed;
    }
}

/// An order's signature together with the fields of both v3 and v4.
///
/// What the order's version lacks is zero or empty.
#[deprecated(note = "use the accessors of `Order`, or `V3Fields` and `V4Fields`")]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Extras<'a> {
    /// The value of [`Order::signature_bytes`].
    pub signature: &'a [u8],
    /// The value of [`Order::chain_id`].
    pub chain_id: u64,
    /// The value of [`Order::maker_fee_asset`].
    pub maker_fee_asset: &'a [u8],
    /// The value of [`Order::taker_fee_asset`].
    pub taker_fee_asset: &'a [u8],
    /// The value of [`Order::pool`].
    pub pool: B256,
    /// The value of [`Order::delegate`].
    pub delegate: Address,
}

impl Order {
    /// Returns the signature and the fields of v3 and v4.
    #[deprecated(note = "use `signature_bytes`, `chain_id`, `v3_fields` or `v4_fields`")]
    pub fn extras(&self) -> Extras<'_> {
        Extras {
            signature: self.signature_bytes(),
            chain_id: self.chain_id(),
            maker_fee_asset: self.maker_fee_asset(),
            taker_fee_asset: self.taker_fee_asset(),
            pool: self.pool(),
            delegate: self.delegate(),
        }
    }

    /// Replaces the signature, and those of the given fields that the order's version has.
    #[deprecated(note = "use `with_v3_fields`, `with_v4_fields` or `with_signature_bytes`")]
    pub fn with_extras(self, extras: Extras) -> Self {
        match self.version {
            Version::V1 | Version::V2 => {
                self.with_signature_bytes(Bytes::copy_from_slice(extras.signature))
            }
            Version::V3 => {
                let fields = V3Fields {
                    chain_id: extras.chain_id,
                    maker_fee_asset: extras.maker_fee_asset,
                    taker_fee_asset: extras.taker_fee_asset,
                };
                self.with_v3_fields(fields, extras.signature)
            }
            Version::V4 => {
                let fields = V4Fields {
                    chain_id: extras.chain_id,
                    pool: extras.pool,
                    delegate: extras.delegate,
                };
                self.with_v4_fields(fields, extras.signature)
            }
        }
    }

    /// The earlier name of [`Order::largest_taker_amount_for`].
    #[deprecated(note = "use `largest_taker_amount_for`")]
    pub fn most_paying(&self, maker_amount: U256) -> U256 {
        self.largest_taker_amount_for(maker_amount)
    }

    /// Returns the maker's token and then the taker's.
    #[deprecated(note = "use `maker_token` and `taker_token`")]
    pub fn tokens(&self) -> [Address; 2] {
        [self.maker_token(), self.taker_token()]
    }

    /// Returns the asset of the maker's fee and then that of the taker's.
    #[deprecated(note = "use `resolve_fee_assets`, which returns a struct")]
    pub fn fee_assets(&self, fee_token: Address) -> [Bytes; 2] {
        let assets = self.resolve_fee_assets(fee_token);
        [assets.maker, assets.taker]
    }

    /// Returns the taker amount and then the maker amount that a fill says it has moved.
    #[deprecated(note = "use `decode_fill_result`, which returns a struct")]
    pub fn filled_by(&self, returned: &[u8]) -> Option<(U256, U256)> {
        let result = self.decode_fill_result(returned)?;
        Some((result.taker_amount, result.maker_amount))
    }
}

impl Rules {
    /// The newest rules of the log's format 2.
    ///
    /// Programs compare state queries with this value, so it stays as it was released.
    #[deprecated(note = "use Rules::CURRENT for the rules that a watcher switches a log to")]
    pub const LATEST: Self = Self::Tried;
}

impl Dependencies {
    /// The earlier name of [`Dependencies::queries`].
    #[deprecated(note = "use `queries`")]
    pub fn each_probe(&self) -> impl Iterator<Item = StateQuery> {
        self.queries()
    }

    /// The earlier name of [`Dependencies::cached_queries`].
    #[deprecated(note = "use `cached_queries`")]
    pub fn probes(&self) -> impl Iterator<Item = &StateQuery> {
        self.cached_queries()
    }

    /// The earlier name of [`Dependencies::volatile_queries`].
    #[deprecated(note = "use `volatile_queries`")]
    pub fn volatile_probes(&self) -> impl Iterator<Item = &StateQuery> {
        self.volatile_queries()
    }

    /// The earlier name of [`Dependencies::share_market`].
    #[deprecated(note = "use `share_market`")]
    pub fn share_pattern(&mut self, share: impl FnOnce(&mut Arc<MarketDependencies>)) {
        self.share_market(share);
    }

    /// Returns the result of [`Dependencies::max_fill`] as a pair.
    #[deprecated(note = "use `max_fill`, which returns a struct")]
    pub fn fillable(
        &self,
        order: &Order,
        remaining: U256,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> (U256, Option<Obstacle<'_>>) {
        let fill = self.max_fill(order, remaining, value_of);
        (fill.amount, fill.obstacle)
    }
}

impl StateQuery {
    /// The earlier name of [`StateQuery::with_subject`].
    #[deprecated(note = "use `with_subject`")]
    pub fn about(&self, account: Address) -> Self {
        self.with_subject(account)
    }

    /// The earlier name of [`StateQuery::presumed_value`].
    #[deprecated(note = "use `presumed_value`")]
    pub fn presumed(&self) -> U256 {
        self.presumed_value()
    }

    /// The earlier name of [`StateQuery::call_data_bytes`].
    #[deprecated(note = "use `call_data_bytes`")]
    pub fn carried_bytes(&self) -> usize {
        self.call_data_bytes()
    }
}

impl Cancellation<'_> {
    /// The earlier name of [`Cancellation::authorization_queries`].
    #[deprecated(note = "use `authorization_queries`")]
    pub fn vouchers(&self, order: &Order, signer: Option<Address>) -> Vec<StateQuery> {
        self.authorization_queries(order, signer)
    }
}

/// The earlier name of [`check_and_record_delegate`].
#[deprecated(note = "use `check_and_record_delegate`")]
pub fn attribute(order: &mut Order, hash: B256) -> Result<(), SignatureError> {
    check_and_record_delegate(order, hash)
}

/// The earlier name of [`StateQuery`].
#[deprecated(note = "use `StateQuery`")]
pub type Probe = StateQuery;

/// The earlier name of [`Dependencies`].
#[deprecated(note = "use `Dependencies`")]
pub type Needs = Dependencies;

/// The earlier name of [`MarketDependencies`].
#[deprecated(note = "use `MarketDependencies`")]
pub type Pattern = MarketDependencies;

/// The earlier name of [`OrderStatus`].
#[deprecated(note = "use `OrderStatus`")]
pub type Standing = OrderStatus;

// An enum's old name is a re-export, because `use Old::Variant` does not work through a type alias.

/// The earlier name of [`QueryKind`](crate::QueryKind).
#[deprecated(note = "use `QueryKind`")]
pub use crate::query::kind::QueryKind as Question;

/// The earlier name of [`LimitingFactor`](crate::LimitingFactor).
#[deprecated(note = "use `LimitingFactor`")]
pub use crate::status::order_status::LimitingFactor as Limit;
