import { at, type Place, quote } from '../model/place.js';
import { resourceOf, type Step, type TaskStep } from '../model/step.js';
import type { TaskConfig } from '../model/task.js';
import type { ValueMap } from '../yaml/value.js';
import type { Scope } from './scope.js';
import { describeStep, type Trace } from './trace.js';

/** The param by which a fetch of this type leaves no root file system, which is all that a task can run in. */
function withoutRootfs(type: string | undefined, params: ValueMap | undefined): string | undefined {
  const format = params?.get('format');
  if (type === 'registry-image' && (format === 'oci' || format === 'oci-layout')) return `format: ${format}`;
  const skips = (type === 'registry-image' || type === 'docker-image') && params?.get('skip_download') === true;
  return skips ? 'skip_download: true' : undefined;
}

function checkFetched({ options }: Trace, maker: Step | undefined, place: Place): void {
  if (maker?.kind !== 'get' && maker?.kind !== 'put') return;
  const type = options.outline.resources.get(resourceOf(maker))?.type;
  const param = withoutRootfs(type, maker.kind === 'get' ? maker.params : maker.get_params);
  if (!param) return;
  options.report({
    rule: 'unusable-image',
    place,
    message: `${describeStep(maker)} has ${quote(param)}, so a task cannot run in what it fetches`,
    fix: 'Get the image without that param, under another name if you need both.',
  });
}

/** Needs the artifact that a task runs in, and checks that it has an image. `file` is where a config from a file is named. */
export function takeImage(
  trace: Trace,
  step: TaskStep,
  config: TaskConfig | undefined,
  scope: Scope,
  file?: Place,
): void {
  const { report } = trace.options;
  if (step.image) {
    const { text: name, certain } = trace.resolve(step.image, scope);
    const place = at(step, 'image');
    const need = { kind: 'artifact', name, step, place, role: 'its image', rule: 'missing-artifact' } as const;
    checkFetched(trace, trace.need(need, scope, certain)?.step, place);
  } else if (config?.image_resource) {
    const { type, params } = config.image_resource;
    const param = withoutRootfs(type, params);
    if (!param) return;
    const message = `\`image_resource\` has ${quote(param)}, so the task cannot run in what it fetches`;
    report({ rule: 'unusable-image', place: file ?? at(config.image_resource, 'params'), message, fix: 'Remove it.' });
  } else if (config?.platform === 'linux' && !config.rootfs_uri && !step.tags) {
    // Tags may well pick a worker that needs no image.
    report({
      rule: 'missing-image',
      place: at(step, 'task'),
      message: `${describeStep(step)} has no image, so only a houdini worker can run it`,
      fix: 'Add `image_resource` to its config, or `image` to the step.',
    });
  }
}
