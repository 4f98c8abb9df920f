// Where the console is. All of it stands in the address, so any view can be bookmarked or sent on.

import { el } from "./dom.js";

export function current() {
  const [, page, query] = location.hash.match(/^#?([^?]*)\??(.*)/);
  return { page, query: Object.fromEntries(new URLSearchParams(query)) };
}

export const encoded = (query) =>
  new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined && value !== null)).toString();

export const href = (page, query = {}) => `#${page}${encoded(query) && "?"}${encoded(query)}`;

/** This page, with some of its parameters changed. */
export const here = (changes) => href(current().page, { ...current().query, ...changes });

/** Going where the console already is asks its questions again. */
export function go(target) {
  if (target === location.hash) dispatchEvent(new Event("askagain"));
  else location.hash = target;
}

export const link = (page, query, ...content) => el("a", { href: href(page, query) }, content);

/** The search for an identity. A telephone number is sought as one, whichever URI it stood in. */
export function searchFor(identity) {
  const text = identity.trim().replace(/^(imsi|msisdn)-(?=\d)/i, "");
  const number = text.match(/^(?:tel:|sips?:(?=\+))(\+?[\d().-]+)(?:[@;]|$)/i);
  if (number) return { subscriber: number[1].replace(/[().-]/g, "") };
  return /^(?!sips?:|tel:)(.*;|[a-z]+:)/i.test(text) ? { session_id: text } : { subscriber: text };
}

/** Relative to the page, so that a reverse proxy may put the console under any path. */
export const address = (path, query = {}) =>
  `${location.origin}${location.pathname.replace(/[^/]*$/, "")}${path}?${encoded(query)}`;
