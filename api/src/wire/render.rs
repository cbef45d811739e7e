//! Orders as JSON, written by hand: a page of them is the hot path, and hex and digits need no escaping.

use std::io::Write;

use jiff::fmt::temporal::DateTimePrinter;
use serde_json::value::RawValue;
use sra_projector::{Change, OrderRecord, StoredOrder, SyncToken, View};
use sra_protocol::{Order, OrderStatus, U256, decimal};

use super::{Dialect, Names};

/// About the size of one record with ERC20 assets.
pub(crate) const RECORD_BYTES: usize = 1_300;

/// About the size of these orders' records.
pub(crate) fn size_of_records<'a>(orders: impl IntoIterator<Item = &'a Order>) -> usize {
    const USUAL_VARIABLE_BYTES: usize = 200;
    orders
        .into_iter()
        .map(|order| RECORD_BYTES + 2 * order.variable_bytes().saturating_sub(USUAL_VARIABLE_BYTES))
        .sum()
}

#[inline(always)]
pub(crate) fn put(out: &mut Vec<u8>, text: &str) {
    out.extend_from_slice(text.as_bytes());
}

pub(crate) fn array<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut Vec<u8>, T),
) {
    out.push(b'[');
    for item in items {
        write(out, item);
        out.push(b',');
    }
    close(out, b']');
}

/// Ends an object or array whose every member is followed by a comma.
pub(super) fn close(out: &mut Vec<u8>, bracket: u8) {
    out.pop_if(|last| *last == b',');
    out.push(bracket);
}

#[inline(always)]
fn open_string(out: &mut Vec<u8>, name: &str) {
    out.push(b'"');
    put(out, name);
    put(out, "\":\"");
}

#[inline(always)]
fn close_string(out: &mut Vec<u8>) {
    put(out, "\",");
}

#[inline(always)]
pub(super) fn bytes(out: &mut Vec<u8>, name: &str, bytes: impl AsRef<[u8]>) {
    open_string(out, name);
    put(out, "0x");
    hex(out, bytes.as_ref());
    close_string(out);
}

#[inline(always)]
fn hex(out: &mut Vec<u8>, bytes: &[u8]) {
    let start = out.len();
    out.resize(start + 2 * bytes.len(), 0);
    // It fails only for a slice of another length.
    let _ = sra_protocol::hex::encode_to_slice(bytes, &mut out[start..]);
}

#[inline(always)]
pub(super) fn amount(out: &mut Vec<u8>, name: &str, amount: U256) {
    open_string(out, name);
    if amount.is_zero() {
        out.push(b'0')
    } else {
        decimal::write(out, amount)
    }
    close_string(out);
}

/// RFC 3339 in UTC, with milliseconds.
pub(crate) fn time(out: &mut Vec<u8>, unix_ms: u64) {
    const PRINTER: DateTimePrinter = DateTimePrinter::new().precision(Some(3));
    let timestamp =
        jiff::Timestamp::from_millisecond(unix_ms as i64).unwrap_or(jiff::Timestamp::MAX);
    let _ = PRINTER.print_timestamp(&timestamp, out);
}

pub(crate) fn time_text(unix_ms: u64) -> String {
    let mut text = Vec::new();
    time(&mut text, unix_ms);
    String::from_utf8(text).unwrap_or_default()
}

/// What `write` makes, to stand in a serde type.
pub(crate) fn raw(write: impl FnOnce(&mut Vec<u8>)) -> Box<RawValue> {
    let mut json = Vec::with_capacity(RECORD_BYTES);
    write(&mut json);
    String::from_utf8(json)
        .ok()
        .and_then(|json| RawValue::from_string(json).ok())
        .unwrap_or_default()
}

/// The members of a signature that is `v | r | s`.
pub(super) fn vrs(out: &mut Vec<u8>, signature: &[u8]) {
    let (v, rs) = signature.split_first().unwrap_or((&0, &[]));
    let (r, s) = rs.split_at(rs.len() / 2);
    let _ = write!(out, "\"v\":{v},");
    bytes(out, "r", r);
    bytes(out, "s", s);
}

fn text(out: &mut Vec<u8>, name: &str, plain: &str) {
    open_string(out, name);
    put(out, plain);
    close_string(out);
}

/// A signed order as its version of the API spells it.
pub fn order(out: &mut Vec<u8>, order: &Order) {
    (Dialect::of(order.version).write_order)(out, order);
}

/// What `metaData` says of an order.
#[derive(Clone, Copy)]
pub(crate) struct OrderFacts<'a> {
    pub placed: &'a StoredOrder,
    pub standing: OrderStatus,
    /// The last block at which all its readings held, if that is not the block that the answer names.
    pub read_at: Option<u64>,
    /// A transfer that a fill would make could not be tried with a real amount.
    pub is_untried: bool,
    /// Takes the place of the state, which then moves to `orderState`.
    pub event_state: Option<&'static str>,
}

impl<'a> OrderFacts<'a> {
    pub fn in_view(view: &View, entry: &'a OrderRecord) -> Self {
        Self {
            placed: entry,
            standing: view.standing(entry),
            read_at: view.read_at(entry),
            is_untried: view.has_untried_receipt(entry),
            event_state: None,
        }
    }
}

/// An order with its `metaData`. v0 has none, and gets the bare order.
pub(crate) fn record(out: &mut Vec<u8>, known @ OrderFacts { placed, .. }: &OrderFacts) {
    if !Dialect::of(placed.order.version).has_records {
        return order(out, &placed.order);
    }
    put(out, "{\"order\":");
    order(out, &placed.order);
    put(out, ",\"metaData\":");
    meta_data(out, known);
    out.push(b'}');
}

pub(crate) fn meta_data(
    out: &mut Vec<u8>,
    OrderFacts {
        placed,
        standing,
        read_at,
        is_untried,
        event_state,
    }: &OrderFacts,
) {
    let names = Names::of(placed.order.version);
    out.push(b'{');
    bytes(out, "orderHash", placed.hash);
    amount(out, names.remaining, standing.remaining);
    amount(out, names.fillable, standing.fillable);
    amount(out, names.filled[1], standing.filled);
    text(out, "state", event_state.unwrap_or(standing.state.name()));
    if event_state.is_some() {
        text(out, "orderState", standing.state.name());
    }
    if let Some(limit) = standing.limit {
        text(out, "limitedBy", limit.name());
    }
    if let Some(number) = read_at {
        let _ = write!(out, r#""readAtBlockNumber":{number},"#);
    }
    if *is_untried {
        put(out, r#""isTried":false,"#);
    }
    open_string(out, "createdAt");
    time(out, placed.created_at_ms);
    put(out, "\"}");
}

/// A record with why and where it changed, and the token after it.
pub(crate) fn change(
    out: &mut Vec<u8>,
    token: SyncToken,
    change: &Change,
    event_state: Option<&'static str>,
) {
    record(
        out,
        &OrderFacts {
            placed: &change.placed,
            standing: change.standing,
            read_at: None,
            is_untried: false,
            event_state,
        },
    );
    out.pop();
    put(out, ",");
    text(out, "cause", change.cause.name());
    bytes(out, "blockHash", change.block.hash);
    let _ = write!(
        out,
        r#""blockNumber":{},"syncToken":"{token}"}}"#,
        change.block.number
    );
}
