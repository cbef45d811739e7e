//! Reads the orders to import from a JSON or JSON Lines file.

use std::{
    fs,
    io::{self, Read},
};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::value::RawValue;

use super::extract::extract_orders;

/// Files that were joined end to end can have one of these each.
const BYTE_ORDER_MARK: char = '\u{feff}';

/// DOS tools end a file with this character.
const CTRL_Z: char = '\u{1a}';

/// Returns the orders in the file at `path`, or on standard input if `path` is `-`.
pub fn read_orders(path: &str) -> Result<Vec<Box<RawValue>>> {
    let bytes = read_bytes(path).with_context(|| path.to_owned())?;
    parse(&bytes).with_context(|| path.to_owned())
}

fn read_bytes(path: &str) -> io::Result<Vec<u8>> {
    if path != "-" {
        return fs::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn parse(bytes: &[u8]) -> Result<Vec<Box<RawValue>>> {
    let text = sra_api::text::decode(bytes, None).map_err(|cause| anyhow!(cause))?;
    ensure!(!text.trim().is_empty(), "it is empty");
    let text = text.replace([BYTE_ORDER_MARK, CTRL_Z], "");

    let mut orders = Vec::new();
    for document in serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>() {
        let document =
            document.context("it is neither JSON nor JSON Lines, and nothing was imported")?;
        extract_orders(document, &mut orders);
    }
    Ok(orders)
}
