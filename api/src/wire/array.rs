//! Splits a JSON array into its items, without parsing them.

use std::fmt;

use serde::{Deserializer, de};
use serde_json::value::RawValue;

/// Returns the JSON of each item, or `None` if there are more than `max_items`.
///
/// This does not recurse into the items, so their readers must check how deep they are nested.
pub(crate) fn items(json: &str, max_items: usize) -> serde_json::Result<Option<Vec<&str>>> {
    let mut deserializer = serde_json::Deserializer::from_str(json);
    let items = deserializer.deserialize_seq(ArrayVisitor { max_items })?;
    deserializer.end()?;
    Ok(items)
}

struct ArrayVisitor {
    max_items: usize,
}

impl<'de> de::Visitor<'de> for ArrayVisitor {
    type Value = Option<Vec<&'de str>>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON array")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        let mut has_too_many = false;

        // An array that is too long is still read to its end, to find out whether it is JSON.
        while let Some(item) = array.next_element::<&RawValue>()? {
            if items.len() < self.max_items {
                items.push(item.get());
            } else {
                has_too_many = true;
            }
        }
        Ok(if has_too_many { None } else { Some(items) })
    }
}
