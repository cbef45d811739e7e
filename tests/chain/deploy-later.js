'use strict';
// Deploys 0x protocol v3 and v4 beside the earlier versions.
const { ethers } = require('ethers');
const { extra, send, create, encode } = require('./lib');

/** @type {(url: string, owner: string, chainId: number) => Promise<string>} */
const deployV3 = (url, owner, chainId) => create(url, owner, extra('Exchange3'), chainId);

/**
 * An Exchange Proxy starts with no functions. A migrator gives it a registry and an owner, who then adds each feature.
 * @type {(url: string, owner: string, weth: string, protocolFeeMultiplier?: number) => Promise<string>}
 */
async function deployV4(url, owner, weth, protocolFeeMultiplier = 0) {
  /** @type {(name: string, ...args: unknown[]) => Promise<string>} */
  const make = (name, ...args) => create(url, owner, extra(name), ...args);
  const migrator = await make('InitialMigration', owner);
  const proxy = await make('ZeroEx', migrator);
  const firstFeatures = [await make('SimpleFunctionRegistryFeature'), await make('OwnableFeature')];
  await send(url, owner, migrator, 'initializeZeroEx(address,address,(address,address))', owner, proxy, firstFeatures);

  const noStaking = ethers.ZeroAddress;
  const feeController = await make('FeeCollectorController', weth, noStaking);
  for (const feature of [
    await make('NativeOrdersFeature', proxy, weth, noStaking, feeController, protocolFeeMultiplier),
    await make('BatchFillNativeOrdersFeature', proxy),
  ]) {
    await send(url, owner, proxy, 'migrate(address,bytes,address)', feature, encode('migrate()', []), owner);
  }
  return proxy;
}

module.exports = { deployV3, deployV4 };
