//! What a provider would bill for a relayer with the default settings, and how soon a fill shows.

use std::time::{Duration, Instant};

use futures::future::join_all;
use serde_json::json;
use sra_protocol::Order;
use tokio::time::{interval, sleep};

use crate::{
    harness::{Chain, DEADLINE, OrderExt, Proxy, Relayer, trader, u},
    usdc::Usdc,
};

const DAY: Duration = Duration::from_secs(86_400);
const WARM_UP: Duration = Duration::from_secs(60);
const MAKERS: usize = 100;
/// The book of 100 makers has a fill this often, and so has the book that times them, at most.
const FILL_IN_THE_BOOK_EVERY: Duration = Duration::from_secs(120);
const TIMED_FILL_EVERY: Duration = Duration::from_millis(5_250);

/// A provider's prices, from its documentation.
struct Plan {
    name: &'static str,
    free_a_day: f64,
    head: f64,
    logs: f64,
    /// Any other method is priced as a call too.
    call: f64,
    pushed_head: f64,
}

const PLANS: [Plan; 2] = [
    Plan {
        name: "Alchemy",
        free_a_day: 30e6 / 30.0,
        head: 20.0,
        logs: 60.0,
        call: 26.0,
        pushed_head: 56.0,
    },
    Plan {
        name: "Infura",
        free_a_day: 3e6,
        head: 80.0,
        logs: 255.0,
        call: 80.0,
        pushed_head: 50.0,
    },
];

#[derive(Clone, Copy, PartialEq)]
enum Heads {
    Polled,
    Pushed,
}

/// A relayer whose requests are counted.
struct Billed {
    name: &'static str,
    heads: Heads,
    proxy: Proxy,
    relayer: Relayer,
}

impl Billed {
    async fn start(
        name: &'static str,
        chain: &Chain,
        heads: Heads,
        network: &str,
        orders: &[Order],
    ) -> Self {
        let proxy = Proxy::start(chain).await;
        let mut settings = Relayer::on(chain)
            .without_network_keys(&["poll_interval_ms"])
            .rpc_urls(&[&proxy.url]);
        if heads == Heads::Pushed {
            settings = settings.network(&format!("ws_url = {:?}", chain.ws_url()));
        }
        let relayer = settings.network(network).start().await;
        relayer.admit_all(orders).await;
        Self {
            name,
            heads,
            proxy,
            relayer,
        }
    }

    fn report(&self, blocks: f64, time: Duration) {
        let traffic = self.proxy.take_traffic();
        let requests = traffic.requests() as f64;
        let heads = traffic.count("eth_getBlockByNumber") as f64;
        let logs = traffic.count("eth_getLogs") as f64;
        let pushed_heads = if self.heads == Heads::Pushed {
            blocks
        } else {
            0.0
        };
        let days = time.div_duration_f64(DAY);
        let shares = PLANS.map(|plan| {
            let others = requests - heads - logs;
            let price = heads * plan.head
                + logs * plan.logs
                + others * plan.call
                + pushed_heads * plan.pushed_head;
            format!(
                "{:.0}% of {}'s free plan",
                100.0 * price / days / plan.free_a_day,
                plan.name
            )
        });
        println!(
            "  {}, {}: {:.2} requests a block, {:.0} a day; {}; {:?}",
            self.name,
            if self.heads == Heads::Pushed {
                "with a socket"
            } else {
                "by polling"
            },
            requests / blocks,
            requests / days,
            shares.join(", "),
            traffic.methods
        );
    }
}

/// A chain that the benchmark mines, and the relayers that follow it.
struct Stage<'a> {
    chain: &'a Chain,
    block_time: Duration,
    /// With it, a stranger uses USDC in every block. Without it, the blocks are empty but for the fills.
    usdc: Option<Usdc<'a>>,
    makers_orders: Vec<Order>,
    billed: Vec<Billed>,
    /// The relayer in which fills are timed, and its order.
    timed: Billed,
    timed_order: Order,
}

/// Counts for `time` on a chain for each of the block times, which are in milliseconds.
pub async fn measure(time: Duration, block_times: &[u64]) {
    println!("\n# The provider's bill");
    let busy = block_times.iter().map(|milliseconds| (*milliseconds, true));
    // Only a step of several blocks costs more when those are empty.
    let empty = block_times
        .iter()
        .filter(|milliseconds| **milliseconds < 1_000)
        .map(|milliseconds| (*milliseconds, false));
    let paces = Vec::from_iter(busy.chain(empty));
    let chains = join_all(paces.iter().map(|_| Chain::start())).await;
    let mut stages = Vec::new();
    for (chain, (milliseconds, is_busy)) in chains.iter().zip(paces) {
        stages.push(Stage::set_up(chain, Duration::from_millis(milliseconds), is_busy).await);
    }
    join_all(stages.iter().map(|stage| stage.run(time))).await;
}

impl<'a> Stage<'a> {
    async fn set_up(chain: &'a Chain, block_time: Duration, is_busy: bool) -> Self {
        let usdc = Usdc::deploy(chain).await;
        let makers_orders = usdc.orders_of_new_makers(MAKERS).await;
        let quiet_order = [chain.order(trader(1))];
        let timed_order = Order {
            maker_amount: u(1_000_000),
            taker_amount: u(1_000_000),
            ..chain.order(trader(2))
        };
        let timed_order = timed_order.signed();

        let mut billed = vec![Billed::start("an empty book", chain, Heads::Polled, "", &[]).await];
        for heads in [Heads::Polled, Heads::Pushed] {
            billed.push(
                Billed::start(
                    "a quiet book without the sweep",
                    chain,
                    heads,
                    "sweep_reads = 0",
                    &quiet_order,
                )
                .await,
            );
            billed
                .push(Billed::start("100 makers of USDC", chain, heads, "", &makers_orders).await);
        }
        let timed = Billed::start(
            "a book with fills",
            chain,
            Heads::Polled,
            "",
            std::slice::from_ref(&timed_order),
        )
        .await;
        chain.rpc("evm_setAutomine", json!([false])).await;
        Self {
            chain,
            block_time,
            usdc: is_busy.then_some(usdc),
            makers_orders,
            billed,
            timed,
            timed_order,
        }
    }

    async fn run(&self, time: Duration) {
        let blocks_in = |time: Duration| time.div_duration_f64(self.block_time).ceil() as u64;
        let warm_up = blocks_in(WARM_UP);
        let (fills, mut timed_fills) = tokio::sync::mpsc::unbounded_channel();
        let mining = async move {
            let mut ticks = interval(self.block_time);
            let mut counted_from = Instant::now();
            ticks.tick().await;
            for block in 0..warm_up + blocks_in(time) {
                let has_timed_fill = block >= warm_up && block % blocks_in(TIMED_FILL_EVERY) == 0;
                self.send_transactions(
                    block % blocks_in(FILL_IN_THE_BOOK_EVERY) == 0,
                    has_timed_fill,
                )
                .await;
                ticks.tick().await;
                if block == warm_up {
                    self.all()
                        .for_each(|billed| drop(billed.proxy.take_traffic()));
                    counted_from = Instant::now();
                }
                self.chain.mine(1).await;
                if has_timed_fill {
                    fills.send(Instant::now()).unwrap();
                }
            }
            ticks.tick().await;
            counted_from.elapsed()
        };
        let timing = async {
            let mut delays = Vec::new();
            while let Some(mined_at) = timed_fills.recv().await {
                while self
                    .timed
                    .relayer
                    .order_status(&self.timed_order)
                    .await
                    .filled
                    <= u(delays.len() as u128)
                {
                    assert!(mined_at.elapsed() < DEADLINE, "the fill does not show");
                    sleep(Duration::from_millis(25)).await;
                }
                delays.push(mined_at.elapsed().as_secs_f64());
            }
            delays
        };
        let (elapsed, mut delays) = tokio::join!(mining, timing);

        let contents = if self.usdc.is_some() {
            "USDC in use in each"
        } else {
            "nearly all empty"
        };
        let blocks = blocks_in(time) as f64;
        println!(
            "{blocks} blocks of {:.2?}, {contents}:",
            elapsed.div_f64(blocks)
        );
        self.all().for_each(|billed| billed.report(blocks, elapsed));
        delays.sort_by(f64::total_cmp);
        let median = delays[delays.len() / 2];
        let longest = delays[delays.len() - 1];
        println!(
            "  a fill shows after {median:.2} s at the median, and {longest:.2} s at most, of {}",
            delays.len()
        );
    }

    fn all(&self) -> impl Iterator<Item = &Billed> {
        self.billed.iter().chain([&self.timed])
    }

    async fn send_transactions(&self, has_fill_in_the_book: bool, has_timed_fill: bool) {
        if let Some(usdc) = &self.usdc {
            usdc.pay_by_authorization().await;
        }
        if has_fill_in_the_book {
            self.chain
                .fill(&self.makers_orders[fastrand::usize(..MAKERS)], 1)
                .await;
        }
        if has_timed_fill {
            self.chain.fill(&self.timed_order, 1).await;
        }
    }
}
