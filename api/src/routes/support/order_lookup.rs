//! Finds the order whose hash is in a request's path.

use std::sync::Arc;

use sra_projector::{OrderRecord, View};
use utoipa::openapi::path::Parameter;

use crate::{
    error::{ApiError, RequestError},
    middleware::Request,
    network::Network,
    wire::{parameter, read, scalars::HexHash, schema},
};

/// An order in any state, with the network and the view in which it was found.
pub(crate) struct FoundOrder<'a> {
    /// The network that the request names.
    pub network: &'a Network,
    /// The view of the book that the response reflects.
    pub view: Arc<View>,
    /// The order and its state.
    pub record: Arc<OrderRecord>,
}

/// Describes the path's segment `{orderHash}`.
pub(crate) fn describe_hash() -> Parameter {
    parameter::in_path("orderHash", schema::of::<HexHash>(), "The order's hash.")
}

/// Looks up an order of the request's version, in memory or in the store.
pub(crate) async fn find_order<'a>(
    request: &'a Request,
    hash: &str,
) -> Result<FoundOrder<'a>, ApiError> {
    // The hash is read like a parameter, so that a bad one is reported with the other bad fields.
    let mut query = request.query();
    query.add("orderHash", hash);
    let hash = query.required("orderHash", read::word);
    let (network, view) = request.network_and_view(query).await?;

    let version = request.dialect().version;
    match network.projection.find(&view, &hash)? {
        Some(record) if record.order.version == version => Ok(FoundOrder {
            network,
            view,
            record,
        }),
        _ => Err(RequestError::OrderNotFound { version }.into()),
    }
}
