//! Measures the release binary from outside. Run it with `scripts/bench`; docs/performance.md gives the method.

mod abuse;
mod admission;
mod bill;
mod blocks;
mod churn;
mod following;
#[allow(dead_code, unused_imports, reason = "the tests use the rest of it")]
#[path = "../tests/e2e/harness/mod.rs"]
mod harness;
mod large_book;
mod limits;
mod load;
mod market;
mod order_watcher;
mod reads;
mod real_book;
mod seeding;
mod snapshots;
mod sockets;
mod tap;
mod usage;
#[path = "../tests/e2e/nodes/usdc.rs"]
mod usdc;

use std::{path::PathBuf, time::Duration};

use clap::{Parser, ValueEnum};
use harness::{LogKind, Reply, http_client};
use load::Target;
use market::Market;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Work {
    Admission,
    /// Rebuild, restart, size, reads, reorgs, busy blocks and a snapshot.
    LargeBook,
    /// The memory of an order that has a maker of its own.
    Makers,
    /// A start from a snapshot, after two million orders have gone.
    NewReplica,
    Sockets,
    /// An honest maker and taker, alone and then beside every kind of costly client.
    Abuse,
    /// Quick chains, gaps, long readings and unrelated transfers.
    Following,
    /// The requests that a provider would bill, and how soon a fill shows.
    Bill,
    OrderWatcher,
    Churn,
}

#[derive(Parser)]
#[command(name = "scripts/bench")]
struct Options {
    /// What to measure. By default, everything.
    work: Vec<Work>,
    #[arg(long, value_delimiter = ',', default_value = "embedded,kafka")]
    log: Vec<LogKind>,
    /// The sizes of the large book, each 20,000 or more.
    #[arg(long, value_delimiter = ',', default_value = "100000,1000000")]
    orders: Vec<usize>,
    /// Leave out the large book's blocks and its snapshot.
    #[arg(long)]
    reads_only: bool,
    /// How many orders to post one by one.
    #[arg(long, default_value_t = 40_000)]
    posts: usize,
    #[arg(long, default_value_t = 30)]
    churn_minutes: u64,
    /// For how long the bill's requests are counted.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    bill_minutes: u64,
    /// The block times of the bill's chains, in milliseconds.
    #[arg(long, value_delimiter = ',', default_value = "12000,2000,250", value_parser = clap::value_parser!(u64).range(1..))]
    block_ms: Vec<u64>,
    /// Measure admission and reads of any SRA v2 relayer. Start it on the chain that the benchmark prints.
    #[arg(long, value_name = "http://HOST:PORT/v2")]
    url: Option<String>,
    /// With --url: a file that holds that relayer's process id once it runs, for the figures per CPU-second.
    #[arg(long, requires = "url")]
    pid_file: Option<PathBuf>,
    /// Be the bare warp server, returning this file.
    #[arg(long, hide = true)]
    bare: Option<PathBuf>,
    /// Be the costly clients, with the plan in this file.
    #[arg(long, hide = true)]
    abuser: Option<PathBuf>,
    /// `cargo bench` passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main]
async fn main() {
    let options = Options::parse();
    if let Some(file) = &options.bare {
        return limits::serve_bare(file).await;
    }
    if let Some(file) = &options.abuser {
        return abuse::clients::run(file).await;
    }
    let recoveries = limits::recoveries_per_second();
    println!("libsecp256k1: {recoveries:.0} recoveries/s on one core");
    if let Some(url) = &options.url {
        return measure_other(url.trim_end_matches('/'), &options, recoveries).await;
    }
    let wants = |work| options.work.is_empty() || options.work.contains(&work);
    let logs = options.log.iter().copied();
    for log in logs.clone() {
        println!("\n# {log:?} log");
        if wants(Work::Admission) {
            admission::measure(log, options.posts, recoveries).await;
        }
        for count in options.orders.iter().filter(|_| wants(Work::LargeBook)) {
            large_book::measure(log, *count, options.reads_only).await;
        }
        if wants(Work::NewReplica) {
            snapshots::new_replica(log).await;
        }
        if wants(Work::Sockets) {
            sockets::measure(log).await;
        }
    }
    if wants(Work::Makers) {
        large_book::weigh_makers().await;
    }
    if wants(Work::Abuse) {
        abuse::measure().await;
    }
    if wants(Work::Following) {
        following::measure(&options.orders[options.orders.len().saturating_sub(1)..]).await;
    }
    if wants(Work::Bill) {
        bill::measure(
            Duration::from_secs(60 * options.bill_minutes),
            &options.block_ms,
        )
        .await;
    }
    if wants(Work::OrderWatcher) {
        order_watcher::compare().await;
    }
    if wants(Work::Churn) {
        futures::future::join_all(logs.map(|log| churn::measure(log, options.churn_minutes))).await;
    }
}

async fn measure_other(url: &str, options: &Options, recoveries: f64) {
    const START_WAIT: Duration = Duration::from_secs(600);
    let market = Market::open().await;
    println!(
        "Start the relayer on {} (network 50), with {:#?}",
        market.chain.url, market.chain.contracts
    );
    let list = format!("{url}/orders?networkId=50");
    let answering = async {
        while !Reply::try_of(http_client().get(&list))
            .await
            .is_ok_and(|reply| reply.status == 200)
        {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    };
    tokio::time::timeout(START_WAIT, answering)
        .await
        .unwrap_or_else(|_| panic!("{list} does not answer"));
    let pid = options.pid_file.as_ref().map(|file| {
        std::fs::read_to_string(file)
            .unwrap()
            .trim()
            .parse()
            .unwrap()
    });
    let target = Target {
        url: url.into(),
        pid,
    };
    let orders = market.orders(options.posts);
    admission::post(&target, &orders, 1, recoveries).await;
    reads::pages(&target, &orders[0], orders[0].maker).await;
    reads::order_book(&target, &market.orders(1_000)).await;
}
