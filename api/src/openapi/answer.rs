//! Describes an operation's successful response.

use utoipa::{
    PartialSchema, ToSchema,
    openapi::{Array, Content, Ref, ResponseBuilder},
};
use warp::http::StatusCode;

use super::{common::JSON, schemas::Definitions};
use crate::wire::{page::Page, schema::SchemaRef};

/// A successful response. Its status is 200 unless [`Answer::with_status`] says otherwise.
pub(crate) struct Answer {
    /// The response's status.
    pub(super) status: StatusCode,
    /// The response's description, body and headers.
    pub(super) response: ResponseBuilder,
    /// The schemas that the body refers to.
    pub(super) definitions: Definitions,
}

impl Answer {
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
        let mut answer = Self::empty(description);
        let schema = answer.definitions.add::<T>();
        answer.with_body(schema)
    }

    /// Describes a response whose body is an array of `T`.
    pub fn array_of<T: ToSchema>(description: &str) -> Self {
        let mut answer = Self::empty(description);
        let item = answer.definitions.add::<T>();
        answer.with_body(Array::new(item).into())
    }

    /// Describes a response whose body is a [`Page`] of `T`.
    pub fn page_of<T: ToSchema>(description: &str) -> Self {
        let name = format!("{}Page", T::name());
        let mut answer = Self::empty(description);
        answer.definitions.add::<T>();
        answer.definitions.add_named(&name, Page::<T>::schema());
        answer.with_body(Ref::from_schema_name(name).into())
    }

    /// Replaces the status.
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Adds the headers that `Reply::at_view` sets.
    pub fn at_view(self) -> Self {
        self.with_header("X-Block-Number")
            .with_header("X-Block-Hash")
            .with_header("X-Sync-Token")
            .with_header("X-Stale-Seconds")
    }

    /// Adds the headers of one page of a list.
    pub fn with_page_headers(self) -> Self {
        self.with_header("Link").with_header("X-Total-Count")
    }

    /// Adds one of the headers that `common.rs` describes.
    pub fn with_header(mut self, name: &str) -> Self {
        let reference = Ref::new(format!("#/components/headers/{name}"));
        self.response = self.response.header_ref(name, reference);
        self
    }

    fn with_body(mut self, schema: SchemaRef) -> Self {
        self.response = self.response.content(JSON, Content::new(Some(schema)));
        self
    }
}
