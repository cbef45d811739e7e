//! Random trading on anvil. After every step, every order must stand as the contracts say.
//!
//! `DIFFERENTIAL_STEPS` and `DIFFERENTIAL_SEED` choose the run. It goes in rounds, each with a new chain and the next
//! seed, so the cost of a step is bounded and a failure can be replayed from the start of its round.

mod compare;
mod hostile;
mod market;
mod quotes;
mod real_tokens;
mod script;

use std::collections::BTreeMap;

use fastrand::Rng;
use market::Market;
use sra_protocol::{State, Version};

use crate::harness::{Chain, Relayer, Snapshot};

const STEPS_IN_A_ROUND: u64 = 400;
const KEPT_SNAPSHOTS: usize = 6;
/// More than the history that the relayer keeps.
const LONG_GAP_BLOCKS: u64 = 300;

#[derive(Debug, Clone, Copy)]
enum Step {
    Post,
    HostilePost,
    Trade,
    Quote,
    BusyBlock,
    Reorg,
    LongGap,
    Restart,
    Rebuild,
}

const STEP_WEIGHTS: [(Step, u32); 9] = [
    (Step::Post, 60),
    (Step::HostilePost, 14),
    (Step::Trade, 120),
    (Step::Quote, 22),
    (Step::BusyBlock, 14),
    (Step::Reorg, 20),
    (Step::LongGap, 1),
    (Step::Restart, 3),
    (Step::Rebuild, 2),
];

fn weighted<T: Copy>(rng: &mut Rng, choices: &[(T, u32)]) -> T {
    let expanded: Vec<_> = choices
        .iter()
        .flat_map(|(choice, weight)| std::iter::repeat_n(*choice, *weight as usize))
        .collect();
    rng.choice(expanded).unwrap()
}

/// How often each thing happened, which shows that a run was not idle.
type Tally = BTreeMap<String, u64>;

struct Round {
    relayer: Relayer,
    market: Market,
    /// Each with its block's number, oldest first.
    snapshots: Vec<(Snapshot, u64)>,
}

impl Round {
    async fn start(seed: u64) -> Self {
        let market = Market::open(
            Chain::start_with(50, &["--prune-history", "200"]).await,
            seed,
        )
        .await;
        // The sweep would hide a missed log.
        let relayer = Relayer::on(&market.chain)
            .network("sweep_reads = 0\npoll_interval_ms = 10")
            .start()
            .await;
        Self {
            relayer,
            market,
            snapshots: Vec::new(),
        }
    }

    async fn step(&mut self) {
        if self.market.rng.u8(..4) == 0 {
            self.snapshots
                .drain(..self.snapshots.len().saturating_sub(KEPT_SNAPSHOTS));
            self.snapshots.push((
                self.market.chain.snapshot().await,
                self.market.chain.head().await.number,
            ));
        }
        let step = weighted(&mut self.market.rng, &STEP_WEIGHTS);
        match step {
            Step::Post => return self.market.post(&self.relayer).await,
            Step::HostilePost => return hostile::post(&mut self.market, &self.relayer).await,
            Step::Trade => return self.market.trade().await,
            Step::Quote => return quotes::send_one(&mut self.market, &self.relayer).await,
            Step::BusyBlock => self.market.busy_block().await,
            Step::Reorg => self.reorg().await,
            Step::LongGap => self.market.chain.mine(LONG_GAP_BLOCKS).await,
            Step::Restart | Step::Rebuild => self.crash(matches!(step, Step::Rebuild)).await,
        }
        self.market.count(format!("{step:?}"));
    }

    /// To a chain that may be shorter, as long or longer, and has trades of its own.
    async fn reorg(&mut self) {
        if self.snapshots.is_empty() {
            return self.market.chain.mine(1).await;
        }
        self.snapshots
            .truncate(self.market.rng.usize(1..=self.snapshots.len()));
        let (snapshot, fork) = self.snapshots.pop().unwrap();
        let depth = self.market.chain.head().await.number - fork;
        // Far below its tip, the relayer cannot tell a shorter chain from a lagging node.
        self.market
            .chain
            .reorg_to(
                snapshot,
                if depth < LONG_GAP_BLOCKS {
                    1
                } else {
                    depth + 1
                },
            )
            .await;
        for _ in 0..self.market.rng.u8(..4) {
            self.market.trade().await;
        }
    }

    async fn crash(&mut self, loses_store: bool) {
        self.market.trade().await;
        self.relayer.kill();
        if loses_store {
            self.relayer.lose_store();
        }
        if self.market.rng.bool() {
            self.reorg().await;
        }
        self.market.trade().await;
        self.relayer.restart().await;
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| {
        text.parse()
            .unwrap_or_else(|_| panic!("{name} must be a whole number"))
    })
}

#[tokio::test]
async fn every_order_equals_the_contracts_after_every_step() {
    let steps = setting("DIFFERENTIAL_STEPS", STEPS_IN_A_ROUND);
    let first_seed = setting("DIFFERENTIAL_SEED", 1);
    let mut tally = Tally::new();
    for (seed, done) in (first_seed..).zip((0..steps).step_by(STEPS_IN_A_ROUND as usize)) {
        println!("{done} steps agree; next comes DIFFERENTIAL_SEED={seed}");
        let mut round = Round::start(seed).await;
        round.market.tally = tally;
        for step in 1..=STEPS_IN_A_ROUND.min(steps - done) {
            round.step().await;
            if let Err(difference) = compare::all(&mut round.market, &round.relayer).await {
                panic!("DIFFERENTIAL_SEED={seed} DIFFERENTIAL_STEPS={step}: {difference}");
            }
        }
        if let Err(difference) = script::visit_every_state(&mut round.market, &round.relayer).await
        {
            panic!("DIFFERENTIAL_SEED={seed}, in the scripted steps: {difference}");
        }
        tally = round.market.tally;
    }
    println!("{steps} steps agree: {tally:#?}");

    if steps >= STEPS_IN_A_ROUND {
        let states = [
            State::Fillable,
            State::Unfunded,
            State::FullyFilled,
            State::Cancelled,
            State::Expired,
        ];
        for version in Version::ALL {
            for state in states {
                assert!(
                    tally.contains_key(&format!("{version:?} {state:?}")),
                    "no {version:?} order was {state:?}"
                );
            }
        }
        for event in [
            "Fill",
            "Match",
            "Reorg",
            "Restart",
            "Refused",
            "Quote of 2 orders",
            "Quote against a search",
            "Hostile dust",
            "Loan",
            "Reserve pause",
        ] {
            assert!(tally.contains_key(event), "the run had no {event}");
        }
    }
}
