//! The calls to an Exchange that fill orders.

use alloy_primitives::U256;

use crate::{
    order::model::Order,
    versions::{lookup::spec_of, spec::FillResult},
};

impl Order {
    /// Returns the data of a call to the Exchange that fills up to `amount` of the taker asset.
    pub fn fill_call(&self, amount: U256) -> Vec<u8> {
        spec_of(self.version).fill_call(self, amount)
    }

    /// Decodes what an [`Order::fill_call`] has returned. Returns `None` if it is malformed.
    pub fn decode_fill_result(&self, returned: &[u8]) -> Option<FillResult> {
        spec_of(self.version).decode_fill_result(self, returned)
    }

    /// Returns the data of a call that fills exactly these taker amounts of one Exchange's orders,
    /// or reverts.
    ///
    /// Returns `None` for an empty list, and in v1, which has no such call.
    pub fn fill_all_call(fills: &[(&Self, U256)]) -> Option<Vec<u8>> {
        let (first_order, _) = fills.first()?;
        spec_of(first_order.version).fill_all_call(fills)
    }
}
