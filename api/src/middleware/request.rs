//! One request, as the middleware and the handlers see it.

use std::{sync::Arc, time::Instant};

use sra_projector::{SyncToken, View};
use warp::{
    Filter, Rejection,
    http::{HeaderMap, Method},
};

use super::route::Route;
use crate::{
    app::App,
    error::ApiError,
    http::{Body, Peer, Received, header},
    limits::{Caller, Claim, Resource},
    network::Network,
    wire::{Dialect, Fields, read},
};

/// Everything about a request but its body.
pub(crate) struct Request {
    /// The configuration that was current when the request came.
    pub app: Arc<App>,
    /// The route that the request's path has matched.
    pub route: Route,
    /// The other end of the connection.
    pub peer: Peer,
    /// The client that the request counts against.
    pub caller: Caller,
    /// The HTTP method.
    pub method: Method,
    /// The request's headers.
    pub headers: HeaderMap,
    /// The query string, without its `?`.
    pub raw_query: String,
    /// What is wrong with the request's bearer key, if anything is.
    pub(super) key_error: Option<ApiError>,
    /// When the request was routed.
    pub(super) started: Instant,
}

impl Request {
    /// Returns a filter that extracts a request for `route`. The server puts the [`App`] and the
    /// [`Peer`] into each request's extensions.
    pub fn extract(
        route: Route,
    ) -> impl Filter<Extract = (Arc<Self>,), Error = Rejection> + Clone + use<> {
        let raw_query = warp::query::raw().or(warp::any().map(String::new)).unify();
        warp::ext::get::<Arc<App>>()
            .and(warp::ext::get::<Peer>())
            .and(warp::method())
            .and(warp::header::headers_cloned())
            .and(raw_query)
            .map(move |app, peer, method, headers, raw_query| {
                Arc::new(Self::new(app, route, peer, method, headers, raw_query))
            })
    }

    fn new(
        app: Arc<App>,
        route: Route,
        peer: Peer,
        method: Method,
        headers: HeaderMap,
        raw_query: String,
    ) -> Self {
        let started = Instant::now();

        // A request with a wrong key counts against its address, like one with no key.
        let by_key = app.clients.by_key(&headers);
        let caller = match by_key {
            Ok(Some(caller)) => caller,
            Ok(None) | Err(_) => app.clients.by_address(peer.address, &headers),
        };

        Self {
            app,
            route,
            peer,
            caller,
            method,
            headers,
            raw_query,
            key_error: by_key.err(),
            started,
        }
    }

    /// Returns the version of the API that the request is for.
    pub fn dialect(&self) -> &'static Dialect {
        self.route.dialect
    }

    /// Returns the query's parameters. A handler reads its own from them, and then hands them to
    /// [`Request::network_and_view`], which reports the bad ones.
    pub fn query(&self) -> Fields<'_> {
        Fields::of_query(&self.raw_query)
    }

    /// Returns the network that the request names, and the latest view (immutable state) of its
    /// book.
    ///
    /// It fails with one error for all the parameters in `query` that have been found bad. If the
    /// request has a sync token, it waits for a view that includes that token.
    pub async fn network_and_view(
        &self,
        mut query: Fields<'_>,
    ) -> Result<(&Network, Arc<View>), ApiError> {
        let token_in_query = query.optional("syncToken", read::sync_token);
        let network = self.app.network(&mut query, self.dialect())?;
        let token_in_header = match header(&self.headers, "x-sync-token") {
            Some(text) => Some(text.parse::<SyncToken>()?),
            None => None,
        };

        let newest_token = [token_in_query, token_in_header]
            .into_iter()
            .flatten()
            .max_by_key(|token| token.position);
        let view = self.app.view(network, newest_token).await?;
        Ok((network, view))
    }

    /// Receives a body of up to `max_bytes`, and charges the caller for the memory that it takes.
    pub async fn receive(&self, body: Body, max_bytes: usize) -> Result<Received, ApiError> {
        let account = self
            .app
            .account(Resource::RequestBytes, self.caller.share());
        let timeout = self.app.client_timeout();
        body.receive(&self.headers, max_bytes, timeout, account.empty_claim())
            .await
    }

    /// Receives a body of up to the size of one order, as text. The caller is charged for it until
    /// the claim is dropped.
    pub async fn receive_text(&self, body: Body) -> Result<(String, Claim), ApiError> {
        let max_bytes = self.app.settings.limits.order_body_bytes;
        self.receive(body, max_bytes).await?.into_text()
    }
}
