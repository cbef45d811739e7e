// Talking to the relayer: requests in v2's names, its socket, and a bound on how often things are asked for.
import { PREFIXES, fromVersion, toVersion } from './dialects.js';
import { byId } from './dom.js';

/** @typedef {Record<string, any>} Json */

const TIMEOUT_MS = 10_000;
/** So the first few changes show at once. */
const BURST = 4;

/** With no query, the path has no version. @type {(path: string, query?: Record<string, string | number>) => Promise<Json>} */
export async function get(path, query) {
  const version = byId('version').value;
  const search = query && new URLSearchParams({ networkId: byId('network').value, ...toVersion(version, query) });
  const response = await fetch(search ? `${PREFIXES[version]}${path}?${search}` : path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.validationErrors?.[0]?.reason ?? body.reason, { cause: response.status });
  return search ? { syncToken: response.headers.get('x-sync-token'), ...fromVersion(version, body) } : body;
}

/**
 * Passes on the changes after `syncToken` that fit one of the filters, until `signal` aborts. It fails when the socket does.
 * @type {(filters: Json[], syncToken: string, signal: AbortSignal, onChanges: (changes: Json[]) => void) => Promise<void>}
 */
export const follow = (filters, syncToken, signal, onChanges) => new Promise((resolve, reject) => {
  if (signal.aborted) return resolve();
  const [version, networkId] = [byId('version').value, byId('network').value];
  const socket = new WebSocket(`${location.origin.replace('http', 'ws')}${PREFIXES[version]}`);
  socket.onopen = () => filters.forEach((filter, requestId) => socket.send(JSON.stringify(
    { type: 'subscribe', channel: 'orders', requestId, payload: { networkId, syncToken, ...toVersion(version, filter) } })));
  socket.onmessage = ({ data }) => {
    const { type, payload } = JSON.parse(data);
    if (type === 'error') reject(new Error(payload.reason));
    if (type === 'update' && !signal.aborted) onChanges(fromVersion(version, payload));
  };
  socket.onclose = () => reject(new Error('the connection was lost'));
  signal.addEventListener('abort', () => { resolve(); socket.close(); });
});

/**
 * Returns a function that has `task` run soon, but in the long run once in `intervalMs` at most, and never twice at once.
 * @type {(intervalMs: number, signal: AbortSignal, task: () => Promise<void>, onError: (error: unknown) => void) => () => void}
 */
export function paced(intervalMs, signal, task, onError) {
  let [nextAt, isWanted, isRunning] = [0, false, false];
  async function run() {
    for (isRunning = true; isWanted;) {
      nextAt = Math.max(nextAt + intervalMs, Date.now() - BURST * intervalMs);
      await new Promise((resolve) => setTimeout(resolve, nextAt - Date.now()));
      isWanted = false;
      if (!signal.aborted) await task();
    }
    isRunning = false;
  }
  return () => {
    isWanted = true;
    if (!isRunning) run().catch(onError);
  };
}
