'use strict';
module.exports = { networks: { hardhat: { chainId: 50, accounts: { count: 1, accountsBalance: `${10n ** 30n}` } } } };
