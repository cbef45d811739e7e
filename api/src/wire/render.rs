//! Appends orders to a buffer of JSON, and estimates how large that JSON will be.

use sra_projector::{Change, SyncToken};
use sra_protocol::Order;

use super::{fast_json, order::WireOrder, record::ChangeRecord};

/// About the size of the JSON of one record with ERC20 assets.
pub(crate) const RECORD_BYTES: usize = 1_300;

/// Returns about how many bytes the records of `orders` take as JSON.
pub(crate) fn size_of_records<'a>(orders: impl IntoIterator<Item = &'a Order>) -> usize {
    /// The bytes of asset data and signature that [`RECORD_BYTES`] has room for.
    const USUAL_VARIABLE_BYTES: usize = 200;

    let size_of_record = |order: &Order| {
        let extra_bytes = order.variable_bytes().saturating_sub(USUAL_VARIABLE_BYTES);
        // Each byte takes two hex digits.
        RECORD_BYTES + 2 * extra_bytes
    };
    orders.into_iter().map(size_of_record).sum()
}

/// Appends the JSON of a signed order, as its version of the API spells it.
pub fn order(out: &mut Vec<u8>, order: &Order) {
    fast_json::write(out, &WireOrder::new(order));
}

/// Appends the JSON of a [`ChangeRecord`].
pub(crate) fn change(
    out: &mut Vec<u8>,
    token: SyncToken,
    change: &Change,
    event_state: Option<&'static str>,
) {
    fast_json::write(out, &ChangeRecord::new(token, change, event_state));
}

/// Appends text that is JSON already, or a part of it.
pub(crate) fn put(out: &mut Vec<u8>, json: &str) {
    out.extend_from_slice(json.as_bytes());
}

/// Appends a JSON array, whose items `write_item` appends.
pub(crate) fn array<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    mut write_item: impl FnMut(&mut Vec<u8>, T),
) {
    out.push(b'[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write_item(out, item);
    }
    out.push(b']');
}
