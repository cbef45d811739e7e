//! A fill from the taker's side: the call, its answer, and what the taker must bring.

use alloy_primitives::{Address, Bytes, U256};

use crate::{
    Order, Version,
    abi::{self, Item},
    asset,
    rounding::Ratio,
};

impl Order {
    /// The data of a call to the Exchange that fills up to `amount` of the taker asset.
    pub fn fill_call(&self, amount: U256) -> Vec<u8> {
        let numbers =
            [self.maker_amount, self.taker_amount, self.maker_fee, self.taker_fee, self.expiration, self.salt];
        let numbers = numbers.map(Item::from);
        match self.version {
            Version::V1 => {
                let [sold, bought] =
                    [&self.maker_asset, &self.taker_asset].map(|data| asset::token_address(data).unwrap_or_default());
                let addresses = [self.maker, self.taker, sold, bought, self.fee_recipient].map(Item::from);
                let (v, rs) = self.signature.split_first().unwrap_or((&0, &[]));
                let [r, s] = [0, 1].map(|index| abi::word(rs, index).unwrap_or_default());
                // 1 makes a lack of funds revert.
                let rest = [amount, U256::ONE, U256::from(*v), r, s].map(Item::from);
                abi::call(
                    "fillOrder(address[5],uint256[6],uint256,bool,uint8,bytes32,bytes32)",
                    &[&addresses[..], &numbers, &rest].concat(),
                )
            }
            Version::V2 => {
                let addresses = [self.maker, self.taker, self.fee_recipient, self.sender].map(Item::from);
                let assets = [Item::Bytes(&self.maker_asset), Item::Bytes(&self.taker_asset)];
                let order = Item::Tuple([&addresses[..], &numbers, &assets].concat());
                abi::call(
                    "fillOrder((address,address,address,address,uint256,uint256,uint256,uint256,uint256,uint256,bytes,bytes),uint256,bytes)",
                    &[order, amount.into(), Item::Bytes(&self.signature)],
                )
            }
        }
    }

    /// The taker amount and the maker amount that such a call says it moved.
    pub fn filled_by(&self, returned: &[u8]) -> Option<(U256, U256)> {
        match self.version {
            Version::V1 => abi::word(returned, 0).map(|filled| (filled, self.payment(filled).maker_amount)),
            Version::V2 => abi::word(returned, 1).zip(abi::word(returned, 0)),
        }
    }

    /// An unsigned order whose maker needs, for all of it, the funds that `taker` needs to fill `amount` of this one.
    pub fn mirrored(&self, taker: Address, amount: U256) -> Self {
        Self {
            maker: taker,
            taker: self.maker,
            maker_asset: self.taker_asset.clone(),
            taker_asset: self.maker_asset.clone(),
            maker_amount: amount,
            taker_amount: self.payment(amount).maker_amount,
            maker_fee: Ratio { target: self.taker_fee, denominator: self.taker_amount }.of(amount),
            taker_fee: U256::ZERO,
            signature: Bytes::new(),
            ..self.clone()
        }
    }
}
