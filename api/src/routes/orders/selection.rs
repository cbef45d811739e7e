//! The parameter `fields`, which cuts each record down to the fields that it names. A record has
//! two *halves*, the objects `order` and `metaData`.

use serde_json::Value as Json;

use crate::wire::{Names, Value, ValueError, read, record::ShownOrder};

/// The names of the fields to keep. `order` and `metaData` keep a whole half of the record.
pub(super) struct Selection {
    names: Vec<&'static str>,
}

impl Selection {
    /// Reads a list of fields.
    ///
    /// No name occurs in both halves of a record, so `order(salt)`, `order/salt` and `salt` all
    /// mean the same.
    pub fn read(value: &Value, names: &Names) -> Result<Self, ValueError> {
        const HALVES: [&str; 4] = ["order(", "order/", "metaData(", "metaData/"];

        let known_names = names.of_record();
        let read_name = |item: &str| {
            let without_half = HALVES.iter().find_map(|half| item.strip_prefix(half));
            let name = without_half.unwrap_or(item).trim_end_matches(')');
            read::one_of(name, &known_names, |known| known)
        };
        let names = read::list(value, read_name)?;
        Ok(Self { names })
    }

    /// Returns the JSON of the selected fields of `record`. A half with none of them is left out.
    pub fn apply(&self, record: &ShownOrder) -> serde_json::Result<Vec<u8>> {
        let mut json = serde_json::to_value(record)?;
        if let Json::Object(halves) = &mut json {
            halves.retain(|half_name, half| self.trim_half(half_name, half));
        }
        serde_json::to_vec(&json)
    }

    /// Takes the other fields out of one half of a record, and returns whether any is left.
    fn trim_half(&self, half_name: &str, half: &mut Json) -> bool {
        match half {
            Json::Object(fields) if !self.names.contains(&half_name) => {
                fields.retain(|name, _| self.names.contains(&name.as_str()));
                !fields.is_empty()
            }
            _ => true,
        }
    }
}
