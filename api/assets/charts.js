// The depth chart and the price chart, drawn at the size that they have on the screen.
import { byId, shape, show } from './dom.js';
import { formatNumber, inWholeTokens } from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./format.js').Pair} Pair */
/** @typedef {{low: number, high: number}} Range */

const MARGINS = { left: 72, right: 8, top: 8, bottom: 22 };
/** Each axis is labelled at its two ends and in its middle. */
const TICKS = [
  { share: 0, anchor: 'start' },
  { share: 0.5, anchor: 'middle' },
  { share: 1, anchor: 'end' },
];

/** @param {number} value */
function formatTick(value) {
  return formatNumber(Number(value.toPrecision(4)));
}

/**
 * Returns the range of `values`, with a margin on both sides.
 * @param {number[]} values
 * @returns {Range}
 */
function rangeAround(values) {
  const low = Math.min(...values);
  const high = Math.max(...values);
  const margin = (high - low || high) / 20;
  return { low: Math.max(0, low - margin), high: high + margin };
}

/**
 * Returns the function that maps `range` to the pixels from `start` to `end`.
 * @param {Range} range
 * @param {number} start
 * @param {number} end
 */
function scale({ low, high }, start, end) {
  return (/** @type {number} */ value) => start + ((end - start) * (value - low)) / (high - low);
}

/**
 * Makes the axes of the chart `id`, and the functions `x` and `y` that map values to its pixels.
 * @param {string} id
 * @param {Range} xRange
 * @param {Range} yRange
 * @param {(value: number) => string} formatX
 */
function makeAxes(id, xRange, yRange, formatX) {
  const { width, height } = byId(id).getBoundingClientRect();
  const left = MARGINS.left;
  const right = width - MARGINS.right;
  const bottom = height - MARGINS.bottom;
  const x = scale(xRange, left, right);
  const y = scale(yRange, bottom, MARGINS.top);

  const axes = [];
  for (const { share, anchor } of TICKS) {
    const xValue = xRange.low + (xRange.high - xRange.low) * share;
    const yValue = yRange.low + (yRange.high - yRange.low) * share;
    axes.push(
      shape('line', { x1: left, x2: right, y1: y(yValue), y2: y(yValue) }),
      shape('text', { x: left - 8, y: y(yValue) + 4, 'text-anchor': 'end' }, formatTick(yValue)),
      shape('text', { x: x(xValue), y: bottom + 17, 'text-anchor': anchor }, formatX(xValue)),
    );
  }
  return { axes, x, y };
}

/**
 * @param {string} id
 * @param {string} text
 */
function drawEmpty(id, text) {
  show(id, [shape('text', { x: '50%', y: '50%', 'text-anchor': 'middle' }, text)]);
}

/**
 * Returns each level's price, and the amount that can be filled at that price or better.
 * @param {Pair} pair
 * @param {Json[]} levels
 */
function accumulate(pair, levels) {
  const points = [];
  let total = 0;
  for (const level of levels) {
    total += inWholeTokens(pair.base, level.baseAssetAmount);
    const price = inWholeTokens(pair.quote, level.price) / inWholeTokens(pair.base, 1);
    points.push({ price, total });
  }
  return points;
}

/**
 * Draws the answer of `/orderbook/depth`.
 * @param {Pair} [pair]
 * @param {Json} [depth]
 */
export function drawDepth(pair, depth) {
  const bids = pair && depth ? accumulate(pair, depth.bids.levels) : [];
  const asks = pair && depth ? accumulate(pair, depth.asks.levels) : [];
  const points = [...bids, ...asks];
  const largestTotal = Math.max(...points.map(({ total }) => total));
  if (!(largestTotal > 0)) return drawEmpty('chart', 'Nothing is fillable');

  const prices = rangeAround(points.map(({ price }) => price));
  const { axes, x, y } = makeAxes('chart', prices, { low: 0, high: largestTotal }, formatTick);

  const sides = [
    { className: 'bid', steps: bids, edgePrice: prices.low },
    { className: 'ask', steps: asks, edgePrice: prices.high },
  ];
  const areas = [];
  for (const { className, steps, edgePrice } of sides) {
    if (steps.length === 0) continue;
    const start = `M${x(steps[0].price)} ${y(0)}`;
    const stairs = steps.map(({ price, total }) => `H${x(price)}V${y(total)}`).join('');
    const end = `H${x(edgePrice)}V${y(0)}`;
    areas.push(shape('path', { class: className, d: start + stairs + end }));
  }
  show('chart', [...axes, ...areas]);
}

/**
 * Draws the prices of trades, which are given oldest first.
 * @param {{timestamp: number, price: number, isAsk: boolean}[]} trades
 * @param {(timestamp: number) => string} formatTime
 */
export function drawPrices(trades, formatTime) {
  if (trades.length === 0) return drawEmpty('prices', 'No trades yet');

  const timestamps = trades.map(({ timestamp }) => timestamp);
  const times = { low: Math.min(...timestamps) - 1, high: Math.max(...timestamps) + 1 };
  const prices = rangeAround(trades.map(({ price }) => price));
  const { axes, x, y } = makeAxes('prices', times, prices, formatTime);

  const points = trades.map(({ timestamp, price }) => `${x(timestamp)},${y(price)}`);
  const line = shape('polyline', { points: points.join(' ') });
  // A dot has the colour of what the taker did, and who fills an ask buys.
  const dots = trades.map(({ timestamp, price, isAsk }) =>
    shape('circle', { class: isAsk ? 'bid' : 'ask', cx: x(timestamp), cy: y(price), r: 2.5 }),
  );
  show('prices', [...axes, line, ...dots]);
}
