//! How much gas a quote's transaction is given.

use std::sync::Arc;

use foldhash::HashMap;
use sra_projector::OrderRecord;
use sra_protocol::{B256, BASE_TRANSACTION_GAS, GAS_PER_DATA_BYTE, MAX_TRANSACTION_GAS};

use crate::ChainReader;

/// The gas of a transfer of an ordinary token.
const ORDINARY_TRANSFER_GAS: u64 = 50_000;
/// The gas that is assumed for a transfer that this process has not tried. It covers a lending market's tokens.
const UNKNOWN_TRANSFER_GAS: u64 = 250_000;
/// What a transaction costs once: reaching the Exchange and its proxies, and a taker's first balance of a token.
const SETUP_GAS: u64 = 60_000;
/// A transaction must bring this much gas for each byte of its data, however little it runs (EIP-7623 and EIP-7976).
const FLOOR_GAS_PER_BYTE: u64 = 64;

/// Estimates the gas of fills, from what the node has shown of their transfers.
#[derive(Clone)]
pub(crate) struct GasModel {
    chain: Arc<dyn ChainReader>,
    /// The gas that fills have taken in this request's trials, by the order's hash.
    measured: HashMap<B256, u64>,
}

impl GasModel {
    pub fn new(chain: Arc<dyn ChainReader>) -> Self {
        Self {
            chain,
            measured: HashMap::default(),
        }
    }

    pub fn note_measured(&mut self, hash: B256, gas: u64) {
        self.measured.insert(hash, gas);
    }

    /// Returns the gas that a fill is likely to take. This is good enough where a trial will check it.
    ///
    /// A transfer was measured alone and rounded up. In a batch it takes about half, since its storage is warm.
    pub fn likely(&self, entry: &OrderRecord) -> u64 {
        self.estimate(entry, |known| known.unwrap_or(ORDINARY_TRANSFER_GAS) / 2)
    }

    /// Returns gas that a fill should not exceed.
    pub fn cautious(&self, entry: &OrderRecord) -> u64 {
        self.estimate(entry, |known| known.unwrap_or(UNKNOWN_TRANSFER_GAS))
    }

    fn estimate(&self, entry: &OrderRecord, transfer_gas: impl Fn(Option<u64>) -> u64) -> u64 {
        if let Some(measured) = self.measured.get(&entry.hash) {
            return *measured;
        }
        entry.order.fill_gas(entry.needs.each_probe(), |probe| {
            transfer_gas(self.chain.probe_gas(probe))
        })
    }

    /// Returns the gas limit of a transaction with these fills. Gas that it does not use costs nothing.
    pub fn transaction_gas<'a>(&self, entries: impl Iterator<Item = &'a OrderRecord>) -> u64 {
        let mut execution = 0;
        let mut data_floor = 0;
        for entry in entries {
            execution += self.cautious(entry);
            data_floor += FLOOR_GAS_PER_BYTE * entry.order.fill_data_bytes() as u64;
        }
        let with_margin = execution + execution / 2;
        (BASE_TRANSACTION_GAS + SETUP_GAS + with_margin.max(data_floor)).min(MAX_TRANSACTION_GAS)
    }
}

/// Returns the gas that a transaction with this data costs before its call starts.
pub(crate) fn intrinsic_gas(data: &[u8]) -> u64 {
    let zeros = data.iter().filter(|byte| **byte == 0).count() as u64;
    BASE_TRANSACTION_GAS
        + GAS_PER_DATA_BYTE * (data.len() as u64 - zeros)
        + GAS_PER_DATA_BYTE / 4 * zeros
}
