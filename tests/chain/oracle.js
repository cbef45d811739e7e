'use strict';
// What the contracts say about orders, in the relayer's terms.
const { TUPLES, V4_SIGNATURE, v1Arguments, versionOf } = require('./forms');
const { rpc, call } = require('./lib');

/** @typedef {import('./traders').Order} Order */
/** @typedef {Awaited<ReturnType<typeof import('./build').build>>['deployment']} Deployment */
/** @typedef {{state: string, filled: bigint, remaining: bigint, fillable: bigint}} OrderStatus */

/** The Exchange's `OrderStatus`, by value. */
const STATUSES = ['INVALID', 'INVALID', 'INVALID', 'FILLABLE', 'EXPIRED', 'FULLY_FILLED', 'CANCELLED'];

/** @type {(status: bigint, filled: bigint, remaining: bigint, fillable: bigint) => OrderStatus} */
function orderStatus(status, filled, remaining, fillable) {
  const state = STATUSES[Number(status)];
  if (state !== 'FILLABLE') return { state, filled, remaining: 0n, fillable: 0n };
  return { state: fillable === 0n ? 'UNFUNDED' : state, filled, remaining, fillable };
}

/** @type {(url: string, devUtils: string, orders: Order[]) => Promise<OrderStatus[]>} */
async function v2Statuses(url, devUtils, orders) {
  const [infos, fillables, signaturesValid] = await call(url, devUtils,
    `getOrderRelevantStates(${TUPLES.v2}[],bytes[]) returns ((uint8,bytes32,uint256)[],uint256[],bool[])`,
    orders, orders.map((order) => order.signature));
  return orders.map((order, index) => {
    const [status, , filled] = infos[index];
    const result = orderStatus(status, filled, BigInt(order.takerAssetAmount) - filled, fillables[index]);
    // The Exchange checks the signature on the first fill only.
    const refused = result.remaining > 0n && filled === 0n && !signaturesValid[index];
    return refused ? { ...result, state: 'INVALID', fillable: 0n } : result;
  });
}

/** @type {(url: string, deployment: Deployment, orders: Order[]) => Promise<OrderStatus[]>} */
async function v1Statuses(url, deployment, orders) {
  const [rows] = await call(url, deployment.v1Oracle,
    'orderStatuses(address,(address[5],uint256[6])[]) returns ((uint8,uint256,uint256,uint256)[])',
    deployment.v1.exchange, orders.map(v1Arguments));
  return rows.map((/** @type {Parameters<typeof orderStatus>} */ row) => orderStatus(...row));
}

/**
 * DevUtils errs in v3, so the fillable amount is only the share that an ERC20 maker asset's getters cover.
 * @type {(url: string, deployment: Deployment, order: Order) => Promise<OrderStatus>}
 */
async function v3Status(url, deployment, order) {
  const { exchangeAddress, makerAddress, makerAssetData } = order;
  const [[status, , filled]] = await call(url, exchangeAddress, `getOrderInfo(${TUPLES.v3}) returns ((uint8,bytes32,uint256))`, order);
  const remaining = BigInt(order.takerAssetAmount) - filled;
  if (STATUSES[Number(status)] !== 'FILLABLE') return orderStatus(status, filled, remaining, 0n);
  const [isSigned] = await call(url, exchangeAddress, `isValidOrderSignature(${TUPLES.v3},bytes) returns (bool)`, order, order.signature)
    .catch(() => [false]);
  if (!isSigned) return { state: 'INVALID', filled, remaining, fillable: 0n };
  const token = `0x${makerAssetData.slice(34)}`;
  const funds = makerAssetData.length > 74 ? [] : await Promise.all([
    call(url, token, 'balanceOf(address) returns (uint256)', makerAddress),
    call(url, token, 'allowance(address,address) returns (uint256)', makerAddress, deployment.v2.erc20Proxy),
  ]);
  const covered = funds.map(([held]) => held * BigInt(order.takerAssetAmount) / BigInt(order.makerAssetAmount));
  return orderStatus(status, filled, remaining, covered.reduce((least, next) => (next < least ? next : least), remaining));
}

/** @type {(url: string, orders: Order[]) => Promise<OrderStatus[]>} */
async function v4Statuses(url, orders) {
  const [infos, fillables, signaturesValid] = await call(url, orders[0].verifyingContract,
    `batchGetLimitOrderRelevantStates(${TUPLES.v4}[],${V4_SIGNATURE}[]) returns ((bytes32,uint8,uint128)[],uint128[],bool[])`,
    orders, orders.map((order) => order.signature));
  const now = BigInt((await rpc(url, 'eth_getBlockByNumber', 'latest', false)).timestamp);
  return orders.map((order, index) => {
    const [, status, filled] = infos[index];
    // The relayer ranks expiry above a cancel, as the earlier Exchanges do.
    const state = ['INVALID', 'FILLABLE', 'FULLY_FILLED', now < BigInt(order.expiry) ? 'CANCELLED' : 'EXPIRED', 'EXPIRED'][status];
    const result = orderStatus(BigInt(STATUSES.indexOf(state)), filled, BigInt(order.takerAmount) - filled, fillables[index]);
    return result.remaining > 0n && !signaturesValid[index] ? { ...result, state: 'INVALID', fillable: 0n } : result;
  });
}

/** @type {(url: string, deployment: Deployment, orders: Order[]) => Promise<unknown[]>} */
async function orderStatuses(url, deployment, orders) {
  const { exchange, exchange21, devUtils, devUtils21 } = deployment.v2;
  /** @type {[Order[], (group: Order[]) => Promise<OrderStatus[]>][]} */
  const groups = [
    [orders.filter((order) => versionOf(order) === 'v1'), (group) => v1Statuses(url, deployment, group)],
    [orders.filter((order) => versionOf(order) === 'v3'), (group) => Promise.all(group.map((order) => v3Status(url, deployment, order)))],
    [orders.filter((order) => versionOf(order) === 'v4'), (group) => v4Statuses(url, group)],
    [orders.filter((order) => order.exchangeAddress === exchange), (group) => v2Statuses(url, devUtils, group)],
    [orders.filter((order) => order.exchangeAddress === exchange21), (group) => v2Statuses(url, devUtils21, group)],
  ];
  const found = new Map();
  for (const [group, ask] of groups) {
    if (group.length > 0) (await ask(group)).forEach((answer, index) => found.set(group[index], answer));
  }
  return orders.map((order) => found.get(order));
}

module.exports = { orderStatuses };
