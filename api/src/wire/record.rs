//! A record, which is an order together with its state, and a change to one.

use std::borrow::Cow;

use serde::Serialize;
use sra_projector::{Change, OrderRecord, StoredOrder, SyncToken, View};
use sra_protocol::{OrderStatus, Version};
use utoipa::ToSchema;

use super::{
    dialect::Dialect,
    order::WireOrder,
    scalars::{Amount, CauseName, HexHash, LimitingFactorName, StateName, SyncTokenText, Time},
    schema::Versioned,
};

/// What is known of an order at one block, from which its `metaData` is made.
#[derive(Clone, Copy)]
pub(crate) struct OrderFacts<'a> {
    stored: &'a StoredOrder,
    status: OrderStatus,
    /// While a value that the order depends on awaits a re-read, this is the number of the last
    /// block at which all of them were known. It is `None` if the order is up to date.
    read_at: Option<u64>,
    /// Whether a transfer that a fill would make could not be simulated with a real amount, because
    /// no holder of the token was found.
    is_untried: bool,
    /// The event that a v4 socket reports in the place of the state.
    event_state: Option<&'static str>,
}

impl<'a> OrderFacts<'a> {
    /// Returns what `view` knows of an order.
    pub fn in_view(view: &View, record: &'a OrderRecord) -> Self {
        Self {
            stored: record,
            status: view.status(record),
            read_at: view.read_at(record),
            is_untried: view.has_untried_receipt(record),
            event_state: None,
        }
    }

    /// Returns what was known of an order right after `change`.
    fn after(change: &'a Change, event_state: Option<&'static str>) -> Self {
        Self {
            stored: &change.placed,
            status: change.standing,
            read_at: None,
            is_untried: false,
            event_state,
        }
    }
}

/// An order with its state.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Record<'a> {
    /// The signed order.
    order: WireOrder<'a>,
    /// The order's state at the block that the answer names.
    meta_data: MetaData,
}

/// An order as lists and lookups show it.
#[derive(Serialize)]
#[serde(untagged)]
#[expect(
    clippy::large_enum_variant,
    reason = "it is only ever on the stack, while it is written"
)]
pub(crate) enum ShownOrder<'a> {
    /// The order with its `metaData`.
    Record(Record<'a>),
    /// The order alone, since SRA v0 has no `metaData`.
    Bare(WireOrder<'a>),
}

impl<'a> ShownOrder<'a> {
    /// Returns the form in which the order's version shows it, with its state in `view`.
    #[inline]
    pub fn new(view: &View, record: &'a OrderRecord) -> Self {
        let order = WireOrder::new(&record.order);
        if !Dialect::of(record.order.version).has_records {
            return Self::Bare(order);
        }
        let meta_data = MetaData::new(&OrderFacts::in_view(view, record));
        Self::Record(Record { order, meta_data })
    }
}

/// An order's state after one change.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Change)]
pub(crate) struct ChangeRecord<'a> {
    /// The signed order.
    order: WireOrder<'a>,
    /// The order's state after the change.
    meta_data: MetaData,
    /// What has changed the order.
    cause: CauseName,
    /// The hash of the block at which the change was seen.
    block_hash: HexHash,
    /// The number of the block at which the change was seen.
    block_number: u64,
    /// The token with which to ask for the changes after this one.
    sync_token: SyncTokenText,
}

impl<'a> ChangeRecord<'a> {
    /// Returns the wire form of `change`, after which the feed is at `token`. Only a v4 socket has
    /// an `event_state`.
    pub fn new(token: SyncToken, change: &'a Change, event_state: Option<&'static str>) -> Self {
        Self {
            order: WireOrder::new(&change.placed.order),
            meta_data: MetaData::new(&OrderFacts::after(change, event_state)),
            cause: CauseName(change.cause.name()),
            block_hash: HexHash(change.block.hash),
            block_number: change.block.number,
            sync_token: SyncTokenText(token),
        }
    }
}

/// An order's state, in the form of the order's version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum MetaData {
    /// The form of SRA v0, v2 and v3.
    Sra(SraMetaData),
    /// The form of v4.
    V4(V4MetaData),
}

impl MetaData {
    /// Returns the `metaData` of the order that `facts` are about.
    #[inline]
    pub fn new(facts: &OrderFacts) -> Self {
        match facts.stored.order.version {
            Version::V4 => Self::V4(V4MetaData::new(facts)),
            _ => Self::Sra(SraMetaData::new(facts)),
        }
    }
}

impl Versioned for MetaData {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4MetaData::name(),
            _ => SraMetaData::name(),
        }
    }
}

/// An order's state at the block in `X-Block-Hash`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SraMetaData {
    /// The hash by which the Exchange and this API know the order.
    order_hash: HexHash,
    /// The order's taker amount less what is filled. It is 0 once the order is cancelled or
    /// expired.
    remaining_taker_asset_amount: Amount,
    /// How much of the remaining amount one fill can take. That fill settles, and pays something.
    remaining_fillable_taker_asset_amount: Amount,
    /// The taker amount that the Exchange has filled.
    taker_asset_filled_amount: Amount,
    /// Whether the order can be filled, or else why not.
    state: StateName,
    /// Why an open order cannot be filled in full.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    limited_by: Option<LimitingFactorName>,
    /// Present only while the relayer has yet to read something that the order depends on. It is
    /// the last block at which everything was known.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    read_at_block_number: Option<u64>,
    /// Present, and false, only if a token has to reach an account and no holder was found to try
    /// that with a real amount.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    is_tried: Option<bool>,
    /// When the order was admitted.
    created_at: Time,
}

impl SraMetaData {
    #[inline]
    fn new(facts: &OrderFacts) -> Self {
        let status = &facts.status;
        Self {
            order_hash: HexHash(facts.stored.hash),
            remaining_taker_asset_amount: Amount(status.remaining),
            remaining_fillable_taker_asset_amount: Amount(status.fillable),
            taker_asset_filled_amount: Amount(status.filled),
            state: StateName(status.state.name()),
            limited_by: status.limit.map(|limit| LimitingFactorName(limit.name())),
            read_at_block_number: facts.read_at,
            is_tried: facts.is_untried.then_some(false),
            created_at: Time::from_unix_ms(facts.stored.created_at_ms),
        }
    }
}

/// An order's state at the block in `X-Block-Hash`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct V4MetaData {
    /// The hash by which the Exchange and this API know the order.
    order_hash: HexHash,
    /// The order's taker amount less what is filled. It is 0 once the order is cancelled or
    /// expired.
    remaining_taker_amount: Amount,
    /// How much of the remaining amount one fill can take. That fill settles, and pays something.
    remaining_fillable_taker_amount: Amount,
    /// The taker amount that the Exchange has filled.
    taker_token_filled_amount: Amount,
    /// Whether the order can be filled, or else why not.
    state: StateName,
    /// On a socket, `state` names the event, as in 0x Mesh, and the order's state stands here. No
    /// HTTP answer has this field.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(ignore)]
    order_state: Option<StateName>,
    /// Why an open order cannot be filled in full.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    limited_by: Option<LimitingFactorName>,
    /// Present only while the relayer has yet to read something that the order depends on. It is
    /// the last block at which everything was known.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    read_at_block_number: Option<u64>,
    /// Present, and false, only if a token has to reach an account and no holder was found to try
    /// that with a real amount.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    is_tried: Option<bool>,
    /// When the order was admitted.
    created_at: Time,
}

impl V4MetaData {
    #[inline]
    fn new(facts: &OrderFacts) -> Self {
        let status = &facts.status;
        let order_state = status.state.name();
        Self {
            order_hash: HexHash(facts.stored.hash),
            remaining_taker_amount: Amount(status.remaining),
            remaining_fillable_taker_amount: Amount(status.fillable),
            taker_token_filled_amount: Amount(status.filled),
            state: StateName(facts.event_state.unwrap_or(order_state)),
            order_state: facts.event_state.map(|_| StateName(order_state)),
            limited_by: status.limit.map(|limit| LimitingFactorName(limit.name())),
            read_at_block_number: facts.read_at,
            is_tried: facts.is_untried.then_some(false),
            created_at: Time::from_unix_ms(facts.stored.created_at_ms),
        }
    }
}
