'use strict';
// Test accounts, and what they do with orders in their SRA form (v2, or v0 for protocol v1).
const { ethers } = require('ethers');
const { rpc, signers, transact, encode, send, withBig, bigNumberOf } = require('./lib');

/** @typedef {Record<string, any>} Order */

const FUNDED_TRADERS = 8;
const ORDER = '(address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,'
  + 'uint256 makerAssetAmount,uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,'
  + 'uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData)';

/** @param {number} index The keys are public knowledge: use them on local chains only. */
const trader = (index) => new ethers.Wallet(ethers.id(`trader ${index}`));

/**
 * Gives the account ether and each ERC20 token, and approves every proxy.
 * @type {(url: string, deployment: import('./deploy').Deployment, account: string) => Promise<void>}
 */
async function fund(url, { owner, tokens, v1, v2 }, account) {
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
    for (const proxy of [v1.tokenTransferProxy, v2.erc20Proxy]) {
      await send(url, account, token, 'approve(address,uint256)', proxy, ethers.MaxUint256);
    }
  }
  await send(url, account, tokens.erc721, 'setApprovalForAll(address,bool)', v2.erc721Proxy, true);
  await send(url, account, tokens.erc1155, 'setApprovalForAll(address,bool)', v2.erc1155Proxy, true);
}

/** @param {Order} order */
const isV1 = (order) => 'exchangeContractAddress' in order;

/** @param {Order} order */
const v1Arguments = (order) => [
  [order.maker, order.taker, order.makerTokenAddress, order.takerTokenAddress, order.feeRecipient],
  [order.makerTokenAmount, order.takerTokenAmount, order.makerFee, order.takerFee, order.expirationUnixTimestampSec,
    order.salt],
];

/** @type {(order: Order) => string} The hash as the official libraries compute it. */
function hash(order) {
  const name = isV1(order) ? '@0xproject/order-utils' : '@0x/order-utils';
  const library = require(name);
  return (library.orderHashUtils ?? library).getOrderHashHex(withBig(bigNumberOf(name), order));
}

/** @type {(wallet: ethers.Wallet, order: Order) => Order} */
function sign(wallet, order) {
  const digest = isV1(order) ? ethers.hashMessage(ethers.getBytes(hash(order))) : hash(order);
  const { v, r, s } = wallet.signingKey.sign(digest);
  if (isV1(order)) return { ...order, ecSignature: { v, r, s } };
  return { ...order, signature: ethers.concat([ethers.toBeHex(v), r, s, '0x02']) };
}

/** @type {(taker: string, order: Order, amount: string | bigint) => import('./lib').Transaction} */
function filling(from, order, amount) {
  if (!isV1(order)) {
    return { from, to: order.exchangeAddress, data: encode(`fillOrder(${ORDER},uint256,bytes)`, [order, amount, order.signature]) };
  }
  const { v, r, s } = order.ecSignature;
  const signature = 'fillOrder(address[5],uint256[6],uint256,bool,uint8,bytes32,bytes32)';
  return { from, to: order.exchangeContractAddress, data: encode(signature, [...v1Arguments(order), amount, true, v, r, s]) };
}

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
  const [taken, paid] = isV1(order) ? [word(0), word(0) * BigInt(order.makerTokenAmount) / BigInt(order.takerTokenAmount)] : [word(1), word(0)];
  return taken === BigInt(amount) && paid > 0n;
}

/** @type {(url: string, order: Order, v1Amount?: string) => ReturnType<send>} Only v1 can cancel a part. */
function cancel(url, order, v1Amount = order.takerTokenAmount) {
  if (!isV1(order)) return send(url, order.makerAddress, order.exchangeAddress, `cancelOrder(${ORDER})`, order);
  return send(url, order.maker, order.exchangeContractAddress,
    'cancelOrder(address[5],uint256[6],uint256)', ...v1Arguments(order), v1Amount);
}

/** @type {(url: string, taker: string, left: Order, right: Order) => ReturnType<send>} */
const match = (url, taker, left, right) => send(url, taker, left.exchangeAddress,
  `matchOrders(${ORDER},${ORDER},bytes,bytes)`, left, right, left.signature, right.signature);

module.exports = { FUNDED_TRADERS, ORDER, trader, fund, isV1, v1Arguments, hash, sign, fill, settles, cancel, match };
