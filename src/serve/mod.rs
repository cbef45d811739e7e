//! `serve`: runs the relayer.
//!
//! These modules wire the process:
//!
//! | Module | Job |
//! |---|---|
//! | `lifecycle` | Starts everything, waits for signals, and shuts down in order |
//! | `network` | Builds one network's node client, log, projector and follower |
//! | `chain_reader` | Gives the API its way to read the chain |
//! | `tasks` | Holds the background tasks. If one of them ends, so does the process |
//! | `reload`, `shutdown` | Handle SIGHUP, and SIGTERM and SIGINT |
//! | `prometheus` | Serves `/metrics` |
//!
//! These are background tasks that run once for each network:
//!
//! | Module | Job |
//! |---|---|
//! | `exchanges` | Records in the log what the Exchange contracts say of themselves |
//! | `health`, `freshness` | Work out whether the network is ready, and how stale it is |
//! | `compaction`, `snapshot_ages` | Write snapshots, and drop old records |
//! | `log_monitor` | Reports the log's size and risks, and notices lost records |

mod chain_reader;
mod compaction;
mod exchanges;
mod freshness;
mod health;
mod lifecycle;
mod log_monitor;
mod network;
mod prometheus;
mod reload;
mod shutdown;
mod snapshot_ages;
mod tasks;

pub use exchanges::EXCHANGE_CHECK_INTERVAL;
pub use lifecycle::run;
