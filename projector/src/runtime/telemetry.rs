//! The metrics of the fold and the store.

use metrics::{
    Counter, Gauge, Histogram, counter, describe_counter, describe_gauge, describe_histogram,
    gauge, histogram,
};
use sra_events::log::Record;
use sra_protocol::State;

use crate::{
    clock::unix_now_ms,
    fold::{DroppedEvents, EventStats},
    state::book::BookState,
    store::StoreError,
};

/// The handles of one network's metrics. `describe_metrics` says what each of them means.
#[derive(Clone)]
pub(super) struct Telemetry {
    /// One gauge for each state, in the order of [`State::ALL`].
    orders: [Gauge; State::ALL.len()],
    pending: Gauge,
    unread: Gauge,
    deferred: Gauge,
    offset: Gauge,
    block: Gauge,
    fills: Counter,
    cancels: Counter,
    reorgs: Counter,
    sweep_corrections: Counter,
    reorg_depth: Histogram,
    block_delay: Histogram,
    strays: Counter,
    dropped_orders: Counter,
    dropped_blocks: Counter,
    lag: Gauge,
    store_bytes: Gauge,
    store_failed: Gauge,
}

impl Telemetry {
    /// Registers the metrics. Every call for one network gives handles to the same ones.
    pub fn new(network_id: u64) -> Self {
        describe_metrics();

        let network = network_id.to_string();
        let labels = [("network", network.clone())];
        let dropped = |kind: &'static str| {
            let labels = [("network", network.clone()), ("kind", kind.to_owned())];
            counter!("sra_log_dropped_events_total", &labels)
        };
        let orders_in = |state: State| gauge!("sra_orders", "network" => network.clone(), "state" => state.name());

        Self {
            dropped_orders: dropped("order"),
            dropped_blocks: dropped("block"),
            orders: State::ALL.map(orders_in),
            pending: gauge!("sra_pending_orders", &labels),
            unread: gauge!("sra_unread_readings", &labels),
            deferred: gauge!("sra_deferred_makers", &labels),
            offset: gauge!("sra_projector_offset", &labels),
            block: gauge!("sra_projector_block", &labels),
            fills: counter!("sra_fills_total", &labels),
            cancels: counter!("sra_cancels_total", &labels),
            reorgs: counter!("sra_reorgs_total", &labels),
            sweep_corrections: counter!("sra_sweep_corrections_total", &labels),
            reorg_depth: histogram!("sra_reorg_depth_blocks", &labels),
            block_delay: histogram!("sra_block_to_api_seconds", &labels),
            strays: counter!("sra_log_stray_records_total", &labels),
            lag: gauge!("sra_projector_lag_records", &labels),
            store_bytes: gauge!("sra_store_bytes", &labels),
            store_failed: gauge!("sra_store_failed", &labels),
        }
    }

    /// Sets the gauges that describe the state.
    pub fn set_gauges(&self, book: &BookState, next_offset: u64) {
        for (gauge, count) in self.orders.iter().zip(book.count_by_state) {
            gauge.set(count as f64);
        }
        self.pending.set(book.pending.len() as f64);
        self.unread.set(book.unread.len() as f64);
        self.deferred.set(book.volatile.deferred.len() as f64);
        self.offset.set(next_offset as f64);

        let tip_number = book.tip().map_or(0, |tip| tip.number);
        self.block.set(tip_number as f64);
    }

    /// Sets how many of the log's records are not folded yet.
    pub fn set_lag(&self, records: u64) {
        self.lag.set(records as f64);
    }

    /// Sets the size of the store on disk.
    pub fn set_store_size(&self, bytes: u64) {
        self.store_bytes.set(bytes as f64);
    }

    /// Logs a failed write to the store, and raises its gauge.
    pub fn report_store_failure(&self, error: &StoreError) {
        tracing::error!(%error, "serving from memory; restart once the disk is mended");
        self.store_failed.set(1);
    }

    /// Counts and logs a record that is not of this log.
    pub fn count_stray(&self, stray: &Record) {
        self.strays.increment(1);
        // An empty record is a transaction's marker, or a placeholder for a stray in a copy of the
        // log. An operator would find nothing in it to look into.
        if !stray.payload.is_empty() {
            tracing::warn!(
                offset = stray.offset,
                bytes = stray.payload.len(),
                "skipping a record that is not of this log"
            );
        }
    }

    /// Counts and logs the events that the fold had to drop in the batch that ends at this offset.
    pub fn count_dropped(&self, dropped: DroppedEvents, before_offset: u64) {
        let DroppedEvents { orders, blocks } = dropped;
        self.dropped_orders.increment(orders);
        self.dropped_blocks.increment(blocks);
        tracing::warn!(
            orders,
            blocks,
            before_offset,
            "dropping events that rest on lost ones; see `sra-relayer log check`"
        );
    }

    /// Counts what one event did.
    pub fn count_event(&self, stats: &EventStats) {
        self.fills.increment(stats.fills);
        self.cancels.increment(stats.cancels);
        self.sweep_corrections.increment(stats.sweep_corrections);
        if let Some(depth) = stats.reorg_depth {
            self.reorgs.increment(1);
            self.reorg_depth.record(depth as f64);
        }
        if let Some(observed_at_ms) = stats.block_observed_at_ms {
            let delay_ms = unix_now_ms().saturating_sub(observed_at_ms);
            self.block_delay.record(delay_ms as f64 / 1000.0);
        }
    }
}

fn describe_metrics() {
    describe_gauge!(
        "sra_orders",
        "Orders in memory, by state at the projected block."
    );
    describe_gauge!(
        "sra_pending_orders",
        "Orders that wait to be read at the projected block."
    );
    describe_gauge!(
        "sra_unread_readings",
        "Readings that may have changed and wait for their turn."
    );
    describe_gauge!(
        "sra_deferred_makers",
        "Makers with more conditions and contract signatures than their share."
    );
    describe_gauge!(
        "sra_projector_offset",
        "The offset of the next record to fold."
    );
    describe_gauge!(
        "sra_projector_block",
        "The number of the block that answers are true at."
    );
    describe_gauge!(
        "sra_projector_lag_records",
        "Records in the log that are not folded yet."
    );
    describe_gauge!("sra_store_bytes", "The size of the sled store on disk.");
    describe_gauge!(
        "sra_store_failed",
        "1 when a write to the store failed and state is served from memory."
    );
    describe_counter!(
        "sra_log_stray_records_total",
        "Records that are not of this log, and were skipped."
    );
    describe_counter!(
        "sra_log_dropped_events_total",
        "Events that the fold could not apply, for lack of earlier ones."
    );
    describe_counter!("sra_fills_total", "Fills of held orders.");
    describe_counter!(
        "sra_cancels_total",
        "Cancels and epoch changes that concerned held orders."
    );
    describe_counter!("sra_reorgs_total", "Reorgs that the projection followed.");
    describe_counter!(
        "sra_sweep_corrections_total",
        "Readings that had changed with no log to announce it."
    );
    describe_histogram!(
        "sra_reorg_depth_blocks",
        "Blocks that a reorg dropped; 256 when it went past the history."
    );
    describe_histogram!(
        "sra_block_to_api_seconds",
        "From a watcher seeing a head to this process serving it."
    );
}
