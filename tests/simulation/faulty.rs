//! A log and a disk that fail in every way their contracts allow.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use async_trait::async_trait;
use parking_lot::Mutex;
use sra_events::log::{Log, LogError, LogReader, Record};
use sra_projector::{StoreError, Table, Write};
use tokio::sync::Notify;

use crate::world::Shared;

#[derive(Clone)]
pub struct FaultyLog {
    pub world: Shared,
    pub records: Arc<Mutex<Vec<Record>>>,
    pub grown: Arc<Notify>,
    /// The records before it count as dropped.
    pub start: Arc<AtomicU64>,
}

impl FaultyLog {
    /// Adds a record as some other producer would.
    pub fn add_stray(&self, kind: usize) {
        const STRAYS: [&str; 4] = [
            "",
            "test",
            r#"{"v":1,"event":{"#,
            r#"{"v":2,"event":{"rules":"x"},"log":1}"#,
        ];
        self.store(STRAYS[kind % STRAYS.len()].into());
    }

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
            let log = self.clone();
            let records = records.clone();
            let delay = Duration::from_millis(self.world.lock().random.u64(..3_000));
            tokio::spawn(async move {
                tokio::time::sleep(delay).await;
                records
                    .into_iter()
                    .for_each(|payload| _ = log.store(payload));
            });
        }
        let fails_at = self
            .world
            .fault()
            .then(|| self.world.lock().random.usize(..=records.len()));
        let mut last = 0;
        for payload in records.into_iter().take(fails_at.unwrap_or(usize::MAX)) {
            self.world.delay().await;
            last = self.store(payload);
        }
        if fails_at.is_some() {
            Err(LogError::Unavailable("injected".into()))
        } else {
            Ok(last)
        }
    }

    async fn end_offset(&self) -> Result<u64, LogError> {
        Ok(self.records.lock().len() as u64)
    }

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError> {
        Ok(Box::new(Reader(self.clone(), offset as usize)))
    }

    async fn start_offset(&self) -> Result<u64, LogError> {
        Ok(self.start.load(Relaxed))
    }

    async fn drop_before(&self, offset: u64) -> Result<(), LogError> {
        self.world.delay().await;
        self.start.fetch_max(offset, Relaxed);
        Ok(())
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
        if (*offset as u64) < log.start.load(Relaxed) {
            return Err(LogError::Damaged {
                offset: *offset as u64,
                cause: "dropped".into(),
            });
        }
        let most = log.world.lock().random.usize(1..30);
        let batch: Vec<_> = log.records.lock()[*offset..]
            .iter()
            .take(most)
            .cloned()
            .collect();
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
        let first_from = |from| {
            self.0
                .lock()
                .0
                .range(from..)
                .next()
                .map(|(key, value)| (key.clone(), value.clone()))
        };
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
