// The depth chart and the price chart, drawn at the size that they have on the screen.
import { byId, shape, show } from './dom.js';
import { figure, units } from './format.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {[low: number, high: number]} Span */

const MARGINS = { left: 72, right: 8, top: 8, bottom: 22 };

/** @param {number} value */
const label = (value) => figure(Number(value.toPrecision(4)));

/** @type {(values: number[]) => Span} */
function spanOf(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low || high) / 20;
  return [Math.max(0, low - margin), high + margin];
}

/** @type {(id: string, text: string) => void} */
const drawEmpty = (id, text) => show(id, [shape('text', { x: '50%', y: '50%', 'text-anchor': 'middle' }, text)]);

/** @type {(id: string, across: Span, up: Span, name: (value: number) => string) => {axes: Element[], x: (value: number) => number, y: (value: number) => number}} */
function frame(id, across, up, name) {
  const { width, height } = byId(id).getBoundingClientRect();
  const [left, right, top, bottom] = [MARGINS.left, width - MARGINS.right, MARGINS.top, height - MARGINS.bottom];
  /** @type {(span: Span, from: number, to: number) => (value: number) => number} */
  const scale = ([low, high], from, to) => (value) => from + (to - from) * (value - low) / (high - low);
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const axes = ['start', 'middle', 'end'].flatMap((anchor, step) => {
    const [along, level] = [across, up].map(([low, high]) => low + (high - low) * step / 2);
    return [
      shape('line', { x1: left, x2: right, y1: y(level), y2: y(level) }),
      shape('text', { x: left - 8, y: y(level) + 4, 'text-anchor': 'end' }, label(level)),
      shape('text', { x: x(along), y: bottom + 17, 'text-anchor': anchor }, name(along)),
    ];
  });
  return { axes, x, y };
}

/** @type {(pair?: import('./format.js').Pair, depth?: Json) => void} */
export function drawDepth(pair, depth) {
  const sides = !pair || !depth ? [] : [depth.bids.levels, depth.asks.levels].map((/** @type {Json[]} */ levels) => {
    let total = 0;
    return levels.map(({ baseAssetAmount, price }) => (
      { price: units(pair.quote, price) / units(pair.base, 1), total: total += units(pair.base, baseAssetAmount) }));
  });
  const most = Math.max(...sides.flat().map(({ total }) => total));
  if (!(most > 0)) return drawEmpty('chart', 'Nothing is fillable');
  const span = spanOf(sides.flat().map(({ price }) => price));
  const { axes, x, y } = frame('chart', span, [0, most], label);
  const areas = sides.flatMap((levels, side) => (levels.length === 0 ? [] : shape('path', {
    class: ['bid', 'ask'][side],
    d: `M${x(levels[0].price)} ${y(0)}${levels.map(({ price, total }) => `H${x(price)}V${y(total)}`).join('')}H${x(span[side])}V${y(0)}`,
  })));
  show('chart', [...axes, ...areas]);
}

/** Oldest first. @type {(trades: {timestamp: number, price: number, isAsk: boolean}[], nameTime: (timestamp: number) => string) => void} */
export function drawPrices(trades, nameTime) {
  if (trades.length === 0) return drawEmpty('prices', 'No trades yet');
  const times = trades.map(({ timestamp }) => timestamp);
  const { axes, x, y } = frame('prices', [Math.min(...times) - 1, Math.max(...times) + 1], spanOf(trades.map(({ price }) => price)), nameTime);
  show('prices', [
    ...axes,
    shape('polyline', { points: trades.map(({ timestamp, price }) => `${x(timestamp)},${y(price)}`).join(' ') }),
    ...trades.map(({ timestamp, price, isAsk }) => shape('circle', { class: isAsk ? 'bid' : 'ask', cx: x(timestamp), cy: y(price), r: 2.5 })),
  ]);
}
