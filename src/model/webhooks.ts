import type { Config, PipelineEntry } from '../config/resolve.js';
import { repositoryId } from '../support/repository-id.js';

/** Concourse would read a dot in a var's name as the start of a field. */
export const webhookVar = (id: string): string => `webhook-${id.replaceAll('.', '_')}`;

/** The entry whose URL serves a repository: the first with `webhook`. The task beside web passes its checks on. */
export const webhookEntryOf = ({ pipelines }: Config, repo: string): PipelineEntry | undefined =>
  pipelines.find((entry) => entry.webhook && repositoryId(entry.repo) === repositoryId(repo));
