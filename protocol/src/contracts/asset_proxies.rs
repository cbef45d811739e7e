//! The forms of asset data. Each is encoded like a call, and its selector is the proxy's id.

alloy_sol_types::sol! {
    function ERC20Token(address tokenContract);

    function ERC721Token(address tokenContract, uint256 tokenId);

    function ERC1155Assets(
        address tokenContract,
        uint256[] tokenIds,
        uint256[] tokenValues,
        bytes callbackData
    );

    function MultiAsset(uint256[] amounts, bytes[] nestedAssetData);

    function StaticCall(address callTarget, bytes staticCallData, bytes32 callResultHash);
}
