//! Lets quotes and the `verify` command simulate fills on a [`Node`]. A *trial* runs a taker's
//! calls to an Exchange in an `eth_call`.

use sra_events::Block;
use sra_protocol::{StateQuery, Trial, TrialReport};

use super::connection::Node;
use crate::{chain::ChainError, simulate::fills::DryRunner};

impl Node {
    /// Runs the trial on the state of `block`. An error means that the nodes could not tell.
    pub async fn run_trial(&self, block: &Block, trial: &Trial) -> Result<TrialReport, ChainError> {
        self.simulator.run_trial(block, trial).await
    }

    /// Returns an amount of gas that the costliest call behind the query did not exceed, if that
    /// has been measured.
    pub fn query_gas(&self, query: &StateQuery) -> Option<u64> {
        self.simulator.query_gas(query)
    }
}

impl<'a> DryRunner<'a> {
    /// Creates a runner that tries its fills on `node`.
    pub fn new(node: &'a Node) -> Self {
        Self::over(&node.simulator)
    }
}
