//! Estimates how much gas a quote's fills take, and how much its transaction is given.

use std::sync::Arc;

use foldhash::HashMap;
use sra_projector::OrderRecord;
use sra_protocol::{
    B256, BASE_TRANSACTION_GAS, GAS_PER_DATA_BYTE, MAX_TRANSACTION_GAS, StateQuery,
};

use crate::network::ChainReader;

/// The gas of a transfer of an ordinary token.
const ORDINARY_TRANSFER_GAS: u64 = 50_000;
/// The gas that is assumed for a transfer whose gas this process has not measured. It is enough for
/// expensive tokens, such as those of a lending market.
const UNKNOWN_TRANSFER_GAS: u64 = 250_000;
/// What a transaction costs once: reaching the Exchange and its proxies, and a taker's first
/// balance of a token.
const SETUP_GAS: u64 = 60_000;
/// A transaction must bring this much gas for each byte of its data, however little it runs
/// (EIP-7623 and EIP-7976).
const FLOOR_GAS_PER_BYTE: u64 = 64;
/// A zero in a transaction's data costs a quarter of any other byte.
const GAS_PER_ZERO_BYTE: u64 = GAS_PER_DATA_BYTE / 4;

/// Estimates the gas of fills, from what the node has shown of their transfers.
#[derive(Clone)]
pub(super) struct GasModel {
    chain: Arc<dyn ChainReader>,
    /// The gas that fills have taken in this request's trials, by the order's hash.
    measured: HashMap<B256, u64>,
}

impl GasModel {
    /// Makes a model that has measured nothing yet.
    pub fn new(chain: Arc<dyn ChainReader>) -> Self {
        Self {
            chain,
            measured: HashMap::default(),
        }
    }

    /// Records the gas that a trial has shown for an order. [`Self::likely`] and [`Self::cautious`]
    /// return it from now on.
    pub fn record_measured(&mut self, hash: B256, gas: u64) {
        self.measured.insert(hash, gas);
    }

    /// Returns the gas that a fill is likely to take. This is good enough if a trial will check it.
    pub fn likely(&self, record: &OrderRecord) -> u64 {
        // A transfer was measured alone and rounded up. In a batch it takes about half of that,
        // because its storage is warm.
        self.estimate(record, |query| {
            self.chain.query_gas(query).unwrap_or(ORDINARY_TRANSFER_GAS) / 2
        })
    }

    /// Returns an amount of gas that a fill should not exceed.
    pub fn cautious(&self, record: &OrderRecord) -> u64 {
        self.estimate(record, |query| {
            self.chain.query_gas(query).unwrap_or(UNKNOWN_TRANSFER_GAS)
        })
    }

    fn estimate(&self, record: &OrderRecord, gas_of_transfer: impl Fn(&StateQuery) -> u64) -> u64 {
        match self.measured.get(&record.hash) {
            Some(measured) => *measured,
            None => record
                .order
                .fill_gas(record.needs.queries(), gas_of_transfer),
        }
    }

    /// Returns the gas limit of a transaction that fills these orders.
    ///
    /// The limit is generous, because gas that is not used costs nothing.
    pub fn transaction_gas<'a>(&self, records: impl Iterator<Item = &'a OrderRecord>) -> u64 {
        let mut execution_gas = 0;
        let mut floor_gas = 0;
        for record in records {
            execution_gas += self.cautious(record);
            floor_gas += FLOOR_GAS_PER_BYTE * record.order.fill_data_bytes() as u64;
        }

        let execution_with_margin = execution_gas + execution_gas / 2;
        let total = BASE_TRANSACTION_GAS + SETUP_GAS + execution_with_margin.max(floor_gas);
        total.min(MAX_TRANSACTION_GAS)
    }
}

/// Returns the gas that a transaction with this data costs before its call starts.
pub(super) fn intrinsic_gas(data: &[u8]) -> u64 {
    let zero_bytes = data.iter().filter(|byte| **byte == 0).count() as u64;
    let other_bytes = data.len() as u64 - zero_bytes;
    BASE_TRANSACTION_GAS + GAS_PER_DATA_BYTE * other_bytes + GAS_PER_ZERO_BYTE * zero_bytes
}

/// Estimates the gas of a fill within a batch, from the `gas_alone` that it has taken as a call of
/// its own. It adds 10% and 10,000 gas, because the batch also pays for the fill's data.
pub(super) fn gas_in_batch(gas_alone: u64) -> u64 {
    gas_alone + gas_alone / 10 + 10_000
}
