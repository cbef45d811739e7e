//! The forms of asset data, which is how a v2 or v3 order names what it trades.
//!
//! An Exchange does not move tokens itself. It hands the asset data to an *asset proxy*, a contract
//! that makers and takers have approved, and there is one proxy for each kind of asset.
//!
//! The functions below are never called. Asset data is encoded like a call to one of them, and the
//! function's selector is the id of the proxy. So their names and argument types determine the ids,
//! and must not change.

alloy_sol_types::sol! {
    /// A fungible token.
    function ERC20Token(address tokenContract);

    /// One collectible.
    function ERC721Token(address tokenContract, uint256 tokenId);

    /// One unit of this asset moves `tokenValues[i]` of each token `tokenIds[i]`.
    function ERC1155Assets(
        address tokenContract,
        uint256[] tokenIds,
        uint256[] tokenValues,
        bytes callbackData
    );

    /// A bundle. One unit of it moves `amounts[i]` units of each asset `nestedAssetData[i]`.
    function MultiAsset(uint256[] amounts, bytes[] nestedAssetData);

    /// A condition, which moves nothing. A fill reverts unless a static call to `callTarget`
    /// returns data whose Keccak hash is `callResultHash`.
    function StaticCall(address callTarget, bytes staticCallData, bytes32 callResultHash);
}
