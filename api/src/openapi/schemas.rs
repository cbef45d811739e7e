//! Collects the schemas of Rust types, and publishes them as one version of the API has them. To
//! *publish* a schema is to put it under `components/schemas` in the document.
//!
//! One Rust type often serves several versions. A `Record` holds a `WireOrder`, which is an enum of
//! the four versions' orders. A client of v4 should see a v4 order there, and not a choice of four.
//! So each [`Versioned`] enum is narrowed to the variant of the operation's version, and a type
//! that holds one is published once for each version: `Record` becomes `V2Record`, `V3Record` and
//! `V4Record`.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};
use sra_protocol::Version;
use utoipa::ToSchema;

use crate::wire::schema::{self, SchemaRef, Versioned};

/// How a reference to a named schema begins.
const REFERENCE_PREFIX: &str = "#/components/schemas/";

/// The schemas that utoipa has derived, under the names of their Rust types.
#[derive(Default)]
pub(super) struct Definitions {
    schemas: BTreeMap<String, SchemaRef>,
    /// For the name of each [`Versioned`] enum, the name of the variant that takes its place.
    variants: BTreeMap<String, String>,
}

impl Definitions {
    /// Adds `T` and every type that it holds, and returns a reference to `T`.
    pub fn add<T: ToSchema>(&mut self) -> SchemaRef {
        let mut held_types = Vec::new();
        T::schemas(&mut held_types);
        self.schemas.extend(held_types);
        self.schemas.insert(T::name().into(), T::schema());
        schema::of::<T>()
    }

    /// Adds a schema that has no Rust type of the same name.
    pub fn add_named(&mut self, name: &str, schema: SchemaRef) {
        self.schemas.insert(name.to_owned(), schema);
    }

    /// Lets the variant that `version` uses take the place of the enum `T`.
    pub fn narrow<T: Versioned>(&mut self, version: Version) {
        self.variants
            .insert(T::name().into(), T::variant_name(version).into());
    }

    /// Adds all that `other` has.
    pub fn extend(&mut self, other: Self) {
        self.schemas.extend(other.schemas);
        self.variants.extend(other.variants);
    }
}

/// Publishes the schemas that one part of the document refers to.
pub(super) struct Publisher<'a> {
    /// The schemas that may be referred to.
    pub definitions: &'a Definitions,
    /// What goes before the name of a type that differs between versions, such as `V4`.
    pub version_mark: &'a str,
    /// The document's schemas so far, by name.
    pub published: &'a mut BTreeMap<String, Json>,
}

/// A schema that is in the document.
struct Published {
    name: String,
    /// Whether it is a [`Versioned`] enum's variant, or holds one.
    depends_on_version: bool,
}

impl Publisher<'_> {
    /// Publishes every schema that `json` refers to, and points the references at the published
    /// names. Returns whether any of those schemas depends on the version.
    pub fn resolve_references(&mut self, json: &mut Json) -> bool {
        let mut depends_on_version = false;

        let reference = json["$ref"].as_str().unwrap_or_default();
        if let Some(type_name) = reference.strip_prefix(REFERENCE_PREFIX) {
            let published = self.publish(type_name);
            json["$ref"] = format!("{REFERENCE_PREFIX}{}", published.name).into();
            depends_on_version = published.depends_on_version;
        }

        let children: Vec<&mut Json> = match json {
            Json::Object(members) => members.values_mut().collect(),
            Json::Array(items) => items.iter_mut().collect(),
            _ => Vec::new(),
        };
        for child in children {
            depends_on_version |= self.resolve_references(child);
        }
        depends_on_version
    }

    fn publish(&mut self, type_name: &str) -> Published {
        let definitions = self.definitions;
        if let Some(variant_name) = definitions.variants.get(type_name) {
            return Published {
                name: self.publish(variant_name).name,
                depends_on_version: true,
            };
        }

        let Some(definition) = definitions.schemas.get(type_name) else {
            panic!("the operation refers to {type_name}, and has not added its schema");
        };
        let mut schema = json!(definition);
        describe_nullable_fields(&mut schema);
        let depends_on_version = self.resolve_references(&mut schema);

        let name = if depends_on_version {
            format!("{}{type_name}", self.version_mark)
        } else {
            type_name.to_owned()
        };
        let earlier = self.published.entry(name.clone()).or_insert(schema.clone());
        assert_eq!(*earlier, schema, "two types are named {name}");

        Published {
            name,
            depends_on_version,
        }
    }
}

/// Moves the description of each nullable field to the field itself.
///
/// utoipa makes such a field a choice between a reference and null, and describes only the
/// reference, where tools do not look.
fn describe_nullable_fields(schema: &mut Json) {
    // A struct with a flattened field is made of several objects.
    if let Some(Json::Array(parts)) = schema.get_mut("allOf") {
        parts.iter_mut().for_each(describe_nullable_fields);
    }

    let Some(Json::Object(fields)) = schema.get_mut("properties") else {
        return;
    };
    for field in fields.values_mut() {
        if let Some(Json::Object(reference)) = field.pointer_mut("/oneOf/0")
            && let Some(description) = reference.remove("description")
        {
            field["description"] = description;
        }
    }
}
