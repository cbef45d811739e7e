//! End-to-end tests: the real binary, the real 0x contracts on anvil, Apache Kafka and the official clients.
//! See docs/testing.md.

mod clients;
mod commands;
mod compose;
mod conventions;
mod costs;
mod demo;
mod differential;
mod durability;
mod feed;
mod funds;
mod harness;
mod lifecycle;
mod logs;
mod metrics;
mod nodes;
mod openapi;
mod operator;
mod package;
mod page;
mod recorded;
mod reorgs;
mod replicas;
mod settlement;
mod shutdown;
mod signatures;
mod sra;
mod tools;
mod trading;
mod upgrade;
mod v3;
mod v4;
