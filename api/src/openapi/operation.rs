//! Describes one operation: a method on a path.

use sra_protocol::Version;
use utoipa::{
    ToSchema,
    openapi::{
        ArrayBuilder, Content, ObjectBuilder, Ref, Required, Response,
        path::{OperationBuilder, Parameter},
        request_body::RequestBodyBuilder,
        schema::AdditionalProperties,
        security::SecurityRequirement,
    },
};
use warp::http::Method;

use super::{
    common::{self, BEARER_KEY, Failure, JSON},
    response_spec::ResponseSpec,
    schemas::Definitions,
};
use crate::wire::{
    self, Dialect,
    order::WireOrder,
    parameter,
    record::MetaData,
    same_name,
    scalars::SyncTokenText,
    schema::{self, SchemaRef, Versioned},
};

/// The errors of every operation that reads a network's state.
const USUAL_FAILURES: [Failure; 5] = [
    Failure::Invalid,
    Failure::Unauthorized,
    Failure::Gone,
    Failure::Throttled,
    Failure::Unavailable,
];
/// The errors of every operation that receives a body.
const BODY_FAILURES: [Failure; 3] = [Failure::TooSlow, Failure::TooLarge, Failure::WrongType];

/// A group of operations in the API reference.
#[derive(Clone, Copy)]
pub(super) struct Tag {
    /// The group's heading.
    pub name: &'static str,
    /// What its operations have in common.
    pub description: &'static str,
}

const SRA_V2: Tag = Tag {
    name: "SRA v2",
    description: "Protocol v2 orders",
};
const BEYOND_SRA: Tag = Tag {
    name: "Beyond SRA",
    description: "Quotes, cancellations, trades, the change feed, histories, depth and batches",
};
const SRA_V0: Tag = Tag {
    name: "SRA v0",
    description: "Protocol v1 orders",
};
const OPERATIONS: Tag = Tag {
    name: "Operations",
    description: "Served in every role, with no rate limit",
};
const ADMIN: Tag = Tag {
    name: "Admin",
    description: "They need an admin key, and answer 404 unless one is configured",
};
const SRA_V3: Tag = Tag {
    name: "SRA v3",
    description: "Protocol v3 orders, also under /sra/v3",
};
const V4: Tag = Tag {
    name: "v4",
    description: "Protocol v4 limit orders, as 0x-api served them, also under /sra/v4",
};

/// Every tag, in the order of the API reference.
pub(super) const TAGS: [Tag; 7] = [SRA_V2, BEYOND_SRA, SRA_V0, OPERATIONS, ADMIN, SRA_V3, V4];

/// The description of one endpoint in one version of the API.
pub(crate) struct Operation {
    /// GET or POST.
    pub(super) method: Method,
    /// The whole path.
    pub(super) path: String,
    /// The schemas that the operation refers to.
    pub(super) definitions: Definitions,
    version: Option<Version>,
    tag: Tag,
    parameters: Vec<Parameter>,
    builder: OperationBuilder,
}

impl Operation {
    /// Starts to describe a GET under a version's prefix. `id` is the operation's id in v2.
    pub fn get(dialect: &Dialect, path: &str, id: &str) -> Self {
        Self::versioned(Method::GET, dialect, path, id)
    }

    /// Starts to describe a POST under a version's prefix. `id` is the operation's id in v2.
    pub fn post(dialect: &Dialect, path: &str, id: &str) -> Self {
        Self::versioned(Method::POST, dialect, path, id)
    }

    /// Starts to describe a GET that tells how the process is doing.
    pub fn health_check(path: &str, id: &str) -> Self {
        // Any request fails if it has a malformed trace id.
        Self::new(Method::GET, path.into(), id, OPERATIONS).failures([Failure::Invalid])
    }

    /// Starts to describe an operation that needs an admin key.
    pub fn admin(method: Method, path: &str, id: &str) -> Self {
        let mut operation = Self::new(method, path.into(), id, ADMIN);
        let needs_key = SecurityRequirement::new(BEARER_KEY, Vec::<String>::new());
        operation.builder = operation.builder.security(needs_key);
        operation
            .failures(USUAL_FAILURES)
            .failures([Failure::Forbidden, Failure::NotFound])
    }

    fn versioned(method: Method, dialect: &Dialect, path: &str, id: &str) -> Self {
        let version = dialect.version;
        let tag = match version {
            Version::V1 => SRA_V0,
            Version::V2 => SRA_V2,
            Version::V3 => SRA_V3,
            Version::V4 => V4,
        };
        let path = format!("{}{path}", wire::prefix(version));

        let mut operation = Self::new(method, path, &id_in_version(id, version), tag);
        operation.version = Some(version);
        operation
            .failures(USUAL_FAILURES)
            .narrow::<WireOrder>()
            .narrow::<MetaData>()
    }

    fn new(method: Method, path: String, id: &str, tag: Tag) -> Self {
        let mut builder = OperationBuilder::new().operation_id(Some(id));
        if method == Method::GET {
            let not_modified = Response::new("The body still has the ETag in `If-None-Match`.");
            builder = builder.response("304", not_modified);
        }
        Self {
            method,
            path,
            definitions: common::scalars(),
            version: None,
            tag,
            parameters: Vec::new(),
            builder,
        }
    }

    /// Marks an operation that the SRA specification does not have. The reference lists those of v0
    /// and v2 in a group of their own.
    pub fn beyond_sra(mut self) -> Self {
        if matches!(self.version, Some(Version::V1 | Version::V2)) {
            self.tag = BEYOND_SRA;
        }
        self
    }

    /// Sets the one line that says what the operation is for.
    pub fn summary(mut self, summary: &str) -> Self {
        self.builder = self.builder.summary(Some(summary));
        self
    }

    /// Sets the longer text.
    pub fn description(mut self, description: &str) -> Self {
        self.builder = self.builder.description(Some(description));
        self
    }

    /// Adds parameters. The network and the sync token of a versioned operation need not be added.
    pub fn parameters(mut self, parameters: impl IntoIterator<Item = Parameter>) -> Self {
        self.parameters.extend(parameters);
        self
    }

    /// Adds the parameter that chooses the network, under the name `name`.
    pub fn network_parameter(self, name: &str) -> Self {
        let description = "The network. By default it is the only one that is served, or else 1.";
        self.parameters([parameter::optional(name, schema::count(), description)])
    }

    /// Says that the request's body is a `T`.
    pub fn body<T: ToSchema>(mut self) -> Self {
        let schema = self.definitions.add::<T>();
        self.with_body(schema)
    }

    /// Says that the request's body is an array of up to `max_items` of `T`.
    pub fn array_body<T: ToSchema>(mut self, max_items: usize) -> Self {
        let item = self.definitions.add::<T>();
        let array = ArrayBuilder::new().items(item).max_items(Some(max_items));
        self.with_body(array.into())
    }

    /// Says that the request's body is an object named `name`, whose members are `fields`. It is
    /// for fields that can be sent in a query as well.
    pub fn body_of_fields(mut self, name: &str, description: &str, fields: Vec<Parameter>) -> Self {
        let mut object = ObjectBuilder::new()
            .description(Some(description))
            .additional_properties(Some(AdditionalProperties::FreeForm(true)));
        for field in fields {
            let Some(SchemaRef::Ref(mut reference)) = field.schema else {
                panic!("the field {} needs a named schema", field.name);
            };
            reference.description = field.description.unwrap_or_default();
            object = object.property(&field.name, reference).required(field.name);
        }

        let name = format!("{}{name}", self.version_mark());
        self.definitions.add_named(&name, object.into());
        self.with_body(Ref::from_schema_name(name).into())
    }

    fn with_body(mut self, schema: SchemaRef) -> Self {
        let body = RequestBodyBuilder::new()
            .required(Some(Required::True))
            .content(JSON, Content::new(Some(schema)));
        self.builder = self.builder.request_body(Some(body.build()));
        self.failures(BODY_FAILURES)
    }

    /// Adds a successful response.
    pub fn response(mut self, spec: ResponseSpec) -> Self {
        self.definitions.extend(spec.definitions);
        self.builder = self.builder.response(spec.status.as_str(), spec.response);
        self
    }

    /// Adds error responses, beyond those that operations of this kind always have.
    pub fn failures(mut self, failures: impl IntoIterator<Item = Failure>) -> Self {
        for failure in failures {
            let status = failure.status();
            self.builder = self.builder.response(status.as_str(), failure.reference());
        }
        self
    }

    /// Shows only the variant of `T` that the operation's version uses. Orders and their `metaData`
    /// are always narrowed.
    pub fn narrow<T: Versioned>(mut self) -> Self {
        if let Some(version) = self.version {
            self.definitions.narrow::<T>(version);
        }
        self
    }

    /// Returns the prefix of the schema names that are particular to this version, such as the `V4`
    /// of `V4Record`.
    pub(super) fn version_mark(&self) -> &'static str {
        match self.version {
            None => "",
            Some(Version::V1) => "V0",
            Some(Version::V2) => "V2",
            Some(Version::V3) => "V3",
            Some(Version::V4) => "V4",
        }
    }

    /// Returns the finished operation, and the schemas that it refers to.
    pub(super) fn build(mut self) -> (utoipa::openapi::path::Operation, Definitions) {
        if let Some(version) = self.version {
            self = self.network_parameter(Dialect::of(version).names.network);
            self = self.with_sync_token_parameter();
        }

        let mut builder = self.builder.tag(self.tag.name);
        for parameter in self.parameters {
            builder = builder.parameter(parameter);
        }
        (builder.build(), self.definitions)
    }

    /// Adds the parameter `syncToken`, unless the operation gives it a meaning of its own.
    fn with_sync_token_parameter(self) -> Self {
        let is_sync_token = |parameter: &Parameter| same_name(&parameter.name, "syncToken");
        if self.parameters.iter().any(is_sync_token) {
            return self;
        }
        self.parameters([parameter::optional(
            "syncToken",
            schema::of::<SyncTokenText>(),
            "Wait briefly until this replica has reached the token. The header `X-Sync-Token` does \
             the same.",
        )])
    }
}

/// Turns v2's id of an operation into that of `version`: `getOrders` is `getV0Orders` in v0, and
/// `getOrdersV4` in v4.
fn id_in_version(id: &str, version: Version) -> String {
    match version {
        Version::V1 => {
            let verb_length = id.find(char::is_uppercase).unwrap_or(id.len());
            let (verb, noun) = id.split_at(verb_length);
            format!("{verb}V0{noun}")
        }
        Version::V2 => id.to_owned(),
        Version::V3 => format!("{id}V3"),
        Version::V4 => format!("{id}V4"),
    }
}
