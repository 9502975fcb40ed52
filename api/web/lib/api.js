// Calls the service. A request is {method?, path, json?, files?, options?}: `files` and `options` make a form.
// The same description is sent, downloaded and shown as code, so those three cannot differ.

import { askForKey, currentKey } from "./key.js";

/** `faults` are the API's: {message, remedy, element?, line?, code?}. */
export class Refusal extends Error {
  constructor(faults, status, requestId) {
    super(faults[0].message);
    Object.assign(this, { faults, status, requestId });
  }

  static of(message, remedy, status) {
    return new Refusal([{ message, remedy }], status);
  }
}

export const methodOf = (request) => request.method ?? (request.json || request.files ? "POST" : "GET");

/** As [field, file]. A field may hold a list. */
export const namedFiles = (files = {}) => Object.entries(files).flatMap(([name, each]) => [each].flat().map((file) => [name, file]));

/** Relative to the page, so that a path prefix needs no setting. */
export function addressOf(request, format) {
  const address = new URL(request.path, document.baseURI);
  if (format) address.searchParams.set("format", format);
  return address.href;
}

export async function send(request, { signal, format } = {}) {
  const key = currentKey();
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  if (request.json) headers["Content-Type"] = "application/json";
  let response;
  try {
    const body = bodyOf(request);
    response = await fetch(addressOf(request, format), { method: methodOf(request), headers, body, signal });
  } catch (error) {
    if (signal?.aborted) throw error;
    const files = request.files ? " If a file has changed since you chose it, choose it again." : "";
    throw Refusal.of("The service does not answer.", `Check that it is running, then try again.${files}`);
  }
  if (response.ok) return response;
  const refusal = await refusalOf(response);
  if (response.status === 401 && (key !== currentKey() || (await askForKey(refusal.message)))) {
    return send(request, { signal, format });
  }
  throw refusal;
}

export async function call(request, signal) {
  const reply = await (await send(request, { signal })).json();
  signal?.throwIfAborted();
  return reply;
}

function bodyOf({ json, files, options }) {
  if (!files) return json && JSON.stringify(json);
  const body = new FormData();
  for (const [name, file] of namedFiles(files)) body.append(name, file);
  body.append("options", JSON.stringify(options));
  return body;
}

async function refusalOf(response) {
  const problem = await response.json().catch(() => null);
  if (problem?.errors?.length) {
    return new Refusal(problem.errors, response.status, response.headers.get("X-Request-Id"));
  }
  const message = `The request failed with HTTP status ${response.status}.`;
  return Refusal.of(message, "Check any proxy in front of the service, then try again.", response.status);
}
