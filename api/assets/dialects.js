// The page uses SRA v2's names throughout. This translates queries to v4's names, and answers back.

/** @typedef {Record<string, any>} Json */

const ERC20_PROXY_ID = '0xf47261b0';
/** In ERC20 asset data, the token's address starts at this character. */
const ADDRESS_OFFSET = 34;

/** @type {Record<string, string>} */
export const PREFIXES = { v4: '/orderbook/v1', v3: '/v3', v2: '/v2' };

/**
 * v4's names, by v2's. Where v2's name ends in `Data`, v4 has a token's address.
 * @type {Record<string, string>}
 */
const V4_NAMES = {
  makerAddress: 'maker',
  takerAddress: 'taker',
  makerAssetAmount: 'makerAmount',
  takerAssetAmount: 'takerAmount',
  makerAssetData: 'makerToken',
  takerAssetData: 'takerToken',
  traderAssetData: 'token',
  assetData: 'address',
  baseAssetData: 'baseToken',
  quoteAssetData: 'quoteToken',
  sellAssetData: 'sellToken',
  buyAssetData: 'buyToken',
  assetDataA: 'tokenA',
  assetDataB: 'tokenB',
  baseAssetAmount: 'baseTokenAmount',
  quoteAssetAmount: 'quoteTokenAmount',
  remainingFillableTakerAssetAmount: 'remainingFillableTakerAmount',
  remainingTakerAssetAmount: 'remainingTakerAmount',
  makerAssetFilledAmount: 'makerTokenFilledAmount',
  takerAssetFilledAmount: 'takerTokenFilledAmount',
};

/** v2's names, by v4's. In an answer, `token` is an address in every version, so it stays. */
const V2_NAMES = Object.fromEntries(
  Object.entries(V4_NAMES)
    .filter(([, v4Name]) => v4Name !== 'token')
    .map(([v2Name, v4Name]) => [v4Name, v2Name]),
);

/**
 * Translates a query in v2's names to those of `version`.
 * @param {string} version
 * @param {Json} query
 * @returns {Json}
 */
export function toVersion(version, query) {
  if (version !== 'v4') return query;

  /** @type {Json} */
  const translated = {};
  for (const [name, value] of Object.entries(query)) {
    const isAsset = name.endsWith('Data');
    translated[V4_NAMES[name] ?? name] = isAsset ? `0x${value.slice(ADDRESS_OFFSET)}` : value;
  }
  return translated;
}

/**
 * Translates an answer of `version` to v2's names.
 * @param {string} version
 * @param {any} value
 * @returns {any}
 */
export function fromVersion(version, value) {
  if (version !== 'v4' || !(value instanceof Object)) return value;
  if (Array.isArray(value)) return value.map((item) => fromVersion(version, item));

  /** @type {Json} */
  const translated = {};
  for (const [v4Name, member] of Object.entries(value)) {
    const name = V2_NAMES[v4Name] ?? v4Name;
    const isToken = name.endsWith('Data') && typeof member === 'string';
    translated[name] = isToken ? erc20AssetData(member) : fromVersion(version, member);
  }
  return translated;
}

/** @param {string} address */
function erc20AssetData(address) {
  return ERC20_PROXY_ID + address.slice(2).padStart(64, '0');
}
