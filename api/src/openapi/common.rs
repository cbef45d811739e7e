//! The headers and the error responses that many operations share.

use utoipa::openapi::{
    Components, ComponentsBuilder, Content, HeaderBuilder, Ref, ResponseBuilder,
    security::{Http, HttpAuthScheme, SecurityScheme},
};
use warp::http::StatusCode;

use super::schemas::Definitions;
use crate::{
    error::ApiError,
    middleware::error_reply::{PROBLEM_JSON, Problem},
    wire::{
        scalars::{
            Amount, AssetData, CauseName, DecimalPrice, HexAddress, HexBytes, HexHash, StateName,
            SyncTokenText,
        },
        schema::{self, SchemaRef},
    },
};

/// The media type of bodies.
pub(super) const JSON: &str = "application/json";
/// The name of the security scheme of bearer keys.
pub(super) const BEARER_KEY: &str = "bearerKey";

/// A response header that the document defines once, and that operations refer to.
#[derive(Clone, Copy)]
pub(crate) enum Header {
    /// The number of the block that the response reflects.
    BlockNumber,
    /// The hash of the block that the response reflects.
    BlockHash,
    /// The state of the book that the response reflects.
    SyncToken,
    /// How long ago the book was last known to be at the node's head.
    StaleSeconds,
    /// The URLs of other pages of a list.
    Link,
    /// The number of records in a whole list.
    TotalCount,
    /// The URL of what a POST has created.
    Location,
}

impl Header {
    /// Returns the header's name in HTTP, which is also its name in the document.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::BlockNumber => "X-Block-Number",
            Self::BlockHash => "X-Block-Hash",
            Self::SyncToken => "X-Sync-Token",
            Self::StaleSeconds => "X-Stale-Seconds",
            Self::Link => "Link",
            Self::TotalCount => "X-Total-Count",
            Self::Location => "Location",
        }
    }
}

/// An error response. The variant's name is its name in the document.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Failure {
    /// 400.
    Invalid,
    /// 401.
    Unauthorized,
    /// 403.
    Forbidden,
    /// 404.
    NotFound,
    /// 408.
    TooSlow,
    /// 410.
    Gone,
    /// 413.
    TooLarge,
    /// 415.
    WrongType,
    /// 429.
    Throttled,
    /// 503.
    Unavailable,
}

impl Failure {
    const ALL: [Self; 10] = [
        Self::Invalid,
        Self::Unauthorized,
        Self::Forbidden,
        Self::NotFound,
        Self::TooSlow,
        Self::Gone,
        Self::TooLarge,
        Self::WrongType,
        Self::Throttled,
        Self::Unavailable,
    ];

    /// Returns the response's status.
    pub(super) fn status(self) -> StatusCode {
        match self {
            Self::Invalid => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::TooSlow => StatusCode::REQUEST_TIMEOUT,
            Self::Gone => StatusCode::GONE,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::WrongType => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Throttled => StatusCode::TOO_MANY_REQUESTS,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    /// Returns a reference to the response, which [`components`] defines.
    pub(super) fn reference(self) -> Ref {
        Ref::from_response_name(self.name())
    }

    fn name(self) -> String {
        format!("{self:?}")
    }

    fn description(self) -> &'static str {
        match self {
            Self::Invalid => "The input is bad. Every bad field is named.",
            Self::Unauthorized => "The bearer key is unknown, or one is needed.",
            Self::Forbidden => "The key is not an admin key.",
            Self::NotFound => "No order has this hash, or this process does not serve the route.",
            Self::TooSlow => "The body took too long to arrive.",
            Self::Gone => "The token is too old or from another log. Start again from a list.",
            Self::TooLarge => "The body is too large.",
            Self::WrongType => "The body is not JSON, or is neither plain nor gzip.",
            Self::Throttled => "The client is over its rate limit. See `Retry-After`.",
            Self::Unavailable => {
                "The node, the log or this replica is not ready. See `Retry-After`. Posting again \
                 is safe."
            }
        }
    }
}

/// Returns the schemas of the scalars, to which parameters and headers refer.
pub(super) fn scalars() -> Definitions {
    let mut definitions = Definitions::default();
    definitions.add::<Amount>();
    definitions.add::<AssetData>();
    definitions.add::<CauseName>();
    definitions.add::<DecimalPrice>();
    definitions.add::<HexAddress>();
    definitions.add::<HexBytes>();
    definitions.add::<HexHash>();
    definitions.add::<StateName>();
    definitions.add::<SyncTokenText>();
    definitions
}

/// Returns the shared headers, responses and security scheme, and adds the schemas that they need.
pub(super) fn components(definitions: &mut Definitions) -> Components {
    let bearer_key = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let mut components =
        with_headers(ComponentsBuilder::new()).security_scheme(BEARER_KEY, bearer_key);

    let error = definitions.add::<ApiError>();
    let problem = definitions.add::<Problem>();
    for failure in Failure::ALL {
        let response = ResponseBuilder::new()
            .description(failure.description())
            .content(JSON, Content::new(Some(error.clone())))
            .content(PROBLEM_JSON, Content::new(Some(problem.clone())));
        components = components.response(failure.name(), response);
    }
    components.build()
}

fn with_headers(components: ComponentsBuilder) -> ComponentsBuilder {
    fn header(schema: impl Into<SchemaRef>, description: &str) -> utoipa::openapi::Header {
        HeaderBuilder::new()
            .schema(Some(schema))
            .description(Some(description))
            .build()
    }

    let block_number = header(
        schema::count(),
        "The number of the block at which the answer is true.",
    );
    let block_hash = header(
        schema::of::<HexHash>(),
        "The hash of the block at which the answer is true.",
    );
    let sync_token = header(schema::of::<SyncTokenText>(), "The state that was read.");
    let stale_seconds = header(
        schema::count(),
        "How long ago the relayer last knew that its state was at the node's head.",
    );
    let link = header(
        schema::string(),
        "Neighbouring pages, with the same filters.",
    );
    let total_count = header(schema::count(), "The number of records in the whole list.");
    let location = header(schema::string(), "Where the result can be read.");

    components
        .header(Header::BlockNumber.name(), block_number)
        .header(Header::BlockHash.name(), block_hash)
        .header(Header::SyncToken.name(), sync_token)
        .header(Header::StaleSeconds.name(), stale_seconds)
        .header(Header::Link.name(), link)
        .header(Header::TotalCount.name(), total_count)
        .header(Header::Location.name(), location)
}
