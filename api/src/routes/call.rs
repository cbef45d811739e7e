//! One request, as an endpoint sees it.

use std::sync::Arc;

use sra_projector::View;
use warp::http::HeaderMap;

use super::Route;
use crate::{
    ApiError, Network,
    app::App,
    http::{Body, Received, header},
    limits::{Caller, Claim, Resource},
    wire::{Dialect, Fields, read},
};

pub(super) struct Call<'a> {
    pub app: &'a Arc<App>,
    pub caller: Caller,
    pub dialect: &'static Dialect,
    pub route: &'a Route,
    pub headers: &'a HeaderMap,
    pub params: Fields<'a>,
}

impl<'a> Call<'a> {
    /// Reports every bad parameter read so far, then waits for the request's sync token if it has one.
    pub async fn open(&mut self) -> Result<(&'a Network, Arc<View>), ApiError> {
        let token = self.params.optional("syncToken", read::token);
        let network = self.app.network(&mut self.params, self.dialect)?;
        let in_header = header(self.headers, "x-sync-token")
            .map(str::parse)
            .transpose()?;
        let newest = [token, in_header]
            .into_iter()
            .flatten()
            .max_by_key(|token| token.position);
        Ok((network, self.app.view(network, newest).await?))
    }

    pub async fn receive(&self, body: Body, max_bytes: usize) -> Result<Received, ApiError> {
        let claim = self
            .app
            .account(Resource::RequestBytes, self.caller.share())
            .empty_claim();
        body.receive(self.headers, max_bytes, self.app.client_timeout(), claim)
            .await
    }

    /// For a body of the size of one order.
    pub async fn text(&self, body: Body) -> Result<(String, Claim), ApiError> {
        self.receive(body, self.app.settings.limits.order_body_bytes)
            .await?
            .into_text()
    }
}
