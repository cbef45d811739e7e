//! Finds orders wherever a JSON document holds them.
//!
//! Tools save orders in many shapes: in lists, in API responses, in maps by hash, or as JSON inside
//! a string. The search takes every object that looks like an order. Where an order is expected and
//! something else stands, it takes that too, so that the relayer refuses it and the operator learns
//! of it.

use std::fmt;

use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

/// The search goes no deeper than this into arrays and objects.
const MAX_DEPTH: usize = 32;

/// Under these names, SRA and related APIs put orders and nothing else.
const ENVELOPE_FIELDS: [&str; 6] = ["order", "signedorder", "orders", "records", "bids", "asks"];

/// An object that has all of these fields is a v4 order.
const V4_ORDER_FIELDS: [&str; 3] = ["makertoken", "makeramount", "salt"];

/// Fields that orders of some version have, and that other objects seldom have.
const TYPICAL_ORDER_FIELDS: [&str; 10] = [
    "salt",
    "signature",
    "ecsignature",
    "makerfee",
    "takerfee",
    "makerassetdata",
    "makertokenaddress",
    "exchangeaddress",
    "exchangecontractaddress",
    "verifyingcontract",
];

/// An object with this many typical fields is an order. The description of an order that some tools
/// save beside it has fewer.
const MIN_TYPICAL_FIELDS: usize = 3;

/// Appends the orders in `document` to `orders`, each as the JSON that it has there.
pub fn extract_orders(document: &RawValue, orders: &mut Vec<Box<RawValue>>) {
    let top = Place {
        expects_orders: true,
        depth: 0,
    };
    search(document, top, orders);
}

/// Where in the document a value stands.
#[derive(Clone, Copy)]
struct Place {
    /// Whether nothing but orders, or containers of them, should stand here.
    expects_orders: bool,
    depth: usize,
}

impl Place {
    /// Returns the place of a value within this one. It expects orders only if this one does too.
    fn child(self, expects_orders: bool) -> Self {
        Self {
            expects_orders: self.expects_orders && expects_orders,
            depth: self.depth + 1,
        }
    }
}

/// What a value has turned out to be.
#[derive(PartialEq, Eq)]
enum Shape {
    /// The JSON value is an array or an envelope, and so may rightly hold no order.
    Container,
    /// The JSON value is neither an array nor an envelope.
    Other,
}

fn search(value: &RawValue, place: Place, orders: &mut Vec<Box<RawValue>>) {
    let count_before = orders.len();
    let shape = if place.depth < MAX_DEPTH {
        search_inside(value, place, orders)
    } else {
        Shape::Other
    };

    let has_orders = orders.len() > count_before;
    if place.expects_orders && !has_orders && shape == Shape::Other {
        orders.push(value.to_owned());
    }
}

fn search_inside(value: &RawValue, place: Place, orders: &mut Vec<Box<RawValue>>) -> Shape {
    let json = value.get();

    if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json) {
        search_array(&items, place, orders);
        return Shape::Container;
    }

    // The storage of browsers, and many databases, keep JSON as text.
    if let Ok(text) = serde_json::from_str::<String>(json) {
        let Ok(inner) = serde_json::from_str::<&RawValue>(&text) else {
            return Shape::Other;
        };
        let inner_place = Place {
            expects_orders: false,
            ..place
        };
        return search_inside(inner, inner_place, orders);
    }

    let Ok(object) = serde_json::from_str::<Object>(json) else {
        return Shape::Other;
    };
    if object.is_order() {
        orders.push(value.to_owned());
        return Shape::Other;
    }
    search_object(&object, place, orders)
}

fn search_array(items: &[&RawValue], place: Place, orders: &mut Vec<Box<RawValue>>) {
    // JavaScript's `Map` is saved as pairs of a key and a value, and the key is no order.
    let is_map_entry = match items {
        [key, value] => key.get().starts_with('"') && value.get().starts_with('{'),
        _ => false,
    };
    for (index, item) in items.iter().enumerate() {
        let is_map_key = is_map_entry && index == 0;
        search(item, place.child(!is_map_key), orders);
    }
}

/// Searches the fields of an object that is not itself an order.
fn search_object(object: &Object, place: Place, orders: &mut Vec<Box<RawValue>>) -> Shape {
    let count_before = orders.len();
    let mut shape = Shape::Other;
    for field in &object.fields {
        let is_envelope = ENVELOPE_FIELDS.contains(&field.name.as_str());
        if is_envelope {
            shape = Shape::Container;
        }
        search(field.value, place.child(is_envelope), orders);
    }

    // Some tools keep the signature beside the order, and not in it.
    if let [only_order] = &mut orders[count_before..]
        && let Some(signature) = object.signature()
        && let Some(signed_order) = with_signature(only_order, signature)
    {
        *only_order = signed_order;
    }
    shape
}

/// Returns `order` with the field `signature` added, or `None` unless it is an unsigned order.
fn with_signature(order: &RawValue, signature: &Field) -> Option<Box<RawValue>> {
    let object: Object = serde_json::from_str(order.get()).ok()?;
    if !object.is_order() || object.signature().is_some() {
        return None;
    }

    let name = if signature.name == "signature" {
        "signature"
    } else {
        "ecSignature"
    };
    let value = signature.value;
    let after_opening_brace = &order.get()[1..];
    RawValue::from_string(format!(r#"{{"{name}":{value},{after_opening_brace}"#)).ok()
}

/// A JSON object whose fields keep their order and are not parsed.
struct Object<'a> {
    fields: Vec<Field<'a>>,
}

struct Field<'a> {
    /// The name in lower case and without underscores, so that any spelling matches.
    name: String,
    value: &'a RawValue,
}

impl Object<'_> {
    fn has(&self, name: &str) -> bool {
        self.fields.iter().any(|field| field.name == name)
    }

    fn is_order(&self) -> bool {
        let is_v4_order = V4_ORDER_FIELDS.iter().all(|name| self.has(name));
        let typical_fields = TYPICAL_ORDER_FIELDS.iter().filter(|name| self.has(name));
        is_v4_order || typical_fields.count() >= MIN_TYPICAL_FIELDS
    }

    fn signature(&self) -> Option<&Field<'_>> {
        let mut fields = self.fields.iter();
        fields.find(|field| field.name == "signature" || field.name == "ecsignature")
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor)
    }
}

struct ObjectVisitor;

impl<'de> de::Visitor<'de> for ObjectVisitor {
    type Value = Object<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut fields = Vec::new();
        while let Some((name, value)) = map.next_entry::<String, _>()? {
            let name = name.replace('_', "").to_ascii_lowercase();
            fields.push(Field { name, value });
        }
        Ok(Object { fields })
    }
}

#[cfg(test)]
mod tests {
    use super::extract_orders;

    const ORDER: &str = r#"{"signature":"0x02","salt":"1","maker_fee":"0","takerFee":"0"}"#;

    /// Returns the orders in a document in which `ORDER` stands for the order as JSON, and `TEXT`
    /// for the order as JSON inside a string.
    fn orders_in(template: &str) -> Vec<String> {
        let as_text = serde_json::to_string(ORDER).unwrap();
        let document = template.replace("ORDER", ORDER).replace("TEXT", &as_text);

        let mut orders = Vec::new();
        extract_orders(serde_json::from_str(&document).unwrap(), &mut orders);
        orders.iter().map(|order| order.get().to_owned()).collect()
    }

    #[test]
    fn orders_are_found_at_any_depth_and_nothing_else_is() {
        let with_description =
            r#"{"signedOrder":ORDER,"metadata":{"makerToken":{"symbol":"ZRX"},"takerToken":{}}}"#;
        assert_eq!(orders_in(with_description), [ORDER]);

        let by_hash = r#"{"data":{"byHash":{"0x1":ORDER,"0x2":{"o":[ORDER,7]}},"tags":["a"]}}"#;
        assert_eq!(orders_in(by_hash), [ORDER; 2]);

        let order_book = r#"{"bids":{"total":1,"records":[{"order":ORDER,"metaData":{}}]},"asks":{"records":[]}}"#;
        assert_eq!(orders_in(order_book), [ORDER]);

        let browser_storage = r#"[{"value":TEXT},["0x1",ORDER],{"order":TEXT}]"#;
        assert_eq!(orders_in(browser_storage), [ORDER; 3]);

        let signature_beside =
            r#"{"order":{"salt":"1","maker_fee":"0","takerFee":"0"},"signature":"0x02"}"#;
        assert_eq!(orders_in(signature_beside), [ORDER]);
    }

    #[test]
    fn what_stands_in_the_place_of_an_order_is_kept_for_the_relayer_to_refuse() {
        let found = orders_in(r#"[ORDER,{"salt":"1"},5]"#);
        assert_eq!(found, [ORDER, r#"{"salt":"1"}"#, "5"]);
    }
}
