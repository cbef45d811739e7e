// Talks to the relayer: requests in v2's names, its socket, and a limit on how often to ask.
import { PREFIXES, fromVersion, toVersion } from './dialects.js';
import { byId } from './dom.js';

/** @typedef {Record<string, any>} Json */

const TIMEOUT_MS = 10_000;
/** A throttled task may run this many times in a row, so that the first changes show at once. */
const BURST = 4;

/**
 * Fetches a path that belongs to no version, such as `/status`. An error's `cause` is the status.
 * @param {string} path
 * @returns {Promise<Json>}
 */
export async function getUnversioned(path) {
  const { body } = await fetchJson(path);
  return body;
}

/**
 * Fetches a path of the chosen version and network. The answer also gets its `syncToken`.
 * @param {string} path
 * @param {Record<string, string | number>} query
 * @returns {Promise<Json>}
 */
export async function get(path, query = {}) {
  const version = byId('version').value;
  const networkId = byId('network').value;
  const search = new URLSearchParams({ networkId, ...toVersion(version, query) });

  const { body, headers } = await fetchJson(`${PREFIXES[version]}${path}?${search}`);
  return { syncToken: headers.get('x-sync-token'), ...fromVersion(version, body) };
}

/** @param {string} url */
async function fetchJson(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  const body = await response.json();
  if (!response.ok) {
    const reason = body.validationErrors?.[0]?.reason ?? body.reason;
    throw new Error(reason, { cause: response.status });
  }
  return { body, headers: response.headers };
}

/**
 * Passes on the changes after `syncToken` that match one of the filters, until `signal` aborts.
 * It fails when the socket does.
 * @param {Json[]} filters
 * @param {string} syncToken
 * @param {AbortSignal} signal
 * @param {(changes: Json[]) => void} onChanges
 * @returns {Promise<void>}
 */
export function follow(filters, syncToken, signal, onChanges) {
  return new Promise((resolve, reject) => {
    if (signal.aborted) return resolve();

    const version = byId('version').value;
    const networkId = byId('network').value;
    const socket = new WebSocket(`${location.origin.replace('http', 'ws')}${PREFIXES[version]}`);

    socket.onopen = () => {
      for (const [requestId, filter] of filters.entries()) {
        const payload = { networkId, syncToken, ...toVersion(version, filter) };
        socket.send(JSON.stringify({ type: 'subscribe', channel: 'orders', requestId, payload }));
      }
    };
    socket.onmessage = ({ data }) => {
      const { type, payload } = JSON.parse(data);
      if (type === 'error') reject(new Error(payload.reason));
      if (type === 'update' && !signal.aborted) onChanges(fromVersion(version, payload));
    };
    socket.onclose = () => reject(new Error('the connection was lost'));

    signal.addEventListener('abort', () => {
      resolve();
      socket.close();
    });
  });
}

/**
 * Returns a function that asks for `task` to run soon. In the long run the task runs at most once
 * in `intervalMs`, and it never runs twice at the same time.
 * @param {number} intervalMs
 * @param {AbortSignal} signal
 * @param {() => Promise<unknown>} task
 * @param {(error: unknown) => void} onError
 */
export function throttled(intervalMs, signal, task, onError) {
  let nextRunAt = 0;
  let isWanted = false;
  let isRunning = false;

  async function runWhileWanted() {
    isRunning = true;
    while (isWanted) {
      nextRunAt = Math.max(nextRunAt + intervalMs, Date.now() - BURST * intervalMs);
      await new Promise((resolve) => setTimeout(resolve, nextRunAt - Date.now()));
      isWanted = false;
      if (!signal.aborted) await task();
    }
    isRunning = false;
  }

  return () => {
    isWanted = true;
    if (!isRunning) runWhileWanted().catch(onError);
  };
}
