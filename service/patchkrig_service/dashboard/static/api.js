// Requests to the service, and the same requests as curl commands.

const KEY = "patchkrig-api-key";

class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const setKey = (key) => sessionStorage.setItem(KEY, key);

/** A query string of [name, value] pairs, with commas and colons left readable. */
export function queryString(pairs) {
  return String(new URLSearchParams(pairs)).replace(/%2C|%3A/g, decodeURIComponent);
}

/** The address of a route under /v1/models, relative to the page. */
export function address(segments = [], pairs = []) {
  const url = new URL(["v1/models", ...segments.map(encodeURIComponent)].join("/"), location.href);
  url.search = queryString(pairs);
  return url.href;
}

/** A successful response. Throws an ApiError that is fit to show. */
export async function request(url, signal, options = {}) {
  const headers = hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {};
  const response = await fetch(url, { headers, signal, ...options }).catch((error) => {
    throw signal?.aborted ? error : new ApiError("The service cannot be reached.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(problem.detail ?? `The service answered ${response.status}.`, response.status);
}

export const get = async (url, signal) => (await request(url, signal)).json();

export const post = async (url, body, signal) =>
  (await request(url, signal, { method: "POST", body: JSON.stringify(body) })).json();

/** `ask`, but it answers from memory when its first argument is the same as last time. */
export function remembering(ask) {
  let last;
  return async (question, ...rest) => {
    const key = JSON.stringify(question);
    if (last?.key !== key) last = { key, answer: await ask(question, ...rest) };
    return last.answer;
  };
}

/** The key stays out of the command, which people paste and share. */
export function curl(url) {
  const header = hasKey() ? '-H "Authorization: Bearer $API_KEY" ' : "";
  return `curl ${header}'${url.replaceAll("'", "%27")}'`;
}
