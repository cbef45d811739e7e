// The best orders of one pair. They are fetched once, and then kept up to date from the socket.
import { get } from './api.js';
import { element, emptyRow, heading, row, show, withTitle } from './dom.js';
import { LIMITING_FACTORS, formatNumber, inPair, orderLink, shorten, symbolOf } from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */
/** @typedef {{order: Json, metaData: Json, price: number, size: number}} ShownOrder */

// These three count the orders of one side.
const SHOWN_ORDERS = 12;
const FETCHED_ORDERS = 100;
const MAX_KEPT_ORDERS = 300;

/** v4's orders leave the lists this many seconds before they expire. */
const V4_MARGIN_SECONDS = 10;
/** The bar behind the largest order takes this share of its row. */
const LONGEST_BAR_PERCENT = 60;
const COLUMNS = 4;

/**
 * Compares two records exactly, so that the one that asks the lower price comes first.
 * @param {Json} one
 * @param {Json} other
 */
function compareByPrice({ order: one }, { order: other }) {
  const left = BigInt(one.takerAssetAmount) * BigInt(other.makerAssetAmount);
  const right = BigInt(other.takerAssetAmount) * BigInt(one.makerAssetAmount);
  return Number(left - right);
}

/**
 * Returns the Unix second at which an order leaves the lists.
 * @param {Json} order
 */
function listedUntil(order) {
  const isV4 = Boolean(order.expiry);
  return isV4 ? order.expiry - V4_MARGIN_SECONDS : order.expirationTimeSeconds;
}

/** The best orders of one side of the book. */
class Side {
  /** @param {Json} page */
  constructor({ records, total }) {
    /** @type {Json[]} */
    this.records = records;
    /**
     * If the side goes on past the known orders, this is the last known one.
     * @type {Json | undefined}
     */
    this.lastKnown = total > records.length ? records.at(-1) : undefined;
  }

  /**
   * Adds, replaces or removes the order that has changed.
   * @param {Json} change
   */
  apply(change) {
    // On a v4 socket, `state` names the event, and the order's state is in `orderState`.
    const { orderHash, orderState, state } = change.metaData;
    const isFillable = (orderState ?? state) === 'FILLABLE';
    const isPastKnownOrders = this.lastKnown && compareByPrice(change, this.lastKnown) > 0;
    const isKept = isFillable && !isPastKnownOrders;

    const index = this.records.findIndex(({ metaData }) => metaData.orderHash === orderHash);
    if (index < 0) {
      if (isKept) this.records.push(change);
    } else if (isKept) {
      this.records[index] = change;
    } else {
      this.records.splice(index, 1);
    }
    this.records.sort(compareByPrice);

    if (this.records.length > MAX_KEPT_ORDERS) {
      this.records.length = MAX_KEPT_ORDERS;
      this.lastKnown = this.records.at(-1);
    }
  }

  /** Returns the orders that have not expired. No message tells of that before the next block. */
  listed() {
    const now = Date.now() / 1000;
    return this.records.filter(({ order }) => listedUntil(order) > now);
  }

  /** Returns whether so many orders have gone that the next best must be fetched. */
  isRunningOut() {
    return Boolean(this.lastKnown) && this.listed().length < SHOWN_ORDERS;
  }

  /** Returns the number of orders, with a plus sign if there are more than the known ones. */
  describeCount() {
    return `${this.listed().length}${this.lastKnown ? '+' : ''}`;
  }

  /**
   * Returns the orders to show, each with its price and its fillable size.
   * @param {Pair} pair
   * @returns {ShownOrder[]}
   */
  best(pair) {
    const records = this.listed().slice(0, SHOWN_ORDERS);
    return records.map(({ order, metaData }) => {
      const { makerAssetData, makerAssetAmount, takerAssetAmount } = order;
      const whole = inPair(pair, makerAssetData, makerAssetAmount, takerAssetAmount);
      const size = (whole.size * metaData.remainingFillableTakerAssetAmount) / takerAssetAmount;
      return { order, metaData, price: whole.price, size };
    });
  }
}

/** Both sides of one pair's book. */
export class Book {
  /** @param {Pair} pair */
  static async fetch(pair) {
    const answer = await get('/orderbook', {
      baseAssetData: pair.base.assetData,
      quoteAssetData: pair.quote.assetData,
      perPage: FETCHED_ORDERS,
    });
    return new Book(pair, answer);
  }

  /**
   * @param {Pair} pair
   * @param {Json} answer
   */
  constructor(pair, { asks, bids, syncToken }) {
    this.pair = pair;
    this.asks = new Side(asks);
    this.bids = new Side(bids);
    /**
     * The state at which the book was fetched.
     * @type {string}
     */
    this.syncToken = syncToken;
  }

  /**
   * Applies a change from the socket.
   * @param {Json} change
   */
  apply(change) {
    const isAsk = change.order.makerAssetData === this.pair.base.assetData;
    const side = isAsk ? this.asks : this.bids;
    side.apply(change);
  }

  /** Returns whether the book must be fetched again to fill its table. */
  isRunningOut() {
    return this.asks.isRunningOut() || this.bids.isRunningOut();
  }

  draw() {
    const asks = this.asks.best(this.pair);
    const bids = this.bids.best(this.pair);
    const largestSize = Math.max(...[...asks, ...bids].map(({ size }) => size));

    const headingRow = row(
      heading(`Price (${symbolOf(this.pair.quote)})`),
      heading(`Fillable (${symbolOf(this.pair.base)})`),
      heading('Maker', 'roomy'),
      heading('Order', 'number'),
    );
    show('book-head', [headingRow]);
    show('asks', sideRows('ask', asks.toReversed(), largestSize));
    show('bids', sideRows('bid', bids, largestSize));

    const hasSpread = bids.length > 0 && asks.length > 0;
    if (hasSpread) {
      show('spread', [`Spread ${formatNumber(asks[0].price - bids[0].price)}`]);
    } else {
      show('spread', ['No spread']);
    }
    show('book-summary', [`${this.asks.describeCount()} asks, ${this.bids.describeCount()} bids`]);
  }
}

/**
 * @param {'ask' | 'bid'} side
 * @param {ShownOrder[]} orders
 * @param {number} largestSize
 */
function sideRows(side, orders, largestSize) {
  if (orders.length === 0) return [emptyRow(`No ${side}s`, COLUMNS)];

  return orders.map(({ order, metaData, price, size }) => {
    const sizeText = element('span', '', formatNumber(size));
    const line = row(
      element('td', side, formatNumber(price)),
      element('td', '', sizeText, ...warnings(order, metaData)),
      element('td', 'muted roomy', shorten(order.makerAddress)),
      element('td', 'number', orderLink(metaData.orderHash)),
    );
    line.style.setProperty('--share', `${(LONGEST_BAR_PERCENT * size) / largestSize}%`);
    return line;
  });
}

/**
 * Makes a badge for each reason why not just anybody can fill the whole order.
 * @param {Json} order
 * @param {Json} metaData
 */
function warnings(order, metaData) {
  const reasons = [];
  const limitingFactor = LIMITING_FACTORS[metaData.limitedBy];
  if (limitingFactor) reasons.push(limitingFactor);

  const hasTaker = BigInt(order.takerAddress) !== 0n;
  const hasSender = BigInt(order.senderAddress ?? order.sender) !== 0n;
  if (hasTaker || hasSender) {
    const reason = 'Only the taker or the sender that it names can fill it.';
    reasons.push({ label: 'reserved', reason });
  }
  return reasons.map(({ label, reason }) => {
    const warning = element('span', 'badge warn', label);
    return withTitle(warning, reason);
  });
}

/** Empties the book's table, for a relayer that has no pair to show. */
export function drawNoBook() {
  show('asks', sideRows('ask', [], 0));
  show('bids', sideRows('bid', [], 0));
  show('book-head', []);
  show('book-summary', []);
  show('spread', []);
}
