// Calls to the API. The key goes in a header, never in an address, and lasts as long as the tab.

export const key = {
  get: () => sessionStorage.getItem("tailmark-key"),
  set: (value) => sessionStorage.setItem("tailmark-key", value),
  forget: () => sessionStorage.removeItem("tailmark-key"),
};

export class Problem extends Error {
  constructor(status, code, detail) {
    super(detail);
    Object.assign(this, { status, code });
  }

  // Whether the same call may well succeed later.
  get isPassing() {
    return this.code === "unreachable" || this.status >= 500;
  }
}

export function unreachable(error) {
  if (error.name === "AbortError") throw error;
  throw new Problem(null, "unreachable", "The server does not answer. Check that it is running, and try again.");
}

export async function call(path, { headers = {}, ...options } = {}) {
  if (key.get()) headers = { ...headers, Authorization: `Bearer ${key.get()}` };
  const reply = await fetch(`v1/${path}`, { headers, cache: "no-store", ...options }).catch(unreachable);
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw new Problem(reply.status, problem.code, problem.detail ?? `The server answered ${reply.status}.`);
}

export const json = async (path, options) => (await call(path, options)).json().catch(unreachable);

// The name of the dataset that a study read.
export async function subjectOf(study, signal) {
  const id = study.provenance.data[0]?.dataset_id;
  return id ? (await json(`datasets/${id}`, { signal })).name : "Losses sent with the request";
}
