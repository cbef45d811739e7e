//! Describes an operation's successful response for the OpenAPI document. The response that a
//! handler really sends is a `Reply`.

use utoipa::{
    PartialSchema, ToSchema,
    openapi::{Array, Content, Ref, ResponseBuilder},
};
use warp::http::StatusCode;

use super::{
    common::{Header, JSON},
    schemas::Definitions,
};
use crate::wire::{page::Page, schema::SchemaRef};

/// The description of a successful response. Its status is 200 unless [`ResponseSpec::with_status`]
/// says otherwise.
pub(crate) struct ResponseSpec {
    /// The response's status.
    pub(super) status: StatusCode,
    /// The response's description, body and headers.
    pub(super) response: ResponseBuilder,
    /// The schemas that the body refers to.
    pub(super) definitions: Definitions,
}

impl ResponseSpec {
    /// Describes a response with no body.
    pub fn empty(description: &str) -> Self {
        Self {
            status: StatusCode::OK,
            response: ResponseBuilder::new().description(description),
            definitions: Definitions::default(),
        }
    }

    /// Describes a response whose body is a `T`.
    pub fn of<T: ToSchema>(description: &str) -> Self {
        let mut spec = Self::empty(description);
        let schema = spec.definitions.add::<T>();
        spec.with_body(schema)
    }

    /// Describes a response whose body is an array of `T`.
    pub fn array_of<T: ToSchema>(description: &str) -> Self {
        let mut spec = Self::empty(description);
        let item = spec.definitions.add::<T>();
        spec.with_body(Array::new(item).into())
    }

    /// Describes a response whose body is a [`Page`] of `T`.
    pub fn page_of<T: ToSchema>(description: &str) -> Self {
        let name = format!("{}Page", T::name());
        let mut spec = Self::empty(description);

        // The page's schema refers to `T` by name, so `T` must be defined too. The reference that
        // `add` returns is not needed.
        spec.definitions.add::<T>();
        spec.definitions.add_named(&name, Page::<T>::schema());
        spec.with_body(Ref::from_schema_name(name).into())
    }

    /// Replaces the status.
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Adds the headers that name the block and the state of the book that a response reflects. The
    /// handler sets them with `Reply::with_block_headers`.
    pub fn with_block_headers(self) -> Self {
        self.with_header(Header::BlockNumber)
            .with_header(Header::BlockHash)
            .with_header(Header::SyncToken)
            .with_header(Header::StaleSeconds)
    }

    /// Adds the headers of one page of a list.
    pub fn with_page_headers(self) -> Self {
        self.with_header(Header::Link)
            .with_header(Header::TotalCount)
    }

    /// Adds a reference to one of the shared headers.
    pub fn with_header(mut self, header: Header) -> Self {
        let name = header.name();
        let reference = Ref::new(format!("#/components/headers/{name}"));
        self.response = self.response.header_ref(name, reference);
        self
    }

    fn with_body(mut self, schema: SchemaRef) -> Self {
        self.response = self.response.content(JSON, Content::new(Some(schema)));
        self
    }
}
