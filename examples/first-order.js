#!/usr/bin/env node
'use strict';
// Approves, signs, posts, quotes, fills and cancels one order. docs/first-order.md explains each step.
// It needs ethers 6, and RELAYER_URL, RPC_URL, MAKER_KEY, TAKER_KEY, SELL_TOKEN and BUY_TOKEN. PROTOCOL is v4, v3 or v2.
const { ethers } = require('ethers');

/** @typedef {Record<string, any>} Json */

const { RELAYER_URL, RPC_URL, MAKER_KEY = '', TAKER_KEY = '', SELL_TOKEN = '', BUY_TOKEN = '', PROTOCOL = 'v4' } = process.env;
const PREFIX = PROTOCOL === 'v4' ? '/orderbook/v1' : `/${PROTOCOL}`;
const V2_FIELDS = 'address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,uint256 makerAssetAmount,'
  + 'uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData';
const V4_FIELDS = 'address makerToken,address takerToken,uint128 makerAmount,uint128 takerAmount,uint128 takerTokenFeeAmount,'
  + 'address maker,address taker,address sender,address feeRecipient,bytes32 pool,uint64 expiry,uint256 salt';

/** @type {(path: string, body?: Json) => Promise<Json>} */
async function ask(path, body) {
  const response = await fetch(`${RELAYER_URL}${path}`, body && { method: 'POST', body: JSON.stringify(body) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${path}: ${text}`);
  return JSON.parse(text || '{}');
}

/** @type {(wallet: ethers.Wallet, token: string, spender: string, amount: string) => Promise<unknown>} */
const approve = async (wallet, token, spender, amount) => (
  await new ethers.Contract(token, ['function approve(address,uint256)'], wallet).approve(spender, amount)).wait();

/** @param {string} token */
const assetData = (token) => ethers.concat(['0xf47261b0', ethers.zeroPadValue(token, 32)]);
/** @param {string} fields */
const typeOf = (fields) => fields.split(',').map((field) => ({ type: field.split(' ')[0], name: field.split(' ')[1] }));

/** @type {(maker: ethers.Wallet, chainId: number, exchange: string, sells: string, buys: string) => Promise<{order: Json, hash: string}>} */
async function signOrder(maker, chainId, exchange, sells, buys) {
  const [expiry, salt, nobody] = [`${Math.floor(Date.now() / 1000) + 3600}`, `${Date.now()}`, ethers.ZeroAddress];
  const draft = PROTOCOL === 'v4'
    ? { verifyingContract: exchange, maker: maker.address, taker: nobody, makerToken: SELL_TOKEN, takerToken: BUY_TOKEN, makerAmount: sells, takerAmount: buys, expiry, pool: ethers.ZeroHash }
    : { exchangeAddress: exchange, makerAddress: maker.address, takerAddress: nobody, makerAssetData: assetData(SELL_TOKEN), takerAssetData: assetData(BUY_TOKEN), makerAssetAmount: sells, takerAssetAmount: buys, expirationTimeSeconds: expiry };
  // The relayer adds its fees.
  const order = { ...draft, ...await ask(`${PREFIX}/order_config`, draft), chainId, salt };
  /** @type {Record<string, [ethers.TypedDataDomain, Record<string, ethers.TypedDataField[]>]>} */
  const schemes = {
    v4: [{ name: 'ZeroEx', version: '1.0.0', chainId, verifyingContract: exchange }, { LimitOrder: typeOf(V4_FIELDS) }],
    v3: [{ name: '0x Protocol', version: '3.0.0', chainId, verifyingContract: exchange }, { Order: typeOf(`${V2_FIELDS},bytes makerFeeAssetData,bytes takerFeeAssetData`) }],
    v2: [{ name: '0x Protocol', version: '2', verifyingContract: exchange }, { Order: typeOf(V2_FIELDS) }],
  };
  const [domain, types] = schemes[PROTOCOL];
  const { v, r, s } = ethers.Signature.from(await maker.signTypedData(domain, types, order));
  const signature = PROTOCOL === 'v4' ? { signatureType: 2, v, r, s } : ethers.concat([ethers.toBeHex(v), r, s, '0x02']);
  return { order: { ...order, signature }, hash: ethers.TypedDataEncoder.hash(domain, types, order) };
}

async function main() {
  const provider = new ethers.JsonRpcProvider(RPC_URL, undefined, { cacheTimeout: -1, pollingInterval: 200 });
  const [maker, taker] = [MAKER_KEY, TAKER_KEY].map((key) => new ethers.Wallet(key, provider));
  const { networkId, exchanges } = (await ask('/status')).networks[0];
  const exchange = exchanges.find((/** @type {Json} */ { version }) => version === PROTOCOL);
  const [sells, buys] = [`${ethers.parseEther('10')}`, `${ethers.parseEther('2')}`];

  await approve(maker, SELL_TOKEN, exchange.proxies.erc20, sells);
  const { order, hash } = await signOrder(maker, networkId, exchange.address, sells, buys);
  await ask(`${PREFIX}/order`, order);
  console.log(`posted ${hash}`);

  const wanted = PROTOCOL === 'v4'
    ? `sellToken=${BUY_TOKEN}&buyToken=${SELL_TOKEN}&taker=${taker.address}`
    : `sellAssetData=${assetData(BUY_TOKEN)}&buyAssetData=${assetData(SELL_TOKEN)}&takerAddress=${taker.address}`;
  const quote = await ask(`${PREFIX}/quote?${wanted}&buyAmount=${ethers.parseEther('4')}`);
  if (!quote.isComplete) throw new Error('the book has too little');
  console.log(`quoted ${quote.buyAmount} for ${quote.sellAmount}`);

  for (const { token, spender, amount } of quote.approvals) await approve(taker, token, spender, amount);
  // ethers calls the gas `gasLimit`. A node's own estimate can be too low for these contracts.
  const { gas, ...transaction } = quote.transaction;
  const sent = await taker.sendTransaction({ ...transaction, gasLimit: gas });
  console.log(`filled in ${(await sent.wait())?.hash}`);

  const cancellation = { orderHashes: [hash] };
  const signature = await maker.signTypedData({ name: 'sra-relayer', version: '1', chainId: networkId }, { Cancellation: typeOf('bytes32[] orderHashes') }, cancellation);
  await ask(`${PREFIX}/cancellations`, { ...cancellation, signature });
  console.log(`the order is ${(await ask(`${PREFIX}/order/${hash}`)).metaData.state}`);
}

main().catch((error) => { console.error(error.message); process.exit(1); });
