// The page speaks v2's names. This translates to and from the other versions'.

/** @typedef {Record<string, any>} Json */

const ERC20 = '0xf47261b0';
/** @type {Record<string, string>} */
export const PREFIXES = { v4: '/orderbook/v1', v3: '/v3', v2: '/v2' };

/** @type {Record<string, string>} By v2's name. Those that end in Data are a token's address in v4. */
const V4_NAMES = {
  makerAddress: 'maker', takerAddress: 'taker', makerAssetAmount: 'makerAmount', takerAssetAmount: 'takerAmount',
  makerAssetData: 'makerToken', takerAssetData: 'takerToken', traderAssetData: 'token', assetData: 'address',
  baseAssetData: 'baseToken', quoteAssetData: 'quoteToken', sellAssetData: 'sellToken', buyAssetData: 'buyToken',
  assetDataA: 'tokenA', assetDataB: 'tokenB', baseAssetAmount: 'baseTokenAmount', quoteAssetAmount: 'quoteTokenAmount',
  remainingFillableTakerAssetAmount: 'remainingFillableTakerAmount', remainingTakerAssetAmount: 'remainingTakerAmount',
  makerAssetFilledAmount: 'makerTokenFilledAmount', takerAssetFilledAmount: 'takerTokenFilledAmount',
};
/** In an answer, `token` is an address in every version. */
const V2_NAMES = Object.fromEntries(Object.entries(V4_NAMES).filter(([, v4]) => v4 !== 'token').map(([v2, v4]) => [v4, v2]));

/** @type {(version: string, query: Json) => Json} */
export function toVersion(version, query) {
  if (version !== 'v4') return query;
  return Object.fromEntries(Object.entries(query)
    .map(([name, value]) => [V4_NAMES[name] ?? name, name.endsWith('Data') ? `0x${value.slice(34)}` : value]));
}

/** @type {(version: string, value: any) => any} */
export function fromVersion(version, value) {
  if (version !== 'v4' || !(value instanceof Object)) return value;
  if (Array.isArray(value)) return value.map((item) => fromVersion(version, item));
  return Object.fromEntries(Object.entries(value).map(([own, member]) => {
    const name = V2_NAMES[own] ?? own;
    const isToken = name.endsWith('Data') && typeof member === 'string';
    return [name, isToken ? ERC20 + member.slice(2).padStart(64, '0') : fromVersion(version, member)];
  }));
}
