//! All talk with Ethereum nodes: following blocks, decoding logs and reading state.

mod batching_reader;
pub mod chain;
mod compat;
mod contracts;
mod follower;
mod logs;
mod multicall;
pub mod node;
mod rpc;
mod simulate;

pub use batching_reader::BatchingReader;
#[allow(deprecated)]
pub use compat::*;
pub use follower::{
    Follower, FollowerSettings, Forecast, PollPlan, PollSchedule, StepError, SyncStatus,
    reread_orders,
};

// Where `abigen!` cannot run `cargo metadata`, as in a package or offline, its code names these by way of `ethers`.
#[allow(unused_extern_crates)]
extern crate self as ethers;
#[allow(unused_imports)]
use {ethers_contract as contract, ethers_core as core, ethers_providers as providers};
