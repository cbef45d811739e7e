'use strict';
// Deploys 0x protocol v3 and v4 beside the earlier versions.
const { ethers } = require('ethers');
const { extra, send, create, encode } = require('./lib');

/** @type {(url: string, owner: string, chainId: number) => Promise<string>} */
const deployV3 = (url, owner, chainId) => create(url, owner, extra('Exchange3'), chainId);

/** @type {(url: string, owner: string, proxy: string, feature: string) => Promise<unknown>} */
const addFeature = (url, owner, proxy, feature) => send(url, owner, proxy, 'migrate(address,bytes,address)', feature, encode('migrate()', []), owner);

/**
 * The fee is a constant of the feature for limit orders, so this deploys that feature and puts it in place.
 * @type {(url: string, owner: string, proxy: string, weth: string, multiplier: number) => Promise<void>}
 */
async function setV4ProtocolFee(url, owner, proxy, weth, multiplier) {
  const noStaking = ethers.ZeroAddress;
  const feeController = await create(url, owner, extra('FeeCollectorController'), weth, noStaking);
  await addFeature(url, owner, proxy, await create(url, owner, extra('NativeOrdersFeature'), proxy, weth, noStaking, feeController, multiplier));
}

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

  await setV4ProtocolFee(url, owner, proxy, weth, protocolFeeMultiplier);
  await addFeature(url, owner, proxy, await make('BatchFillNativeOrdersFeature', proxy));
  return proxy;
}

module.exports = { deployV3, deployV4, setV4ProtocolFee };
