//! `GET /fee_recipients`.

use super::{Call, paging::Paging};
use crate::{ApiError, http::Reply};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let paging = Paging::read(&mut call);
    let (network, view) = call.open().await?;
    let recipients = &network.policy.fee_recipients;
    let body = paging.body_of(recipients.len(), paging.slice(recipients));
    Ok(paging
        .reply(&call, recipients.len(), body)
        .at(network, &view))
}
