//! Asset data: the four bytes of a proxy id, followed by ABI-encoded arguments.
//!
//! An order names each of its assets in this form. The id says which *asset proxy*, a contract that
//! moves one kind of token for the Exchange, is to move the asset.
//!
//! ```
//! use sra_protocol::{Address, asset::{self, Asset}};
//!
//! let token = Address::repeat_byte(0x11);
//! let data = asset::erc20_data(token);
//!
//! assert_eq!(asset::proxy_id(&data), Some(asset::ERC20));
//! assert_eq!(Asset::decode(&data), Ok(Asset::Erc20 { token }));
//! ```

mod decode;
mod model;

pub use decode::{AssetError, MAX_NESTING, MAX_PARTS, token_address};
pub use model::{
    Asset, ERC20, ERC721, ERC1155, MULTI_ASSET, ProxyId, STATIC_CALL, erc20_data, proxy_id,
};
