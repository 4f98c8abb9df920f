// Asking the collector, again and again, and knowing how old each answer is.

import { address } from "./route.js";

const REST = 10; // A question waits for this many times as long as its last answer took.

/** Octets can pass what a Number holds exactly. */
const exactly = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source) ? BigInt(context.source) : value;

export async function ask(path, query, { afresh = false, signal } = {}) {
  const headers = afresh ? { "Celltally-Afresh": "1" } : {};
  let response, text;
  try {
    response = await fetch(address(path, query), { headers, signal });
    text = await response.text();
  } catch {
    throw new Error("The collector does not answer.");
  }
  if (!response.headers.get("Content-Type")?.includes("json")) throw new Error(`The answer was HTTP ${response.status}.`);
  const value = JSON.parse(text, exactly);
  if (!response.ok) throw new Error(value.error);
  const workMs = Number(response.headers.get("Server-Timing")?.match(/dur=(\d+)/)?.[1] ?? 0);
  return { value, workMs, ageMs: 1000 * response.headers.get("Age") };
}

/** One question, with its latest answer. The answer to another question never gets into it. */
export class Feed {
  value;
  error = null;
  answeredAt = null; // When the collector began to work the answer out.
  askedAt = null; // Null unless an answer is awaited.
  isBorrowed = false; // The value is that of the page before, until this one's comes.
  #staleAt = Infinity;
  #timer;
  #request;

  constructor({ path, query = {}, pauseMs = 3000, timeoutMs }, onChange) {
    Object.assign(this, { path, query, pauseMs, timeoutMs, onChange });
  }

  get isStale() {
    return this.value !== undefined && (this.error !== null || Date.now() > this.#staleAt);
  }

  async ask(afresh = false) {
    this.stop();
    const request = (this.#request = new AbortController());
    const deadline = this.timeoutMs && setTimeout(() => request.abort(), this.timeoutMs);
    this.askedAt = Date.now();
    const outcome = await ask(this.path, this.query, { afresh, signal: request.signal }).catch((error) => ({ error }));
    clearTimeout(deadline);
    if (request !== this.#request) return;
    const pauseMs = Math.max(this.pauseMs, REST * (outcome.workMs ?? 0));
    if (outcome.error) {
      this.error = outcome.error.message;
      if (this.isBorrowed) this.value = undefined;
    } else {
      Object.assign(this, { value: outcome.value, error: null, answeredAt: Date.now() - outcome.ageMs });
      this.#staleAt = Date.now() + pauseMs + Math.max(10_000, 3 * outcome.workMs);
    }
    this.askedAt = null;
    this.isBorrowed = false;
    this.#timer = setTimeout(() => document.hidden || this.ask(), pauseMs);
    this.onChange();
  }

  stop() {
    clearTimeout(this.#timer);
    this.#request?.abort();
    this.#request = null;
  }
}
