// The API reference, drawn from the OpenAPI document.
import { badge, element, row, show, table } from './dom.js';

/** @typedef {Record<string, any>} Json */
/** @typedef {import('./dom.js').Content} Content */

/** @param {Json} api An OpenAPI document. */
export function showReference(api) {
  const nameOf = (/** @type {string} */ reference) => reference.split('/')[3];
  /** @type {(node: Json) => Json} */
  const resolve = (node) => (node.$ref ? api.components[node.$ref.split('/')[2]][nameOf(node.$ref)] : node);
  /** @type {(schema?: Json) => string} */
  const typeOf = (schema = {}) => (schema.$ref ? nameOf(schema.$ref) : schema.items ? `${typeOf(schema.items)}[]` : schema.type ?? '');
  const bodyOf = (/** @type {Json} */ message) => typeOf(message.content?.['application/json']?.schema);
  const example = (/** @type {Json} */ message) => [message.content?.['application/json']?.example].filter(Boolean)
    .map((body) => element('pre', '', JSON.stringify(body, null, 2)));
  const prose = (text = '') => element('span', '', ...text.split('`').map((part, index) => (index % 2 ? element('code', '', part) : part)));
  /** @type {(title: string, headings: string[], rows: Content[]) => Content[]} */
  const part = (title, headings, rows) => (rows.length > 0 ? [element('h3', '', title), table(headings, rows)] : []);
  /** @type {(name: string, isRequired: boolean, schema: Json, description?: string) => Content} */
  const field = (name, isRequired, schema, description) => row(isRequired ? `${name} *` : name, typeOf(schema), prose(description ?? resolve(schema).description));

  /** @type {Json[]} */
  const operations = Object.entries(api.paths).flatMap(([path, methods]) => Object.entries(methods).map(([method, details]) => ({ path, method, ...details })));
  const operation = (/** @type {Json} */ { path, method, summary, description, parameters = [], requestBody, responses }) => element('details', '',
    element('summary', '', badge(method.toUpperCase()), element('code', '', path), element('span', 'muted', summary)),
    element('p', '', prose(description ?? summary)),
    ...part('Parameters', ['Name', 'Type', 'Meaning'], parameters.map(resolve).map((/** @type {Json} */ it) => field(it.name, it.required, it.schema, it.description))),
    ...(requestBody ? [element('h3', '', 'Body'), element('code', '', bodyOf(requestBody)), ...example(requestBody)] : []),
    ...part('Responses', ['Status', 'Body', 'Meaning'], Object.entries(responses).map(([status, it]) => row(status, bodyOf(resolve(it)), prose(resolve(it).description)))),
    ...example(Object.values(responses)[0]));
  const schema = (/** @type {[string, Json]} */ [name, { description, properties = {}, required = [] }]) => element('details', '',
    element('summary', '', element('code', '', name), element('span', 'muted', prose(description))),
    ...part('Fields', ['Name', 'Type', 'Meaning'], Object.entries(properties).map(([key, it]) => field(key, required.includes(key), it, it.description))));
  /** @type {(title: string, description: string, content: Content[]) => Content} */
  const card = (title, description, content) => element('section', 'card', element('h2', '', title, prose(description)), ...content);

  show('reference-view', [
    card(api.info.title, api.info.version, [
      ...api.info.description.split('\n\n').map((/** @type {string} */ text) => element('p', '', prose(text))),
      Object.assign(element('a', '', 'The OpenAPI document'), { href: '/openapi.json' }),
    ]),
    ...api.tags.map((/** @type {Json} */ { name, description }) => card(name, description, operations.filter(({ tags }) => tags.includes(name)).map(operation))),
    card('Types', '* marks what is required', Object.entries(api.components.schemas).map(schema)),
  ]);
}
