// The admin API, as the pages use it.

import { reportMissing, reportServer } from "./notices.js";

/** @typedef {Record<string, string | number | boolean | null | undefined>} Query */

const CSRF = document.querySelector('meta[name="csrf"]')?.getAttribute("content") ?? "";
const TIMEOUT_MS = 60_000;

/** A refusal. Its status is 0 if the server did not answer. */
export class ApiError extends Error {
  /** @param {number} status @param {any} body */
  constructor(status, body) {
    super(body?.error ?? `the server answered ${status}`);
    this.status = status;
    this.body = body;
  }
}

/**
 * A tag for paths, which percent-encodes each value: path`/api/users/${name}`.
 * @param {TemplateStringsArray} parts @param {...(string | number)} values
 */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/**
 * `base` with the parameters that have a value.
 * @param {string} base @param {Query} query
 */
export function url(base, query) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text ? `${base}?${text}` : base;
}

/**
 * Sends a string or a file as it is, and any other body as JSON. Throws an {@link ApiError} unless it succeeds.
 * @param {string} method @param {string} target @param {unknown} [body] @param {Record<string, string>} [headers]
 */
export async function request(method, target, body, headers = {}) {
  const isRaw = body === undefined || typeof body === "string" || body instanceof Blob;
  let response;
  try {
    response = await fetch(target, {
      method,
      headers: { "X-Mcx-Csrf": CSRF, ...(isRaw ? {} : { "Content-Type": "application/json" }), ...headers },
      body: isRaw ? /** @type {string | Blob | undefined} */ (body) : JSON.stringify(body),
      signal: deadline(TIMEOUT_MS),
    });
  } catch {
    reportServer(false);
    throw new ApiError(0, { error: "the server does not answer" });
  }
  reportServer(true);
  if (response.status === 401) location.assign(url("/console/login", { next: location.pathname + location.search }));
  if (response.ok) return response;
  const text = await response.text();
  throw new ApiError(response.status, isJson(response) ? JSON.parse(text) : { error: text.trim() || undefined });
}

/**
 * The same, with the answer read: JSON as a value, anything else as text.
 * @param {string} method @param {string} target @param {unknown} [body] @param {Record<string, string>} [headers]
 * @returns {Promise<any>}
 */
export async function api(method, target, body, headers) {
  const response = await request(method, target, body, headers);
  const answer = await (isJson(response) ? response.json() : response.text());
  if (Array.isArray(answer?.missing)) reportMissing(answer.missing);
  return answer;
}

/**
 * Saves an answer as a file. Unlike a link, it throws the API's refusal.
 * @param {string} target @param {string} [name] By default the server's, or else the end of the path.
 */
export async function download(target, name) {
  const response = await request("GET", target);
  const offered = response.headers.get("Content-Disposition")?.match(/filename="([^"]+)"/)?.[1];
  const link = document.createElement("a");
  link.download = name ?? offered ?? target.replace(/\?.*/, "").replace(/.*\//, "");
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}

/**
 * Ends a request that takes longer than `ms`.
 * @param {number} ms
 */
export function deadline(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return controller.signal;
}

/** @param {Response} response */
function isJson(response) {
  return response.headers.get("Content-Type")?.startsWith("application/json") ?? false;
}
