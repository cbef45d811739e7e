// Shows assets and amounts as people read them. Anyone can give a token any symbol, so an address
// always stands near a symbol.
import { element, withTitle } from './dom.js';

/** @typedef {{assetData: string, symbol: string | null, decimals: number | null}} Asset */
/** @typedef {{base: Asset, quote: Asset}} Pair */

const ERC20_PROXY_ID = '0xf47261b0';
/** @type {Record<string, string>} */
const KINDS_BY_PROXY_ID = {
  [ERC20_PROXY_ID]: 'ERC20',
  '0x02571792': 'ERC721',
  '0xa7cb5fb7': 'ERC1155',
};
/** A collectible's id may have 78 digits, so its name is cut to this length. */
const MAX_NAME_LENGTH = 48;

/**
 * A badge's text and an explanation, for each value of `limitedBy`.
 * @type {Record<string, {label: string, reason: string}>}
 */
export const LIMITING_FACTORS = {
  BALANCE: {
    label: 'balance',
    reason: 'The maker holds less than the rest of the order takes.',
  },
  ALLOWANCE: {
    label: 'allowance',
    reason: 'The maker has approved less than the rest of the order takes.',
  },
  FEE_BALANCE: {
    label: 'fee balance',
    reason: 'The maker holds too little to pay its fee.',
  },
  FEE_ALLOWANCE: {
    label: 'fee allowance',
    reason: 'The maker has approved too little to pay its fee.',
  },
  TRANSFER: {
    label: 'transfer',
    reason: 'A token does not move that much, or does not move at all.',
  },
  CONDITION: {
    label: 'condition',
    reason: 'A condition of the order does not hold.',
  },
  ROUNDING: {
    label: 'rounding',
    reason: 'The Exchange would refuse a larger amount for its rounding.',
  },
};

/**
 * Shortens a hash or an address to its two ends.
 * @param {string} hex
 */
export function shorten(hex) {
  return `${hex.slice(0, 6)}…${hex.slice(-4)}`;
}

/**
 * Shows a number with six significant digits.
 * @param {number} value
 */
export function formatNumber(value) {
  const isTiny = value !== 0 && Math.abs(value) < 1e-6;
  const isHuge = Math.abs(value) >= 1e10;
  return value.toLocaleString('en', {
    maximumSignificantDigits: 6,
    notation: isTiny || isHuge ? 'scientific' : 'standard',
  });
}

/**
 * Returns the token standard of an asset, or undefined for a bundle.
 * @param {Asset} asset
 * @returns {string | undefined}
 */
function kindOf({ assetData }) {
  return KINDS_BY_PROXY_ID[assetData.slice(0, 10)];
}

/**
 * Returns the address of an asset's token, or for a bundle the start of its asset data.
 * @param {Asset} asset
 */
function addressOf(asset) {
  const { assetData } = asset;
  return kindOf(asset) ? `0x${assetData.slice(34, 74)}` : assetData.slice(0, 42);
}

/**
 * Returns an asset's decimals. A token that does not tell them is shown in base units.
 * @param {Asset} asset
 */
function decimalsOf(asset) {
  return kindOf(asset) === 'ERC20' ? (asset.decimals ?? 0) : 0;
}

/**
 * Returns an asset's symbol, with its id if it is a collectible.
 * @param {Asset} asset
 */
export function symbolOf(asset) {
  const kind = kindOf(asset);
  const name = asset.symbol ?? kind ?? 'Bundle';
  if (kind !== 'ERC721') return name;

  const tokenId = BigInt(`0x0${asset.assetData.slice(74, 138)}`);
  return `${name} #${tokenId}`.slice(0, MAX_NAME_LENGTH);
}

/**
 * Returns an asset's symbol and its shortened address. The Unicode marks keep a symbol in a
 * right-to-left script from moving its neighbours.
 * @param {Asset} asset
 */
export function nameOf(asset) {
  return `\u2068${symbolOf(asset)}\u2069 (${shorten(addressOf(asset))})`;
}

/**
 * Makes an element with an asset's symbol and its whole address.
 * @param {Asset} asset
 */
export function describeAsset(asset) {
  const symbol = element('bdi', '', symbolOf(asset));
  const address = element('code', '', addressOf(asset));
  const lacksDecimals = kindOf(asset) === 'ERC20' && asset.decimals === null;
  return element('span', '', symbol, ' ', address, lacksDecimals ? ' in base units' : '');
}

/**
 * Turns base units into whole tokens. It rounds, so it is for display only.
 * @param {Asset} asset
 * @param {string | number} amount
 */
export function inWholeTokens(asset, amount) {
  return Number(amount) / 10 ** decimalsOf(asset);
}

/**
 * Shows base units as whole tokens with every digit, followed by the asset's name.
 * @param {Asset} asset
 * @param {string} amount
 */
export function formatExactly(asset, amount) {
  const decimals = decimalsOf(asset);
  const digits = amount.padStart(decimals + 1, '0');
  const pointAt = digits.length - decimals;

  const whole = BigInt(digits.slice(0, pointAt)).toLocaleString('en');
  const fraction = digits.slice(pointAt).replace(/0+$/, '');
  const number = fraction ? `${whole}.${fraction}` : whole;
  return `${number} ${nameOf(asset)}`;
}

/**
 * Turns a typed amount of whole tokens into base units, exactly.
 * @param {Asset} asset
 * @param {string} text
 */
export function parseAmount(asset, text) {
  const [, whole, fraction = ''] = /^(\d*)(?:\.(\d*))?$/.exec(text.trim()) ?? [];
  if (!whole && !fraction) {
    throw new RangeError('Write the amount with digits and a point, as in 12.5.');
  }

  const decimals = decimalsOf(asset);
  if (fraction.length > decimals) {
    throw new RangeError(`The token has ${decimals} decimals.`);
  }
  return `${BigInt(whole + fraction.padEnd(decimals, '0'))}`;
}

/**
 * Returns the asset of the pair that has this asset data, or else one of which nothing is known.
 * @param {Pair | undefined} pair
 * @param {string} assetData
 * @returns {Asset}
 */
export function assetIn(pair, assetData) {
  if (pair?.base.assetData === assetData) return pair.base;
  if (pair?.quote.assetData === assetData) return pair.quote;
  return { assetData, symbol: null, decimals: null };
}

/**
 * Returns the side, the size and the price of an order or a fill, in whole tokens of the pair.
 * @param {Pair} pair
 * @param {string} makerAsset
 * @param {string} makerAmount
 * @param {string} takerAmount
 */
export function inPair({ base, quote }, makerAsset, makerAmount, takerAmount) {
  const isAsk = makerAsset === base.assetData;
  const size = inWholeTokens(base, isAsk ? makerAmount : takerAmount);
  const cost = inWholeTokens(quote, isAsk ? takerAmount : makerAmount);
  return { isAsk, size, price: cost / size };
}

/**
 * Makes a button that looks an order up. app.js handles the click.
 * @param {string} hash
 */
export function orderLink(hash) {
  const button = /** @type {HTMLButtonElement} */ (element('button', 'link', shorten(hash)));
  button.value = hash;
  return withTitle(button, hash);
}
