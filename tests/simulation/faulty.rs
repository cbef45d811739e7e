//! A node, a log and a disk that fail in every way their contracts allow.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use async_trait::async_trait;
use parking_lot::Mutex;
use sra_events::{
    Activity,
    log::{Log, LogError, LogReader, Record},
};
use sra_projector::{StoreError, Table, Write};
use sra_protocol::{Address, B256, Probe, U256};
use sra_watcher::chain::{BlockLogs, Chain, ChainError, Gap, Header};
use tokio::sync::Notify;

use crate::world::{Mined, Shared, World};

pub struct FaultyNode(pub Shared);

impl FaultyNode {
    async fn ask<T>(&self, answer: impl FnOnce(&mut World) -> Option<T>) -> Result<T, ChainError> {
        self.0.delay().await;
        let answer = if self.0.fault() { None } else { answer(&mut self.0.lock()) };
        self.0.delay().await;
        answer.ok_or(ChainError("injected".into()))
    }

    /// Orphaned blocks may have vanished.
    async fn ask_of<T>(&self, hash: B256, answer: impl FnOnce(&Mined) -> T) -> Result<T, ChainError> {
        self.ask(|world| {
            let forgets = world.random.u8(..4) == 0;
            let mined = world.blocks.get(&hash)?;
            let is_canonical = world.canonical.get(mined.header.block.number as usize) == Some(&hash);
            (is_canonical || !forgets).then(|| answer(mined))
        })
        .await
    }
}

#[async_trait]
impl Chain for FaultyNode {
    async fn head(&self) -> Result<Header, ChainError> {
        self.ask(|world| {
            // A lagging node shows an earlier head, which may since have been orphaned.
            let lag = [3, 3, 3, 400][world.random.usize(..4)];
            let earlier = B256::from(U256::from(world.blocks.len().saturating_sub(world.random.usize(1..=lag))));
            Some(if world.fault() { &world.blocks[&earlier] } else { world.head() }.header.clone())
        })
        .await
    }

    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError> {
        // Long walks would never finish if each step could fail; the real node retries too.
        let header = self.0.lock().blocks[&hash].header.clone();
        if header.block.number.is_multiple_of(8) { self.ask_of(hash, |_| header).await } else { Ok(header) }
    }

    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError> {
        self.ask(|world| Some(world.blocks[world.canonical.get(number as usize)?].header.clone())).await
    }

    async fn block_logs(&self, header: &Header, _: &[Address]) -> Result<BlockLogs, ChainError> {
        let logs = self.0.lock().blocks[&header.block.hash].logs.clone();
        if logs == BlockLogs::default() {
            return Ok(logs);
        }
        let logs = self.ask_of(header.block.hash, |_| logs).await?;
        Ok(match (self.0.fault(), self.0.fault()) {
            (true, true) => BlockLogs { gap: Gap::AllLogs, ..BlockLogs::default() },
            (true, false) => BlockLogs { gap: Gap::TokenLogs, touches: Vec::new(), ..logs },
            (false, _) => logs,
        })
    }

    async fn activity_between(&self, from: u64, to: u64, _: &[Address]) -> Result<Vec<Activity>, ChainError> {
        self.ask(|world| {
            let hashes = world.canonical.get(from as usize..=to as usize)?;
            Some(hashes.iter().flat_map(|hash| world.blocks[hash].logs.activity.clone()).collect())
        })
        .await
    }

    async fn read(&self, block_hash: B256, probes: &[Probe]) -> Result<Vec<U256>, ChainError> {
        self.ask_of(block_hash, |mined| probes.iter().map(|probe| mined.contracts.answer(probe)).collect()).await
    }
}

#[derive(Clone)]
pub struct FaultyLog {
    pub world: Shared,
    pub records: Arc<Mutex<Vec<Record>>>,
    pub grown: Arc<Notify>,
}

impl FaultyLog {
    fn store(&self, payload: bytes::Bytes) -> u64 {
        let mut records = self.records.lock();
        let offset = records.len() as u64;
        records.push(Record { offset, payload });
        self.grown.notify_waiters();
        offset
    }
}

#[async_trait]
impl Log for FaultyLog {
    async fn append(&self, records: Vec<bytes::Bytes>) -> Result<u64, LogError> {
        if self.world.fault() {
            // A copy lands much later, as after a send that timed out.
            let (log, records) = (self.clone(), records.clone());
            let delay = Duration::from_millis(self.world.lock().random.u64(..3_000));
            tokio::spawn(async move {
                tokio::time::sleep(delay).await;
                records.into_iter().for_each(|payload| _ = log.store(payload));
            });
        }
        let fails_at = self.world.fault().then(|| self.world.lock().random.usize(..=records.len()));
        let mut last = 0;
        for payload in records.into_iter().take(fails_at.unwrap_or(usize::MAX)) {
            self.world.delay().await;
            last = self.store(payload);
        }
        if fails_at.is_some() { Err(LogError::Unavailable("injected".into())) } else { Ok(last) }
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        Ok(self.records.lock().len() as u64)
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        Ok(Box::new(Reader(self.clone(), offset as usize)))
    }
}

struct Reader(FaultyLog, usize);

#[async_trait]
impl LogReader for Reader {
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError> {
        let Self(log, offset) = self;
        if log.records.lock().len() == *offset {
            log.grown.notified().await;
        }
        log.world.delay().await;
        let most = log.world.lock().random.usize(1..30);
        let batch: Vec<_> = log.records.lock()[*offset..].iter().take(most).cloned().collect();
        *offset += batch.len();
        Ok(batch)
    }
}

type Rows = BTreeMap<Vec<u8>, Vec<u8>>;

/// Holds what was written, and what of that has reached the disk.
#[derive(Default)]
pub struct Disk(Mutex<(Rows, Rows)>);

impl Disk {
    pub fn flush(&self) {
        let (written, flushed) = &mut *self.0.lock();
        flushed.clone_from(written);
    }

    pub fn after_crash(&self) -> Self {
        let (_, flushed) = &*self.0.lock();
        Self(Mutex::new((flushed.clone(), flushed.clone())))
    }
}

impl Table for Disk {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.0.lock().0.get(key).cloned())
    }

    fn scan(
        &self,
        start: &[u8],
        visit: &mut dyn FnMut(&[u8], &[u8]) -> Result<bool, StoreError>,
    ) -> Result<(), StoreError> {
        let mut from = start.to_vec();
        // A visitor may read the table too, so the lock is not held across it.
        let first_from = |from| self.0.lock().0.range(from..).next().map(|(key, value)| (key.clone(), value.clone()));
        while let Some((key, value)) = first_from(from)
            && visit(&key, &value)?
        {
            from = [&key[..], &[0]].concat();
        }
        Ok(())
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        let written = &mut self.0.lock().0;
        for (key, value) in writes {
            match value {
                Some(value) => written.insert(key, value),
                None => written.remove(&key),
            };
        }
        Ok(())
    }
}
