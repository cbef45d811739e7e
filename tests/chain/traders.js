'use strict';
// Test accounts, and what they do with orders.
const { ethers } = require('ethers');
const { TUPLES, versionOf, formOf } = require('./forms');
const { rpc, signers, transact, send } = require('./lib');

/** @typedef {import('./forms').Order} Order */

const FUNDED_TRADERS = 8;

/** @param {number} index The keys are public knowledge: use them on local chains only. */
const trader = (index) => new ethers.Wallet(ethers.id(`trader ${index}`));

/**
 * Gives the account ether and each ERC20 token, and approves every proxy.
 * @type {(url: string, deployment: import('./deploy').Deployment, account: string) => Promise<void>}
 */
async function fund(url, { owner, tokens, v1, v2, v4 }, account) {
  const ether = ethers.toQuantity(10n ** 25n);
  if (signers.has(url)) {
    await transact(url, { from: owner, to: account, data: '0x', value: ether });
  } else {
    await rpc(url, 'anvil_impersonateAccount', account);
    await rpc(url, 'anvil_setBalance', account, ether);
  }
  await transact(url, { from: account, to: tokens.weth, data: '0x', value: ethers.toQuantity(10n ** 24n) });
  for (const token of [tokens.zrx, tokens.erc20A, tokens.erc20B, tokens.weth]) {
    if (token !== tokens.weth) await send(url, owner, token, 'transfer(address,uint256)', account, 10n ** 24n);
    for (const proxy of [v1.tokenTransferProxy, v2.erc20Proxy, v4.exchangeProxy]) {
      await send(url, account, token, 'approve(address,uint256)', proxy, ethers.MaxUint256);
    }
  }
  await send(url, account, tokens.erc721, 'setApprovalForAll(address,bool)', v2.erc721Proxy, true);
  await send(url, account, tokens.erc1155, 'setApprovalForAll(address,bool)', v2.erc1155Proxy, true);
}

/** @param {Order} order */
const hash = (order) => formOf(order).hash(order);

/** @type {(wallet: ethers.Wallet, order: Order) => Order} */
const sign = (wallet, order) => ({ ...order, ...formOf(order).sign(wallet.signingKey, order) });

/** @type {(taker: string, order: Order, amount: string | bigint) => import('./lib').Transaction} */
const filling = (from, order, amount) => ({ from, to: order[formOf(order).exchange], data: formOf(order).fill(order, amount) });

/**
 * Fills up to `amount` of the taker asset. In v1, filling a finished order succeeds and does nothing.
 * @type {(url: string, taker: string, order: Order, amount: string | bigint) => ReturnType<send>}
 */
const fill = (url, taker, order, amount) => transact(url, filling(taker, order, amount));

/**
 * Whether a fill at the head would take exactly `amount` and pay something.
 * @type {(url: string, taker: string, order: Order, amount: string) => Promise<boolean>}
 */
async function settles(url, taker, order, amount) {
  const returned = await rpc(url, 'eth_call', filling(taker, order, amount), 'latest').catch((error) => {
    if (!/revert|EVM error/i.test(error.message)) throw error;
  });
  if (!returned) return false;
  const word = (/** @type {number} */ index) => BigInt(ethers.dataSlice(returned, 32 * index, 32 * index + 32));
  const [taken, paid] = formOf(order).filled(order, word);
  return taken === BigInt(amount) && paid > 0n;
}

/** @type {(url: string, order: Order, v1Amount?: string) => ReturnType<send>} Only v1 can cancel a part. */
function cancel(url, order, v1Amount) {
  const form = formOf(order);
  return transact(url, { from: order[form.maker], to: order[form.exchange], data: form.cancel(order, v1Amount) });
}

/** @type {(url: string, taker: string, left: Order, right: Order) => ReturnType<send>} For v2 and v3. */
function match(url, taker, left, right) {
  const tuple = versionOf(left) === 'v3' ? TUPLES.v3 : TUPLES.v2;
  return send(url, taker, left.exchangeAddress, `matchOrders(${tuple},${tuple},bytes,bytes)`, left, right, left.signature, right.signature);
}

module.exports = { FUNDED_TRADERS, trader, fund, hash, sign, fill, settles, cancel, match };
