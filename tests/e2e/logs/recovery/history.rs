//! Builds a random log, with orders, blocks, cancellations, snapshots and compactions.

use std::path::PathBuf;

use fastrand::Rng;
use sra_events::{
    Admitted, Block, ChainUpdate, Event, QueryResult, Removal, RemovalReason, Removed,
};
use sra_projector::{OrderRecord, View, snapshot};
use sra_protocol::{B256, Dependencies, Exchange, Order, QueryKind, Rules, StateQuery, U256};
use tempfile::TempDir;

use super::book::{Book, Running, copy_folder};
use crate::harness::*;

/// A stopped relayer's data folder, and its book.
pub struct Stage {
    pub data_dir: PathBuf,
    pub book: Book,
}

/// One relayer at two times.
pub struct History {
    pub early: Stage,
    pub late: Stage,
    _folder: TempDir,
}

/// Makes the events that admission and a watcher would write.
pub struct Author {
    pub exchange: Exchange,
    /// An order for that Exchange.
    pub sample: Order,
}

impl Author {
    pub async fn history(&self, seed: u64) -> History {
        let mut random = Rng::with_seed(seed);
        // The ids of the log and its timelines come from this generator.
        fastrand::seed(!seed);
        let folder = TempDir::new().unwrap();
        let early_dir = folder.path().join("early");
        let running = Running::start(&early_dir).await;
        running.append(Event::Exchange(self.exchange)).await;
        running.append(Event::Rules(Rules::CURRENT)).await;
        let early = Stage {
            book: self.write_some(running, &mut random).await,
            data_dir: early_dir,
        };

        let late_dir = folder.path().join("late");
        copy_folder(&early.data_dir, &late_dir);
        let late = Stage {
            book: self
                .write_some(Running::start(&late_dir).await, &mut random)
                .await,
            data_dir: late_dir,
        };
        History {
            early,
            late,
            _folder: folder,
        }
    }

    async fn write_some(&self, running: Running, random: &mut Rng) -> Book {
        for _ in 0..random.usize(10..35) {
            let view = running.view().await;
            let live = Vec::from_iter(
                view.orders_from(0)
                    .filter(|entry| entry.finished_at.is_none()),
            );
            let chosen = random.choice(live).map(|entry| &**entry);
            match (random.u8(..20), chosen) {
                (kind @ (0 | 1), _) => self.write_snapshot(&running, kind == 1, random).await,
                (2 | 3, Some(entry)) => running.append(cancellation_of(entry)).await,
                (4..8, _) => running.append(next_block(&view, chosen, random)).await,
                // Few of these fit a chunk of a snapshot.
                (8..10, _) => running.append(self.order(&view, 16_000, random)).await,
                _ => running.append(self.order(&view, 0, random)).await,
            }
        }
        let book = running.book().await;
        running.stop().await;
        book
    }

    /// A relayer serves on while it writes a snapshot, so orders come between the chunks.
    async fn write_snapshot(&self, running: &Running, compacts: bool, random: &mut Rng) {
        let Running {
            journal,
            projection,
            ..
        } = running;
        let writing = async {
            if compacts {
                snapshot::compact(journal, projection).await
            } else {
                snapshot::write(journal, projection).await
            }
        };
        let admitting = async {
            for _ in 0..random.usize(..8) {
                running
                    .append(self.order(&*running.view().await, 0, random))
                    .await;
            }
        };
        tokio::join!(writing, admitting).0.unwrap();
    }

    /// Admits a new order whose asset data has `padding` more bytes.
    pub fn order(&self, view: &View, padding: usize, random: &mut Rng) -> Event {
        let maker_asset = [&self.sample.maker_asset[..], &vec![7; padding]]
            .concat()
            .into();
        let order = Order {
            salt: U256::from(random.u64(..)),
            maker_asset,
            ..self.sample.clone()
        };
        let hash = order.hash();
        let reading = |query: StateQuery| match query.question {
            QueryKind::Balance { .. } | QueryKind::Allowance { .. } => QueryResult {
                probe: query,
                value: u(1_000_000),
            },
            _ => QueryResult {
                value: query.presumed_value(),
                probe: query,
            },
        };
        let readings = Dependencies::under(Rules::CURRENT, &order, hash, &self.exchange)
            .unwrap()
            .queries()
            .map(reading)
            .collect();
        let block = view.tip().unwrap_or(block_at(0));
        let admitted = Admitted {
            hash,
            order,
            created_at_ms: 0,
            block,
            filled: U256::ZERO,
            cancelled: U256::ZERO,
            readings,
        };
        Event::Order(Box::new(admitted))
    }
}

fn block_at(number: u64) -> Block {
    Block {
        number,
        hash: B256::from(U256::from(number + 1)),
        timestamp: 1_000 + 4 * number,
    }
}

fn cancellation_of(entry: &OrderRecord) -> Event {
    let orders = vec![Removed {
        hash: entry.hash,
        expires_at: entry.order.expires_at(),
    }];
    Event::Removal(Removal {
        reason: RemovalReason::Maker,
        orders,
    })
}

/// Half of the blocks leap so far that finished orders leave memory.
fn next_block(view: &View, filled: Option<&OrderRecord>, random: &mut Rng) -> Event {
    let number = view.tip().map_or(0, |tip| tip.number) + if random.bool() { 300 } else { 1 };
    let fill = |entry: &OrderRecord| QueryResult {
        probe: StateQuery::filled(entry.order.exchange, entry.hash),
        value: entry.order.taker_amount,
    };
    Event::Block(Box::new(ChainUpdate {
        follows: view.tip().map(|tip| tip.hash),
        tip_moves: view.tip_moves(),
        admissions_seen: view.admissions(),
        blocks: vec![block_at(number)],
        readings: Vec::from_iter(filled.map(fill)),
        ..ChainUpdate::default()
    }))
}
