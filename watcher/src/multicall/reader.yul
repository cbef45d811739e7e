// Makes many calls in one eth_call, each with its own gas and its own result.
// program.rs encodes its input, and outcome.rs decodes its output.
// reader.hex is this file compiled: `node tests/chain/reader.js` writes it, and a test compares
// the two.
//
// It runs either as creation code, with its input behind the code, or as the code of an overridden
// account, with its input as call data.
//
// The input starts with one byte, which is 1 to undo everything and revert with the output. Then
// come the instructions, each with these fields:
//
//     bytes  field
//         1  the mode, which is a `CallMode` of job.rs, or 5 to run the data as another account
//         1  how many calls the remaining gas must cover, or else the program stops here
//         2  where in the data a SEND gets its amount, or 0
//         2  the length of the data
//        20  the target
//      rest  the data
//
// The output has 33 bytes for each call that was made: a status (see `write`) and a word.
// In memory, the first 0x100 bytes are scratch space, the output starts at 0x100, and the input
// starts at 0x4000.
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

        // Runs the instructions from `at` to `end`, and returns the end of the output. After the
        // first call, it starts no further job with less than `keptGas`.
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
                // READ makes a static call, and gives the first word that it returns.
                case 0 { read(next, head, data, length) }
                // HASH makes a static call, and gives the hash of all that it returns.
                case 1 {
                    read(next, head, data, length)
                    returndatacopy(end, 0, returndatasize())
                    mstore(add(next, 1), keccak256(end, returndatasize()))
                }
                // BOUND makes a static call, whose answer also caps the amount of a later SEND.
                case 2 {
                    read(next, head, data, length)
                    // The call succeeded, its target has code, and it returned a word or more.
                    if eq(and(byte(0, mload(next)), 11), 11) {
                        let word := mload(add(next, 1))
                        if lt(word, bound) { bound := word }
                    }
                }
                // SEND makes a call that may write.
                case 4 {
                    let amountAt := and(shr(224, head), 0xffff)
                    if amountAt { mstore(add(data, amountAt), bound) }
                    mstore(0, 0)
                    let gasBefore := gas()
                    write(next, head, call(1000000, target(head), 0, data, length, 0, 32), gasBefore)
                }
                // RUN_AS_CALLER has the target run this same code on the data. The target reverts
                // with its output, which undoes its calls.
                case 5 {
                    if call(gas(), target(head), 0, data, length, 0, 0) { break }
                    if iszero(returndatasize()) { break }
                    returndatacopy(next, 0, returndatasize())
                    next := add(next, returndatasize())
                    continue
                }
                // BLOCK_HASH gives the hash of the block whose number is the target.
                case 6 {
                    mstore8(next, 11)
                    mstore(add(next, 1), blockhash(target(head)))
                }
                // LIMIT_ORDER gives a v4 order's status and filled amount in one word.
                case 8 {
                    read(next, head, data, length)
                    if isInfo(next) {
                        returndatacopy(0, 32, 64)
                        mstore(add(next, 1), or(shl(128, mload(0)), mload(32)))
                    }
                }
                // MIN_SALT gives the least salt that a v4 maker has not cancelled for a pair.
                case 9 {
                    read(next, head, data, length)
                    if isInfo(next) { mstore(add(next, 1), minSalt(target(head), data, length)) }
                }
                // GAS gives the gas that is left.
                default {
                    mstore8(next, 11)
                    mstore(add(next, 1), gas())
                }
                next := add(next, 33)
            }
        }

        // Returns the target in an instruction's first word.
        function target(head) -> account {
            account := shr(96, shl(48, head))
        }

        // Returns whether the last call gave the three words of getLimitOrderInfo. If it did not,
        // the call is marked as failed.
        function isInfo(next) -> yes {
            yes := and(eq(returndatasize(), 96), byte(0, mload(next)))
            if iszero(yes) { mstore8(next, 0) }
        }

        // Finds the largest cancelled salt bit by bit, and returns the salt after it. Most makers
        // have cancelled none, and most others use the time as their salt, which fits in 64 bits.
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

        // Returns whether the order in `data` would be cancelled if it had this salt.
        function isCancelled(proxy, data, length, salt) -> yes {
            mstore(add(data, sub(length, 32)), salt)
            if iszero(staticcall(1000000, proxy, data, length, 0, 64)) { invalid() }
            yes := eq(mload(32), 3)
        }

        // Makes a static call, and writes its record at `next`.
        function read(next, head, data, length) {
            let account := target(head)
            mstore(0, 0)
            let gasBefore := gas()
            let succeeded := staticcall(1000000, account, data, length, 0, 32)
            write(next, head, succeeded, gasBefore)
        }

        // Writes the last call's record at `next`. The bits of its status are:
        //     0    whether the call succeeded
        //     1    whether the target has code
        //     2-3  how much it returned: nothing, less than a word, one word, or more
        //     4-7  how many steps of 50,000 gas it took, up to 15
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
