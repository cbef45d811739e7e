//! Orders, events and a replica for the tests.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::RwLock;
use sra_events::{Admitted, Block, ChainUpdate, Event, Genesis, QueryResult, encode, log::Record};
use sra_projector::{Replica, StoreError, Table, View, Write};
use sra_protocol::{
    Address, B256, Bytes, Dependencies, Exchange, Order, Proxies, QueryKind, StateQuery, U256,
    Version, asset,
};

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
pub const MAKER: Address = Address::repeat_byte(0xaa);
/// Far enough ahead that only block time expires an order.
pub const FUTURE: u64 = 4_000_000_000;

pub fn token(number: u8) -> Bytes {
    asset::erc20_data(Address::repeat_byte(number))
}

/// Sells 100 of token 1 for `taker_amount` of token 2.
pub fn order(salt: u64, taker_amount: u64) -> Order {
    Order {
        version: Version::V2,
        exchange: EXCHANGE.address,
        maker: MAKER,
        taker: Address::ZERO,
        fee_recipient: Address::ZERO,
        sender: Address::ZERO,
        maker_amount: U256::from(100),
        taker_amount: U256::from(taker_amount),
        maker_fee: U256::ZERO,
        taker_fee: U256::ZERO,
        expiration: U256::from(FUTURE),
        salt: U256::from(salt),
        maker_asset: token(1),
        taker_asset: token(2),
        signature: vec![2; 66].into(),
    }
}

pub fn block(number: u64) -> Block {
    Block {
        number,
        hash: B256::from(U256::from(number + 1)),
        timestamp: 1_000 + number,
    }
}

pub fn balance(value: u64) -> QueryResult {
    let probe = StateQuery {
        contract: Address::repeat_byte(1),
        question: QueryKind::Balance { owner: MAKER },
    };
    QueryResult {
        probe,
        value: U256::from(value),
    }
}

pub fn filled(order: &Order, value: u64) -> QueryResult {
    QueryResult {
        probe: StateQuery::filled(order.exchange, order.hash()),
        value: U256::from(value),
    }
}

/// Every balance and allowance reads as `funds`.
pub fn admitted(order: &Order, block: Block, funds: u64) -> Event {
    let read = |probe: &StateQuery| {
        let value = match probe.question {
            QueryKind::Epoch { .. } => U256::ZERO,
            QueryKind::Signature { .. } | QueryKind::ApprovedForAll { .. } => U256::ONE,
            QueryKind::OwnerOf { .. } => order.maker.into_word().into(),
            _ => U256::from(funds),
        };
        QueryResult {
            probe: probe.clone(),
            value,
        }
    };
    let hash = order.hash();
    let order = order.clone();
    let zero = U256::ZERO;
    let readings = Dependencies::of(&order, hash, &EXCHANGE)
        .unwrap()
        .probes()
        .map(read)
        .collect();
    let created_at_ms = order.salt.to::<u64>() % 7;
    Event::Order(Box::new(Admitted {
        hash,
        order,
        created_at_ms,
        block,
        filled: zero,
        cancelled: zero,
        readings,
    }))
}

/// What a watcher that has `view` writes for a new tip.
pub fn advance(view: &View, tip: Block, readings: Vec<QueryResult>) -> ChainUpdate {
    let follows = view.tip().map(|tip| tip.hash);
    let tip_moves = view.tip_moves();
    ChainUpdate {
        follows,
        tip_moves,
        admissions_seen: view.admissions(),
        blocks: vec![tip],
        readings,
        ..Default::default()
    }
}

#[derive(Default)]
struct Memory {
    rows: RwLock<BTreeMap<Vec<u8>, Vec<u8>>>,
    /// In their order.
    writes: RwLock<Vec<Vec<Write>>>,
}

impl Table for Memory {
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
        self.writes.write().push(writes.clone());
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

/// A replica that stands at block 0.
pub struct Book(Replica, Arc<Memory>);

impl Book {
    pub fn new() -> Self {
        let mut book = Self::on(Arc::default());
        book.apply(Event::Exchange(EXCHANGE));
        book.follow(advance(&book.view(), block(0), Vec::new()));
        book
    }

    fn on(table: Arc<Memory>) -> Self {
        Self(
            Replica::load(
                table.clone(),
                Genesis {
                    network_id: 50,
                    log_id: 7,
                },
                0,
            )
            .unwrap(),
            table,
        )
    }

    pub fn restarted(self) -> Self {
        Self::on(self.1)
    }

    /// How many rows each write to the store has had.
    pub fn write_sizes(&self) -> Vec<usize> {
        self.1.writes.read().iter().map(Vec::len).collect()
    }

    /// What starts after a crash that only so many writes have outlasted.
    pub fn after_crash(&self, write_count: usize) -> Self {
        let table = Memory::default();
        self.1
            .writes
            .read()
            .iter()
            .take(write_count)
            .for_each(|writes| table.write(writes.clone()).unwrap());
        Self::on(Arc::new(table))
    }

    pub fn longest_stored_value(&self) -> usize {
        self.1.rows.read().values().map(Vec::len).max().unwrap_or(0)
    }

    pub fn stored_bytes(&self) -> usize {
        self.1.rows.read().values().map(Vec::len).sum()
    }

    pub fn view(&self) -> Arc<View> {
        self.0.projection().view()
    }

    pub fn apply(&mut self, event: Event) {
        self.apply_all([event]);
    }

    /// In one commit.
    pub fn apply_all(&mut self, events: impl IntoIterator<Item = Event>) {
        let record = |(event, offset)| Record {
            offset,
            payload: encode(&event, usize::MAX).unwrap().remove(0),
        };
        let records = Vec::from_iter(
            events
                .into_iter()
                .zip(self.view().next_offset()..)
                .map(record),
        );
        self.0.apply(&records).unwrap();
    }

    pub fn follow(&mut self, update: ChainUpdate) {
        self.apply(Event::Block(Box::new(update)));
    }

    pub fn mine(&mut self, tip: Block, readings: Vec<QueryResult>) {
        self.follow(advance(&self.view(), tip, readings));
    }
}
