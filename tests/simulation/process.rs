//! One relayer: the real parts, wired to the faulty ones.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use parking_lot::Mutex;
use sra_api::{ChainReader, Limits, Network, Policy};
use sra_events::{Block, Journal};
use sra_projector::{Feeder, OrderRecord, Projection, Replica, StoreError, View, Work, snapshot};
use sra_protocol::{B256, Order, StateQuery, U256};
use sra_watcher::{BatchingReader, Follower, FollowerSettings, SyncStatus, chain::Chain};
use tokio::{sync::mpsc, task::JoinSet};

use crate::{
    faulty::Disk,
    node::FaultyNode,
    world::{EXCHANGES, Shared, World},
};

struct Reader(BatchingReader);

#[async_trait]
impl ChainReader for Reader {
    async fn read_at_head(&self, queries: Vec<StateQuery>) -> Result<(Block, Vec<U256>), String> {
        self.0.read_at_head(queries).await.map_err(|error| error.0)
    }
}

pub struct Process {
    pub projection: Projection,
    pub sync_status: SyncStatus,
    network: Arc<Network>,
    disk: Arc<Disk>,
    tasks: JoinSet<()>,
}

impl Process {
    pub fn start(world: &Shared, journal: &Journal, disk: Disk) -> Self {
        // Where every change is logged, a sweep would only cover up for a faulty watcher.
        let sweep_reads = if world.lock().has_silent_tokens {
            30
        } else {
            0
        };
        let settings = FollowerSettings {
            poll_interval: Duration::from_millis(100),
            sweep_interval: Duration::from_millis(500),
            sweep_reads,
        };
        Self::start_on(
            Arc::new(FaultyNode::new(world.clone())),
            settings,
            world,
            journal,
            disk,
        )
    }

    /// Starts a process that follows the world through `node`.
    pub fn start_on(
        node: Arc<dyn Chain>,
        settings: FollowerSettings,
        world: &Shared,
        journal: &Journal,
        disk: Disk,
    ) -> Self {
        let disk = Arc::new(disk);
        let mut tasks = JoinSet::new();
        let replica = Replica::load(disk.clone(), journal.genesis(), 0).unwrap();
        let projection = replica.projection();
        let (work, to_do) = mpsc::channel(1);
        let feeder = Feeder::new(journal, &replica, work);
        tasks.spawn(async { feeder.run().await.unwrap() });
        tasks.spawn(fold(replica, to_do, world.clone(), disk.clone()));

        let follower = Follower::new(node.clone(), journal.clone(), projection.clone(), settings);
        let sync_status = follower.sync_status();
        tasks.spawn(follower.run(Arc::default()));
        let network = Network {
            id: 50,
            projection: projection.clone(),
            journal: journal.clone(),
            chain: Arc::new(Reader(BatchingReader::new(node, projection.clone()))),
            exchanges: EXCHANGES.map(|exchange| exchange.address).into(),
            policy: Policy::default(),
            health: Arc::default(),
        };
        Self {
            projection,
            sync_status,
            network: Arc::new(network),
            disk,
            tasks,
        }
    }

    pub fn submit(&mut self, order: Order, admitted: &Arc<Mutex<Vec<B256>>>) {
        let network = self.network.clone();
        let admitted = admitted.clone();
        self.tasks.spawn(async move {
            if let [Ok(admission)] = network.admit(vec![Ok(order)], &Limits::default()).await[..] {
                let found = network
                    .projection
                    .find(&network.projection.view(), &admission.hash);
                assert!(
                    matches!(found, Ok(Some(_)) | Err(StoreError::Loading)),
                    "201 means visible"
                );
                admitted.lock().push(admission.hash);
            }
        });
    }

    /// A fault may stop it anywhere.
    pub fn write_snapshot(&mut self, compacts: bool) {
        let network = self.network.clone();
        self.tasks.spawn(async move {
            let Network {
                journal,
                projection,
                ..
            } = &*network;
            let _ = if compacts {
                snapshot::compact(journal, projection).await
            } else {
                snapshot::write(journal, projection).await
            };
        });
    }

    /// Returns what is left on its disk. A check that failed in one of its tasks fails here.
    pub async fn crash(&mut self) -> Disk {
        self.tasks.abort_all();
        while let Some(ended) = self.tasks.join_next().await {
            assert!(!ended.is_err_and(|error| error.is_panic()));
        }
        self.disk.after_crash()
    }
}

async fn fold(
    mut replica: Replica,
    mut to_do: mpsc::Receiver<Work>,
    world: Shared,
    disk: Arc<Disk>,
) {
    while let Some(work) = to_do.recv().await {
        replica.take(work).unwrap();
        let view = replica.projection().view();
        let mut world = world.lock();
        if world.random.u8(..8) == 0 {
            disk.flush();
        }
        if let Some(tip) = view.tip().filter(|_| !world.has_silent_tokens) {
            view.orders_from(0)
                .filter(|entry| !view.is_pending(&entry.hash) && view.read_at(entry).is_none())
                .for_each(|entry| check_entry(&world, entry, tip));
        }
    }
}

pub fn check_entry(world: &World, entry: &OrderRecord, block: Block) {
    // An order that has left memory may have expired since.
    let status = entry.standing.at_time(&entry.order, block.timestamp);
    let verdict = world.blocks[&block.hash].contracts.check(
        entry.hash,
        &entry.order,
        block.timestamp,
        status,
    );
    assert_eq!(
        verdict,
        Ok(()),
        "{status:?} at {block:?} of {:?}",
        entry.order
    );
}

/// What is not marked as undone is on the chain, once, and in its order.
pub fn check_history(world: &World, entry: &OrderRecord) {
    let in_force = Vec::from_iter(
        entry
            .history
            .iter()
            .filter(|item| item.undone_at.is_none())
            .map(|item| &item.activity),
    );
    assert!(
        in_force
            .iter()
            .all(|item| world.canonical.get(item.block_number as usize) == Some(&item.block_hash)),
        "{in_force:?}"
    );
    assert!(
        in_force.is_sorted_by(
            |one, next| (one.block_number, one.log_index) < (next.block_number, next.log_index)
        ),
        "{in_force:?}"
    );
}

/// Every trade is on the chain, and at its block's time unless it says otherwise.
pub fn check_trades(world: &World, view: &View) {
    for trade in view.trades_from(0) {
        assert_eq!(
            world.canonical.get(trade.block.number as usize),
            Some(&trade.block.hash),
            "{trade:?}"
        );
        assert!(
            trade.is_time_estimated || world.blocks[&trade.block.hash].header.block == trade.block,
            "{trade:?}"
        );
    }
}
