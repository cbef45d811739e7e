//! Works out the fill state of orders from the node, and compares it with what the relayer states.

use std::time::Duration;

use anyhow::{Context, Result};
use sra_events::Block;
use sra_projector::unix_now_ms;
use sra_protocol::{Dependencies, Exchange, Order, OrderStatus, Rules, State, StateQuery, assess};
use sra_watcher::{chain::Chain, node::Node};

use crate::{
    client::{
        NetworkStatus, RelayerClient,
        orders::{ServedOrder, fetch_order},
    },
    output::Progress,
};

/// An order that seems wrong is checked again after this long.
///
/// That gives the watcher time to read an order that was admitted just as a block arrived.
pub const RECHECK_DELAY: Duration = Duration::from_millis(500);

/// Compares one network of a relayer with a node.
pub struct ChainComparer<'a> {
    client: &'a RelayerClient,
    network_id: u64,
    node: &'a Node,
    /// The relayer's Exchanges, as the node describes them.
    exchanges: Vec<Exchange>,
    rules: Rules,
}

/// An order whose status on the chain is not the one that the relayer states.
struct Difference<'a> {
    served: &'a ServedOrder,
    on_chain: OrderStatus,
}

/// The state queries on which one order's status depends.
struct OrderQueries {
    filled: StateQuery,
    cancelled: StateQuery,
    dependencies: Dependencies,
}

impl<'a> ChainComparer<'a> {
    /// Checks that the node is on the right network, and reads the relayer's Exchanges from it.
    pub async fn new(
        client: &'a RelayerClient,
        network: &NetworkStatus,
        node: &'a Node,
    ) -> Result<Self> {
        node.network_id().await?;

        let mut exchanges = Vec::new();
        for served in &network.exchanges {
            let exchange = node
                .discover_exchange(served.address, served.version)
                .await?;
            exchanges.push(exchange);
        }
        Ok(Self {
            client,
            network_id: network.network_id,
            node,
            exchanges,
            rules: network.rules,
        })
    }

    /// Returns the Exchange that an order is for.
    pub fn exchange_of(&self, order: &Order) -> Result<&Exchange> {
        self.exchanges
            .iter()
            .find(|exchange| exchange.address == order.exchange)
            .context("an order names an unknown Exchange")
    }

    /// Asks the node for the block at which the relayer has stated an order's status.
    pub async fn block_of(&self, served: &ServedOrder) -> Result<Block> {
        let header = self
            .node
            .header_by_hash(served.block_hash)
            .await
            .context("the node lacks the block that the relayer names")?;
        Ok(header.block)
    }

    /// Asks the relayer for an order's status again.
    pub async fn fetch_again(&self, served: &ServedOrder) -> Result<ServedOrder> {
        fetch_order(self.client, self.network_id, served.order.clone()).await
    }

    /// Prints the orders of a page that differ on two checks, and returns how many those are.
    pub async fn report_differences(
        &self,
        page: &[ServedOrder],
        progress: &Progress,
    ) -> Result<u64> {
        let suspects = self.find_differences(page).await?;
        if suspects.is_empty() {
            return Ok(0);
        }

        tokio::time::sleep(RECHECK_DELAY).await;
        let mut refetched = Vec::new();
        for suspect in suspects {
            let served = self.fetch_again(suspect.served).await?;
            if served.status.state != State::Removed {
                refetched.push(served);
            }
        }

        let differences = self.find_differences(&refetched).await?;
        for Difference { served, on_chain } in &differences {
            progress.print_line(format!(
                "{} at block {}: relayer {}; chain {}",
                served.order.hash(),
                served.block_hash,
                describe_status(&served.status),
                describe_status(on_chain)
            ))?;
        }
        Ok(differences.len() as u64)
    }

    async fn find_differences<'page>(
        &self,
        page: &'page [ServedOrder],
    ) -> Result<Vec<Difference<'page>>> {
        let mut statuses = Vec::new();
        for same_block in page.chunk_by(|one, other| one.block_hash == other.block_hash) {
            statuses.extend(self.read_statuses(same_block).await?);
        }

        let mut differences = Vec::new();
        for (served, on_chain) in page.iter().zip(statuses) {
            // The relayer also expires orders by its own clock, before a block shows that.
            let by_clock = on_chain.at_time(&served.order, unix_now_ms() / 1000);
            if served.status != on_chain && served.status != by_clock {
                differences.push(Difference { served, on_chain });
            }
        }
        Ok(differences)
    }

    /// Reads from the node the status of one or more orders that all name the same block.
    async fn read_statuses(&self, orders: &[ServedOrder]) -> Result<Vec<OrderStatus>> {
        let block = self.block_of(&orders[0]).await?;

        let mut queries_by_order = Vec::new();
        let mut all_queries = Vec::new();
        for served in orders {
            let queries = self.queries_of(&served.order)?;
            all_queries.push(queries.filled.clone());
            all_queries.push(queries.cancelled.clone());
            all_queries.extend(queries.dependencies.cached_queries().cloned());
            queries_by_order.push(queries);
        }

        // Orders share queries, such as their maker's balance, and each is read only once.
        all_queries.sort_unstable();
        all_queries.dedup();
        let values = self.node.read(block.hash, &all_queries).await?;
        let value_of = |query: &StateQuery| match all_queries.binary_search(query) {
            Ok(index) => values.get(index).copied().unwrap_or_default(),
            Err(_) => Default::default(),
        };

        let mut statuses = Vec::new();
        for (served, queries) in orders.iter().zip(&queries_by_order) {
            statuses.push(assess(
                &served.order,
                &queries.dependencies,
                value_of(&queries.filled),
                value_of(&queries.cancelled),
                block.timestamp,
                value_of,
            ));
        }
        Ok(statuses)
    }

    fn queries_of(&self, order: &Order) -> Result<OrderQueries> {
        let hash = order.hash();
        let [filled, cancelled] = StateQuery::own(order, hash);
        let dependencies = Dependencies::under(self.rules, order, hash, self.exchange_of(order)?)?;
        Ok(OrderQueries {
            filled,
            cancelled,
            dependencies,
        })
    }
}

fn describe_status(status: &OrderStatus) -> String {
    let mut description = format!(
        "{} filled={} remaining={} fillable={}",
        status.state.name(),
        status.filled,
        status.remaining,
        status.fillable
    );
    if let Some(limit) = status.limit {
        description.push_str(&format!(" limit={}", limit.name()));
    }
    description
}
