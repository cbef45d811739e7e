//! Cuts a JSON array into its items, and keeps none of one that has too many.

use serde::{Deserializer, de};
use serde_json::value::RawValue;

/// `None` for more than `most` items. It does not recurse, so each item's nesting is for its reader to check.
pub(crate) fn items(json: &str, most: usize) -> serde_json::Result<Option<Vec<&str>>> {
    let mut deserializer = serde_json::Deserializer::from_str(json);
    let items = deserializer.deserialize_seq(Items { most })?;
    deserializer.end().map(|()| items)
}

struct Items {
    most: usize,
}

impl<'de> de::Visitor<'de> for Items {
    type Value = Option<Vec<&'de str>>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a JSON array")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut items = Some(Vec::new());
        while let Some(item) = array.next_element::<&RawValue>()? {
            items.take_if(|items| items.len() == self.most);
            items.iter_mut().for_each(|items| items.push(item.get()));
        }
        Ok(items)
    }
}
