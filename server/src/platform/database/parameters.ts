/** A statement's values: by name for `$name`, or as a list for a lone `$1`. */
export type Values = Readonly<Record<string, unknown>> | readonly unknown[];

interface Numbered {
  text: string;
  names: string[];
}

const NAMED = /\$([a-z]\w*)/gi;
const MOST_REMEMBERED = 1000;
const remembered = new Map<string, Numbered>();

/** Turns named parameters into the numbered ones that PostgreSQL takes. */
export function bindParameters(text: string, values: Values): { text: string; values: unknown[] } {
  if (isList(values)) return { text, values: [...values] };
  const numbered = remembered.get(text) ?? numberParameters(text);
  return {
    text: numbered.text,
    values: numbered.names.map((name) => {
      if (!(name in values)) throw new Error(`The SQL parameter $${name} was given no value`);
      return values[name];
    }),
  };
}

function numberParameters(source: string): Numbered {
  const names: string[] = [];
  const text = source.replace(NAMED, (_, name: string) => {
    if (!names.includes(name)) names.push(name);
    return `$${names.indexOf(name) + 1}`;
  });
  if (remembered.size < MOST_REMEMBERED) remembered.set(source, { text, names });
  return { text, names };
}

function isList(values: Values): values is readonly unknown[] {
  return Array.isArray(values);
}
