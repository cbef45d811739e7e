//! A table whose writes wait in a queue for a thread of their own, so that the fold does not wait
//! for sled. Reads see the queued writes too.
//!
//! Writes reach sled whole and in their order. A crash loses the last of them, as it does those
//! that sled has not flushed.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
    panic::{AssertUnwindSafe, catch_unwind},
    slice,
    sync::Arc,
    time::Duration,
};

use parking_lot::{Condvar, Mutex};

use super::{
    error::StoreError,
    sled_table::SledTable,
    table::{RowVisitor, Table, Write, sort_by_key},
};

/// Once the queue is larger than this, the fold does wait. It is enough for 200,000 orders that
/// leave memory in one block.
const MAX_QUEUED_BYTES: usize = 256 << 20;

/// What a row takes in memory besides its key and its value.
const ROW_OVERHEAD_BYTES: usize = 100;

/// Small batches are merged into one write of up to about this size. A larger one would hold up
/// readers, since sled lets nobody read while it writes.
const JOINED_BYTES: usize = 512 << 10;

/// How long a small batch waits for others to merge with. Consecutive batches mostly write the same
/// keys, so merging them saves writes.
const LINGER: Duration = Duration::from_millis(100);

/// How long [`WriterThread::finish`] waits for the queue to reach the disk.
const FINISH_TIMEOUT: Duration = Duration::from_secs(20);

/// The handle of the thread that writes a table's queue to sled. When it is dropped, the thread
/// writes the rest and ends.
pub(crate) struct WriterThread {
    table: Arc<QueuedTable>,
}

impl WriterThread {
    /// Puts a queue before `sled`, and starts its thread.
    ///
    /// If a write fails, the thread calls `on_failure` and ends. Every later call of
    /// [`Table::write`] then returns that error.
    pub fn start(
        sled: SledTable,
        on_failure: impl FnOnce(&StoreError) + Send + 'static,
    ) -> Result<Self, StoreError> {
        let table = Arc::new(QueuedTable::new(sled));
        let threads_table = table.clone();
        let run = move || {
            if let Err(error) = threads_table.write_until_closed() {
                on_failure(&error);
            }
        };
        std::thread::Builder::new()
            .name("store-writer".into())
            .spawn(run)
            .map_err(|error| StoreError::Io(error.to_string()))?;
        Ok(Self { table })
    }

    /// Returns the table whose queue this thread writes.
    pub fn table(&self) -> &Arc<QueuedTable> {
        &self.table
    }

    /// Ends the thread, and waits a bounded time until all that was written is on the disk.
    pub fn finish(self) -> Result<(), StoreError> {
        let table = self.table.clone();
        drop(self);

        let mut queue = table.queue.lock();
        let is_writing = |queue: &mut Queue| !queue.is_flushed && queue.failure.is_none();
        let wait = table
            .has_progressed
            .wait_while_for(&mut queue, is_writing, FINISH_TIMEOUT);
        if wait.timed_out() {
            return Err(StoreError::Io("its last writes take too long".into()));
        }
        queue.check_failure()
    }
}

impl Drop for WriterThread {
    fn drop(&mut self) {
        self.table.queue.lock().is_closed = true;
        self.table.has_work.notify_one();
    }
}

/// A sled table, together with the writes that it has yet to get.
pub(crate) struct QueuedTable {
    sled: SledTable,
    queue: Mutex<Queue>,
    /// Wakes the writer thread when there is something to write, or the queue is closed.
    has_work: Condvar,
    /// Wakes those who wait for the writer thread, when it has written something or has ended.
    has_progressed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// The batches, oldest first. Each one stays until sled has it, so that a read always finds it.
    batches: VecDeque<Arc<Batch>>,
    /// The sum of the batches' sizes.
    bytes: usize,
    /// The error that has ended the writer thread.
    failure: Option<StoreError>,
    /// The writer thread is to end once the queue is empty.
    is_closed: bool,
    /// The queue is closed, and all of it is on the disk.
    is_flushed: bool,
}

impl Queue {
    fn check_failure(&self) -> Result<(), StoreError> {
        match &self.failure {
            Some(failure) => Err(failure.clone()),
            None => Ok(()),
        }
    }
}

/// The rows of one call of [`Table::write`].
struct Batch {
    /// The rows are sorted by key, and no key occurs twice.
    rows: Vec<Write>,
    /// About how much memory the rows take.
    bytes: usize,
}

impl Batch {
    fn new(mut rows: Vec<Write>) -> Self {
        sort_by_key(&mut rows);

        // `dedup_by` keeps the earlier of two rows, so that one is given the later value.
        rows.dedup_by(|(later_key, later_value), (earlier_key, earlier_value)| {
            let is_same_key = later_key == earlier_key;
            if is_same_key {
                *earlier_value = later_value.take();
            }
            is_same_key
        });

        let mut bytes = 0;
        for (key, value) in &rows {
            bytes += ROW_OVERHEAD_BYTES + key.len() + value.as_ref().map_or(0, Vec::len);
        }
        Self { rows, bytes }
    }

    /// Returns the rows whose key is `start` or greater.
    fn rows_from(&self, start: &[u8]) -> &[Write] {
        let index = self.rows.partition_point(|(key, _)| key.as_slice() < start);
        &self.rows[index..]
    }

    /// Returns the batch's write to `key`, if it has one.
    fn find(&self, key: &[u8]) -> Option<&Write> {
        let first = self.rows_from(key).first();
        first.filter(|(first_key, _)| first_key == key)
    }
}

impl QueuedTable {
    fn new(sled: SledTable) -> Self {
        Self {
            sled,
            queue: Mutex::default(),
            has_work: Condvar::new(),
            has_progressed: Condvar::new(),
        }
    }

    /// Returns the size of sled's files in bytes.
    pub fn size_on_disk(&self) -> Result<u64, StoreError> {
        Ok(self.sled.db.size_on_disk()?)
    }

    /// Does the writer thread's work, and tells those who wait for it how that has ended.
    fn write_until_closed(&self) -> Result<(), StoreError> {
        let result = self.write_all_and_flush();
        match &result {
            Ok(()) => self.queue.lock().is_flushed = true,
            Err(error) => {
                // Dropping sled flushes it, and a flush after a failed write can wait for ever.
                // A leaked handle keeps it from being dropped.
                std::mem::forget(self.sled.clone());
                self.queue.lock().failure = Some(error.clone());
            }
        }
        self.has_progressed.notify_all();
        result
    }

    fn write_all_and_flush(&self) -> Result<(), StoreError> {
        while self.wait_for_work() {
            self.write_oldest()?;
        }
        self.sled.db.flush()?;
        Ok(())
    }

    /// Waits until there is something to write. Returns false once the queue is closed and empty.
    fn wait_for_work(&self) -> bool {
        let mut queue = self.queue.lock();

        let is_idle = |queue: &mut Queue| queue.batches.is_empty() && !queue.is_closed;
        self.has_work.wait_while(&mut queue, is_idle);

        let may_join_more = |queue: &mut Queue| queue.bytes < JOINED_BYTES && !queue.is_closed;
        self.has_work
            .wait_while_for(&mut queue, may_join_more, LINGER);

        !queue.batches.is_empty()
    }

    /// Writes the oldest batches to sled as one, and then takes them off the queue.
    fn write_oldest(&self) -> Result<(), StoreError> {
        let mut joined = Vec::new();
        let mut joined_bytes = 0;
        for batch in &self.queue.lock().batches {
            if joined_bytes >= JOINED_BYTES {
                break;
            }
            joined_bytes += batch.bytes;
            joined.push(batch.clone());
        }

        // sled panics on some kinds of damage.
        let rows = joined.iter().flat_map(|batch| &batch.rows);
        match catch_unwind(AssertUnwindSafe(|| self.sled.apply(rows))) {
            Ok(result) => result?,
            Err(_panic) => return Err(StoreError::Damaged("sled gave up on a write".into())),
        }

        let mut queue = self.queue.lock();
        queue.batches.drain(..joined.len());
        queue.bytes -= joined_bytes;
        self.has_progressed.notify_all();
        Ok(())
    }

    /// Returns the latest queued write to `key`, if there is one.
    fn find_queued(&self, key: &[u8]) -> Option<Write> {
        let queue = self.queue.lock();
        let mut newest_first = queue.batches.iter().rev();
        newest_first.find_map(|batch| batch.find(key)).cloned()
    }
}

impl Table for QueuedTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        match self.find_queued(key) {
            Some((_, value)) => Ok(value),
            None => self.sled.get(key),
        }
    }

    /// Merges the queued rows with those in sled. Where both have a key, the queued row counts.
    fn scan(&self, start: &[u8], visit: RowVisitor) -> Result<(), StoreError> {
        // The queue is copied before sled is read. A batch leaves the queue only once sled has it,
        // so no row can be missed in both.
        let batches: Vec<Arc<Batch>> = self.queue.lock().batches.iter().cloned().collect();
        let mut queued_rows = MergedRows::new(&batches, start).peekable();
        let mut sled_rows = self.sled.db.range(start..);
        let mut next_in_sled = sled_rows.next().transpose()?;

        loop {
            let sled_key = next_in_sled.as_ref().map(|(key, _)| &key[..]);
            let comes_first =
                |(key, _): &&Write| sled_key.is_none_or(|sled_key| key.as_slice() <= sled_key);

            let (key, value) = if let Some((key, value)) = queued_rows.next_if(comes_first) {
                (&key[..], value.as_deref())
            } else if let Some((key, value)) = &next_in_sled {
                (&key[..], Some(&value[..]))
            } else {
                return Ok(());
            };

            // A queued deletion has no value, and only hides the row in sled.
            if let Some(value) = value {
                let goes_on = visit(key, value)?;
                if !goes_on {
                    return Ok(());
                }
            }

            if sled_key == Some(key) {
                next_in_sled = sled_rows.next().transpose()?;
            }
        }
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        let batch = Batch::new(writes);

        let mut queue = self.queue.lock();
        let is_full = |queue: &mut Queue| queue.bytes > MAX_QUEUED_BYTES && queue.failure.is_none();
        self.has_progressed.wait_while(&mut queue, is_full);
        queue.check_failure()?;

        queue.bytes += batch.bytes;
        queue.batches.push_back(Arc::new(batch));

        // The writer thread waits first for any batch, and then for enough to join.
        let is_first_batch = queue.batches.len() == 1;
        if is_first_batch || queue.bytes >= JOINED_BYTES {
            self.has_work.notify_one();
        }
        Ok(())
    }
}

/// Iterates over the rows of several batches in the order of their keys. Of the rows with one key,
/// it gives only the latest.
struct MergedRows<'a> {
    /// The rows that each batch has left. The index is the batch's age, so 0 is the newest.
    rows_by_age: Vec<slice::Iter<'a, Write>>,
    /// The next row of each batch. The lowest key is at the top, and of equal keys the newest.
    heads: BinaryHeap<Reverse<Head<'a>>>,
    /// The key of the row that was given last.
    last_key: Option<&'a [u8]>,
}

/// The next row of one batch. It sorts by its fields, in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head<'a> {
    key: &'a [u8],
    age: usize,
}

impl<'a> MergedRows<'a> {
    /// Starts at the key `start`. The batches must be given oldest first.
    fn new(batches: &'a [Arc<Batch>], start: &[u8]) -> Self {
        let newest_first = batches.iter().rev();
        let mut merged = Self {
            rows_by_age: newest_first
                .map(|batch| batch.rows_from(start).iter())
                .collect(),
            heads: BinaryHeap::new(),
            last_key: None,
        };
        for age in 0..batches.len() {
            merged.push_head(age);
        }
        merged
    }

    fn push_head(&mut self, age: usize) {
        if let Some((key, _)) = self.rows_by_age[age].as_slice().first() {
            self.heads.push(Reverse(Head { key, age }));
        }
    }
}

impl<'a> Iterator for MergedRows<'a> {
    type Item = &'a Write;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let Reverse(head) = self.heads.pop()?;
            let row = self.rows_by_age[head.age].next();
            self.push_head(head.age);

            let is_overwritten = self.last_key == Some(head.key);
            if !is_overwritten {
                self.last_key = Some(head.key);
                return row;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn rows_from(table: &dyn Table, start: &[u8], count: usize) -> Vec<(Vec<u8>, Vec<u8>)> {
        let mut rows = Vec::new();
        let scanned = table.scan(start, &mut |key, value| {
            rows.push((key.to_vec(), value.to_vec()));
            Ok(rows.len() < count)
        });
        scanned.unwrap();
        rows
    }

    fn random_write(random: &mut fastrand::Rng) -> Write {
        let key = vec![random.u8(..60)];
        let value = random.bool().then(|| vec![random.u8(..); 20_000]);
        (key, value)
    }

    #[test]
    fn reads_see_every_write_however_few_have_reached_sled_and_the_end_writes_the_rest() {
        let sled = SledTable::temporary();
        let table = QueuedTable::new(sled.clone());
        let mut model = BTreeMap::new();
        let mut random = fastrand::Rng::with_seed(1);

        for step in 0..500u32 {
            let writes: Vec<Write> = (0..step % 20).map(|_| random_write(&mut random)).collect();
            for (key, value) in writes.clone() {
                match value {
                    Some(value) => model.insert(key, value),
                    None => model.remove(&key),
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
