'use strict';
// The demo's traders: they post, fill and cancel at random, through the official clients and the real Exchanges.
const { randomInt } = require('crypto');
const { setTimeout: sleep } = require('timers/promises');
const { ethers } = require('ethers');
const clients = require('./clients');
const { rpc, erc20Data } = require('./lib');
const { FUNDED_TRADERS, trader, isV1, hash, sign, fill, cancel } = require('./traders');

/** @typedef {import('./traders').Order} Order */

const REMEMBERED_ORDERS = 200;
const LIFETIME_S = 600;
const TRADERS = Array.from({ length: FUNDED_TRADERS }, (_, index) => trader(index));

/** @type {<T>(items: T[]) => T} */
const any = (items) => items[randomInt(items.length)];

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

  /** Posts a bid or an ask for ZRX or token A, within a tenth of its price in WETH. One in ten is for protocol v1. */
  async post() {
    const { tokens, v1, v2 } = this.deployment;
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
    const order = sign(wallet, randomInt(10) === 0
      ? {
        ...common, exchangeContractAddress: v1.exchange, maker, taker: nobody, feeRecipient: nobody,
        makerTokenAddress: makerToken, takerTokenAddress: takerToken,
        makerTokenAmount: makerAmount, takerTokenAmount: takerAmount, expirationUnixTimestampSec: expiry,
      }
      : {
        ...common, exchangeAddress: v2.exchange21, makerAddress: maker, takerAddress: nobody,
        feeRecipientAddress: nobody, senderAddress: nobody,
        makerAssetData: erc20Data(makerToken), takerAssetData: erc20Data(takerToken),
        makerAssetAmount: makerAmount, takerAssetAmount: takerAmount, expirationTimeSeconds: expiry,
      });
    const [client, path] = isV1(order) ? ['@0xproject/connect', 'v0'] : ['@0x/connect', 'v2'];
    await clients.request(client, `${this.relayerUrl}/${path}`, 'submitOrderAsync', [order]);
    this.orders = [order, ...this.orders.slice(0, REMEMBERED_ORDERS)];
    return `posted    ${hash(order)} to /${path}`;
  }

  async fill() {
    const order = any(this.orders);
    const percent = any([10n, 25n, 50n, 100n]);
    if (percent === 100n) this.forget(order);
    const amount = BigInt(order.takerAssetAmount ?? order.takerTokenAmount) * percent / 100n;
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
