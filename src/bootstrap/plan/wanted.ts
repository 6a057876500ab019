import type { Config, PipelineEntry } from '../../config/resolve.js';
import { type CredentialVar, listCredentialVars } from '../../pipeline/credentials.js';
import type { Finding } from '../../pipeline/lint/findings.js';
import { messageWithHint } from '../../support/errors.js';
import { type CloneContext, withCheckout } from '../checkouts.js';
import { discoverPipelines } from '../discover.js';
import { runLocally } from '../local-generator.js';
import { blockedMessage, type Instance, reviewPipelines } from '../review.js';
import { nameOfRef, titleOf } from './types.js';

export interface WantedPipeline extends Instance {
  /** Why it would not be set. */
  readonly fault?: string | undefined;
  readonly vars: readonly CredentialVar[];
  readonly otherName?: string | undefined;
}

/** What an entry's repository asks for. */
export interface Wanted {
  readonly entry: PipelineEntry;
  readonly pipelines: readonly WantedPipeline[];
  readonly findings: readonly Finding[];
  readonly warnings: readonly string[];
  /** It has more pipelines than these. */
  readonly unrendered?: boolean;
  /** Why the entry's job would fail before it sets anything. */
  readonly fault?: string | undefined;
}

/** Does all that needs the checkout, so that a clone can be deleted at once. */
export function readWanted(
  config: Config,
  entry: PipelineEntry,
  folder: string | undefined,
  context: CloneContext & { readonly runCommands: boolean },
): Promise<Wanted> {
  return withCheckout(entry, folder, context, async (checkout): Promise<Wanted> => {
    const discovery = await discoverPipelines(
      entry,
      checkout,
      context.runCommands ? runLocally(entry, checkout, context) : undefined,
    );
    const reviews = reviewPipelines(config, entry, discovery, checkout);
    const pipelines = reviews.flatMap(({ pipeline, blocked, instances }) =>
      instances.map(({ refused, ...instance }) => {
        const refusal = refused ? `Concourse would refuse ${titleOf(nameOfRef(instance.ref))}` : undefined;
        return {
          ...instance,
          otherName: pipeline.otherName,
          fault: refusal ?? (blocked ? blockedMessage(entry, pipeline.name) : undefined),
          vars: refused ? [] : listCredentialVars(instance.text, instance.options),
        };
      }),
    );
    const warnings = discovery.warnings.map((line) => line.replace(/^warning/, entry.id));
    const findings = reviews.flatMap((review) => review.findings);
    return { entry, pipelines, findings, warnings, unrendered: discovery.unrendered };
  }).catch((error) => ({ entry, pipelines: [], findings: [], warnings: [], fault: messageWithHint(error) }));
}
