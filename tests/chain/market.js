'use strict';
// The demo's traders: they post, fill and cancel at random, through the official clients and the real Exchanges.
const { randomInt } = require('crypto');
const { setTimeout: sleep } = require('timers/promises');
const { ethers } = require('ethers');
const clients = require('./clients');
const { formOf } = require('./forms');
const { fetchOnce, rpc, erc20Data } = require('./lib');
const { FUNDED_TRADERS, trader, hash, sign, fill, cancel } = require('./traders');

/** @typedef {import('./traders').Order} Order */

const REMEMBERED_ORDERS = 200;
const LIFETIME_S = 600;
/** @type {('v0' | 'v2' | 'orderbook/v1')[]} */
const PATHS = ['v0', ...Array(4).fill('v2'), ...Array(5).fill('orderbook/v1')];
const TRADERS = Array.from({ length: FUNDED_TRADERS }, (_, index) => trader(index));

/** @type {<T>(items: T[]) => T} */
const any = (items) => items[randomInt(items.length)];

/** @type {(url: string, order: Order) => Promise<unknown>} v4 has no official client. */
async function submit(url, order) {
  if (!url.endsWith('/v1')) return clients.request(url.endsWith('/v0') ? '@0xproject/connect' : '@0x/connect', url, 'submitOrderAsync', [order]);
  const response = await fetchOnce(`${url}/order`, { method: 'POST', body: JSON.stringify(order) });
  if (!response.ok) throw new Error(await response.text());
}

class Market {
  /** @type {Order[]} */
  orders = [];

  /**
   * @param {string} rpcUrl
   * @param {string} relayerUrl
   * @param {import('./deploy').Deployment} deployment
   */
  constructor(rpcUrl, relayerUrl, deployment) {
    this.rpcUrl = rpcUrl;
    this.relayerUrl = relayerUrl;
    this.deployment = deployment;
  }

  /** Does one random thing, and says what. */
  act() {
    const roll = randomInt(100);
    if (roll < 55 || this.orders.length === 0) return this.post();
    if (roll < 88) return this.fill();
    return roll < 98 ? this.cancel() : this.reorg();
  }

  /** Posts a bid or an ask for ZRX or token A, within a tenth of its price in WETH. Half are v4, most others v2. */
  async post() {
    const { tokens, networkId, v1, v2, v4 } = this.deployment;
    const { base, milliWeth } = any([{ base: tokens.zrx, milliWeth: 2n }, { base: tokens.erc20A, milliWeth: 50n }]);
    const isAsk = randomInt(2) === 0;
    const size = ethers.parseEther(`${randomInt(1, 50) * 20}`);
    const cost = size * milliWeth * BigInt(200 + randomInt(1, 21) * (isAsk ? 1 : -1)) / 200_000n;
    const legs = [[base, `${size}`], [tokens.weth, `${cost}`]];
    const [[makerToken, makerAmount], [takerToken, takerAmount]] = isAsk ? legs : legs.reverse();
    const wallet = any(TRADERS);
    const [maker, nobody] = [wallet.address.toLowerCase(), ethers.ZeroAddress];
    const expiry = `${Math.floor(Date.now() / 1000) + LIFETIME_S}`;
    const common = { makerFee: '0', takerFee: '0', salt: `${Date.now()}` };
    const forms = {
      v0: {
        ...common, exchangeContractAddress: v1.exchange, maker, taker: nobody, feeRecipient: nobody,
        makerTokenAddress: makerToken, takerTokenAddress: takerToken,
        makerTokenAmount: makerAmount, takerTokenAmount: takerAmount, expirationUnixTimestampSec: expiry,
      },
      v2: {
        ...common, exchangeAddress: v2.exchange21, makerAddress: maker, takerAddress: nobody,
        feeRecipientAddress: nobody, senderAddress: nobody,
        makerAssetData: erc20Data(makerToken), takerAssetData: erc20Data(takerToken),
        makerAssetAmount: makerAmount, takerAssetAmount: takerAmount, expirationTimeSeconds: expiry,
      },
      'orderbook/v1': {
        chainId: networkId, verifyingContract: v4.exchangeProxy, maker, taker: nobody, sender: nobody, feeRecipient: nobody,
        makerToken, takerToken, makerAmount, takerAmount, takerTokenFeeAmount: '0', pool: ethers.ZeroHash, expiry, salt: common.salt,
      },
    };
    const path = any(PATHS);
    const order = sign(wallet, forms[path]);
    await submit(`${this.relayerUrl}/${path}`, order);
    this.orders = [order, ...this.orders.slice(0, REMEMBERED_ORDERS)];
    return `posted    ${hash(order)} to /${path}`;
  }

  async fill() {
    const order = any(this.orders);
    const percent = any([10n, 25n, 50n, 100n]);
    if (percent === 100n) this.forget(order);
    const amount = BigInt(order[formOf(order).takerAmount]) * percent / 100n;
    await fill(this.rpcUrl, any(TRADERS).address, order, amount);
    return `filled    ${hash(order)} by up to ${percent}%`;
  }

  async cancel() {
    const order = any(this.orders);
    this.forget(order);
    await cancel(this.rpcUrl, order);
    return `cancelled ${hash(order)}`;
  }

  async reorg() {
    await this.fill();
    // Long enough for the relayer to show the fill.
    await sleep(1000);
    await rpc(this.rpcUrl, 'anvil_reorg', 1, []);
    return 'a reorg undid a fill';
  }

  /** @param {Order} order */
  forget(order) {
    this.orders = this.orders.filter((other) => other !== order);
  }
}

module.exports = { Market };
