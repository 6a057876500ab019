import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { formatFloat } from '../../pipeline/yaml/write-scalar.js';
import type { Merged } from './merge-documents.js';
import { collectionsIn, scalarText, setIn } from './tree.js';

/** The fewest digits that tell this float from the other 32-bit ones. */
function to32Bits(value: number): number {
  const narrow = Math.fround(value);
  for (let digits = 1; digits <= 9 && Number.isFinite(narrow); digits++) {
    const shorter = Number(narrow.toPrecision(digits));
    if (Math.fround(shorter) === narrow) return shorter;
  }
  return value;
}

/**
 * Spruce prints every float with 32-bit precision. A number that someone wrote keeps its digits here. What `calc` made
 * is rounded as in Spruce, so that `0.1 + 0.2` stays 0.3.
 */
export function roundComputedFloats({ tree, run }: Merged): void {
  for (const container of collectionsIn(tree)) {
    container.forEach((value: Value, key: Scalar) => {
      if (typeof value !== 'number' || Object.is(to32Bits(value), value) || value === 0) return;
      const rounded = to32Bits(value);
      const subject = run.computedFloats.get(value);
      if (!subject) {
        const message = `${formatFloat(value)} keeps all its digits, where Spruce wrote ${formatFloat(rounded)}`;
        run.diagnostics.warn(() => ({ path: container instanceof Map ? [scalarText(key)] : [] }), message);
        return;
      }
      setIn(container, key, rounded);
      if (Math.abs(rounded - value) < Math.abs(value) * 1e-12) return;
      run.diagnostics.warn(subject, `${formatFloat(value)} is rounded to ${formatFloat(rounded)}, as Spruce does`);
    });
  }
}
