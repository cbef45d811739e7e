//! The log: an ordered, durable sequence of opaque records.
//!
//! The [`Log`] trait says what the relayer needs of a log, and it has two implementations:
//!
//! - [`EmbeddedLog`] keeps the records in files, for a relayer that runs as one process.
//! - [`KafkaLog`] keeps them in one partition of a Kafka topic, which many processes can share.
//!
//! A log stores bytes. The [`Journal`](crate::Journal) is what turns events into records.
//!
//! # Example
//!
//! ```
//! use sra_events::log::{EmbeddedLog, Log, Scan, offsets_of};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let log = EmbeddedLog::open(folder.path())?;
//!
//! let last_offset = log.append(vec!["first".into(), "second".into()]).await?;
//! assert_eq!(last_offset, 1);
//!
//! let mut payloads = Vec::new();
//! let mut scan = Scan::new(&log, offsets_of(&log).await?).await?;
//! while let Some(records) = scan.next_batch().await? {
//!     payloads.extend(records.into_iter().map(|record| record.payload));
//! }
//! assert_eq!(payloads, ["first", "second"]);
//! # Ok(())
//! # }
//! ```

mod backend;
pub(crate) mod embedded;
mod error;
pub(crate) mod genesis;
mod kafka;
mod read;
mod risk;
mod traits;

pub use embedded::{Damage, Draft, EmbeddedLog};
pub use error::{LogError, OpenError};
pub use kafka::{KafkaLog, KafkaSettings};
pub use read::{Scan, next_records, offsets_of, record_at};
pub use risk::Risk;
pub use traits::{Log, LogReader, MAX_RECORD_BYTES};

pub use crate::record::model::Record;
