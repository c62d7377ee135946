// Requests to the daemon. Addresses are relative, so the page also works behind a proxy's prefix.

export function address(route, query = {}) {
  const pairs = Object.entries(query).flatMap(([key, value]) => [value].flat().map((v) => [key, v]));
  return `api/${route}?${new URLSearchParams(pairs)}`;
}

async function send(url, options) {
  let reply, body;
  try {
    reply = await fetch(url, options);
    body = await reply.json();
  } catch (cause) {
    throw new Error("the daemon did not answer", { cause });
  }
  if (reply.status === 401) location.reload(); // the token has changed, so sign in again
  if (!reply.ok) throw new Error(body.error);
  return body;
}

export function get(route, query, signal = AbortSignal.timeout(30_000)) {
  return send(address(route, query), { signal });
}

/** A change. The event `changed` lets the page show its effect at once. */
export async function post(route, body) {
  const answer = await send(`api/${route}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(30_000),
  });
  dispatchEvent(new Event("changed"));
  return answer;
}
