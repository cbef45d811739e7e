//! Orders, events and a replica for the tests.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::RwLock;
use sra_events::{Admitted, Block, ChainUpdate, Event, Genesis, QueryResult, encode, log::Record};
use sra_projector::{Replica, StoreError, Table, View, Write};
use sra_protocol::{
    Address, B256, Bytes, Dependencies, Exchange, Order, OrderStatus, Proxies, QueryKind,
    StateQuery, U256, Version, asset,
};

/// The Exchange of every test order.
pub const EXCHANGE: Exchange = Exchange {
    address: Address::repeat_byte(0xe0),
    version: Version::V2,
    fee_token: Address::repeat_byte(0x2a),
    proxies: Proxies {
        erc20: Some(Address::repeat_byte(0xe1)),
        erc721: Some(Address::repeat_byte(0xe2)),
        erc1155: None,
        multi_asset: None,
        static_call: None,
    },
};

/// The maker of a test order, unless the test sets another.
pub const MAKER: Address = Address::repeat_byte(0xaa);

/// The expiry of a test order. It is so far ahead that only block time can reach it.
pub const FUTURE: u64 = 4_000_000_000;

/// Returns the asset data of the ERC20 token whose address repeats this byte.
pub fn token(number: u8) -> Bytes {
    asset::erc20_data(Address::repeat_byte(number))
}

/// Returns an order that sells 100 of token 1 for `taker_amount` of token 2.
pub fn order(salt: u64, taker_amount: u64) -> Order {
    let unsigned = Order {
        exchange: EXCHANGE.address,
        maker: MAKER,
        maker_amount: U256::from(100),
        taker_amount: U256::from(taker_amount),
        expiration: U256::from(FUTURE),
        salt: U256::from(salt),
        maker_asset: token(1),
        taker_asset: token(2),
        ..Order::blank(Version::V2)
    };
    unsigned.with_signature_bytes(vec![2; 66].into())
}

/// Returns a block of a chain that makes one block a second.
pub fn block(number: u64) -> Block {
    block_at(number, 1_000 + number)
}

/// Returns a block with the given time.
pub fn block_at(number: u64, timestamp: u64) -> Block {
    Block {
        number,
        hash: B256::from(U256::from(number + 1)),
        timestamp,
    }
}

/// Returns the result that `query` has this value.
pub fn result(query: &StateQuery, value: U256) -> QueryResult {
    QueryResult {
        probe: query.clone(),
        value,
    }
}

/// Returns the result that `query` is presumed to have until it has been read.
pub fn presumed(query: &StateQuery) -> QueryResult {
    result(query, query.presumed_value())
}

/// Returns the result that [`MAKER`] has this much of token 1.
pub fn balance(value: u64) -> QueryResult {
    let query = StateQuery {
        contract: Address::repeat_byte(1),
        question: QueryKind::Balance { owner: MAKER },
    };
    result(&query, U256::from(value))
}

/// Returns the result that this much of the order's taker amount is filled.
pub fn filled(order: &Order, value: u64) -> QueryResult {
    let query = StateQuery::filled(order.exchange, order.hash());
    result(&query, U256::from(value))
}

/// Returns the result that the order is cancelled.
pub fn cancelled(order: &Order) -> QueryResult {
    let query = StateQuery::cancelled(order.exchange, order.hash());
    result(&query, U256::ONE)
}

/// Returns the event that admits the order at `block`. Every balance and allowance reads as
/// `funds`.
pub fn admitted(order: &Order, block: Block, funds: u64) -> Event {
    let read = |query: &StateQuery| {
        let value = match query.question {
            QueryKind::Epoch { .. } => U256::ZERO,
            QueryKind::Signature { .. } | QueryKind::ApprovedForAll { .. } => U256::ONE,
            QueryKind::OwnerOf { .. } => order.maker.into_word().into(),
            _ => U256::from(funds),
        };
        result(query, value)
    };

    let hash = order.hash();
    let dependencies = Dependencies::of(order, hash, &EXCHANGE).unwrap();
    Event::Order(Box::new(Admitted {
        hash,
        order: order.clone(),
        created_at_ms: created_at_ms(order),
        block,
        filled: U256::ZERO,
        cancelled: U256::ZERO,
        readings: dependencies.cached_queries().map(read).collect(),
    }))
}

/// Returns the time at which [`admitted`] dates an order. It does not follow admission order.
pub fn created_at_ms(order: &Order) -> u64 {
    order.salt.to::<u64>() % 7
}

/// Returns what a watcher that has `view` writes for a new tip.
pub fn advance(view: &View, tip: Block, results: Vec<QueryResult>) -> ChainUpdate {
    ChainUpdate {
        follows: view.tip().map(|tip| tip.hash),
        tip_moves: view.tip_moves(),
        admissions_seen: view.admissions(),
        blocks: vec![tip],
        readings: results,
        ..Default::default()
    }
}

/// A table in memory that remembers every write.
#[derive(Default)]
struct RecordingTable {
    rows: RwLock<BTreeMap<Vec<u8>, Vec<u8>>>,
    /// The argument of each call of [`Table::write`], oldest first.
    batches: RwLock<Vec<Vec<Write>>>,
}

impl Table for RecordingTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.rows.read_recursive().get(key).cloned())
    }

    fn scan(
        &self,
        start: &[u8],
        visit: &mut dyn FnMut(&[u8], &[u8]) -> Result<bool, StoreError>,
    ) -> Result<(), StoreError> {
        for (key, value) in self.rows.read_recursive().range(start.to_vec()..) {
            if !visit(key, value)? {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        self.batches.write().push(writes.clone());

        let mut rows = self.rows.write();
        for (key, value) in writes {
            match value {
                Some(value) => rows.insert(key, value),
                None => rows.remove(&key),
            };
        }
        Ok(())
    }
}

/// A replica that takes events straight from a test, without a log.
pub struct Book {
    replica: Replica,
    table: Arc<RecordingTable>,
}

impl Book {
    /// Returns a book that knows [`EXCHANGE`] and stands at block 0.
    pub fn new() -> Self {
        let mut book = Self::load(Arc::default());
        book.apply(Event::Exchange(EXCHANGE));
        book.mine(block(0), Vec::new());
        book
    }

    fn load(table: Arc<RecordingTable>) -> Self {
        let genesis = Genesis {
            network_id: 50,
            log_id: 7,
        };
        let replica = Replica::load(table.clone(), genesis, 0).unwrap();
        Self { replica, table }
    }

    /// Returns a new replica that is loaded from this one's store.
    pub fn restarted(self) -> Self {
        Self::load(self.table)
    }

    /// Returns what starts after a crash that only the first `write_count` writes have outlasted.
    pub fn after_crash(&self, write_count: usize) -> Self {
        let table = RecordingTable::default();
        for batch in self.table.batches.read().iter().take(write_count) {
            table.write(batch.clone()).unwrap();
        }
        Self::load(Arc::new(table))
    }

    /// Returns how many rows each write to the store has had.
    pub fn write_sizes(&self) -> Vec<usize> {
        self.table.batches.read().iter().map(Vec::len).collect()
    }

    /// Returns the length of the longest value in the store.
    pub fn longest_stored_value(&self) -> usize {
        let rows = self.table.rows.read();
        rows.values().map(Vec::len).max().unwrap_or(0)
    }

    /// Returns the total length of the values in the store.
    pub fn stored_bytes(&self) -> usize {
        self.table.rows.read().values().map(Vec::len).sum()
    }

    /// Returns the latest view.
    pub fn view(&self) -> Arc<View> {
        self.replica.projection().view()
    }

    /// Returns the status of an order that is in memory.
    pub fn status(&self, order: &Order) -> OrderStatus {
        self.view().get(&order.hash()).unwrap().standing
    }

    /// Folds one event, and commits it.
    pub fn apply(&mut self, event: Event) {
        self.apply_all([event]);
    }

    /// Folds the events, and commits them together.
    pub fn apply_all(&mut self, events: impl IntoIterator<Item = Event>) {
        let offsets = self.view().next_offset()..;
        let mut records = Vec::new();
        for (offset, event) in offsets.zip(events) {
            let payload = encode(&event, usize::MAX).unwrap().remove(0);
            records.push(Record { offset, payload });
        }
        self.replica.apply(&records).unwrap();
    }

    /// Folds a block event.
    pub fn follow(&mut self, update: ChainUpdate) {
        self.apply(Event::Block(Box::new(update)));
    }

    /// Moves the tip to a new block, at which the watcher has read these results.
    pub fn mine(&mut self, tip: Block, results: Vec<QueryResult>) {
        self.follow(advance(&self.view(), tip, results));
    }
}
