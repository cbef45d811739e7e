//! End-to-end tests: the real binary, the real 0x contracts on anvil, Apache Kafka and the official clients.
//! See docs/testing.md.

mod harness;
