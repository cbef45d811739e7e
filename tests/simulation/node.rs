//! A node that fails, lags, forgets old states, caps its logs and changes chains in the middle of a step.

use std::time::Duration;

use async_trait::async_trait;
use sra_events::{Activity, Block};
use sra_protocol::{Address, B256, StateQuery, U256};
use sra_watcher::chain::{BlockLogs, Chain, ChainError, Gap, Header, Lag, LogRequest};

use crate::world::{Mined, Shared, World};

/// On a slow node, the state is gone before more queries than this are read.
const QUERIES_WHILE_A_STATE_LASTS: usize = 70;
const SLOW_QUERY_TIME: Duration = Duration::from_millis(16);

pub struct FaultyNode {
    world: Shared,
}

impl FaultyNode {
    pub fn new(world: Shared) -> Self {
        Self { world }
    }

    async fn ask<T>(&self, answer: impl FnOnce(&mut World) -> Option<T>) -> Result<T, ChainError> {
        self.world.delay().await;
        let answer = if self.world.fault() {
            None
        } else {
            answer(&mut self.world.lock())
        };
        self.world.delay().await;
        answer.ok_or(ChainError("injected".into()))
    }

    /// Orphaned blocks may have vanished.
    async fn ask_of<T>(
        &self,
        hash: B256,
        answer: impl FnOnce(&Mined) -> T,
    ) -> Result<T, ChainError> {
        self.ask(|world| {
            let forgets = world.random.u8(..4) == 0;
            let mined = world.blocks.get(&hash)?;
            (world.is_canonical(&mined.header.block) || !forgets).then(|| answer(mined))
        })
        .await
    }
}

#[async_trait]
impl Chain for FaultyNode {
    async fn head(&self) -> Result<Header, ChainError> {
        Ok(self.head_and_lag().await?.0)
    }

    async fn head_and_lag(&self) -> Result<(Header, Option<Lag>), ChainError> {
        self.ask(|world| {
            if !world.fault() {
                return Some((world.head().header.clone(), None));
            }
            // A lagging node shows an earlier head, which may since have been orphaned. It may not know that it lags.
            let lag = [3, 3, 3, 400][world.random.usize(..4)];
            let earlier = B256::from(U256::from(
                world
                    .blocks
                    .len()
                    .saturating_sub(world.random.usize(1..=lag)),
            ));
            let lag = world.random.bool().then(|| Lag {
                cause: "syncing".into(),
                seconds: 1,
                is_certain: true,
            });
            Some((world.blocks[&earlier].header.clone(), lag))
        })
        .await
    }

    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError> {
        self.ask_of(hash, |mined| mined.header.clone()).await
    }

    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError> {
        self.ask(|world| {
            Some(
                world.blocks[world.canonical.get(number as usize)?]
                    .header
                    .clone(),
            )
        })
        .await
    }

    async fn ancestors(&self, head: &Header, from: u64) -> Result<Vec<(u64, B256)>, ChainError> {
        self.ask(|world| {
            let parents = std::iter::successors(Some(head), |header| {
                Some(&world.blocks.get(&header.parent_hash)?.header)
            });
            let blocks = parents
                .skip(1)
                .take(world.traits.ancestors)
                .map(|header| (header.block.number, header.block.hash));
            Some(blocks.take_while(|(number, _)| *number >= from).collect())
        })
        .await
    }

    async fn block_logs(&self, header: &Header, _: &[Address]) -> Result<BlockLogs, ChainError> {
        self.ask_of(header.block.hash, |mined| mined.logs.clone())
            .await
    }

    async fn logs(
        &self,
        LogRequest {
            from,
            head,
            may_go_without,
            ..
        }: LogRequest<'_>,
    ) -> Result<BlockLogs, ChainError> {
        let without = BlockLogs {
            gap: Gap::AllLogs,
            lacks_history: true,
            ..BlockLogs::default()
        };
        let count = head.block.number - from + 1;
        let cap = self.world.lock().traits.blocks_of_logs;
        let fetched = match count {
            1 => self.block_logs(head, &[]).await,
            _ if count > 4 * cap => return Ok(without),
            _ => {
                self.ask(|world| world.logs_between(from, head.block.number))
                    .await
            }
        };
        match fetched {
            Err(_) if may_go_without => Ok(without),
            Ok(logs) if count > cap || self.world.fault() => {
                let BlockLogs {
                    activity,
                    are_by_number,
                    ..
                } = logs;
                Ok(BlockLogs {
                    activity,
                    are_by_number,
                    gap: Gap::TokenLogs,
                    ..BlockLogs::default()
                })
            }
            fetched => fetched,
        }
    }

    async fn activity_between(
        &self,
        from: u64,
        to: u64,
        _: &[Address],
    ) -> Result<Vec<Activity>, ChainError> {
        Ok(self
            .ask(|world| world.logs_between(from, to))
            .await?
            .activity)
    }

    async fn read(
        &self,
        block_hash: B256,
        queries: &[StateQuery],
    ) -> Result<Vec<U256>, ChainError> {
        self.ask_of(block_hash, |mined| {
            queries
                .iter()
                .map(|query| mined.contracts.answer(query))
                .collect()
        })
        .await
    }

    async fn read_each(
        &self,
        block: &Block,
        queries: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, ChainError> {
        let traits = self.world.lock().traits;
        if traits.is_slow {
            tokio::time::sleep(
                SLOW_QUERY_TIME * queries.len().min(QUERIES_WHILE_A_STATE_LASTS) as u32,
            )
            .await;
        }
        let age = self
            .world
            .lock()
            .head()
            .header
            .block
            .number
            .saturating_sub(block.number);
        if age > traits.states || (traits.is_slow && queries.len() > QUERIES_WHILE_A_STATE_LASTS) {
            return Err(ChainError("the state is gone".into()));
        }
        let values = self.read(block.hash, queries).await?;
        Ok(values
            .into_iter()
            .map(|value| Some(value).filter(|_| !(self.world.fault() && self.world.fault())))
            .collect())
    }
}
