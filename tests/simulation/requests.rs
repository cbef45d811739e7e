//! The requests that the relayer's real client sends to a provider: how many, and what errors do to that.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use sra_protocol::{Address, QueryKind, U256, Version};
use sra_watcher::{
    FollowerSettings,
    chain::{Chain, Pacing},
    node::{Node, NodeSettings},
};
use tokio::time::{Instant, sleep, sleep_until};

use crate::{
    faulty::Disk,
    in_virtual_time, open_log,
    process::Process,
    provider::{Provider, Trouble},
    setting,
    world::{CHAIN_ID, Shared},
};

const DAY: Duration = Duration::from_secs(86_400);
const MINUTE: Duration = Duration::from_secs(60);

/// What is not the same in every test.
#[derive(Clone, Copy)]
struct Setup {
    block_time: Duration,
    /// Each block reaches the node up to this long after its time.
    jitter: Duration,
    orders: usize,
    /// `None` is the default.
    poll_interval: Option<Duration>,
    requests_per_day: u32,
    sweep_reads: usize,
    sweep_rests: bool,
    can_override_funds: bool,
}

impl Setup {
    fn with_blocks_every(milliseconds: u64) -> Self {
        let block_time = Duration::from_millis(milliseconds);
        Self {
            block_time,
            jitter: Duration::ZERO,
            orders: 12,
            poll_interval: None,
            requests_per_day: 0,
            sweep_reads: 0,
            sweep_rests: true,
            can_override_funds: false,
        }
    }
}

/// What each block holds.
#[derive(Clone, Copy)]
enum Load {
    Empty,
    /// A transfer of a stranger.
    Unrelated,
    /// A transfer that names a maker.
    OfAMaker,
    /// Random trades, or none, and now and then a reorg.
    Random,
}

/// One relayer behind a provider, and a chain that keeps its pace.
struct Stage {
    world: Shared,
    provider: Arc<Provider>,
    node: Arc<Node>,
    process: Process,
    setup: Setup,
    started: Instant,
    slots: u32,
}

/// What happened in a stretch of time.
struct Stretch {
    time: Duration,
    blocks: usize,
    requests: BTreeMap<String, usize>,
    /// From a block reaching the node until the relayer has it or a later one.
    median_delay: Duration,
    greatest_staleness: Duration,
}

impl Stretch {
    fn total(&self) -> f64 {
        self.requests.values().sum::<usize>() as f64
    }

    fn a_block(&self) -> f64 {
        self.total() / self.blocks as f64
    }

    fn a_day(&self) -> f64 {
        self.total() * DAY.div_duration_f64(self.time)
    }

    fn count(&self, method: &str) -> usize {
        self.requests.get(method).copied().unwrap_or(0)
    }
}

impl Stage {
    async fn start(seed: u64, setup: Setup) -> Self {
        let world = Shared::new(seed);
        world.lock().make_plain();
        let (_, journal) = open_log(&world).await;
        let provider = Arc::new(Provider::new(world.clone(), setup.can_override_funds));
        let node_settings = NodeSettings {
            network_id: Some(CHAIN_ID),
            rpc_urls: Vec::new(),
            ws_url: None,
            timeout: Duration::from_secs(5),
            requests_per_second: 0,
        };
        let mut pacing = Pacing::default();
        pacing.polls_when_due = setup.poll_interval.is_none();
        pacing.sweep_rests = setup.sweep_rests;
        let node = Node::from_transports(vec![provider.clone()], &node_settings).unwrap();
        let node = Arc::new(
            node.with_pacing(pacing)
                .with_requests_per_day(setup.requests_per_day),
        );
        let settings = FollowerSettings {
            poll_interval: setup.poll_interval.unwrap_or(Duration::from_secs(1)),
            sweep_interval: Duration::from_secs(10),
            sweep_reads: setup.sweep_reads,
        };
        let mut process =
            Process::start_on(node.clone(), settings, &world, &journal, Disk::default());
        process
            .projection
            .wait_until(MINUTE, |view| view.tip().is_some())
            .await
            .expect("the first block");
        let admitted = Arc::new(Mutex::new(Vec::new()));
        for _ in 0..setup.orders {
            process.submit(world.lock().new_lasting_order(Version::V2), &admitted);
        }
        sleep(Duration::from_secs(3)).await;
        assert!(
            admitted.lock().len() >= setup.orders / 3,
            "too few orders were admitted"
        );
        Self {
            world,
            provider,
            node,
            process,
            setup,
            started: Instant::now(),
            slots: 0,
        }
    }

    async fn run(&mut self, time: Duration, load: Load) -> Stretch {
        self.provider.take_requests();
        let blocks = time.div_duration_f64(self.setup.block_time) as usize;
        let mut waits = Vec::new();
        let mut greatest_staleness = Duration::ZERO;
        for _ in 0..blocks {
            self.slots += 1;
            let slot = self.setup.block_time * self.slots;
            let jitter = self.setup.jitter.mul_f64(self.world.lock().random.f64());
            sleep_until(self.started + slot + jitter).await;
            greatest_staleness =
                greatest_staleness.max(self.process.sync_status.stale_for().unwrap());
            let number = self.mine(slot, load);
            let projection = self.process.projection.clone();
            waits.push(tokio::spawn(async move {
                let mined_at = Instant::now();
                projection
                    .wait_until(DAY, |view| {
                        view.tip().is_some_and(|tip| tip.number >= number)
                    })
                    .await;
                mined_at.elapsed()
            }));
        }
        let requests = self.provider.take_requests();
        let mut delays = Vec::new();
        for wait in waits {
            delays.push(if wait.is_finished() {
                wait.await.unwrap()
            } else {
                DAY
            });
        }
        delays.sort();
        Stretch {
            time,
            blocks,
            requests,
            median_delay: delays[blocks / 2],
            greatest_staleness,
        }
    }

    /// Returns the new head's number.
    fn mine(&self, slot: Duration, load: Load) -> u64 {
        let mut world = self.world.lock();
        let transactions = if let Load::Random = load {
            world.random.usize(..6).saturating_sub(3)
        } else {
            0
        };
        if matches!(load, Load::Random) && world.random.u8(..20) == 0 {
            world.drop_blocks(1);
            world.mine_at(slot.as_secs(), 1);
        }
        world.mine_at(slot.as_secs(), transactions);
        match load {
            Load::Unrelated => world.log_transfer_in_head(false),
            Load::OfAMaker => world.log_transfer_in_head(true),
            Load::Empty | Load::Random => {}
        }
        world.head().header.block.number
    }

    /// Fails if a view was not the model's, or if the relayer does not reach the head.
    async fn end(mut self) {
        let head = self.world.lock().head().header.block;
        let level = self
            .process
            .projection
            .wait_until(10 * MINUTE, |view| view.tip() == Some(head))
            .await;
        assert!(level.is_some(), "the head is reached");
        self.process.crash().await;
    }
}

#[test]
fn once_errors_and_late_backends_have_passed_a_block_costs_what_it_did_before() {
    let first = setting("SIMULATION_FIRST_SEED", 0);
    for seed in first..first + setting("SIMULATION_SEEDS", 200).div_ceil(10) {
        in_virtual_time(seed, async {
            let block_time = [250, 2_000][seed as usize % 2];
            let setup = Setup {
                sweep_reads: 2_000,
                sweep_rests: false,
                // Otherwise a receipt's cost depends on who has funds, which the trades change.
                can_override_funds: true,
                ..Setup::with_blocks_every(block_time)
            };
            let mut stage = Stage::start(seed, setup).await;
            stage.run(MINUTE / 3, Load::OfAMaker).await;
            let before = stage.run(MINUTE, Load::OfAMaker).await;

            let mut random = fastrand::Rng::with_seed(seed);
            for _ in 0..3 {
                *stage.provider.trouble.lock() = Trouble {
                    error_percent: [0, 10, 40][random.usize(..3)],
                    blocks_behind: [0, random.usize(..3), random.usize(..12)],
                    truncates_ranges: random.bool(),
                };
                stage.run(MINUTE / 2, Load::Random).await;
            }
            *stage.provider.trouble.lock() = Trouble::default();
            stage.run(MINUTE, Load::OfAMaker).await;

            let after = stage.run(MINUTE, Load::OfAMaker).await;
            let ratio = after.total() / before.total();
            assert!(
                (0.9..1.1).contains(&ratio),
                "{:?} became {:?}",
                before.requests,
                after.requests
            );
            stage.end().await;
        });
    }
}

#[test]
fn a_quiet_book_pays_for_blocks_and_sees_each_within_a_second() {
    for (block_time, jitter) in [
        (2_000, 0),
        (2_500, 300),
        (12_000, 0),
        (12_000, 1_500),
        (60_000, 500),
    ] {
        in_virtual_time(block_time, async {
            let setup = Setup {
                jitter: Duration::from_millis(jitter),
                ..Setup::with_blocks_every(block_time)
            };
            let mut stage = Stage::start(1, setup).await;
            stage.run(10 * setup.block_time, Load::Unrelated).await;
            let stretch = stage.run(100 * setup.block_time, Load::Unrelated).await;
            assert!(stretch.a_block() <= 2.5, "{:?}", stretch.requests);
            assert!(
                stretch.median_delay <= Duration::from_secs(1),
                "{:?}",
                stretch.median_delay
            );
            assert!(
                stretch.greatest_staleness < Duration::from_secs(2),
                "{:?}",
                stretch.greatest_staleness
            );
            assert_eq!(stretch.count("eth_syncing"), 0);
            stage.end().await;
        });
    }
}

#[test]
fn a_chain_that_changes_its_pace_is_learnt_anew() {
    in_virtual_time(1, async {
        let mut stage = Stage::start(1, Setup::with_blocks_every(12_000)).await;
        stage.run(4 * MINUTE, Load::Unrelated).await;
        stage.setup.block_time /= 4;
        stage.slots *= 4;
        stage.run(MINUTE / 2, Load::Unrelated).await;
        let stretch = stage.run(2 * MINUTE, Load::Unrelated).await;
        assert!(
            stretch.a_block() <= 2.5 && stretch.median_delay <= Duration::from_secs(1),
            "{:?}",
            stretch.requests
        );
        stage.end().await;
    });
}

#[test]
fn a_fast_chain_takes_under_200_000_requests_a_day_whatever_its_blocks_hold() {
    for load in [Load::Empty, Load::Unrelated, Load::OfAMaker] {
        in_virtual_time(1, async {
            let mut stage = Stage::start(
                1,
                Setup {
                    sweep_reads: 2_000,
                    ..Setup::with_blocks_every(250)
                },
            )
            .await;
            stage.run(MINUTE / 4, load).await;
            let stretch = stage.run(2 * MINUTE, load).await;
            assert!(stretch.a_day() <= 200_000.0, "{:?}", stretch.requests);
            assert!(
                stretch.median_delay <= Duration::from_secs(1),
                "{:?}",
                stretch.median_delay
            );
            stage.end().await;
        });
    }
}

#[test]
fn a_poll_interval_that_is_set_is_kept_to_on_slow_and_on_fast_chains() {
    for block_time in [250, 12_000] {
        in_virtual_time(block_time, async {
            let poll_interval = Some(Duration::from_secs(3));
            let mut stage = Stage::start(
                1,
                Setup {
                    poll_interval,
                    ..Setup::with_blocks_every(block_time)
                },
            )
            .await;
            stage.run(MINUTE, Load::Unrelated).await;
            let stretch = stage.run(2 * MINUTE, Load::Unrelated).await;
            assert!(
                (39..=41).contains(&stretch.count("eth_getBlockByNumber")),
                "{:?}",
                stretch.requests
            );
            assert!(stretch.total() <= 82.0, "{:?}", stretch.requests);
            stage.end().await;
        });
    }
}

#[test]
fn callers_that_want_the_head_at_the_same_moment_share_a_request() {
    in_virtual_time(1, async {
        let mut stage = Stage::start(1, Setup::with_blocks_every(12_000)).await;
        stage.process.crash().await;
        stage.provider.take_requests();
        for _ in 0..2 {
            futures::future::try_join_all((0..5).map(|_| stage.node.head()))
                .await
                .unwrap();
        }
        assert_eq!(stage.provider.take_requests()["eth_getBlockByNumber"], 2);
    });
}

#[test]
fn an_empty_book_asks_for_heads_alone() {
    in_virtual_time(1, async {
        let mut stage = Stage::start(
            1,
            Setup {
                orders: 0,
                sweep_reads: 2_000,
                ..Setup::with_blocks_every(12_000)
            },
        )
        .await;
        stage.run(MINUTE, Load::Unrelated).await;
        let stretch = stage.run(20 * MINUTE, Load::Unrelated).await;
        assert_eq!(
            Vec::from_iter(stretch.requests.keys()),
            ["eth_getBlockByNumber"]
        );
        assert!(stretch.a_block() <= 1.5, "{:?}", stretch.requests);
        stage.end().await;
    });
}

#[test]
fn a_daily_budget_slows_the_sweep_first_and_then_the_steps() {
    // Blocks take about 16,000 requests a day, and the sweep 8,640.
    let run = |requests_per_day| {
        in_virtual_time(1, async {
            let setup = Setup {
                sweep_reads: 2_000,
                sweep_rests: false,
                ..Setup::with_blocks_every(12_000)
            };
            let mut stage = Stage::start(
                1,
                Setup {
                    requests_per_day,
                    ..setup
                },
            )
            .await;
            stage.run(10 * MINUTE, Load::Unrelated).await;
            let stretch = stage.run(60 * MINUTE, Load::Unrelated).await;
            assert!(
                stretch.a_day() <= 1.01 * f64::from(requests_per_day),
                "{:?}",
                stretch.requests
            );
            stage.end().await;
            stretch
        })
    };
    let tight = run(20_000);
    assert!(
        (1..200).contains(&tight.count("eth_call")),
        "{:?}",
        tight.requests
    );
    assert!(
        tight.median_delay <= Duration::from_secs(1)
            && tight.greatest_staleness < Duration::from_secs(2)
    );

    let too_small = run(5_000);
    assert!(
        too_small.a_day() > 4_500.0,
        "the budget is used: {:?}",
        too_small.requests
    );
    assert!(
        too_small.greatest_staleness > Duration::from_secs(12),
        "{:?}",
        too_small.greatest_staleness
    );
}

#[test]
fn a_resting_sweep_keeps_up_with_a_balance_that_drifts() {
    in_virtual_time(1, async {
        let mut stage = Stage::start(
            1,
            Setup {
                sweep_reads: 2_000,
                ..Setup::with_blocks_every(12_000)
            },
        )
        .await;
        let quiet = stage.run(10 * MINUTE, Load::Unrelated).await;
        assert!(
            (8..=11).contains(&quiet.count("eth_call")),
            "a round a minute: {:?}",
            quiet.requests
        );

        stage.world.lock().has_silent_tokens = true;
        let view = stage.process.projection.view();
        let balance = view
            .queries_from(0)
            .find(|query| matches!(query.question, QueryKind::Balance { .. }))
            .unwrap();
        let holding = (balance.contract, Address::from_word(balance.subject()));
        for block in 0..12 {
            stage.run(stage.setup.block_time, Load::Unrelated).await;
            // A round has found the drift by now. The chain is one block ahead, and the sweep's turn may be to come.
            let known = stage
                .process
                .projection
                .view()
                .recorded_value(&balance)
                .unwrap();
            assert!(
                block < 8 || known >= U256::from(1_000 + block - 2),
                "block {block}: {known}"
            );
            stage
                .world
                .lock()
                .head_contracts()
                .balances
                .insert(holding, 1_000 + block);
        }
        stage.end().await;
    });
}
