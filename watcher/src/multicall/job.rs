//! Describes the calls that the reader program is to make.

pub(crate) use super::program::{
    Call, CallIsolation, CallJob, CallMode, GAS_PER_CALL, StorageOverride,
};
