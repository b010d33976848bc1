import fc from 'fast-check';

/** Checks a property on the same cases at every run. */
export function holds<Values>(property: fc.IProperty<Values>, numRuns = 300) {
  fc.assert(property, { seed: 20_190_915, numRuns });
}

/** Any well-formed text, from all of Unicode. */
export const anyText = fc.string({ unit: 'binary' });
