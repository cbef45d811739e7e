//! The real watcher, admission and fold in two processes, over a model chain and log, in virtual time.
//!
//! One seed drives every fault. Each view that a process publishes must equal the model at the block that it names.
//! Then the faults stop, and both processes and a rebuild must reach the model's head with every admitted order.
//!
//! `requests` runs the real client too, against a provider that speaks JSON-RPC, and counts what it asks.
//!
//! `SIMULATION_SEEDS=10000` runs more seeds, and `SIMULATION_FIRST_SEED=N SIMULATION_SEEDS=1` repeats one.

mod faulty;
mod model;
mod node;
mod process;
mod provider;
mod requests;
mod world;

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use faulty::{Disk, FaultyLog};
use parking_lot::Mutex;
use process::Process;
use sra_events::{Event, Journal, Terms};
use sra_projector::View;
use sra_protocol::{B256, Rules, State, U256};
use tokio::time::sleep;
use world::{CHAIN_ID, EXCHANGES, Shared};

const STEPS: usize = 80;
const CONVERGENCE_TIME: Duration = Duration::from_secs(600);

/// What a run came to. Equal seeds must give equal summaries.
#[derive(Debug, PartialEq, Eq)]
struct Summary {
    admitted: Vec<B256>,
    records: usize,
    changes: u64,
    left_memory: usize,
    dropped_records: usize,
}

/// Runs a simulation to its end. A failure names the seed.
fn in_virtual_time<T>(seed: u64, simulation: impl Future<Output = T>) -> T {
    let run = AssertUnwindSafe(|| {
        fastrand::seed(seed);
        tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .build()
            .unwrap()
            .block_on(simulation)
    });
    std::panic::catch_unwind(run)
        .unwrap_or_else(|_| panic!("the simulation failed with seed {seed}"))
}

fn simulate(seed: u64) -> Summary {
    in_virtual_time(seed, run(seed))
}

/// A new log that knows the Exchanges. The world must not be making faults yet.
async fn open_log(world: &Shared) -> (FaultyLog, Journal) {
    let log = FaultyLog {
        world: world.clone(),
        records: Arc::default(),
        grown: Arc::default(),
        start: Arc::default(),
    };
    let journal = Journal::open(Arc::new(log.clone()), 50)
        .await
        .unwrap()
        .with_max_record_bytes(3_000);
    let terms = EXCHANGES[2..].iter().map(|exchange| Terms {
        exchange: exchange.address,
        chain_id: CHAIN_ID,
        protocol_fee_multiplier: U256::ZERO,
    });
    let opening = EXCHANGES
        .map(Event::Exchange)
        .into_iter()
        .chain(terms.map(Event::Terms));
    journal
        .append(&Vec::from_iter(
            opening.chain([Event::Rules(Rules::CURRENT)]),
        ))
        .await
        .unwrap();
    (log, journal)
}

async fn run(seed: u64) -> Summary {
    let world = Shared::new(seed);
    let fault_percent = std::mem::take(&mut world.lock().fault_percent);
    let (log, journal) = open_log(&world).await;
    let start = |disk| Process::start(&world, &journal, disk);
    let mut processes = [start(Disk::default()), start(Disk::default())];
    let admitted = Arc::new(Mutex::new(Vec::new()));

    world.lock().fault_percent = fault_percent;
    for _ in 0..STEPS {
        let (choice, size, pause_ms) = {
            let random = &mut world.lock().random;
            (
                random.u8(..108),
                random.usize(..400),
                random.u64(..12).pow(2),
            )
        };
        let process = &mut processes[size % 2];
        match choice {
            0..35 => process.submit(world.lock().new_order(), &admitted),
            35..40 => world
                .lock()
                .orders
                .get(size % 10)
                .into_iter()
                .for_each(|(_, order)| process.submit(order.clone(), &admitted)),
            40..78 => world.lock().mine(size % 5),
            78..87 => world.lock().reorg(size % 6),
            87..90 => {
                let wait = world.lock().time_until_return();
                sleep(wait).await;
                world.lock().switch_to_any_fork();
            }
            90..93 => (0..size).for_each(|index| world.lock().mine(usize::from(index % 50 == 0))),
            93..95 => world.lock().reorg(size),
            95..99 => *process = start(process.crash().await),
            100..106 => process.write_snapshot(size % 3 > 0),
            106.. => log.add_stray(size),
            99 => {
                process.crash().await;
                *process = start(Disk::default());
            }
        }
        let pace = if world.lock().traits.is_slow { 12 } else { 1 };
        sleep(Duration::from_millis(pace * pause_ms)).await;
    }

    world.lock().fault_percent = 0;
    world.lock().mine(1);
    let head = world.lock().head().header.block;
    let is_level = |view: &View| {
        view.tip() == Some(head)
            && !view.is_loading_archive()
            && view.pending_count() + view.unread_count() + view.history_lacks().len() == 0
    };
    // Submissions and late copies of appends end, and the sweep goes round.
    sleep(Duration::from_secs(40)).await;
    let level = processes[0]
        .projection
        .wait_until(CONVERGENCE_TIME, is_level)
        .await
        .expect("the head is reached");
    let rebuilt = start(Disk::default());
    let admitted = admitted.lock().clone();
    for process in processes.iter().chain([&rebuilt]) {
        let view = process
            .projection
            .wait_until(CONVERGENCE_TIME, |view| {
                view.next_offset() >= level.next_offset() && !view.is_loading_archive()
            })
            .await
            .expect("the log is folded");
        assert_eq!((view.token(), view.tip()), (level.token(), Some(head)));
        assert!(view.orders_from(0).eq(level.orders_from(0)));
        assert_eq!(changes(&view), changes(&level));
        assert!(view.trades_from(0).eq(level.trades_from(0)));
        process::check_trades(&world.lock(), &view);
        for hash in &admitted {
            let entry = process
                .projection
                .find(&view, hash)
                .unwrap()
                .expect("an admitted order is kept");
            process::check_entry(&world.lock(), &entry, head);
            view.get(hash)
                .into_iter()
                .for_each(|held| process::check_history(&world.lock(), held));
            let is_listed = view
                .book_side(
                    entry.order.version,
                    &entry.order.maker_asset,
                    &entry.order.taker_asset,
                    0,
                    999,
                )
                .entries
                .contains(&&entry);
            assert_eq!(is_listed, entry.standing.state == State::Fillable);
        }
    }
    for process in &mut processes {
        process.crash().await;
    }
    let left_memory = admitted
        .iter()
        .filter(|hash| level.get(hash).is_none())
        .count();
    let records = log.records.lock().len();
    let dropped_records = log.start.load(Relaxed) as usize;
    Summary {
        admitted,
        records,
        dropped_records,
        changes: level.token().position,
        left_memory,
    }
}

/// The store keeps only the hash of a change's order, and an order may have come back since with another `seq`.
fn changes(view: &View) -> Vec<impl PartialEq + std::fmt::Debug + use<>> {
    let kept = view.changes_since(view.oldest_token()).unwrap();
    kept.map(|(token, it)| {
        (
            token,
            it.placed.hash,
            it.standing,
            it.cause,
            it.trend,
            it.block,
        )
    })
    .collect()
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[test]
fn every_seed_converges_to_the_model() {
    let first = setting("SIMULATION_FIRST_SEED", 0);
    let count = setting("SIMULATION_SEEDS", 200);
    let summaries: Vec<_> = (first..first + count).map(simulate).collect();
    let total = |of: fn(&Summary) -> usize| summaries.iter().map(of).sum::<usize>();
    let admitted = total(|summary| summary.admitted.len());
    let left_memory = total(|summary| summary.left_memory);
    let records = total(|summary| summary.records);
    let dropped = total(|summary| summary.dropped_records);
    println!(
        "{count} seeds: {admitted} orders admitted, {left_memory} left memory, {dropped} of {records} records dropped"
    );
    let is_thorough = admitted as u64 > 5 * count && left_memory > 0 && dropped > records / 10;
    assert!(count < 50 || is_thorough, "the seeds exercise too little");
}

#[test]
fn a_seed_repeats_exactly() {
    for seed in 0..10 {
        assert_eq!(simulate(seed), simulate(seed));
    }
}
