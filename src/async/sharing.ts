/** Lets all callers share one call, while it runs and for a while after. So many viewers cost what one does. */
export function shared<T>(call: () => Promise<T>, milliseconds: number): () => Promise<T> {
  let latest: Promise<T> | undefined;
  let expires = 0;
  return () => {
    if (latest && performance.now() < expires) return latest;
    expires = Infinity;
    latest = call().finally(() => {
      expires = performance.now() + milliseconds;
    });
    return latest;
  };
}

/** Works something out once for each object that it is given. */
export function oncePer<From extends object, To>(derive: (from: From) => To): (from: From) => To {
  const results = new WeakMap<From, To>();
  return (from) => {
    if (!results.has(from)) results.set(from, derive(from));
    return results.get(from) as To;
  };
}
