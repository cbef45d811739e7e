//! The functions by which a contract wallet is asked whether a signature is its own.

alloy_sol_types::sol! {
    /// The final form of EIP-1271, which takes a hash. The wallets of 0x v2 have it too.
    interface Eip1271 {
        function isValidSignature(bytes32 hash, bytes signature);
    }

    /// The draft of EIP-1271, which takes the signed data.
    interface Eip1271Draft {
        function isValidSignature(bytes data, bytes signature);
    }

    /// Nobody calls this function. A wallet of 0x v2.1 returns its selector to accept a signature.
    function isValidWalletSignature(bytes32 hash, address signerAddress, bytes signature);
}
