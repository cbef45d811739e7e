//! An order's hash.

use alloy_primitives::B256;

use crate::{order::model::Order, versions::lookup::spec_of};

impl Order {
    /// Computes the hash by which the Exchange knows the order, and which its maker signs.
    pub fn hash(&self) -> B256 {
        spec_of(self.version).hash(self)
    }

    /// Returns the data of a call whose answer holds the order's hash as the Exchange computes it.
    ///
    /// That hash reveals the chain id that the Exchange uses. v1 and v2 have none, and give `None`.
    pub fn hash_call(&self) -> Option<Vec<u8>> {
        spec_of(self.version).hash_call(self)
    }
}
