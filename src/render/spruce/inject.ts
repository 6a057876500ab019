import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { Mistake } from './diagnostics.js';
import { Merger } from './merge.js';
import { NAME_FIELDS } from './path.js';
import type { Scope } from './scope.js';
import { namedPath, type OpenSites } from './sites.js';

/** Removes the call's own key, and merges the maps it names under the map that holds it. */
export function inject(scope: Scope, open: OpenSites): void {
  const { run, site, evaluation } = scope;
  const target = site.container;
  if (!(target instanceof Map)) {
    throw new Mistake('inject works only as a value in a map', 'Write the item as `- .: (( inject … ))`.');
  }
  const locate = () => evaluation.subjectOf(site)().location;

  const gather = new Merger(run, { appendByDefault: false });
  gather.locate = locate;
  const injected: ValueMap = new Map();
  scope.values().forEach((source: Value, at) => {
    if (!(source instanceof Map)) throw scope.wrongKind(at, source, 'a map');
    evaluation.settleUnder(source, site);
    gather.mergeMaps(injected, source);
  });

  target.delete(site.key);
  let overlay: Merger | undefined;
  for (const [key, value] of injected) {
    if (!target.has(key)) {
      target.set(key, value);
      if (NAME_FIELDS.includes(key)) evaluation.finder.forget();
      continue;
    }
    overlay ??= new Merger(run, {
      appendByDefault: true,
      at: () => namedPath(site).slice(0, -1),
      onMove: (from, to) => open.move(from, to),
    });
    overlay.locate = locate;
    target.set(key, overlay.merge(key, value, target, key));
  }
}
