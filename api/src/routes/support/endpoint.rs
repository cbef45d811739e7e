//! The filters that endpoints are made of, and the answer to a request that none of them takes.

use std::{fmt, future::ready, sync::Arc};

use sra_protocol::Version;
use warp::{
    Filter, Rejection,
    filters::BoxedFilter,
    http::Method,
    reject::{self, Reject},
    reply::Response,
};

use crate::{
    http::Body,
    middleware::{self, Access, Request, Route},
    wire::{self, Dialect},
};

/// A filter that answers some requests, and rejects the others.
///
/// It is boxed, because the nested types of some eighty filters would be slow to compile.
pub(crate) struct Endpoint {
    /// The filter, which expects that the version's prefix has been matched already.
    pub filter: BoxedFilter<(Response,)>,
    /// The labels under which its requests are counted.
    pub labels: Vec<&'static str>,
}

impl Endpoint {
    /// Makes the endpoint of one route.
    pub fn new(
        route: Route,
        filter: impl Filter<Extract = (Response,), Error = Rejection> + Send + Sync + 'static,
    ) -> Self {
        Self {
            filter: filter.boxed(),
            labels: vec![route.label],
        }
    }

    /// Joins endpoints into one that tries them in turn. The first ones are reached fastest.
    pub fn first_of(endpoints: Vec<Self>) -> Self {
        let join = |mut later: Self, earlier: Self| {
            later.filter = earlier.filter.or(later.filter).unify().boxed();
            later.labels.extend(earlier.labels);
            later
        };
        let joined = endpoints.into_iter().rev().reduce(join);
        joined.expect("the list of endpoints is not empty")
    }

    /// Moves the endpoint under the path that `prefix` matches.
    pub fn under(
        self,
        prefix: impl Filter<Extract = (), Error = Rejection> + Send + Sync + 'static,
    ) -> Self {
        Self {
            filter: prefix.and(self.filter).boxed(),
            labels: self.labels,
        }
    }
}

/// One version of the API, under one of its prefixes.
#[derive(Clone, Copy)]
pub(crate) struct Mount {
    /// The protocol version that is served here.
    pub version: Version,
    /// The prefix, such as `/sra/v4`.
    pub prefix: &'static str,
}

impl Mount {
    /// Returns the route at `path` under this prefix.
    pub fn route(self, path: &'static str, access: Access) -> Route {
        // The router is built once, so this leaks a few bytes for the life of the process.
        let label = format!("{}{path}", wire::prefix(self.version)).leak();
        Route {
            prefix: self.prefix,
            path,
            label,
            access,
            dialect: Dialect::of(self.version),
        }
    }
}

/// Extracts a GET or HEAD request for `route`, and rejects any other method.
pub(crate) fn get(route: Route) -> BoxedFilter<(Arc<Request>,)> {
    let check_method = |request: Arc<Request>| {
        ready(match request.method {
            Method::GET | Method::HEAD => Ok(request),
            _ => Err(reject::custom(TakesGet(Unanswered(request)))),
        })
    };
    Request::extract(route).and_then(check_method).boxed()
}

/// Extracts a POST request for `route`, and rejects any other method.
pub(crate) fn post(route: Route) -> BoxedFilter<(Arc<Request>,)> {
    let check_method = |request: Arc<Request>| {
        ready(match request.method {
            Method::POST => Ok(request),
            _ => Err(reject::custom(TakesPost(Unanswered(request)))),
        })
    };
    Request::extract(route).and_then(check_method).boxed()
}

/// Extracts a request's body, of which nothing is read until the handler receives it.
pub(crate) fn body() -> impl Filter<Extract = (Body,), Error = Rejection> + Clone {
    warp::body::stream().map(Body::new)
}

/// Completes `endpoints` to a filter that answers every request.
///
/// warp would answer rejections in its own words, without the rate limit and the headers of the
/// middleware.
pub(crate) fn with_fallback(endpoints: BoxedFilter<(Response,)>) -> BoxedFilter<(Response,)> {
    let reject_any_path = Request::extract(Route::unknown()).and_then(|request| {
        let rejection = reject::custom(NoMorePaths(Unanswered(request)));
        ready(Err::<Response, _>(rejection))
    });
    endpoints
        .or(reject_any_path)
        .unify()
        .recover(answer_rejection)
        .unify()
        .boxed()
}

/// Answers a request that every endpoint has rejected. warp has collected their reasons.
async fn answer_rejection(rejection: Rejection) -> Result<Response, Rejection> {
    let takes_get = rejection
        .find()
        .map(|TakesGet(Unanswered(request))| request);
    let takes_post = rejection
        .find()
        .map(|TakesPost(Unanswered(request))| request);

    let (request, allowed) = match (takes_get, takes_post) {
        (Some(request), Some(_)) => (request, "GET, HEAD, POST, OPTIONS"),
        (Some(request), None) => (request, "GET, HEAD, OPTIONS"),
        (None, Some(request)) => (request, "POST, OPTIONS"),
        (None, None) => {
            return match rejection.find() {
                Some(NoMorePaths(Unanswered(request))) => {
                    Ok(middleware::respond_not_found(request).await)
                }
                None => Err(rejection),
            };
        }
    };
    Ok(middleware::respond_to_other_method(request, allowed).await)
}

/// The path has an endpoint for GET, and the request has another method.
#[derive(Debug)]
struct TakesGet(Unanswered);

/// The path has an endpoint for POST, and the request has another method.
#[derive(Debug)]
struct TakesPost(Unanswered);

/// Every endpoint has been tried.
#[derive(Debug)]
struct NoMorePaths(Unanswered);

impl Reject for TakesGet {}
impl Reject for TakesPost {}
impl Reject for NoMorePaths {}

/// The request that a rejection carries to [`answer_rejection`].
struct Unanswered(Arc<Request>);

impl fmt::Debug for Unanswered {
    /// Shows no headers, since they may hold a key.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.0.method, self.0.route.label)
    }
}
