//! `GET /openapi.json`. The file describes v0 and v2. v3 and v4 are derived from v2, so that the three cannot drift apart.

use std::{collections::BTreeMap, sync::LazyLock};

use serde::Deserialize;
use serde_json::{Map, Value};

const BASE: &str = include_str!("../../assets/openapi.json");
const VARIANTS: [&str; 2] = [
    include_str!("../../assets/openapi-v3.json"),
    include_str!("../../assets/openapi-v4.json"),
];
/// Real bodies by operation, which the end-to-end tests record and check.
const EXAMPLES: &str = include_str!("../../assets/openapi-examples.json");
const KINDS: [&str; 2] = ["schemas", "parameters"];

pub(super) static DOCUMENT: LazyLock<String> = LazyLock::new(|| {
    let base: Value = serde_json::from_str(BASE).expect("a test parses it");
    let mut document = base.clone();
    for variant in VARIANTS {
        serde_json::from_str::<Variant>(variant)
            .expect("a test parses it")
            .add_to(&mut document, &base);
    }
    add_examples(
        &mut document,
        &serde_json::from_str(EXAMPLES).expect("a test parses it"),
    );
    document.to_string()
});

fn add_examples(document: &mut Value, examples: &Value) {
    let paths = document["paths"]
        .as_object_mut()
        .into_iter()
        .flat_map(Map::values_mut);
    for operation in paths
        .filter_map(Value::as_object_mut)
        .flat_map(Map::values_mut)
    {
        let example = &examples[operation["operationId"].as_str().unwrap_or("")];
        for (place, body) in example.as_object().into_iter().flatten() {
            let message = if place == "request" {
                "/requestBody".into()
            } else {
                format!("/responses/{place}")
            };
            if let Some(content) =
                operation.pointer_mut(&format!("{message}/content/application~1json"))
            {
                content["example"] = body.clone();
            }
        }
    }
}

#[derive(Deserialize)]
struct Variant {
    prefix: String,
    /// Goes before the names of its operations and components.
    mark: String,
    tag: Value,
    /// v2's names of fields and parameters, each with its own, or with null where it has no such thing.
    names: BTreeMap<String, Option<String>>,
    /// A JSON merge patch of the whole document, applied last.
    patch: Value,
}

impl Variant {
    fn add_to(&self, document: &mut Value, base: &Value) {
        let mut wanted = Vec::new();
        for (path, operations) in base["paths"].as_object().into_iter().flatten() {
            let Some(rest) = path.strip_prefix("/v2") else {
                continue;
            };
            let mut operations = self.translate(operations, &mut wanted);
            for operation in operations
                .as_object_mut()
                .into_iter()
                .flat_map(Map::values_mut)
            {
                operation["operationId"] = format!(
                    "{}{}",
                    operation["operationId"].as_str().unwrap_or(""),
                    self.mark
                )
                .into();
                operation["tags"] = Value::from_iter([self.tag["name"].clone()]);
            }
            document["paths"][format!("{}{rest}", self.prefix)] = operations;
        }
        while let Some((kind, name)) = wanted.pop() {
            let own = &mut document["components"][kind][format!("{}{name}", self.mark)];
            if own.is_null() {
                *own = self.translate(&base["components"][kind][name], &mut wanted);
            }
        }
        document["tags"]
            .as_array_mut()
            .into_iter()
            .for_each(|tags| tags.push(self.tag.clone()));
        merge(document, &self.patch);
    }

    /// Notes in `wanted` the components that the result refers to.
    fn translate(&self, value: &Value, wanted: &mut Vec<(&'static str, String)>) -> Value {
        match value {
            Value::String(text) => self.translate_text(text, wanted).into(),
            Value::Array(items) => items
                .iter()
                .filter(|item| !self.lacks(item))
                .map(|item| self.translate(item, wanted))
                .collect(),
            Value::Object(members) => {
                let own = members.iter().filter_map(|(name, member)| {
                    Some((self.own_name(name)?, self.translate(member, wanted)))
                });
                own.collect()
            }
            other => other.clone(),
        }
    }

    fn own_name(&self, name: &str) -> Option<String> {
        self.names
            .get(name)
            .cloned()
            .unwrap_or_else(|| Some(name.to_owned()))
    }

    /// A field's name, a parameter, or a reference to one.
    fn lacks(&self, item: &Value) -> bool {
        let name = item.as_str().or(item["name"].as_str()).or(item["$ref"]
            .as_str()
            .and_then(|path| path.rsplit('/').next()));
        name.is_some_and(|name| self.own_name(name).is_none())
    }

    fn translate_text(&self, text: &str, wanted: &mut Vec<(&'static str, String)>) -> String {
        for kind in KINDS {
            if let Some(name) = text.strip_prefix(&format!("#/components/{kind}/")) {
                wanted.push((kind, name.to_owned()));
                return format!("#/components/{kind}/{}{name}", self.mark);
            }
        }
        let words = text
            .split_inclusive(|char: char| !char.is_ascii_alphanumeric())
            .map(|piece| {
                let (word, rest) = piece.split_at(
                    piece
                        .trim_end_matches(|char: char| !char.is_ascii_alphanumeric())
                        .len(),
                );
                self.own_name(word).unwrap_or_else(|| word.to_owned()) + rest
            });
        words
            .collect::<String>()
            .replace("/v2/", &format!("{}/", self.prefix))
    }
}

/// As RFC 7396, except that a member `+` holds items to add to an array.
fn merge(target: &mut Value, patch: &Value) {
    let Some(members) = patch.as_object() else {
        return *target = patch.clone();
    };
    for (name, member) in members {
        match (&mut *target, member) {
            (Value::Array(items), Value::Array(more)) => items.extend_from_slice(more),
            (Value::Object(own), Value::Null) => drop(own.remove(name)),
            (target, member) => merge(&mut target[name], member),
        }
    }
}

#[test]
fn the_document_has_every_json_route_and_no_other_and_every_reference_leads_somewhere() {
    use super::table::{Handler, all};
    let document: Value = serde_json::from_str(&DOCUMENT).unwrap();
    let paths = document["paths"].as_object().unwrap();
    let routes = Vec::from_iter(all().filter(|route| {
        !matches!(
            route.get,
            Some(Handler::File(..) | Handler::Socket | Handler::OpenApi)
        )
    }));
    assert_eq!(routes.len(), paths.len());
    for route in routes {
        let documented = ["get", "post"].map(|method| paths[route.label].get(method).is_some());
        assert_eq!(
            documented,
            [route.get.is_some(), route.post.is_some()],
            "{}",
            route.label
        );
    }
    for reference in DOCUMENT
        .split(r##""$ref":"#"##)
        .skip(1)
        .filter_map(|rest| rest.split('"').next())
    {
        assert!(
            document
                .pointer(reference)
                .is_some_and(|found| !found.is_null()),
            "{reference}"
        );
    }
}
