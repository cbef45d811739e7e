//! All talk with Ethereum nodes: following blocks, decoding logs and reading state.

pub mod chain;
mod follower;
mod joined;
pub mod node;

pub use follower::{Follower, FollowerSettings, Pulse, StepError};
pub use joined::JoinedReader;
