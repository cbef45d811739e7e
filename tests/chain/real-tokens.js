'use strict';
// Deploys the tokens of real protocols from their published bytecode: Aave v3, Circle's FiatToken and ERC-3643.
const path = require('path');
const { ethers } = require('ethers');
const { send, call, create } = require('./lib');

/** @typedef {(name: string, ...args: unknown[]) => Promise<string>} Deployer */

/** Aave gives rates and ratios with 27 decimals. */
const PERCENT = 10n ** 25n;
const RESERVE_INPUT = '(address,address,address,uint8,address,address,address,address,string,string,string,string,string,string,bytes)';

/**
 * Returns a function that deploys a contract of one package, after the libraries that it links to.
 * @type {(url: string, owner: string, folder: string) => Deployer}
 */
function deployerOf(url, owner, folder) {
  /** @type {Map<string, string>} */
  const libraries = new Map();
  /** @type {Deployer} */
  async function deploy(name, ...args) {
    const artifact = require(path.join(__dirname, 'extra', folder, `${name}.json`));
    const links = Object.values(artifact.linkReferences).flatMap((byLibrary) => Object.entries(byLibrary));
    let digits = artifact.bytecode.slice(2);
    for (const [library, places] of links) {
      const address = libraries.get(library) ?? await deploy(library);
      libraries.set(library, address);
      for (const { start, length } of places) {
        digits = digits.slice(0, 2 * start) + address.slice(2) + digits.slice(2 * (start + length));
      }
    }
    return create(url, owner, { abi: artifact.abi, bytecode: `0x${digits}` }, ...args);
  }
  return deploy;
}

/**
 * Deploys USDC's contract behind its proxy. The owner may mint, pause and blacklist.
 * @type {(url: string, owner: string) => Promise<string>}
 */
async function deployFiatToken(url, owner) {
  const deploy = deployerOf(url, owner, 'circle');
  const token = await deploy('FiatTokenProxy', await deploy('FiatTokenV2_2'));
  // The proxy does not pass its own admin's calls on to the token.
  await send(url, owner, token, 'changeAdmin(address)', ethers.toBeHex(0xad, 20));
  await send(url, owner, token, 'initialize(string,string,string,uint8,address,address,address,address)',
    'USD Coin', 'USDC', 'USD', 6, owner, owner, owner, owner);
  await send(url, owner, token, 'initializeV2(string)', 'USD Coin');
  await send(url, owner, token, 'initializeV2_1(address)', owner);
  await send(url, owner, token, 'initializeV2_2(address[],string)', [], 'USDC');
  await send(url, owner, token, 'configureMinter(address,uint256)', owner, ethers.MaxUint256);
  return token;
}

/**
 * Deploys an ERC-3643 token that demands no claims, so every registered account may hold it. The owner is its agent.
 * @type {(url: string, owner: string) => Promise<{token: string, identityRegistry: string}>}
 */
async function deployPermissionedToken(url, owner) {
  const deploy = deployerOf(url, owner, 't-rex');
  /** @type {(name: string, initializer?: string, ...args: unknown[]) => Promise<string>} */
  const initialized = async (name, initializer = 'init()', ...args) => {
    const address = await deploy(name);
    await send(url, owner, address, initializer, ...args);
    return address;
  };
  const storage = await initialized('IdentityRegistryStorage');
  const identityRegistry = await initialized('IdentityRegistry', 'init(address,address,address)',
    await initialized('TrustedIssuersRegistry'), await initialized('ClaimTopicsRegistry'), storage);
  const token = await initialized('Token', 'init(address,address,string,string,uint8,address)',
    identityRegistry, await initialized('ModularCompliance'), 'Share', 'SHARE', 18, ethers.ZeroAddress);
  await send(url, owner, storage, 'bindIdentityRegistry(address)', identityRegistry);
  await send(url, owner, identityRegistry, 'addAgent(address)', owner);
  await send(url, owner, token, 'addAgent(address)', owner);
  await send(url, owner, token, 'unpause()');
  return { token, identityRegistry };
}

/**
 * Deploys an Aave v3 market with two reserves of equal price. Loans cost 20% a year or more.
 * @type {(url: string, owner: string) => Promise<{pool: string, configurator: string, oracle: string, reserves: {asset: string, aToken: string}[]}>}
 */
async function deployAave(url, owner) {
  const deploy = deployerOf(url, owner, 'aave');
  const provider = await deploy('PoolAddressesProvider', 'test market', owner);
  await send(url, owner, provider, 'setACLAdmin(address)', owner);
  const roles = await deploy('ACLManager', provider);
  await send(url, owner, roles, 'addPoolAdmin(address)', owner);
  await send(url, owner, provider, 'setACLManager(address)', roles);
  const oracle = await deploy('PriceOracle');
  await send(url, owner, provider, 'setPriceOracle(address)', oracle);
  await send(url, owner, provider, 'setPoolImpl(address)', await deploy('Pool', provider));
  await send(url, owner, provider, 'setPoolConfiguratorImpl(address)', await deploy('PoolConfigurator'));
  const [pool] = await call(url, provider, 'getPool() returns (address)');
  const [configurator] = await call(url, provider, 'getPoolConfigurator() returns (address)');

  const implementations = [];
  for (const name of ['AToken', 'StableDebtToken', 'VariableDebtToken']) implementations.push(await deploy(name, pool));
  const rates = await deploy('DefaultReserveInterestRateStrategy', provider,
    ...[80n, 20n, 4n, 60n, 2n, 60n, 2n, 5n, 20n].map((percent) => percent * PERCENT));
  const reserves = [];
  for (const symbol of ['ONE', 'TWO']) {
    const asset = await deploy('MintableERC20', symbol, symbol, 18);
    const names = [`a${symbol}`, `variable${symbol}`, `stable${symbol}`].flatMap((name) => [name, name]);
    await send(url, owner, oracle, 'setAssetPrice(address,uint256)', asset, 10n ** 18n);
    await send(url, owner, configurator, `initReserves(${RESERVE_INPUT}[])`,
      [[...implementations, 18, rates, asset, owner, ethers.ZeroAddress, ...names, '0x']]);
    await send(url, owner, configurator, 'configureReserveAsCollateral(address,uint256,uint256,uint256)', asset, 7500, 8000, 10500);
    await send(url, owner, configurator, 'setReserveBorrowing(address,bool)', asset, true);
    // The aToken is the ninth word of the reserve's data.
    const [, aToken] = await call(url, pool, 'getReserveData(address) returns (uint256[8],address)', asset);
    reserves.push({ asset, aToken });
  }
  return { pool, configurator, oracle, reserves };
}

module.exports = { deployAave, deployFiatToken, deployPermissionedToken };
