let compiled = 0;

/**
 * Turns the source of one function into that function, with `constants` in scope. The only text of the user's
 * that generated source may hold is a `literal`.
 */
export function compile<F>(constants: Record<string, unknown>, source: string): F {
  // V8 treats captured values as constants only in a function that exists once, and it caches by source text.
  const body = `'use strict'; // ${compiled++}\nconst { ${Object.keys(constants)} } = constants;\nreturn ${source};`;
  return new Function('constants', body)(constants) as F;
}

export function literal(text: string): string {
  return JSON.stringify(text);
}
