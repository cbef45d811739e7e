//! `GET /fee_recipients`.

use super::{Call, paging::Paging};
use crate::{ApiError, http::Reply};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let paging = Paging::read(&mut call);
    let (network, view) = call.open().await?;
    let recipients = &network.policy.fee_recipients;
    let records = paging.slice(recipients).map(|address| serde_json::json!(address));
    Ok(paging.reply_with_values(&call, recipients.len(), records).at(network, &view))
}
