//! Finds orders wherever a JSON document holds them.

use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

const MAX_DEPTH: usize = 32;
/// Under these names, SRA and its relatives put orders and nothing else.
const ENVELOPES: [&str; 6] = ["order", "signedorder", "orders", "records", "bids", "asks"];
/// An object with three of these is an order. A description of one, which tools save beside it, has fewer.
const TELLING_FIELDS: [&str; 10] = [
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

/// An object's members in their order, with names in lower case and without underscores.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl Members<'_> {
    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(own, _)| own == name)
    }

    fn is_an_order(&self) -> bool {
        let is_v4 = ["makertoken", "makeramount", "salt"]
            .iter()
            .all(|name| self.has(name));
        is_v4 || TELLING_FIELDS.iter().filter(|name| self.has(name)).count() >= 3
    }
}

/// Adds the orders in `document`. Where an order should be and none is, what is there is added, for admission to refuse.
pub(super) fn add_orders(document: &RawValue, orders: &mut Vec<Box<RawValue>>) {
    search(document, true, MAX_DEPTH, orders);
}

fn search(value: &RawValue, is_expected: bool, depth_left: usize, orders: &mut Vec<Box<RawValue>>) {
    let count_before = orders.len();
    let is_container = depth_left > 0 && search_inside(value, is_expected, depth_left - 1, orders);
    if is_expected && !is_container && orders.len() == count_before {
        orders.push(value.to_owned());
    }
}

/// Returns whether the value is one that may rightly hold no order.
fn search_inside(
    value: &RawValue,
    is_expected: bool,
    depth_left: usize,
    orders: &mut Vec<Box<RawValue>>,
) -> bool {
    if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(value.get()) {
        // A saved `Map` is pairs of a key and a value.
        let is_pair = matches!(&items[..], [key, value] if key.get().starts_with('"') && value.get().starts_with('{'));
        for (index, item) in items.into_iter().enumerate() {
            search(
                item,
                is_expected && !(is_pair && index == 0),
                depth_left,
                orders,
            );
        }
        return true;
    }
    // Browsers' storage and databases keep JSON as text.
    if let Ok(text) = serde_json::from_str::<String>(value.get()) {
        let inner = serde_json::from_str::<&RawValue>(&text).ok();
        return inner.is_some_and(|inner| search_inside(inner, false, depth_left, orders));
    }
    let Ok(members) = serde_json::from_str::<Members>(value.get()) else {
        return false;
    };
    if members.is_an_order() {
        orders.push(value.to_owned());
        return false;
    }
    let count_before = orders.len();
    for (name, member) in &members.0 {
        search(
            member,
            is_expected && ENVELOPES.contains(&&**name),
            depth_left,
            orders,
        );
    }
    if let [only] = &mut orders[count_before..] {
        add_signature(only, &members);
    }
    ENVELOPES.iter().any(|name| members.has(name))
}

/// Some tools keep the signature beside the order.
fn add_signature(order: &mut Box<RawValue>, parent: &Members) {
    let is_unsigned =
        |own: Members| own.is_an_order() && !own.has("signature") && !own.has("ecsignature");
    let signature = parent
        .0
        .iter()
        .find(|(name, _)| name == "signature" || name == "ecsignature");
    let Some((name, signature)) =
        signature.filter(|_| serde_json::from_str(order.get()).is_ok_and(is_unsigned))
    else {
        return;
    };
    let name = if name == "signature" {
        "signature"
    } else {
        "ecSignature"
    };
    if let Ok(signed) =
        RawValue::from_string(format!(r#"{{"{name}":{signature},{}"#, &order.get()[1..]))
    {
        *order = signed;
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> de::Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: de::MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = object.next_entry::<String, _>()? {
            self.0
                .push((name.replace('_', "").to_ascii_lowercase(), value));
        }
        Ok(self)
    }
}

#[test]
fn orders_are_found_at_any_depth_and_nothing_else_is() {
    let found = |document: String| {
        let mut orders = Vec::new();
        add_orders(serde_json::from_str(&document).unwrap(), &mut orders);
        Vec::from_iter(orders.iter().map(|order| order.get().to_owned()))
    };
    let order = r#"{"signature":"0x02","salt":"1","maker_fee":"0","takerFee":"0"}"#;
    let as_text = serde_json::to_string(order).unwrap();
    for (document, count) in [
        (
            format!(
                r#"{{"signedOrder":{order},"metadata":{{"makerToken":{{"symbol":"ZRX"}},"takerToken":{{}}}}}}"#
            ),
            1,
        ),
        (
            format!(
                r#"{{"data":{{"byHash":{{"0x1":{order},"0x2":{{"o":[{order},7]}}}},"tags":["a"]}}}}"#
            ),
            2,
        ),
        (
            format!(
                r#"{{"bids":{{"total":1,"records":[{{"order":{order},"metaData":{{}}}}]}},"asks":{{"records":[]}}}}"#
            ),
            1,
        ),
        (
            format!(r#"[{{"value":{as_text}}},["0x1",{order}],{{"order":{as_text}}}]"#),
            3,
        ),
        (
            r#"{"order":{"salt":"1","maker_fee":"0","takerFee":"0"},"signature":"0x02"}"#.into(),
            1,
        ),
    ] {
        assert_eq!(found(document), vec![order; count]);
    }
    assert_eq!(
        found(format!(r#"[{order},{{"salt":"1"}},5]"#)),
        [order, r#"{"salt":"1"}"#, "5"]
    );
}
