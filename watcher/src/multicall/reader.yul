// Makes many calls for one eth_call, each with its own gas and its own verdict. program.rs speaks to it.
// reader.hex is this file compiled: `node tests/chain/reader.js` writes it, and a test compares the two.
//
// It runs as creation code, with its input behind it, or as the code of an overridden account, with call data.
// The input is one byte, 1 to undo everything and revert with the output, and then the calls:
//     mode (1) | calls that the gas must cover first (1) | where the amount goes (2) | length (2) | target (20) | data
// The output has 33 bytes for each call that was made: a status and a word.
object "Reader" {
    code {
        let start := 0x4000
        let size := calldatasize()
        let kept := 0
        switch size
        case 0 {
            size := sub(codesize(), datasize("Reader"))
            codecopy(start, datasize("Reader"), size)
            // Creation code pays for its output, at a price that forks change.
            kept := div(gas(), 2)
        }
        default { calldatacopy(start, 0, size) }

        let out := run(add(start, 1), add(start, size), kept)
        if byte(0, mload(start)) { revert(0x100, sub(out, 0x100)) }
        return(0x100, sub(out, 0x100))

        function run(at, end, keptGas) -> next {
            next := 0x100
            let bound := shr(1, not(0))
            for {} lt(at, end) {} {
                let head := mload(at)
                let data := add(at, 26)
                let length := and(shr(208, head), 0xffff)
                at := add(data, length)
                if byte(1, head) {
                    if lt(gas(), mul(byte(1, head), 1100000)) { break }
                    if and(gt(next, 0x100), lt(gas(), keptGas)) { break }
                }
                switch byte(0, head)
                // READ
                case 0 { read(next, head, data, length) }
                // HASH
                case 1 {
                    read(next, head, data, length)
                    returndatacopy(end, 0, returndatasize())
                    mstore(add(next, 1), keccak256(end, returndatasize()))
                }
                // BOUND
                case 2 {
                    read(next, head, data, length)
                    // It succeeded, has code, and gave a word or more.
                    if eq(and(byte(0, mload(next)), 11), 11) {
                        let word := mload(add(next, 1))
                        if lt(word, bound) { bound := word }
                    }
                }
                // SEND
                case 4 {
                    let amountAt := and(shr(224, head), 0xffff)
                    if amountAt { mstore(add(data, amountAt), bound) }
                    mstore(0, 0)
                    let gasBefore := gas()
                    write(next, head, call(1000000, target(head), 0, data, length, 0, 32), gasBefore)
                }
                // AS: the target runs this same code on the data, and reverts with its output.
                case 5 {
                    if call(gas(), target(head), 0, data, length, 0, 0) { break }
                    if iszero(returndatasize()) { break }
                    returndatacopy(next, 0, returndatasize())
                    next := add(next, returndatasize())
                    continue
                }
                // BLOCK_HASH
                case 6 {
                    mstore8(next, 11)
                    mstore(add(next, 1), blockhash(target(head)))
                }
                // LIMIT_ORDER
                case 8 {
                    read(next, head, data, length)
                    if isInfo(next) {
                        returndatacopy(0, 32, 64)
                        mstore(add(next, 1), or(shl(128, mload(0)), mload(32)))
                    }
                }
                // MIN_SALT
                case 9 {
                    read(next, head, data, length)
                    if isInfo(next) { mstore(add(next, 1), minSalt(target(head), data, length)) }
                }
                // GAS
                default {
                    mstore8(next, 11)
                    mstore(add(next, 1), gas())
                }
                next := add(next, 33)
            }
        }

        function target(head) -> account {
            account := shr(96, shl(48, head))
        }

        // Whether the last call gave the three words of getLimitOrderInfo. If not, it counts as failed.
        function isInfo(next) -> yes {
            yes := and(eq(returndatasize(), 96), byte(0, mload(next)))
            if iszero(yes) { mstore8(next, 0) }
        }

        // Finds the largest cancelled salt bit by bit. Most makers have none, and most others use the time.
        function minSalt(proxy, data, length) -> salt {
            if isCancelled(proxy, data, length, 0) {
                let bit := shl(63, 1)
                if isCancelled(proxy, data, length, shl(64, 1)) { bit := shl(255, 1) }
                for {} bit { bit := shr(1, bit) } {
                    if isCancelled(proxy, data, length, or(salt, bit)) { salt := or(salt, bit) }
                }
                salt := add(salt, 1)
            }
        }

        function isCancelled(proxy, data, length, salt) -> yes {
            mstore(add(data, sub(length, 32)), salt)
            if iszero(staticcall(1000000, proxy, data, length, 0, 64)) { invalid() }
            yes := eq(mload(32), 3)
        }

        function read(next, head, data, length) {
            let account := target(head)
            mstore(0, 0)
            let gasBefore := gas()
            let succeeded := staticcall(1000000, account, data, length, 0, 32)
            write(next, head, succeeded, gasBefore)
        }

        // The status is 1 if it succeeded, 2 if the target has code, and 4 times: nothing, under a word, a word, more.
        // Its upper four bits count the steps of 50,000 gas that the call took, up to 15.
        function write(next, head, succeeded, gasBefore) {
            let gasSteps := div(sub(gasBefore, gas()), 50000)
            if gt(gasSteps, 15) { gasSteps := 15 }
            succeeded := add(succeeded, shl(4, gasSteps))
            let lengthClass := add(gt(returndatasize(), 0), add(gt(returndatasize(), 31), gt(returndatasize(), 32)))
            let hasCode := gt(extcodesize(target(head)), 0)
            mstore8(next, add(succeeded, add(shl(1, hasCode), shl(2, lengthClass))))
            mstore(add(next, 1), mload(0))
        }
    }
}
