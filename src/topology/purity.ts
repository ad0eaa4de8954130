const STRINGS = /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"/g;
/** An arrow function with plain parameters. What follows is its body. */
const ARROW = /^(?:[\w$]+|\([\w$\s,]*\))\s*=>([\s\S]*)$/;
/** A call, an assignment, or anything else that can change an object. A slash might hide one in a pattern or a comment. */
const EFFECT = /[\w$)\].]\s*\(|[`/\\]|\+\+|--|\b(?:delete|new|await|yield|for|instanceof)\b|(?<![=!])=(?!=)|[^\s!-~]/;

/**
 * Whether a function's text shows that it cannot change its arguments, as that of `(r) => ({ ...r, a: 1 })` does. In
 * doubt, it says no. Getters and conversions could run other code, but records are plain data.
 */
export function onlyReads(callback: (...args: never[]) => unknown): boolean {
  const body = ARROW.exec(Function.prototype.toString.call(callback))?.[1];
  if (body === undefined) return false;
  // Neither a keyword before a bracket nor a comparison is an effect.
  return !EFFECT.test(body.replace(STRINGS, '0').replace(/(?<![\w$.]\s*)(?:return|if)\b|(?<![<>])[<>]=/g, ';'));
}
