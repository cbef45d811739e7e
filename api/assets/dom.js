// Building the page. All that comes from the API enters the document as text nodes, never as markup.

/** @typedef {Node | string} Content */

/** @type {Record<string, string>} */
const TONES = { FILLABLE: 'good', FILL: 'good', GET: 'good', UNFUNDED: 'warn', REMOVED: 'bad', CANCELLED: 'bad', CANCEL: 'bad', INVALID: 'bad' };

/** @param {string} id */
export const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {(tag: string, className: string, ...content: Content[]) => HTMLElement} */
export function element(tag, className, ...content) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...content);
  return node;
}

/** @type {(tag: string, attributes: Record<string, string | number>, text?: string) => Element} */
export function shape(tag, attributes, text = '') {
  const node = document.createElementNS(byId('chart').namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, `${value}`);
  node.append(text);
  return node;
}

/** @type {(...cells: Content[]) => HTMLElement} */
export const row = (...cells) => element('tr', '', ...cells.map((cell) => (cell instanceof HTMLTableCellElement ? cell : element('td', '', cell))));
/** @type {(headings: string[], rows: Content[]) => HTMLElement} */
export const table = (headings, rows) => element('table', '', row(...headings.map((text) => element('th', '', text))), ...rows);
/** @type {(...headings: [text: string, className: string][]) => HTMLElement} */
export const headRow = (...headings) => row(...headings.map(([text, className]) => element('th', className, text)));
/** @type {(text: string, columns: number) => HTMLElement} */
export const emptyRow = (text, columns) => row(Object.assign(element('td', 'muted', text), { colSpan: columns }));
/** @type {(facts: Record<string, Content>) => HTMLElement[][]} */
export const terms = (facts) => Object.entries(facts).map(([name, value]) => [element('dt', '', name), element('dd', '', value)]);
/** @param {string} name */
export const badge = (name) => element('span', `badge ${TONES[name] ?? 'info'}`, name.replaceAll('_', ' '));

/** Leaves unchanged content alone, so that focus, selection and open menus survive a redraw.
 * @type {(id: string, content: Content[]) => void} */
export function show(id, content) {
  const next = /** @type {Element} */ (byId(id).cloneNode());
  next.append(...content);
  if (!next.isEqualNode(byId(id))) byId(id).replaceChildren(...next.childNodes);
}

/** @type {(id: string, options: string[][]) => void} Options are [value, text]. The choice stays while it is on offer. */
export function offer(id, options) {
  const chosen = byId(id).value;
  show(id, options.map(([value, text]) => new Option(text, value)));
  byId(id).value = (options.find(([value]) => value === chosen) ?? options[0] ?? [''])[0];
}
