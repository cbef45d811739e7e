//! `/admin/compactions`: a POST starts one, and a GET tells how it went. It may take longer than a request should.

use super::Call;
use crate::{ApiError, admin::compactions::Job, http::Reply, wire::read};

pub(super) async fn post(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let network = call.open().await?.0.clone();
    let shared = call.app.shared.clone();
    let job @ Job { id, .. } = shared.compactions.add()?;
    call.app.shared.background.handle.spawn(async move {
        shared
            .shutdown
            .run_until_cancelled(shared.compactions.run(id, &network))
            .await;
    });
    Ok(Reply::of(&job)
        .with_status(202)
        .with("location", format!("/admin/compactions?id={id}")))
}

pub(super) fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let id = call
        .params
        .optional("id", read::within(0..=u32::MAX as usize));
    call.params.check()?;
    let job = call.app.shared.compactions.find(id.map(|id| id as u32));
    job.as_ref().map(Reply::of).ok_or(ApiError::new(
        410,
        "this process knows of no such compaction",
    ))
}
