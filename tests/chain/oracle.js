'use strict';
// What the contracts say about orders, in the relayer's terms.
const { call } = require('./lib');
const { ORDER, isV1, v1Arguments } = require('./traders');

/** @typedef {import('./traders').Order} Order */
/** @typedef {Awaited<ReturnType<typeof import('./build').build>>['deployment']} Deployment */
/** @typedef {{state: string, filled: bigint, remaining: bigint, fillable: bigint}} Standing */

/** The Exchange's `OrderStatus`, by value. */
const STATUSES = ['INVALID', 'INVALID', 'INVALID', 'FILLABLE', 'EXPIRED', 'FULLY_FILLED', 'CANCELLED'];

/** @type {(status: bigint, filled: bigint, remaining: bigint, fillable: bigint) => Standing} */
function standing(status, filled, remaining, fillable) {
  const state = STATUSES[Number(status)];
  if (state !== 'FILLABLE') return { state, filled, remaining: 0n, fillable: 0n };
  return { state: fillable === 0n ? 'UNFUNDED' : state, filled, remaining, fillable };
}

/** @type {(url: string, devUtils: string, orders: Order[]) => Promise<Standing[]>} */
async function v2Standings(url, devUtils, orders) {
  const [infos, fillables, signaturesValid] = await call(url, devUtils,
    `getOrderRelevantStates(${ORDER}[],bytes[]) returns ((uint8,bytes32,uint256)[],uint256[],bool[])`,
    orders, orders.map((order) => order.signature));
  return orders.map((order, index) => {
    const [status, , filled] = infos[index];
    const result = standing(status, filled, BigInt(order.takerAssetAmount) - filled, fillables[index]);
    // The Exchange checks the signature on the first fill only.
    const refused = result.remaining > 0n && filled === 0n && !signaturesValid[index];
    return refused ? { ...result, state: 'INVALID', fillable: 0n } : result;
  });
}

/** @type {(url: string, deployment: Deployment, orders: Order[]) => Promise<Standing[]>} */
async function v1Standings(url, deployment, orders) {
  const [rows] = await call(url, deployment.v1Oracle,
    'standings(address,(address[5],uint256[6])[]) returns ((uint8,uint256,uint256,uint256)[])',
    deployment.v1.exchange, orders.map(v1Arguments));
  return rows.map((/** @type {Parameters<typeof standing>} */ row) => standing(...row));
}

/** @type {(url: string, deployment: Deployment, orders: Order[]) => Promise<unknown[]>} One call for each Exchange. */
async function standings(url, deployment, orders) {
  const { exchange, exchange21, devUtils, devUtils21 } = deployment.v2;
  /** @type {[Order[], (group: Order[]) => Promise<Standing[]>][]} */
  const groups = [
    [orders.filter(isV1), (group) => v1Standings(url, deployment, group)],
    [orders.filter((order) => order.exchangeAddress === exchange), (group) => v2Standings(url, devUtils, group)],
    [orders.filter((order) => order.exchangeAddress === exchange21), (group) => v2Standings(url, devUtils21, group)],
  ];
  const found = new Map();
  for (const [group, ask] of groups) {
    if (group.length > 0) (await ask(group)).forEach((answer, index) => found.set(group[index], answer));
  }
  return orders.map((order) => found.get(order));
}

module.exports = { standings };
