//! `GET /order/{orderHash}/events`: an order's admission, fills and cancels.

use std::{borrow::Cow, sync::Arc};

use serde::Serialize;
use sra_events::Action;
use sra_projector::OrderRecord;
use sra_protocol::{B256, Version};
use utoipa::ToSchema;
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    order_lookup::{describe_hash, find_order},
};
use crate::{
    error::ApiError,
    http::Reply,
    middleware::{Access, Request, respond},
    openapi::{Failure, Operation, ResponseSpec},
    wire::{
        Dialect,
        scalars::{Amount, HexAddress, HexHash, Time},
        schema::Versioned,
    },
};

const PATH: &str = "/order/{orderHash}/events";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("order" / String / "events")
        .and(get(route))
        .then(|hash, request| respond(request, |request| handle(request, hash)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    Operation::get(dialect, PATH, "getOrderHistory")
        .beyond_sra()
        .summary("An order's history")
        .parameters([describe_hash()])
        .response(
            ResponseSpec::of::<History>("What has happened to the order.").with_block_headers(),
        )
        .narrow::<HistoryItem>()
        .failures([Failure::NotFound])
}

/// What has happened to an order.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct History {
    /// The order's hash.
    order_hash: HexHash,
    /// The order's admission, followed by its last 256 fills and cancels.
    records: Vec<HistoryItem>,
}

/// One thing that has happened to an order, in the form of the order's version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum HistoryItem {
    Sra(SraHistoryItem),
    V4(V4HistoryItem),
}

impl Versioned for HistoryItem {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4HistoryItem::name(),
            _ => SraHistoryItem::name(),
        }
    }
}

/// What has happened. Only v2 and v3 have `CANCEL_UP_TO`, and only v4 has `CANCEL_PAIR`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum HistoryItemType {
    Admitted,
    Fill,
    Cancel,
    CancelUpTo,
    CancelPair,
}

/// One thing that has happened to an order.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SraHistoryItem {
    /// The hash of the block in which it happened.
    block_hash: HexHash,
    /// The number of the block in which it happened.
    block_number: u64,
    /// For the admission, its time.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    created_at: Option<Time>,
    /// For a fill or a cancel, the index of its log in the block.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    log_index: Option<u64>,
    /// For a fill, what the maker paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    maker_asset_filled_amount: Option<Amount>,
    /// For `CANCEL_UP_TO`, the maker's new epoch. Orders with a lower salt are cancelled.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    order_epoch: Option<Amount>,
    /// For a fill, the account that filled.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    taker_address: Option<HexAddress>,
    /// For a fill, what the taker paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    taker_asset_filled_amount: Option<Amount>,
    /// For a fill or a cancel, its transaction.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    transaction_hash: Option<HexHash>,
    /// What has happened.
    r#type: HistoryItemType,
    /// For a fill or a cancel, whether a reorg has taken its block off the chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    undone: Option<bool>,
    /// If it is undone, the block at which the reorg was seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    undone_at_block_number: Option<u64>,
}

/// One thing that has happened to an order.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V4HistoryItem {
    /// The hash of the block in which it happened.
    block_hash: HexHash,
    /// The number of the block in which it happened.
    block_number: u64,
    /// For the admission, its time.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    created_at: Option<Time>,
    /// For a fill or a cancel, the index of its log in the block.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    log_index: Option<u64>,
    /// For a fill, what the maker paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    maker_token_filled_amount: Option<Amount>,
    /// For `CANCEL_PAIR`, the lowest salt that the maker's orders in this pair may have.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    min_valid_salt: Option<Amount>,
    /// For a fill, the account that filled.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    taker: Option<HexAddress>,
    /// For a fill, what the taker paid.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    taker_token_filled_amount: Option<Amount>,
    /// For a fill or a cancel, its transaction.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    transaction_hash: Option<HexHash>,
    /// What has happened.
    r#type: HistoryItemType,
    /// For a fill or a cancel, whether a reorg has taken its block off the chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    undone: Option<bool>,
    /// If it is undone, the block at which the reorg was seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    undone_at_block_number: Option<u64>,
}

async fn handle(request: Arc<Request>, hash: String) -> Result<Reply, ApiError> {
    let found = find_order(&request, &hash).await?;
    let record = &found.record;

    let mut items = vec![SraHistoryItem::of_admission(record)];
    items.extend(record.history.iter().map(SraHistoryItem::of_activity));

    let in_version = |item| match record.order.version {
        Version::V4 => HistoryItem::V4(V4HistoryItem::from(item)),
        _ => HistoryItem::Sra(item),
    };
    let history = History {
        order_hash: HexHash(record.hash),
        records: items.into_iter().map(in_version).collect(),
    };
    Ok(Reply::json(&history).with_block_headers(found.network, &found.view))
}

impl SraHistoryItem {
    /// Makes an item that has only the fields which all types have.
    fn new(item_type: HistoryItemType, block_number: u64, block_hash: B256) -> Self {
        Self {
            block_hash: HexHash(block_hash),
            block_number,
            created_at: None,
            log_index: None,
            maker_asset_filled_amount: None,
            order_epoch: None,
            taker_address: None,
            taker_asset_filled_amount: None,
            transaction_hash: None,
            r#type: item_type,
            undone: None,
            undone_at_block_number: None,
        }
    }

    fn of_admission(record: &OrderRecord) -> Self {
        let block = record.admitted_at;
        Self {
            created_at: Some(Time::from_unix_ms(record.created_at_ms)),
            ..Self::new(HistoryItemType::Admitted, block.number, block.hash)
        }
    }

    fn of_activity(stored: &sra_projector::HistoryItem) -> Self {
        let activity = &stored.activity;
        let of_type = |item_type| Self {
            log_index: Some(activity.log_index),
            transaction_hash: Some(HexHash(activity.transaction_hash)),
            undone: Some(stored.undone_at.is_some()),
            undone_at_block_number: stored.undone_at.map(|block| block.number),
            ..Self::new(item_type, activity.block_number, activity.block_hash)
        };

        match activity.action {
            Action::Fill {
                taker,
                maker_amount,
                taker_amount,
                ..
            } => Self {
                taker_address: Some(HexAddress(taker)),
                maker_asset_filled_amount: Some(Amount(maker_amount)),
                taker_asset_filled_amount: Some(Amount(taker_amount)),
                ..of_type(HistoryItemType::Fill)
            },
            Action::Cancel { .. } | Action::CancelAmount { .. } => of_type(HistoryItemType::Cancel),
            Action::CancelUpTo { epoch, .. } => Self {
                order_epoch: Some(Amount(epoch)),
                ..of_type(HistoryItemType::CancelUpTo)
            },
            // v4's lowest valid salt plays the part of the epoch, and is sent as `minValidSalt`.
            Action::CancelPair { min_salt, .. } => Self {
                order_epoch: Some(Amount(min_salt)),
                ..of_type(HistoryItemType::CancelPair)
            },
        }
    }
}

impl From<SraHistoryItem> for V4HistoryItem {
    fn from(item: SraHistoryItem) -> Self {
        Self {
            block_hash: item.block_hash,
            block_number: item.block_number,
            created_at: item.created_at,
            log_index: item.log_index,
            maker_token_filled_amount: item.maker_asset_filled_amount,
            min_valid_salt: item.order_epoch,
            taker: item.taker_address,
            taker_token_filled_amount: item.taker_asset_filled_amount,
            transaction_hash: item.transaction_hash,
            r#type: item.r#type,
            undone: item.undone,
            undone_at_block_number: item.undone_at_block_number,
        }
    }
}
