//! A table that is written by a thread of its own, so that the fold does not wait for sled. Reads see what waits.
//!
//! Writes reach sled whole and in their order. A crash loses the last of them, as it does those that are not flushed.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
    sync::Arc,
    time::Duration,
};

use parking_lot::{Condvar, Mutex};

use super::{
    StoreError, Table, Write,
    table::{SledTable, Visitor},
};

/// Past this the fold does wait. It is enough for 200,000 orders that leave memory in one block.
const MAX_QUEUED_BYTES: usize = 256 << 20;
/// What a row takes in memory besides its key and its value.
const ROW_BYTES: usize = 100;
/// Small writes are joined up to this size. sled lets nobody read while it writes.
const JOINED_BYTES: usize = 512 << 10;
/// How long a small write waits for others. Most rows of one replace those of the one before.
const LINGER: Duration = Duration::from_millis(100);
const LONGEST_DRAIN: Duration = Duration::from_secs(20);

/// The rows of one write, in the order of their keys and each key once.
struct Batch {
    rows: Vec<Write>,
    bytes: usize,
}

impl Batch {
    fn of(mut rows: Vec<Write>) -> Self {
        rows.sort_by(|(one, _), (other, _)| one.cmp(other));
        rows.dedup_by(|later, earlier| {
            let is_same_key = later.0 == earlier.0;
            if is_same_key {
                std::mem::swap(later, earlier);
            }
            is_same_key
        });
        let bytes = rows
            .iter()
            .map(|(key, value)| ROW_BYTES + key.len() + value.as_ref().map_or(0, Vec::len))
            .sum();
        Self { rows, bytes }
    }

    fn rows_from(&self, start: &[u8]) -> &[Write] {
        &self.rows[self.rows.partition_point(|(key, _)| **key < *start)..]
    }
}

#[derive(Default)]
struct Queue {
    /// Oldest first. One stays until sled has it.
    batches: VecDeque<Arc<Batch>>,
    bytes: usize,
    failure: Option<StoreError>,
    is_closed: bool,
    /// It is closed, and all of it is on the disk.
    is_flushed: bool,
}

pub(crate) struct QueuedTable {
    sled: SledTable,
    queue: Mutex<Queue>,
    has_work: Condvar,
    has_room: Condvar,
}

/// The thread that writes. It ends when this is dropped.
pub(crate) struct Writing(pub Arc<QueuedTable>);

impl Writing {
    /// `on_failure` hears of a write that fails, as does the next caller of `write`.
    pub fn start(
        sled: SledTable,
        on_failure: impl FnOnce(&StoreError) + Send + 'static,
    ) -> Result<Self, StoreError> {
        let table = Arc::new(QueuedTable::new(sled));
        let own = table.clone();
        let work = move || {
            own.write_until_closed()
                .unwrap_or_else(|error| on_failure(&error))
        };
        std::thread::Builder::new()
            .name("store-writer".into())
            .spawn(work)
            .map_err(|error| StoreError::Io(error.to_string()))?;
        Ok(Self(table))
    }

    /// Waits a bounded time until all that was written is on the disk.
    pub fn finish(self) -> Result<(), StoreError> {
        let table = self.0.clone();
        drop(self);
        let is_busy = |queue: &mut Queue| !queue.is_flushed && queue.failure.is_none();
        let mut queue = table.queue.lock();
        if table
            .has_room
            .wait_while_for(&mut queue, is_busy, LONGEST_DRAIN)
            .timed_out()
        {
            return Err(StoreError::Io("its last writes take too long".into()));
        }
        queue.failure.clone().map_or(Ok(()), Err)
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        self.0.queue.lock().is_closed = true;
        self.0.has_work.notify_one();
    }
}

impl QueuedTable {
    fn new(sled: SledTable) -> Self {
        Self {
            sled,
            queue: Mutex::default(),
            has_work: Condvar::new(),
            has_room: Condvar::new(),
        }
    }

    pub fn size_on_disk(&self) -> Result<u64, StoreError> {
        Ok(self.sled.0.size_on_disk()?)
    }

    fn write_until_closed(&self) -> Result<(), StoreError> {
        let outcome = self.write_and_flush();
        match &outcome {
            Ok(()) => self.queue.lock().is_flushed = true,
            Err(error) => {
                // Dropping sled flushes it, and a flush after a failed write can wait for ever.
                std::mem::forget(self.sled.clone());
                self.queue.lock().failure = Some(error.clone());
            }
        }
        self.has_room.notify_all();
        outcome
    }

    fn write_and_flush(&self) -> Result<(), StoreError> {
        while self.wait_for_work() {
            self.write_oldest()?;
        }
        self.sled.0.flush()?;
        Ok(())
    }

    /// False once it is closed and all is written.
    fn wait_for_work(&self) -> bool {
        let mut queue = self.queue.lock();
        self.has_work.wait_while(&mut queue, |queue| {
            queue.batches.is_empty() && !queue.is_closed
        });
        self.has_work.wait_while_for(
            &mut queue,
            |queue| queue.bytes < JOINED_BYTES && !queue.is_closed,
            LINGER,
        );
        !queue.batches.is_empty()
    }

    fn write_oldest(&self) -> Result<(), StoreError> {
        let mut joined = Vec::new();
        let mut bytes = 0;
        for batch in &self.queue.lock().batches {
            if bytes >= JOINED_BYTES {
                break;
            }
            bytes += batch.bytes;
            joined.push(batch.clone());
        }
        let writing = || self.sled.apply(joined.iter().flat_map(|batch| &batch.rows));
        // sled asserts on some kinds of damage.
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(writing));
        outcome.unwrap_or_else(|_| Err(StoreError::Damaged("sled gave up on a write".into())))?;
        let mut queue = self.queue.lock();
        queue.batches.drain(..joined.len());
        queue.bytes -= bytes;
        self.has_room.notify_all();
        Ok(())
    }
}

/// The rows of all the batches from `start` on, in order. Of those with one key, it gives the latest.
fn merged<'a>(
    batches: &'a [Arc<Batch>],
    start: &[u8],
) -> impl Iterator<Item = &'a Write> + use<'a> {
    let mut rests = Vec::from_iter(
        batches
            .iter()
            .rev()
            .map(|batch| batch.rows_from(start).iter()),
    );
    let head = |age: usize, (key, _): &'a Write| Reverse((key, age));
    let firsts = rests
        .iter()
        .enumerate()
        .filter_map(|(age, rest)| Some(head(age, rest.as_slice().first()?)));
    let mut heads = BinaryHeap::from_iter(firsts);
    let mut last_key = None;
    let all = std::iter::from_fn(move || {
        let Reverse((_, age)) = heads.pop()?;
        let row = rests[age].next();
        heads.extend(rests[age].as_slice().first().map(|next| head(age, next)));
        row
    });
    all.filter(move |&(key, _)| last_key.replace(key) != Some(key))
}

impl Table for QueuedTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let in_batch = |batch: &Arc<Batch>| {
            batch
                .rows_from(key)
                .first()
                .filter(|(own, _)| own == key)
                .cloned()
        };
        let queued = self.queue.lock().batches.iter().rev().find_map(in_batch);
        queued.map_or_else(|| self.sled.get(key), |(_, value)| Ok(value))
    }

    fn scan(&self, start: &[u8], visit: Visitor) -> Result<(), StoreError> {
        let batches = Vec::from_iter(self.queue.lock().batches.iter().cloned());
        let mut queued = merged(&batches, start).peekable();
        let mut stored = self.sled.0.range(start..);
        let mut next_stored = stored.next().transpose()?;
        loop {
            let comes_first = |(key, _): &&Write| {
                next_stored
                    .as_ref()
                    .is_none_or(|(other, _)| **key <= **other)
            };
            let (key, value) = match (queued.next_if(comes_first), &next_stored) {
                (Some((key, value)), _) => (&key[..], value.as_deref()),
                (None, Some((key, value))) => (&key[..], Some(&value[..])),
                (None, None) => return Ok(()),
            };
            if !value.map_or(Ok(true), |value| visit(key, value))? {
                return Ok(());
            }
            if next_stored.as_ref().is_some_and(|(other, _)| other == key) {
                next_stored = stored.next().transpose()?;
            }
        }
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        let batch = Batch::of(writes);
        let mut queue = self.queue.lock();
        self.has_room.wait_while(&mut queue, |queue| {
            queue.bytes > MAX_QUEUED_BYTES && queue.failure.is_none()
        });
        if let Some(failure) = &queue.failure {
            return Err(failure.clone());
        }
        queue.bytes += batch.bytes;
        queue.batches.push_back(Arc::new(batch));
        if queue.batches.len() == 1 || queue.bytes >= JOINED_BYTES {
            self.has_work.notify_one();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn rows_from(table: &dyn Table, start: &[u8], count: usize) -> Vec<(Vec<u8>, Vec<u8>)> {
        let mut rows = Vec::new();
        let visited = table.scan(start, &mut |key, value| {
            rows.push((key.to_vec(), value.to_vec()));
            Ok(rows.len() < count)
        });
        visited.map(|()| rows).unwrap()
    }

    #[test]
    fn reads_see_every_write_however_few_have_reached_sled_and_the_end_writes_the_rest() {
        let sled = SledTable(sled::Config::new().temporary(true).open().unwrap());
        let table = QueuedTable::new(sled.clone());
        let mut model = BTreeMap::new();
        let mut random = fastrand::Rng::with_seed(1);
        for step in 0..500u32 {
            let row = |_| {
                (
                    vec![random.u8(..60)],
                    random.bool().then(|| vec![random.u8(..); 20_000]),
                )
            };
            let writes = Vec::from_iter((0..step % 20).map(row));
            for (key, value) in writes.clone() {
                _ = if let Some(value) = value {
                    model.insert(key, value)
                } else {
                    model.remove(&key)
                };
            }
            table.write(writes).unwrap();
            if step % 7 == 0 {
                table.write_oldest().unwrap();
            }
            let key = vec![random.u8(..60)];
            let count = random.usize(1..40);
            assert_eq!(table.get(&key).unwrap().as_ref(), model.get(&key));
            assert!(
                rows_from(&table, &key, count)
                    .iter()
                    .map(|(key, value)| (key, value))
                    .eq(model.range(key..).take(count))
            );
        }
        table.queue.lock().is_closed = true;
        table.write_until_closed().unwrap();
        assert!(rows_from(&sled, &[], usize::MAX) == Vec::from_iter(model));
    }
}
