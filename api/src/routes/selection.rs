//! `fields`: partial records.

use serde_json::{Map, Value as Json};

use crate::wire::{
    Names, Value,
    read::{self, Problem},
};

pub(super) struct Selection(Vec<&'static str>);

impl Selection {
    /// No name stands in both halves of a record, so `order(salt)`, `order/salt` and `salt` all mean the same.
    pub fn read(value: &Value, names: &Names) -> Result<Self, Problem> {
        let names = names.of_record();
        let name = |item: &str| {
            let inner = ["order(", "order/", "metaData(", "metaData/"]
                .iter()
                .find_map(|parent| item.strip_prefix(parent));
            read::one_of(
                inner.unwrap_or(item).trim_end_matches(')'),
                &names,
                |name| name,
            )
        };
        read::list(value, name).map(Self)
    }

    /// Cuts the record that `out` holds from `start` down to the selected fields.
    pub fn trim(&self, out: &mut Vec<u8>, start: usize) {
        let Ok(mut record) = serde_json::from_slice::<Map<String, Json>>(&out[start..]) else {
            return;
        };
        record.retain(|half, fields| {
            let Some(fields) = fields
                .as_object_mut()
                .filter(|_| !self.0.contains(&half.as_str()))
            else {
                return true;
            };
            fields.retain(|name, _| self.0.contains(&name.as_str()));
            !fields.is_empty()
        });
        out.truncate(start);
        out.extend(Json::Object(record).to_string().into_bytes());
    }
}
