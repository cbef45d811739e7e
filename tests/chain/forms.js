'use strict';
// Orders in the JSON of each API version: their hashes, their signatures, and the calls that fill and cancel them.
const { ethers } = require('ethers');
const { encode, withBig, bigNumberOf } = require('./lib');

/** @typedef {Record<string, any>} Order */
/**
 * @typedef {object} Form
 * @property {string} exchange the name of a field, as are the next two
 * @property {string} maker
 * @property {string} takerAmount
 * @property {(order: Order) => string} hash
 * @property {(key: ethers.SigningKey, order: Order) => object} sign returns the field to add
 * @property {(order: Order, amount: string | bigint) => string} fill
 * @property {(order: Order, word: (index: number) => bigint) => bigint[]} filled what a fill took, and what it paid
 * @property {(order: Order, v1Amount?: string) => string} cancel
 */

const V2_FIELDS = 'address makerAddress,address takerAddress,address feeRecipientAddress,address senderAddress,'
  + 'uint256 makerAssetAmount,uint256 takerAssetAmount,uint256 makerFee,uint256 takerFee,'
  + 'uint256 expirationTimeSeconds,uint256 salt,bytes makerAssetData,bytes takerAssetData';
const V3_FIELDS = `${V2_FIELDS},bytes makerFeeAssetData,bytes takerFeeAssetData`;
const V4_FIELDS = 'address makerToken,address takerToken,uint128 makerAmount,uint128 takerAmount,uint128 takerTokenFeeAmount,'
  + 'address maker,address taker,address sender,address feeRecipient,bytes32 pool,uint64 expiry,uint256 salt';
const TUPLES = { v2: `(${V2_FIELDS})`, v3: `(${V3_FIELDS})`, v4: `(${V4_FIELDS})` };
const V4_SIGNATURE = '(uint8 signatureType,uint8 v,bytes32 r,bytes32 s)';

/** @param {Order} order */
const v1Arguments = (order) => [
  [order.maker, order.taker, order.makerTokenAddress, order.takerTokenAddress, order.feeRecipient],
  [order.makerTokenAmount, order.takerTokenAmount, order.makerFee, order.takerFee, order.expirationUnixTimestampSec,
    order.salt],
];

/** @type {(library: string) => Form['hash']} */
const officialHash = (name) => (order) => {
  const library = require(name);
  return (library.orderHashUtils ?? library).getOrderHashHex(withBig(bigNumberOf(name), order));
};

/** @type {(name: string, version: string, type: string, fields: string) => Form['hash']} */
const typedHash = (name, version, type, fields) => (order) => ethers.TypedDataEncoder.hash(
  { name, version, chainId: order.chainId, verifyingContract: order.verifyingContract ?? order.exchangeAddress },
  { [type]: fields.split(',').map((field) => ({ type: field.split(' ')[0], name: field.split(' ')[1] })) }, order);

/** @type {(tuple: string, hash: Form['hash']) => Form} */
const withAssetData = (tuple, hash) => ({
  exchange: 'exchangeAddress',
  maker: 'makerAddress',
  takerAmount: 'takerAssetAmount',
  hash,
  sign: (key, order) => {
    const { v, r, s } = key.sign(hash(order));
    return { signature: ethers.concat([ethers.toBeHex(v), r, s, '0x02']) };
  },
  fill: (order, amount) => encode(`fillOrder(${tuple},uint256,bytes)`, [order, amount, order.signature]),
  filled: (_, word) => [word(1), word(0)],
  cancel: (order) => encode(`cancelOrder(${tuple})`, [order]),
});

/** @type {Record<string, Form>} */
const FORMS = {
  v1: {
    exchange: 'exchangeContractAddress',
    maker: 'maker',
    takerAmount: 'takerTokenAmount',
    hash: officialHash('@0xproject/order-utils'),
    sign: (key, order) => {
      const { v, r, s } = key.sign(ethers.hashMessage(ethers.getBytes(FORMS.v1.hash(order))));
      return { ecSignature: { v, r, s } };
    },
    fill: ({ ecSignature: { v, r, s }, ...order }, amount) =>
      encode('fillOrder(address[5],uint256[6],uint256,bool,uint8,bytes32,bytes32)', [...v1Arguments(order), amount, true, v, r, s]),
    filled: (order, word) => [word(0), word(0) * BigInt(order.makerTokenAmount) / BigInt(order.takerTokenAmount)],
    cancel: (order, amount = order.takerTokenAmount) => encode('cancelOrder(address[5],uint256[6],uint256)', [...v1Arguments(order), amount]),
  },
  v2: withAssetData(TUPLES.v2, officialHash('@0x/order-utils')),
  v3: withAssetData(TUPLES.v3, typedHash('0x Protocol', '3.0.0', 'Order', V3_FIELDS)),
  v4: {
    exchange: 'verifyingContract',
    maker: 'maker',
    takerAmount: 'takerAmount',
    hash: typedHash('ZeroEx', '1.0.0', 'LimitOrder', V4_FIELDS),
    sign: (key, order) => {
      const { v, r, s } = key.sign(FORMS.v4.hash(order));
      return { signature: { signatureType: 2, v, r, s } };
    },
    fill: (order, amount) => encode(`fillLimitOrder(${TUPLES.v4},${V4_SIGNATURE},uint128)`, [order, order.signature, amount]),
    filled: (_, word) => [word(0), word(1)],
    cancel: (order) => encode(`cancelLimitOrder(${TUPLES.v4})`, [order]),
  },
};

/** @param {Order} order */
function versionOf(order) {
  if ('exchangeContractAddress' in order) return 'v1';
  if ('verifyingContract' in order) return 'v4';
  return 'chainId' in order ? 'v3' : 'v2';
}

/** @param {Order} order */
const formOf = (order) => FORMS[versionOf(order)];

module.exports = { TUPLES, V4_SIGNATURE, v1Arguments, versionOf, formOf };
