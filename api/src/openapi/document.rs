//! Puts the operations together into the OpenAPI document.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};
use utoipa::openapi::{
    Info, InfoBuilder, LicenseBuilder, OpenApiBuilder, SecurityRequirement, Server, tag::TagBuilder,
};

use super::{
    common::{self, BEARER_KEY, JSON},
    operation::{Operation, TAGS},
    schemas::Publisher,
};

const DESCRIPTION: &str = "\
The order book API for 0x v4, and the Standard Relayer API v3, v2 and v0, with exact fill state. \
Parameter names work in camelCase and in snake_case. An answer is true at the block in \
`X-Block-Number` and `X-Block-Hash`, and `X-Sync-Token` names the state that was read.

`/sra/v3` is the same as `/v3`, and `/sra/v4` as `/orderbook/v1`. WebSockets upgrade at each of \
those prefixes, and at `/v2` and `/v0`. On all but `/v0`, send \
`{\"type\":\"subscribe\",\"channel\":\"orders\",\"requestId\":\"1\",\"payload\":{}}`; the payload \
takes the filters of `/orders`, and a `syncToken` to resume from. On `/v0` the channel is \
`orderbook`, with `baseTokenAddress`, `quoteTokenAddress`, `snapshot` and `limit`.";

/// Real bodies, which the end-to-end tests record and check. They are listed by the operation's id,
/// and then under `request` or under a response's status.
const EXAMPLES: &str = include_str!("../../assets/openapi-examples.json");

/// Returns the OpenAPI document of `operations`.
pub(crate) fn document(operations: Vec<Operation>) -> Json {
    let examples: Json = serde_json::from_str(EXAMPLES).expect("a test parses the examples");
    let mut schemas = BTreeMap::new();
    let mut document = document_without_operations(&mut schemas);

    for operation in operations {
        let path = operation.path.clone();
        let method = operation.method.as_str().to_lowercase();
        let version_mark = operation.version_mark();
        let (operation, definitions) = operation.build();

        let mut json = json!(operation);
        let mut publisher = Publisher {
            definitions: &definitions,
            version_mark,
            published: &mut schemas,
        };
        publisher.resolve_references(&mut json);

        let id = operation.operation_id.unwrap_or_default();
        add_examples(&mut json, &examples[id]);
        document["paths"][path][method] = json;
    }

    document["components"]["schemas"] = json!(schemas);
    document
}

/// Returns the parts of the document that no operation owns, and publishes the schemas of those.
fn document_without_operations(schemas: &mut BTreeMap<String, Json>) -> Json {
    let tags = TAGS.map(|tag| {
        TagBuilder::new()
            .name(tag.name)
            .description(Some(tag.description))
            .build()
    });
    let no_key = SecurityRequirement::default();
    let bearer_key = SecurityRequirement::new(BEARER_KEY, Vec::<String>::new());
    let mut definitions = common::scalars();

    let document = OpenApiBuilder::new()
        .info(info())
        .servers(Some([Server::new("/")]))
        .security(Some([no_key, bearer_key]))
        .tags(Some(tags))
        .components(Some(common::components(&mut definitions)))
        .build();

    let mut json = json!(document);
    let mut publisher = Publisher {
        definitions: &definitions,
        version_mark: "",
        published: schemas,
    };
    publisher.resolve_references(&mut json);
    json
}

fn info() -> Info {
    const LICENSE: &str = env!("CARGO_PKG_LICENSE");
    let license = LicenseBuilder::new()
        .name(LICENSE)
        .identifier(Some(LICENSE));
    InfoBuilder::new()
        .title("sra-relayer")
        .version(env!("CARGO_PKG_VERSION"))
        .license(Some(license.build()))
        .description(Some(DESCRIPTION))
        .build()
}

/// Adds one operation's recorded bodies to it.
fn add_examples(operation: &mut Json, examples: &Json) {
    let Some(examples) = examples.as_object() else {
        return;
    };
    for (place, body) in examples {
        let message = if place == "request" {
            operation.get_mut("requestBody")
        } else {
            operation["responses"].get_mut(place)
        };
        if let Some(content) = message.and_then(|message| message.get_mut("content")) {
            content[JSON]["example"] = body.clone();
        }
    }
}
