//! An order's signature, and the fields that only v3 or only v4 orders have.
//!
//! [`Order`] was released with public fields, so it cannot gain any. These values are therefore
//! packed into one byte string, which the store also writes as it is. Numbers are big-endian.
//!
//! | Version | Packed form, with sizes in bytes |
//! |---|---|
//! | v1, v2 | the signature |
//! | v3 | chain id (8), length of the maker's fee asset (4), length of the taker's (4), both assets, the signature |
//! | v4 | chain id (8), pool (32), delegate (20), the signature |
//!
//! Bytes that are too short for their version, as in [`Order::blank`], read as zero and empty.

use alloy_primitives::{Address, B256, Bytes};

use crate::{order::model::Order, version::Version};

/// The fields that a v3 order has beyond those of [`Order`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct V3Fields<'a> {
    /// The chain id that the order's hash covers.
    pub chain_id: u64,
    /// The asset data of the maker's fee.
    pub maker_fee_asset: &'a [u8],
    /// The asset data of the taker's fee.
    pub taker_fee_asset: &'a [u8],
}

impl<'a> V3Fields<'a> {
    /// Collects the fields for [`Order::with_v3_fields`].
    pub fn new(chain_id: u64, maker_fee_asset: &'a [u8], taker_fee_asset: &'a [u8]) -> Self {
        Self {
            chain_id,
            maker_fee_asset,
            taker_fee_asset,
        }
    }

    fn pack(self, signature: &[u8]) -> Bytes {
        let maker_length = self.maker_fee_asset.len() as u32;
        let taker_length = self.taker_fee_asset.len() as u32;
        let parts: [&[u8]; 6] = [
            &self.chain_id.to_be_bytes(),
            &maker_length.to_be_bytes(),
            &taker_length.to_be_bytes(),
            self.maker_fee_asset,
            self.taker_fee_asset,
            signature,
        ];
        parts.concat().into()
    }

    fn unpack(packed: &'a [u8]) -> Option<Unpacked<'a, Self>> {
        let (chain_id, rest) = packed.split_first_chunk()?;
        let (maker_length, rest) = rest.split_first_chunk()?;
        let (taker_length, rest) = rest.split_first_chunk()?;

        let maker_length = u32::from_be_bytes(*maker_length) as usize;
        let taker_length = u32::from_be_bytes(*taker_length) as usize;
        let (maker_fee_asset, rest) = rest.split_at_checked(maker_length)?;
        let (taker_fee_asset, signature) = rest.split_at_checked(taker_length)?;

        let chain_id = u64::from_be_bytes(*chain_id);
        let fields = Self::new(chain_id, maker_fee_asset, taker_fee_asset);
        Some(Unpacked { fields, signature })
    }
}

/// The fields that a v4 order has beyond those of [`Order`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct V4Fields {
    /// The chain id that the order's hash covers.
    pub chain_id: u64,
    /// The staking pool that the protocol fee is credited to.
    pub pool: B256,
    /// The account that signed for the maker, or zero if the maker signed.
    ///
    /// It is no part of the order's hash. [`check_and_record_delegate`] recovers it from the
    /// signature.
    ///
    /// [`check_and_record_delegate`]: crate::signature::check_and_record_delegate
    pub delegate: Address,
}

impl V4Fields {
    /// Collects the fields for [`Order::with_v4_fields`], with no delegate.
    pub fn new(chain_id: u64, pool: B256) -> Self {
        Self {
            chain_id,
            pool,
            delegate: Address::ZERO,
        }
    }

    fn pack(self, signature: &[u8]) -> Bytes {
        let parts: [&[u8]; 4] = [
            &self.chain_id.to_be_bytes(),
            self.pool.as_slice(),
            self.delegate.as_slice(),
            signature,
        ];
        parts.concat().into()
    }

    fn unpack(packed: &[u8]) -> Option<Unpacked<'_, Self>> {
        let (chain_id, rest) = packed.split_first_chunk()?;
        let (pool, rest) = rest.split_first_chunk()?;
        let (delegate, signature) = rest.split_first_chunk()?;

        let fields = Self {
            chain_id: u64::from_be_bytes(*chain_id),
            pool: pool.into(),
            delegate: delegate.into(),
        };
        Some(Unpacked { fields, signature })
    }
}

/// The two parts of a packed byte string.
#[derive(Default)]
struct Unpacked<'a, Fields> {
    fields: Fields,
    signature: &'a [u8],
}

impl Order {
    /// Returns the signature.
    ///
    /// In v1 it is `v | r | s`, and in v4 `v | r | s | signatureType`. In v2 and v3 it is the byte
    /// string that the Exchange takes, whose last byte is the signature's type.
    pub fn signature_bytes(&self) -> &[u8] {
        match self.version {
            Version::V1 | Version::V2 => self.packed_fields(),
            Version::V3 => self.unpack_v3().signature,
            Version::V4 => self.unpack_v4().signature,
        }
    }

    /// Returns the fields that only v3 has, or `None` for an order of another version.
    pub fn v3_fields(&self) -> Option<V3Fields<'_>> {
        (self.version == Version::V3).then(|| self.unpack_v3().fields)
    }

    /// Returns the fields that only v4 has, or `None` for an order of another version.
    pub fn v4_fields(&self) -> Option<V4Fields> {
        (self.version == Version::V4).then(|| self.unpack_v4().fields)
    }

    /// Returns the chain id that the order's hash covers. It is 0 in v1 and v2, which have none.
    pub fn chain_id(&self) -> u64 {
        match self.version {
            Version::V1 | Version::V2 => 0,
            Version::V3 => self.unpack_v3().fields.chain_id,
            Version::V4 => self.unpack_v4().fields.chain_id,
        }
    }

    /// Returns a v3 order's `makerFeeAssetData`. It is empty in other versions.
    pub fn maker_fee_asset(&self) -> &[u8] {
        self.v3_fields().unwrap_or_default().maker_fee_asset
    }

    /// Returns a v3 order's `takerFeeAssetData`. It is empty in other versions.
    pub fn taker_fee_asset(&self) -> &[u8] {
        self.v3_fields().unwrap_or_default().taker_fee_asset
    }

    /// Returns a v4 order's staking pool. It is zero in other versions.
    pub fn pool(&self) -> B256 {
        self.v4_fields().unwrap_or_default().pool
    }

    /// Returns the account that signed a v4 order for its maker. It is zero for any other order.
    pub fn delegate(&self) -> Address {
        self.v4_fields().unwrap_or_default().delegate
    }

    /// Makes this a v3 order with the given fields and signature.
    pub fn with_v3_fields(mut self, fields: V3Fields, signature: &[u8]) -> Self {
        self.version = Version::V3;
        self.set_packed_fields(fields.pack(signature));
        self
    }

    /// Makes this a v4 order with the given fields and signature.
    pub fn with_v4_fields(mut self, fields: V4Fields, signature: &[u8]) -> Self {
        self.version = Version::V4;
        self.set_packed_fields(fields.pack(signature));
        self
    }

    /// Replaces the signature. A v4 order forgets its delegate, who made the old signature.
    pub fn with_signature_bytes(mut self, signature: Bytes) -> Self {
        let packed = match self.version {
            Version::V1 | Version::V2 => signature,
            Version::V3 => self.unpack_v3().fields.pack(&signature),
            Version::V4 => {
                let mut fields = self.unpack_v4().fields;
                fields.delegate = Address::ZERO;
                fields.pack(&signature)
            }
        };
        self.set_packed_fields(packed);
        self
    }

    /// Returns a copy of the order with another signature, as [`Order::with_signature_bytes`]
    /// sets it.
    pub fn with_signature(&self, signature: &[u8]) -> Self {
        let signature = Bytes::copy_from_slice(signature);
        self.clone().with_signature_bytes(signature)
    }

    /// Replaces the chain id. A v1 or v2 order has none, and stays as it is.
    pub fn with_chain_id(mut self, chain_id: u64) -> Self {
        let packed = match self.version {
            Version::V1 | Version::V2 => return self,
            Version::V3 => {
                let Unpacked { fields, signature } = self.unpack_v3();
                V3Fields { chain_id, ..fields }.pack(signature)
            }
            Version::V4 => {
                let Unpacked { fields, signature } = self.unpack_v4();
                V4Fields { chain_id, ..fields }.pack(signature)
            }
        };
        self.set_packed_fields(packed);
        self
    }

    /// Replaces the fee assets of a v3 order. An order of another version stays as it is.
    pub fn with_fee_assets(mut self, maker_fee_asset: &[u8], taker_fee_asset: &[u8]) -> Self {
        if self.version == Version::V3 {
            let fields = V3Fields::new(self.chain_id(), maker_fee_asset, taker_fee_asset);
            let packed = fields.pack(self.signature_bytes());
            self.set_packed_fields(packed);
        }
        self
    }

    /// Records the delegate of a v4 order. An order of another version stays as it is.
    pub(crate) fn set_delegate(&mut self, delegate: Address) {
        if let Some(fields) = self.v4_fields() {
            let packed = V4Fields { delegate, ..fields }.pack(self.signature_bytes());
            self.set_packed_fields(packed);
        }
    }

    /// Turns this order's signature or one of its fee assets into [`Bytes`] without copying it.
    ///
    /// Panics if `part` is not a slice that one of this order's accessors has returned.
    pub(crate) fn share(&self, part: &[u8]) -> Bytes {
        self.packed_fields().slice_ref(part)
    }

    fn unpack_v3(&self) -> Unpacked<'_, V3Fields<'_>> {
        V3Fields::unpack(self.packed_fields()).unwrap_or_default()
    }

    fn unpack_v4(&self) -> Unpacked<'_, V4Fields> {
        V4Fields::unpack(self.packed_fields()).unwrap_or_default()
    }
}
