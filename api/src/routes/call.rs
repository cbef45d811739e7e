use std::{sync::Arc, time::Duration};

use sra_projector::View;
use sra_protocol::Version;
use warp::http::HeaderMap;

use crate::{
    ApiError, Network,
    app::App,
    http::{Body, header},
    wire::{Fields, read},
};

/// One request, as an endpoint sees it.
pub(super) struct Call<'a> {
    pub app: &'a App,
    pub version: Version,
    pub route: &'static str,
    pub headers: &'a HeaderMap,
    pub params: Fields<'a>,
}

impl<'a> Call<'a> {
    /// Reports every bad parameter read so far, then waits for the request's sync token if it has one.
    pub async fn open(&mut self) -> Result<(&'a Network, Arc<View>), ApiError> {
        let token = self.params.optional("syncToken", read::token);
        let network = self.app.network(&mut self.params)?;
        let in_header = header(self.headers, "x-sync-token").map(str::parse).transpose()?;
        let newest = [token, in_header].into_iter().flatten().max_by_key(|token| token.position);
        Ok((network, self.app.view(network, newest).await?))
    }

    pub async fn text(&self, body: Body, max_bytes: usize) -> Result<String, ApiError> {
        body.text(self.headers, max_bytes, Duration::from_millis(self.app.settings.limits.client_timeout_ms)).await
    }
}
