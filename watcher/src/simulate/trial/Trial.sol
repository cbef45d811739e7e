// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// Makes a taker's calls in one eth_call, and tells how each ended and how much gas it took.
///
/// It is never deployed. A state override puts this code at the taker's address, so that the calls come from there.
/// trial.hex is this file compiled: `node tests/chain/reader.js` writes it, and a test compares the two.
contract Trial {
    struct Call {
        address target;
        uint256 value;
        uint256 gas;
        bytes data;
    }

    struct Outcome {
        bool succeeded;
        uint256 gasUsed;
        bytes returned;
    }

    /// Approvals to make if the getter in `check` answers less than `needed`.
    struct Grant {
        Call check;
        uint256 needed;
        Call[] approvals;
    }

    /// The answer to 100 fills of v3 has 16,064 bytes. A hostile contract could return far more.
    uint256 private constant MAX_RETURNED_BYTES = 20_000;
    /// What is kept back from the calls, for writing the answer.
    uint256 private constant RESERVED_GAS = 500_000;

    /// Code that a fill runs must not be able to act as the taker.
    modifier onlySelf() {
        require(msg.sender == address(this));
        _;
    }

    function run(Call[] calldata reads, Grant[] calldata grants, Call[] calldata calls, bool undoesEach)
        external
        onlySelf
        returns (Outcome[] memory answers, Outcome[] memory results)
    {
        // Undoing a read also undoes its warming of storage, which would make the calls look cheaper than they are.
        answers = new Outcome[](reads.length);
        for (uint256 index = 0; index < reads.length; index++) {
            answers[index] = makeUndone(reads[index]);
        }
        for (uint256 index = 0; index < grants.length; index++) {
            grant(grants[index]);
        }
        results = new Outcome[](calls.length);
        for (uint256 index = 0; index < calls.length; index++) {
            if (index > 0 && gasleft() < calls[index].gas + RESERVED_GAS) {
                assembly { mstore(results, index) }
                break;
            }
            results[index] = undoesEach ? makeUndone(calls[index]) : make(calls[index]);
        }
    }

    function makeAndRevert(Call calldata wanted) external onlySelf {
        bytes memory encoded = abi.encode(make(wanted));
        assembly { revert(add(encoded, 32), mload(encoded)) }
    }

    /// Takes the part of the protocol fee that an Exchange pays back.
    receive() external payable {}

    /// Accepts collectibles, as an account without code does. Their hooks expect their own selector back.
    fallback(bytes calldata) external returns (bytes memory) {
        return abi.encode(msg.sig);
    }

    function grant(Grant calldata wanted) private {
        bytes memory answer = makeUndone(wanted.check).returned;
        if (answer.length >= 32 && abi.decode(answer, (uint256)) >= wanted.needed) return;
        for (uint256 index = 0; index < wanted.approvals.length; index++) {
            make(wanted.approvals[index]);
        }
    }

    function makeUndone(Call calldata wanted) private returns (Outcome memory result) {
        try this.makeAndRevert(wanted) {}
        catch (bytes memory encoded) {
            if (encoded.length > 0) result = abi.decode(encoded, (Outcome));
        }
    }

    function make(Call calldata wanted) private returns (Outcome memory result) {
        address target = wanted.target;
        uint256 value = wanted.value;
        bytes memory data = wanted.data;
        uint256 gasBefore = gasleft();
        uint256 spare = gasBefore > RESERVED_GAS ? gasBefore - RESERVED_GAS : 0;
        uint256 allowed = wanted.gas < spare ? wanted.gas : spare;

        bool succeeded;
        uint256 length;
        assembly {
            succeeded := call(allowed, target, value, add(data, 32), mload(data), 0, 0)
            length := mul(succeeded, returndatasize())
        }
        uint256 gasUsed = gasBefore - gasleft();
        bytes memory returned = new bytes(length < MAX_RETURNED_BYTES ? length : MAX_RETURNED_BYTES);
        assembly { returndatacopy(add(returned, 32), 0, mload(returned)) }
        return Outcome(succeeded, gasUsed, returned);
    }
}
