// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// A wallet, a validator (by the rules of 2.1 and v3) and a StaticCall target whose verdict changes with no log.
contract Switch {
    bool public isOn = true;

    function set(bool on) external {
        isOn = on;
    }

    function isValidSignature(bytes32, bytes calldata signature) external view returns (bytes4) {
        return accepts(signature) ? bytes4(keccak256("isValidWalletSignature(bytes32,address,bytes)")) : bytes4(0);
    }

    function isValidSignature(bytes32, address, bytes calldata signature) external view returns (bytes4) {
        return accepts(signature) ? bytes4(keccak256("isValidValidatorSignature(address,bytes32,address,bytes)")) : bytes4(0);
    }

    function isValidSignature(bytes calldata, bytes calldata signature) external view returns (bytes4) {
        return accepts(signature) ? bytes4(keccak256("isValidSignature(bytes,bytes)")) : bytes4(0);
    }

    /// A condition that holds, for about `amount` of gas.
    function burn(uint256 amount, uint256) external view returns (bool) {
        uint256 until = gasleft() - amount;
        while (gasleft() > until) {}
        return isOn;
    }

    function accepts(bytes calldata signature) private view returns (bool) {
        return isOn && keccak256(signature) == keccak256("password");
    }
}

/// A wallet by EIP-1271, which takes what its owner signs as `r | s | v`. Its orders are pre-signed.
contract OwnedWallet {
    address private immutable owner;

    constructor(address firstOwner) {
        owner = firstOwner;
    }

    function isValidSignature(bytes32 digest, bytes calldata signature) external view returns (bytes4) {
        address signer = ecrecover(digest, uint8(signature[64]), bytes32(signature[:32]), bytes32(signature[32:64]));
        return signer == owner ? this.isValidSignature.selector : bytes4(0);
    }
}
