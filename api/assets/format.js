// Assets and amounts as people read them. A symbol is a stranger's text, so an address always stands near it.
import { element } from './dom.js';

/** @typedef {{assetData: string, symbol: string | null, decimals: number | null}} Asset */
/** @typedef {{base: Asset, quote: Asset}} Pair */

const ERC20 = '0xf47261b0';
/** @type {Record<string, string>} */
const KINDS = { [ERC20]: 'ERC20', '0x02571792': 'ERC721', '0xa7cb5fb7': 'ERC1155' };

/** @type {Record<string, [word: string, reason: string]>} By `limitedBy`. */
export const LIMITS = {
  BALANCE: ['balance', 'The maker holds less than the rest of the order takes.'],
  ALLOWANCE: ['allowance', 'The maker has approved less than the rest of the order takes.'],
  FEE_BALANCE: ['fee balance', 'The maker holds too little to pay its fee.'],
  FEE_ALLOWANCE: ['fee allowance', 'The maker has approved too little to pay its fee.'],
  TRANSFER: ['transfer', 'A token does not move that much, or does not move at all.'],
  CONDITION: ['condition', 'A condition of the order does not hold.'],
  ROUNDING: ['rounding', 'The Exchange would refuse a larger amount for its rounding.'],
};

/** @param {string} hex */
export const short = (hex) => `${hex.slice(0, 6)}…${hex.slice(-4)}`;
/** @param {number} value */
export const figure = (value) => value.toLocaleString('en', {
  maximumSignificantDigits: 6, notation: value !== 0 && (Math.abs(value) < 1e-6 || Math.abs(value) >= 1e10) ? 'scientific' : 'standard',
});

/** The token's, or for a bundle its data. @param {Asset} asset */
export const addressOf = ({ assetData }) => (KINDS[assetData.slice(0, 10)] ? `0x${assetData.slice(34, 74)}` : assetData.slice(0, 42));
/** A token that does not tell is shown in base units. @param {Asset} asset */
const decimalsOf = ({ assetData, decimals }) => (assetData.startsWith(ERC20) ? decimals ?? 0 : 0);

/** @param {Asset} asset */
export function symbolOf({ assetData, symbol }) {
  const kind = KINDS[assetData.slice(0, 10)];
  const name = symbol ?? kind ?? 'Bundle';
  return kind === 'ERC721' ? `${name} #${BigInt(`0x0${assetData.slice(74, 138)}`)}`.slice(0, 48) : name;
}

/** The marks keep a symbol in a right-to-left script from moving its neighbours. @param {Asset} asset */
export const nameOf = (asset) => `\u2068${symbolOf(asset)}\u2069 (${short(addressOf(asset))})`;

/** @param {Asset} asset */
export const describe = (asset) => element('span', '', element('bdi', '', symbolOf(asset)), ' ', element('code', '', addressOf(asset)),
  asset.assetData.startsWith(ERC20) && asset.decimals === null ? ' in base units' : '');

/** For display only: it rounds. @type {(asset: Asset, amount: string | number) => number} */
export const units = (asset, amount) => Number(amount) / 10 ** decimalsOf(asset);

/** With every digit. @type {(asset: Asset, amount: string) => string} */
export function exact(asset, amount) {
  const [decimals, digits] = [decimalsOf(asset), amount.padStart(decimalsOf(asset) + 1, '0')];
  const [whole, fraction] = [digits.slice(0, digits.length - decimals), digits.slice(digits.length - decimals).replace(/0+$/, '')];
  return `${BigInt(whole).toLocaleString('en')}${fraction && `.${fraction}`} ${nameOf(asset)}`;
}

/** Whole tokens as base units, exactly. @type {(asset: Asset, text: string) => string} */
export function parseAmount(asset, text) {
  const [, whole, fraction = ''] = /^(\d*)(?:\.(\d*))?$/.exec(text.trim()) ?? [];
  if (!whole && !fraction) throw new RangeError('Write the amount with digits and a point, as in 12.5.');
  if (fraction.length > decimalsOf(asset)) throw new RangeError(`The token has ${decimalsOf(asset)} decimals.`);
  return `${BigInt(whole + fraction.padEnd(decimalsOf(asset), '0'))}`;
}

/** One of the pair's, or else one of which nothing is known. @type {(pair: Pair | undefined, assetData: string) => Asset} */
export const assetIn = (pair, assetData) => [pair?.base, pair?.quote].find((asset) => asset?.assetData === assetData)
  ?? { assetData, symbol: null, decimals: null };

/** An exchange of two amounts in the pair's terms.
 * @type {(pair: Pair, makerAsset: string, makerAmount: string, takerAmount: string) => {isAsk: boolean, price: number, size: number}} */
export function inPair({ base, quote }, makerAsset, makerAmount, takerAmount) {
  const isAsk = makerAsset === base.assetData;
  const size = units(base, isAsk ? makerAmount : takerAmount);
  return { isAsk, size, price: units(quote, isAsk ? takerAmount : makerAmount) / size };
}

/** @param {string} hash */
export const orderLink = (hash) => Object.assign(element('button', 'link', short(hash)), { value: hash, title: hash });
