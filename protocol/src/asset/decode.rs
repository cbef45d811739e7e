//! Decodes asset data, which is untrusted input, within fixed bounds.
//!
//! The arguments are declared in `contracts::asset_proxies`, and read one at a time with alloy's
//! [`Decoder`]. The generated `abi_decode` would copy every item of a list before its length could
//! be checked. Offsets may overlap, so a short input could make it copy the same bytes thousands of
//! times. It also would not tell which rule the data has broken.

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::abi::Decoder;

use crate::asset::model::{Asset, ERC20, ERC721, ERC1155, MULTI_ASSET, ProxyId, STATIC_CALL};

/// The most levels of MultiAsset data, counting the outermost.
pub const MAX_NESTING: usize = 4;

/// The most parts in one asset, counting the items of MultiAsset and ERC1155 data on all levels.
///
/// Each part costs reads from the chain. ABI offsets may point at the same bytes many times, so a
/// limit on the data's length would not limit the number of parts.
pub const MAX_PARTS: usize = 64;

/// Why asset data is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum AssetError {
    /// An argument, an offset or a length reaches past the end of the data.
    #[error("the asset data is shorter than its encoding needs")]
    Truncated,
    /// The twelve bytes before an address are not all zero.
    #[error("the asset data holds an address that is not padded with zeros")]
    DirtyAddress,
    /// The two lists of ERC1155 or MultiAsset data are empty, or differ in length.
    #[error("the asset data's two lists are empty or differ in length")]
    UnevenLists,
    /// The arguments are not a whole number of words where the contracts demand that.
    #[error(
        "MultiAsset data, and in v3 all asset data, must be a whole number of 32-byte words after its proxy id"
    )]
    Unaligned,
    /// An amount is zero, or the amounts of nested parts overflow when they are multiplied.
    #[error("an amount inside the asset data is zero, or the amounts multiply past 2^256")]
    BadAmount,
    /// The data has more than [`MAX_NESTING`] levels.
    #[error("MultiAsset data may be nested {MAX_NESTING} deep at most")]
    TooDeep,
    /// The data has more than [`MAX_PARTS`] parts.
    #[error("asset data may have {MAX_PARTS} parts at most")]
    TooManyParts,
    /// The proxy id is unknown, or the Exchange has no such proxy.
    #[error("the Exchange has no asset proxy 0x{}", alloy_primitives::hex::encode(.0))]
    UnsupportedProxy(ProxyId),
}

impl Asset {
    /// Decodes asset data. Like the proxies, it ignores bytes that no argument refers to.
    pub fn decode(data: &[u8]) -> Result<Self, AssetError> {
        let mut budget = PartBudget { left: MAX_PARTS };
        decode_asset(data, MAX_NESTING, &mut budget)
    }
}

/// Returns the token contract of ERC20, ERC721 or ERC1155 data, without decoding the rest.
pub fn token_address(data: &[u8]) -> Option<Address> {
    let (proxy_id, arguments) = data.split_first_chunk()?;
    match *proxy_id {
        ERC20 | ERC721 | ERC1155 => Reader::new(arguments).address().ok(),
        _ => None,
    }
}

fn decode_asset(
    data: &[u8],
    levels_left: usize,
    budget: &mut PartBudget,
) -> Result<Asset, AssetError> {
    let (proxy_id, arguments) = data.split_first_chunk().ok_or(AssetError::Truncated)?;
    match *proxy_id {
        ERC20 => decode_erc20(arguments),
        ERC721 => decode_erc721(arguments),
        ERC1155 => decode_erc1155(arguments, budget),
        MULTI_ASSET => decode_multi_asset(arguments, levels_left, budget),
        STATIC_CALL => decode_static_call(arguments),
        unknown => Err(AssetError::UnsupportedProxy(unknown)),
    }
}

fn decode_erc20(arguments: &[u8]) -> Result<Asset, AssetError> {
    let token = Reader::new(arguments).address()?;
    Ok(Asset::Erc20 { token })
}

fn decode_erc721(arguments: &[u8]) -> Result<Asset, AssetError> {
    let mut reader = Reader::new(arguments);
    let token = reader.address()?;
    let id = reader.number()?;
    Ok(Asset::Erc721 { token, id })
}

fn decode_erc1155(arguments: &[u8], budget: &mut PartBudget) -> Result<Asset, AssetError> {
    let mut reader = Reader::new(arguments);
    let token_word = reader.word()?;
    let mut ids = reader.list()?;
    let mut values = reader.list()?;
    let count = budget.take(&ids, &values)?;
    let _callback_data = reader.bytes()?;
    let token = to_address(token_word)?;

    let mut items = Vec::with_capacity(count);
    for _ in 0..count {
        let id = ids.items.number()?;
        let value = values.items.amount()?;
        items.push((id, value));
    }
    Ok(Asset::Erc1155 { token, items })
}

fn decode_multi_asset(
    arguments: &[u8],
    levels_left: usize,
    budget: &mut PartBudget,
) -> Result<Asset, AssetError> {
    if !arguments.len().is_multiple_of(B256::len_bytes()) {
        return Err(AssetError::Unaligned);
    }
    if levels_left == 0 {
        return Err(AssetError::TooDeep);
    }

    let mut reader = Reader::new(arguments);
    let mut amounts = reader.list()?;
    let mut nested_data = reader.list()?;
    let count = budget.take(&amounts, &nested_data)?;

    let mut parts = Vec::with_capacity(count);
    for _ in 0..count {
        let amount = amounts.items.amount()?;
        let data = nested_data.items.bytes()?;
        let part = decode_asset(data, levels_left - 1, budget)?;
        parts.push((amount, part));
    }
    Ok(Asset::Multi(parts))
}

fn decode_static_call(arguments: &[u8]) -> Result<Asset, AssetError> {
    let mut reader = Reader::new(arguments);
    let target = reader.address()?;
    let data = Bytes::copy_from_slice(reader.bytes()?);
    let expected_hash = reader.word()?;
    Ok(Asset::StaticCall {
        target,
        data,
        expected_hash,
    })
}

/// Counts the parts of one asset on all its levels.
struct PartBudget {
    left: usize,
}

impl PartBudget {
    /// Charges for the parts that two parallel lists describe, and returns their number.
    fn take(&mut self, one: &List, other: &List) -> Result<usize, AssetError> {
        if one.length == 0 || one.length != other.length {
            return Err(AssetError::UnevenLists);
        }
        if one.length > self.left {
            return Err(AssetError::TooManyParts);
        }
        self.left -= one.length;
        Ok(one.length)
    }
}

/// A list whose items have not been read yet.
struct List<'a> {
    /// The length that the data claims, which may be far more than the data holds.
    length: usize,
    items: Reader<'a>,
}

/// Reads ABI-encoded values one after another, without copying them.
///
/// Every error of the decoder means that something lies past the end of the data.
struct Reader<'a> {
    decoder: Decoder<'a, 'static>,
}

impl<'a> Reader<'a> {
    fn new(data: &'a [u8]) -> Self {
        Self {
            decoder: Decoder::new(data),
        }
    }

    fn word(&mut self) -> Result<B256, AssetError> {
        self.decoder.take_word().copied().map_err(truncated)
    }

    fn number(&mut self) -> Result<U256, AssetError> {
        self.word().map(Into::into)
    }

    /// Reads a number that must not be zero.
    fn amount(&mut self) -> Result<U256, AssetError> {
        let amount = self.number()?;
        if amount.is_zero() {
            return Err(AssetError::BadAmount);
        }
        Ok(amount)
    }

    fn address(&mut self) -> Result<Address, AssetError> {
        to_address(self.word()?)
    }

    fn bytes(&mut self) -> Result<&'a [u8], AssetError> {
        // A byte string is encoded like a list whose items are single bytes.
        let List { length, items } = self.list()?;
        items.decoder.peek_len(length).map_err(truncated)
    }

    /// Follows the offset in the next word to a list, and reads its length.
    fn list(&mut self) -> Result<List<'a>, AssetError> {
        let offset = self.decoder.take_offset().map_err(truncated)?;
        let mut list = Reader::new(self.decoder.peek(offset..).map_err(truncated)?);
        let length = list.number()?.saturating_to();

        // The offsets among a list's items count from the word after its length.
        let items = list.decoder.remaining_buf().ok_or(AssetError::Truncated)?;
        Ok(List {
            length,
            items: Reader::new(items),
        })
    }
}

fn to_address(word: B256) -> Result<Address, AssetError> {
    let address = Address::from_word(word);
    if address.into_word() != word {
        return Err(AssetError::DirtyAddress);
    }
    Ok(address)
}

fn truncated(_: alloy_sol_types::Error) -> AssetError {
    AssetError::Truncated
}
