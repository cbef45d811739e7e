// Hardhat's node, as network 50.
'use strict';
module.exports = { networks: { hardhat: { chainId: 50, accounts: { count: 1, accountsBalance: `${10n ** 30n}` } } } };
