// Requests to the daemon. Every address is relative, so the page works under any prefix.

const KEY = `morrowatt ${new URL(".", location.href).pathname}`;
const LOST_REPLIES = 5;
const UNREACHABLE = "morrowatt does not answer. Check that it is running, and try again.";

// The token is kept by origin. A cookie would also be sent to every other port of this host.
let token = stored();

function stored() {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null; // The browser forbids storage, so the login lasts until the page is left.
  }
}

export function setToken(value) {
  token = value;
  try {
    if (value) localStorage.setItem(KEY, value);
    else localStorage.removeItem(KEY);
  } catch {
    // See `stored`.
  }
}

export class Refusal extends Error {
  constructor(message, status = 0, mistakes = []) {
    super(message);
    Object.assign(this, { status, mistakes });
  }
}

export async function request(path, body) {
  const options = { headers: { "X-Morrowatt": token || "none" } };
  if (body !== undefined) Object.assign(options, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) });
  const reply = await fetch(`api/${path}`, options).catch(() => Promise.reject(new Refusal(UNREACHABLE)));
  if (reply.ok) return reply;
  if (reply.status === 422) {
    const { mistakes } = await reply.json();
    throw new Refusal(mistakes.map(({ text }) => text).join(" "), 422, mistakes);
  }
  if (reply.status === 401) dispatchEvent(new Event("logged-out"));
  const isOurs = reply.headers.get("Content-Type")?.startsWith("text/plain") && reply.status !== 502;
  throw new Refusal(isOurs ? (await reply.text()).trim() : UNREACHABLE, reply.status);
}

export const call = async (path, body) => (await request(path, body)).json();

// Waits for a task to end, and tells `onStatus` how it stands about once a second.
export async function follow(job, onStatus) {
  for (let lost = 0; job.state !== "done"; ) {
    onStatus(job);
    if (job.state === "failed") throw new Refusal(job.error);
    try {
      job = await call(`jobs/${job.id}`);
      lost = 0;
    } catch (error) {
      if (error.status || ++lost > LOST_REPLIES) throw error; // A phone loses the network when it sleeps.
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
  return job;
}

// One word of a command line, as the daemon splits it.
export const word = (text) => `'${String(text).replaceAll("'", "'\\''")}'`;
