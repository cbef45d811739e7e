//! `verify --fills`: simulates a fill of each fillable order for its stated amount.
//!
//! Unlike the comparison of fill state, this does not rely on the relayer's own arithmetic.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
};

use anyhow::Result;
use sra_events::Block;
use sra_protocol::{Address, Order, State};
use sra_watcher::node::{DryRun, DryRunner, Node};

use super::compare::{ChainComparer, RECHECK_DELAY};
use crate::{
    client::orders::ServedOrder,
    output::{Progress, print_line},
};

/// Makers who sell what an order buys have the funds to take it. This many of them are tried.
const MAX_MAKERS_AS_TAKERS: usize = 5;

/// Simulates fills on one network, and counts how they end.
pub struct FillTester<'a> {
    comparer: &'a ChainComparer<'a>,
    runner: DryRunner<'a>,
    /// The takers that the operator has named.
    named_takers: &'a [Address],
    /// The block of the last fill. The orders of a page mostly share one, so it saves requests.
    last_block: Option<Block>,
    settled: u64,
    failed: u64,
    not_tried_by_reason: BTreeMap<&'static str, u64>,
}

impl<'a> FillTester<'a> {
    /// Returns a tester that has tried no fill yet.
    pub fn new(
        comparer: &'a ChainComparer<'a>,
        node: &'a Node,
        named_takers: &'a [Address],
    ) -> Self {
        Self {
            comparer,
            runner: DryRunner::new(node),
            named_takers,
            last_block: None,
            settled: 0,
            failed: 0,
            not_tried_by_reason: BTreeMap::new(),
        }
    }

    /// Tries to fill each fillable order of a page, and prints the fills that fail.
    pub async fn test_page(&mut self, page: &[ServedOrder], progress: &Progress) -> Result<()> {
        self.last_block = None;
        for served in page {
            if served.status.state == State::Fillable {
                let takers = self.possible_takers(&served.order, page);
                self.test_order(served, &takers, progress).await?;
            }
        }
        Ok(())
    }

    /// Returns how many fills have failed.
    pub fn failed_count(&self) -> u64 {
        self.failed
    }

    /// Prints how many fills were tried and have failed, and why others were not tried.
    pub fn print_summary(&self) -> io::Result<()> {
        let tried = self.settled + self.failed;
        print_line(format!("  {tried} fills tried, {} fail", self.failed))?;
        for (reason, count) in &self.not_tried_by_reason {
            print_line(format!("  {count} not tried: {reason}"))?;
        }
        Ok(())
    }

    /// Returns the accounts that may hold what `order` buys.
    fn possible_takers(&self, order: &Order, page: &[ServedOrder]) -> Vec<Address> {
        let sellers: BTreeSet<Address> = page
            .iter()
            .filter(|other| other.order.maker_asset == order.taker_asset)
            .map(|other| other.order.maker)
            .collect();

        let mut takers = self.named_takers.to_vec();
        takers.extend(sellers.into_iter().take(MAX_MAKERS_AS_TAKERS));
        takers
    }

    async fn test_order(
        &mut self,
        served: &ServedOrder,
        takers: &[Address],
        progress: &Progress,
    ) -> Result<()> {
        match self.simulate(served, takers).await {
            // The order may have been pending, or the node may have dropped the page's block. So a
            // failure counts only if it happens again with the order's fresh status.
            Ok(DryRun::Fails(_)) | Err(_) => {}
            Ok(result) => return self.count(result, served, progress),
        }

        tokio::time::sleep(RECHECK_DELAY).await;
        let served = self.comparer.fetch_again(served).await?;
        if served.status.state != State::Fillable {
            return Ok(());
        }
        let result = self.simulate(&served, takers).await?;
        self.count(result, &served, progress)
    }

    async fn simulate(&mut self, served: &ServedOrder, takers: &[Address]) -> Result<DryRun> {
        let block = match self.last_block {
            Some(block) if block.hash == served.block_hash => block,
            _ => self.comparer.block_of(served).await?,
        };
        self.last_block = Some(block);

        let exchange = self.comparer.exchange_of(&served.order)?;
        let amount = served.status.fillable;
        let result = self
            .runner
            .try_fill(&block, exchange, &served.order, amount, takers)
            .await?;
        Ok(result)
    }

    fn count(&mut self, result: DryRun, served: &ServedOrder, progress: &Progress) -> Result<()> {
        match result {
            DryRun::Settles => self.settled += 1,
            DryRun::NotTried(reason) => *self.not_tried_by_reason.entry(reason).or_default() += 1,
            DryRun::Fails(cause) => {
                self.failed += 1;
                progress.print_line(format!(
                    "{} at block {}: a fill of {} fails: {cause}",
                    served.order.hash(),
                    served.block_hash,
                    served.status.fillable
                ))?;
            }
        }
        Ok(())
    }
}
