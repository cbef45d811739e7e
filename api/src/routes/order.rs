//! One order by its hash: the order, its state and its history.

use std::sync::Arc;

use serde_json::{Value as Json, json};
use sra_events::{Action, Activity};
use sra_projector::{HistoryItem, OrderRecord, View};
use sra_protocol::{State, Version};

use super::Call;
use crate::{
    ApiError, Network,
    http::Reply,
    wire::{Names, Value, read, render},
};

async fn find<'a>(
    call: &mut Call<'a>,
    hash: &'a str,
) -> Result<(&'a Network, Arc<View>, Arc<OrderRecord>), ApiError> {
    call.params
        .items
        .push(("orderHash".into(), Value::Text(hash.into())));
    let hash = call.params.required("orderHash", read::word);
    let (network, view) = call.open().await?;
    let entry = network
        .projection
        .find(&view, &hash)?
        .filter(|entry| entry.order.version == call.dialect.version);
    Ok((
        network,
        view,
        entry.ok_or(ApiError::new(
            404,
            if call.dialect.version == Version::V4 {
                "Not Found"
            } else {
                "no order has this hash"
            },
        ))?,
    ))
}

pub(super) async fn get<'a>(mut call: Call<'a>, hash: &'a str) -> Result<Reply, ApiError> {
    let (network, view, entry) = find(&mut call, hash).await?;
    let standing = view.standing(&entry);
    // With no `metaData`, a v0 client would take any order that it gets for fillable.
    if !call.dialect.has_records && standing.state != State::Fillable {
        return Err(ApiError::new(
            404,
            format!("the order is {}", standing.state.name()),
        ));
    }
    let mut body = Vec::with_capacity(render::RECORD_BYTES);
    render::record(&mut body, &render::OrderFacts::in_view(&view, &entry));
    Ok(Reply::json(body).at(network, &view))
}

pub(super) async fn state<'a>(mut call: Call<'a>, hash: &'a str) -> Result<Reply, ApiError> {
    let (network, view, entry) = find(&mut call, hash).await?;
    let mut body = Vec::new();
    render::meta_data(&mut body, &render::OrderFacts::in_view(&view, &entry));
    Ok(Reply::json(body).at(network, &view))
}

pub(super) async fn history<'a>(mut call: Call<'a>, hash: &'a str) -> Result<Reply, ApiError> {
    let (network, view, entry) = find(&mut call, hash).await?;
    let admission = json!({
        "type": "ADMITTED",
        "blockNumber": entry.admitted_at.number,
        "blockHash": entry.admitted_at.hash,
        "createdAt": render::time_text(entry.created_at_ms),
    });
    let records: Vec<_> = [admission]
        .into_iter()
        .chain(
            entry
                .history
                .iter()
                .map(|item| history_record(item, call.dialect.names)),
        )
        .collect();
    Ok(Reply::of(&json!({ "orderHash": entry.hash, "records": records })).at(network, &view))
}

fn history_record(item: &HistoryItem, names: &Names) -> Json {
    let Activity {
        block_number,
        block_hash,
        transaction_hash,
        log_index,
        action,
        ..
    } = &item.activity;
    let mut record = match action {
        Action::Fill {
            taker,
            maker_amount,
            taker_amount,
            ..
        } => json!({
            "type": "FILL",
            names.taker: taker,
            names.filled[0]: maker_amount.to_string(),
            names.filled[1]: taker_amount.to_string(),
        }),
        Action::Cancel { .. } | Action::CancelAmount { .. } => json!({ "type": "CANCEL" }),
        Action::CancelUpTo { epoch, .. } => {
            json!({ "type": "CANCEL_UP_TO", "orderEpoch": epoch.to_string() })
        }
        Action::CancelPair { min_salt, .. } => {
            json!({ "type": "CANCEL_PAIR", "minValidSalt": min_salt.to_string() })
        }
    };
    record["blockNumber"] = json!(block_number);
    record["blockHash"] = json!(block_hash);
    record["transactionHash"] = json!(transaction_hash);
    record["logIndex"] = json!(log_index);
    record["undone"] = json!(item.undone_at.is_some());
    if let Some(block) = item.undone_at {
        record["undoneAtBlockNumber"] = json!(block.number);
    }
    record
}
