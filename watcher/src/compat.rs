//! Names that earlier releases made public, and that today's code no longer uses.

/// The earlier name of [`SyncStatus`](crate::SyncStatus).
#[deprecated(note = "use `SyncStatus`")]
pub type Pulse = crate::SyncStatus;

/// The earlier name of [`BatchingReader`](crate::BatchingReader).
#[deprecated(note = "use `BatchingReader`")]
pub type JoinedReader = crate::BatchingReader;

impl crate::Follower {
    /// The earlier name of [`Follower::sync_status`](crate::Follower::sync_status).
    #[deprecated(note = "use `sync_status`")]
    pub fn pulse(&self) -> crate::SyncStatus {
        self.sync_status()
    }
}

impl crate::node::DryRunner<'_> {
    /// The earlier form of [`DryRunner::try_fill`](crate::node::DryRunner::try_fill), which took
    /// the order and the amount as a pair.
    #[deprecated(note = "use `try_fill`, which takes the order and the amount apart")]
    pub async fn fill(
        &mut self,
        block: &sra_events::Block,
        exchange: &sra_protocol::Exchange,
        (order, amount): (&sra_protocol::Order, sra_protocol::U256),
        accounts: &[sra_protocol::Address],
    ) -> Result<crate::node::DryRun, crate::chain::ChainError> {
        self.try_fill(block, exchange, order, amount, accounts)
            .await
    }
}
