//! Asset data: a proxy id followed by ABI-encoded arguments.

use alloy_primitives::{Address, B256, Bytes, U256};

pub type ProxyId = [u8; 4];

pub const ERC20: ProxyId = [0xf4, 0x72, 0x61, 0xb0];
pub const ERC721: ProxyId = [0x02, 0x57, 0x17, 0x92];
pub const ERC1155: ProxyId = [0xa7, 0xcb, 0x5f, 0xb7];
pub const MULTI_ASSET: ProxyId = [0x94, 0xcf, 0xcd, 0xd7];
pub const STATIC_CALL: ProxyId = [0xc3, 0x39, 0xd1, 0x0a];

/// A MultiAsset may hold a MultiAsset that holds a MultiAsset that holds a MultiAsset.
pub const MAX_NESTING: usize = 4;
/// Each part costs chain reads. Offsets may overlap, so the data's length alone bounds nothing.
pub const MAX_PARTS: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Asset {
    Erc20 {
        token: Address,
    },
    Erc721 {
        token: Address,
        id: U256,
    },
    /// `(id, value)` pairs.
    Erc1155 {
        token: Address,
        items: Vec<(U256, U256)>,
    },
    /// `(amount, asset)` pairs.
    Multi(Vec<(U256, Asset)>),
    StaticCall {
        target: Address,
        data: Bytes,
        expected_hash: B256,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum AssetError {
    #[error("the asset data is shorter than its encoding needs")]
    Truncated,
    #[error("the asset data holds an address that is not padded with zeros")]
    DirtyAddress,
    #[error("the asset data's two lists are empty or differ in length")]
    UnevenLists,
    #[error(
        "MultiAsset data, and in v3 all asset data, must be a whole number of 32-byte words after its proxy id"
    )]
    Unaligned,
    #[error("an amount inside the asset data is zero, or the amounts multiply past 2^256")]
    BadAmount,
    #[error("MultiAsset data may be nested {MAX_NESTING} deep at most")]
    TooDeep,
    #[error("asset data may have {MAX_PARTS} parts at most")]
    TooManyParts,
    #[error("the Exchange has no asset proxy 0x{}", alloy_primitives::hex::encode(.0))]
    UnsupportedProxy(ProxyId),
}

pub fn erc20_data(token: Address) -> Bytes {
    [&ERC20[..], token.into_word().as_slice()].concat().into()
}

pub fn proxy_id(data: &[u8]) -> Option<ProxyId> {
    data.first_chunk().copied()
}

/// The token contract of ERC20, ERC721 and ERC1155 data.
pub fn token_address(data: &[u8]) -> Option<Address> {
    let (id, arguments) = data.split_first_chunk()?;
    [ERC20, ERC721, ERC1155]
        .contains(id)
        .then(|| Abi(arguments).address(0).ok())?
}

impl Asset {
    pub fn decode(data: &[u8]) -> Result<Self, AssetError> {
        Self::decode_within(data, MAX_NESTING, &mut { MAX_PARTS })
    }

    /// Every token contract that the asset moves.
    pub fn tokens(&self) -> Vec<Address> {
        match self {
            Self::Erc20 { token } | Self::Erc721 { token, .. } | Self::Erc1155 { token, .. } => {
                vec![*token]
            }
            Self::Multi(parts) => parts.iter().flat_map(|(_, part)| part.tokens()).collect(),
            Self::StaticCall { .. } => Vec::new(),
        }
    }

    /// Its own proxy id, and those of all its parts.
    pub fn proxy_ids(&self) -> Vec<ProxyId> {
        match self {
            Self::Erc20 { .. } => vec![ERC20],
            Self::Erc721 { .. } => vec![ERC721],
            Self::Erc1155 { .. } => vec![ERC1155],
            Self::StaticCall { .. } => vec![STATIC_CALL],
            Self::Multi(parts) => parts
                .iter()
                .flat_map(|(_, part)| part.proxy_ids())
                .chain([MULTI_ASSET])
                .collect(),
        }
    }

    fn decode_within(
        data: &[u8],
        depth_left: usize,
        parts_left: &mut usize,
    ) -> Result<Self, AssetError> {
        let (id, arguments) = data.split_first_chunk().ok_or(AssetError::Truncated)?;
        let abi = Abi(arguments);
        match *id {
            ERC20 => Ok(Self::Erc20 {
                token: abi.address(0)?,
            }),
            ERC721 => Ok(Self::Erc721 {
                token: abi.address(0)?,
                id: abi.number(1)?,
            }),
            ERC1155 => {
                let (count, values, ids) = abi.amounts_and_items(2, 1, parts_left)?;
                abi.bytes(3)?;
                let items = (0..count).map(|index| Ok((ids.number(index)?, values.amount(index)?)));
                Ok(Self::Erc1155 {
                    token: abi.address(0)?,
                    items: items.collect::<Result<_, _>>()?,
                })
            }
            MULTI_ASSET if arguments.len() % 32 != 0 => Err(AssetError::Unaligned),
            MULTI_ASSET => {
                let depth_left = depth_left.checked_sub(1).ok_or(AssetError::TooDeep)?;
                let (count, amounts, nested) = abi.amounts_and_items(0, 1, parts_left)?;
                let parts = (0..count).map(|index| {
                    Ok((
                        amounts.amount(index)?,
                        Self::decode_within(nested.bytes(index)?, depth_left, parts_left)?,
                    ))
                });
                Ok(Self::Multi(parts.collect::<Result<_, _>>()?))
            }
            STATIC_CALL => Ok(Self::StaticCall {
                target: abi.address(0)?,
                data: Bytes::copy_from_slice(abi.bytes(1)?),
                expected_hash: abi.word(2)?,
            }),
            other => Err(AssetError::UnsupportedProxy(other)),
        }
    }
}

/// ABI-encoded values, addressed by word.
#[derive(Clone, Copy)]
struct Abi<'a>(&'a [u8]);

impl<'a> Abi<'a> {
    fn word(self, index: usize) -> Result<B256, AssetError> {
        self.0
            .get(index * 32..(index + 1) * 32)
            .map(B256::from_slice)
            .ok_or(AssetError::Truncated)
    }

    fn number(self, index: usize) -> Result<U256, AssetError> {
        self.word(index).map(Into::into)
    }

    fn amount(self, index: usize) -> Result<U256, AssetError> {
        Some(self.number(index)?)
            .filter(|amount| !amount.is_zero())
            .ok_or(AssetError::BadAmount)
    }

    fn address(self, index: usize) -> Result<Address, AssetError> {
        let word = self.word(index)?;
        Some(Address::from_word(word))
            .filter(|address| address.into_word() == word)
            .ok_or(AssetError::DirtyAddress)
    }

    /// The length and the contents of the dynamic value that word `index` points to.
    fn dynamic(self, index: usize) -> Result<(usize, Self), AssetError> {
        let value = Abi(self
            .0
            .get(self.number(index)?.saturating_to::<usize>()..)
            .ok_or(AssetError::Truncated)?);
        Ok((value.number(0)?.saturating_to(), Abi(&value.0[32..])))
    }

    fn bytes(self, index: usize) -> Result<&'a [u8], AssetError> {
        let (length, contents) = self.dynamic(index)?;
        contents.0.get(..length).ok_or(AssetError::Truncated)
    }

    fn amounts_and_items(
        self,
        amounts_index: usize,
        items_index: usize,
        parts_left: &mut usize,
    ) -> Result<(usize, Self, Self), AssetError> {
        let (count, amounts) = self.dynamic(amounts_index)?;
        let (item_count, items) = self.dynamic(items_index)?;
        if count == 0 || count != item_count {
            return Err(AssetError::UnevenLists);
        }
        *parts_left = parts_left
            .checked_sub(count)
            .ok_or(AssetError::TooManyParts)?;
        Ok((count, amounts, items))
    }
}
