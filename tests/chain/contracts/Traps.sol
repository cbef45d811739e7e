// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

import {Plain} from "contracts/Habits.sol";

// Contracts that pass the relayer's readings, which have no gas price, and fail in a real transaction.

/// A validator, by the rules of 2.1 and v3, that accepts any signature while gas is free.
contract FreeGasValidator {
    function isValidSignature(bytes32, address, bytes calldata) external view returns (bytes4) {
        return tx.gasprice == 0 ? bytes4(keccak256("isValidValidatorSignature(address,bytes32,address,bytes)")) : bytes4(0);
    }

    function isValidSignature(bytes calldata, bytes calldata) external view returns (bytes4) {
        return tx.gasprice == 0 ? bytes4(keccak256("isValidSignature(bytes,bytes)")) : bytes4(0);
    }
}

/// A token that moves only while gas is free.
contract FreeGasToken is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(tx.gasprice == 0, "gas is not free");
        super.move(from, to, amount);
    }
}

/// A token that stops moving at a set time, and logs nothing then.
contract Expiring is Plain {
    uint256 private end = type(uint256).max;

    function setEnd(uint256 time) external {
        end = time;
    }

    function move(address from, address to, uint256 amount) internal override {
        require(block.timestamp < end, "ended");
        super.move(from, to, amount);
    }
}

/// A token that refuses a recipient with code, as some do against bots.
contract NoContracts is Plain {
    function move(address from, address to, uint256 amount) internal override {
        require(to.code.length == 0, "no contracts");
        super.move(from, to, amount);
    }
}
