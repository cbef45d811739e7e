// The best orders of one pair. They are fetched once, and then kept up to date from the socket.
import { get } from './api.js';
import { element, emptyRow, headRow, row, show } from './dom.js';
import { LIMITS, figure, inPair, orderLink, short, symbolOf } from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */

const ROWS = 12;
const FETCHED = 100;
const MAX_KEPT = 300;
/** How many seconds before their expiry v4's orders leave the lists. */
const V4_MARGIN_S = 10;

/** The lower price asked first, exactly. @type {(one: Json, other: Json) => number} */
const byPrice = ({ order: one }, { order: other }) => Number(
  BigInt(one.takerAssetAmount) * BigInt(other.makerAssetAmount) - BigInt(other.takerAssetAmount) * BigInt(one.makerAssetAmount));

class Side {
  /** @param {Json} page */
  constructor({ records, total }) {
    /** @type {Json[]} */
    this.records = records;
    /** @type {Json | undefined} Orders after this one are not known. */
    this.last = total > records.length ? records.at(-1) : undefined;
  }

  /** @param {Json} change */
  apply(change) {
    const { orderHash, orderState, state } = change.metaData;
    const place = this.records.findIndex(({ metaData }) => metaData.orderHash === orderHash);
    const isShown = (orderState ?? state) === 'FILLABLE' && !(this.last && byPrice(change, this.last) > 0);
    this.records.splice(place < 0 ? this.records.length : place, 1, ...(isShown ? [change] : []));
    this.records.sort(byPrice);
    if (this.records.splice(MAX_KEPT).length > 0) this.last = this.records.at(-1);
  }

  /** Orders leave by the clock too, which no message tells before the next block. */
  listed() {
    const now = Date.now() / 1000;
    return this.records.filter(({ order }) => (order.expiry ? order.expiry - V4_MARGIN_S : order.expirationTimeSeconds) > now);
  }
}

export class Book {
  /** @type {(pair: Pair) => Promise<Book>} */
  static async fetch(pair) {
    return new Book(pair, await get('/orderbook', { baseAssetData: pair.base.assetData, quoteAssetData: pair.quote.assetData, perPage: FETCHED }));
  }

  /** @param {Pair} pair @param {Json} answer */
  constructor(pair, { asks, bids, syncToken }) {
    this.pair = pair;
    this.asks = new Side(asks);
    this.bids = new Side(bids);
    /** @type {string} */
    this.syncToken = syncToken;
  }

  /** @param {Json} change */
  apply(change) {
    (change.order.makerAssetData === this.pair.base.assetData ? this.asks : this.bids).apply(change);
  }

  /** Whether so many have gone that the next best must be fetched. */
  isRunningOut() {
    return [this.asks, this.bids].some((side) => side.last && side.listed().length < ROWS);
  }

  draw() {
    const [asks, bids] = [this.asks, this.bids].map((side) => side.listed().slice(0, ROWS).map(({ order, metaData }) => {
      const { price, size } = inPair(this.pair, order.makerAssetData, order.makerAssetAmount, order.takerAssetAmount);
      return { order, metaData, price, size: size * metaData.remainingFillableTakerAssetAmount / order.takerAssetAmount };
    }));
    const largest = Math.max(...[...asks, ...bids].map(({ size }) => size));
    const count = (/** @type {Side} */ side) => `${side.listed().length}${side.last ? '+' : ''}`;
    show('book-head', [headRow([`Price (${symbolOf(this.pair.quote)})`, ''], [`Fillable (${symbolOf(this.pair.base)})`, ''], ['Maker', 'roomy'], ['Order', 'number'])]);
    show('asks', rows('ask', asks.toReversed(), largest));
    show('bids', rows('bid', bids, largest));
    show('spread', [bids.length > 0 && asks.length > 0 ? `Spread ${figure(asks[0].price - bids[0].price)}` : 'No spread']);
    show('book-summary', [`${count(this.asks)} asks, ${count(this.bids)} bids`]);
  }
}

/** @type {(tone: string, orders: Json[], largest: number) => HTMLElement[]} */
function rows(tone, orders, largest) {
  if (orders.length === 0) return [emptyRow(`No ${tone}s`, 4)];
  return orders.map(({ order, metaData, price, size }) => {
    const [word, reason] = LIMITS[metaData.limitedBy] ?? [];
    const isReserved = BigInt(order.takerAddress) !== 0n || BigInt(order.senderAddress ?? order.sender) !== 0n;
    const notes = [[word, reason], [isReserved ? 'reserved' : '', 'Only the taker or the sender that it names can fill it.']]
      .filter(([text]) => text).map(([text, title]) => Object.assign(element('span', 'badge warn', text), { title }));
    const line = row(element('td', tone, figure(price)), element('td', '', element('span', '', figure(size)), ...notes),
      element('td', 'muted roomy', short(order.makerAddress)), element('td', 'number', orderLink(metaData.orderHash)));
    line.style.setProperty('--share', `${60 * size / largest}%`);
    return line;
  });
}

export function drawNoBook() {
  show('asks', rows('ask', [], 0));
  show('bids', rows('bid', [], 0));
  for (const id of ['book-head', 'book-summary', 'spread']) show(id, []);
}
