import { DURATION_FIX, parseDuration, urlScheme } from '../../support/go-text.js';
import type { Outline } from '../model/outline.js';
import type { Job } from '../model/pipeline.js';
import { at, keyAt, type Place, quote } from '../model/place.js';
import { hasVar } from '../vars/reference.js';
import { type Checker, checkNames, requireKey } from './checker.js';
import { checkTypes } from './types.js';

export function checkResourceName(checker: Checker, outline: Outline, name: string, place: Place): void {
  if (outline.resources.has(name)) return;
  const fix = checker.suggester.fix(name, outline.resources.keys()) ?? 'Declare it under `resources`.';
  checker.report({ rule: 'unknown-resource', place, message: `there is no resource ${quote(name)}`, fix });
}

export function reportUnknownJob(checker: Checker, outline: Outline, pattern: string, place: Place): void {
  const fix = checker.suggester.fix(pattern, outline.jobsByName.keys()) ?? 'Name a job of this pipeline.';
  checker.report({ rule: 'unknown-job', place, message: `no job matches ${quote(pattern)}`, fix });
}

function checkGroups(checker: Checker, outline: Outline): void {
  const { groups } = outline.pipeline;
  if (!groups) return;
  checkNames(checker, groups, 'group');
  const matches = new Set<readonly string[]>();
  for (const group of groups) {
    group.jobs?.forEach((pattern, index) => {
      const place = at(group, 'jobs', index);
      const matched = outline.jobNames.match(pattern, 'group');
      if (matched?.length) matches.add(matched);
      else if (matched) reportUnknownJob(checker, outline, pattern, place);
      else {
        const fix = 'Close each [, and give it one range or a list of characters.';
        checker.report({ rule: 'invalid-value', place, message: `${quote(pattern)} is not a valid pattern`, fix });
      }
    });
    for (const [index, name] of group.resources?.entries() ?? []) {
      checkResourceName(checker, outline, name, at(group, 'resources', index));
    }
  }
  const grouped = new Set([...matches].flat());
  for (const { job, name } of outline.jobs) {
    if (!name || grouped.has(name)) continue;
    const fix = 'Add it to a group, or add a group with `jobs: ["*"]`.';
    checker.report({
      rule: 'ungrouped-job',
      place: at(job, 'name'),
      message: `job ${quote(name)} is in no group`,
      fix,
    });
  }
}

function checkResources(checker: Checker, { pipeline, jobs }: Outline): void {
  checkNames(checker, pipeline.resources, 'resource');
  const typeNames = new Map<string, string>();
  checkNames(checker, pipeline.resource_types, 'resource type', typeNames);
  checkNames(checker, pipeline.prototypes, 'prototype', typeNames);
  const used = new Set(jobs.flatMap(({ resources }) => [...resources]));
  const allUsesKnown = jobs.length > 0 && !jobs.some(({ partial }) => partial);
  for (const resource of pipeline.resources ?? []) {
    const { name, check_timeout: timeout } = resource;
    if (name && allUsesKnown && !used.has(name)) {
      const message = `no step gets or puts ${quote(name)}`;
      checker.report({ rule: 'unused-resource', place: at(resource, 'name'), message, fix: 'Use it or remove it.' });
    }
    if (timeout && !hasVar(timeout) && parseDuration(timeout) === undefined) {
      const [place, message] = [at(resource, 'check_timeout'), '`check_timeout` is not a duration'];
      checker.report({ rule: 'invalid-setting', place, message, fix: DURATION_FIX, mild: true });
    }
  }
}

function checkRetention({ report, dialect }: Checker, job: Job): void {
  const { build_log_retention: retention, build_logs_to_retain: old } = job;
  const negative = (place: Place) =>
    report({ rule: 'invalid-value', place, message: `${quote(place.key)} is negative`, fix: 'Write 0 or more.' });
  if (old) {
    const place = keyAt(job, 'build_logs_to_retain');
    const fix = 'Write only `build_log_retention: {builds: N}`.';
    if (retention)
      report({ rule: 'conflicting-keys', place, message: 'this job has both forms of log retention', fix });
    else if (old < 0) negative(at(job, 'build_logs_to_retain'));
    else if (dialect >= 8)
      report({ rule: 'deprecated-key', place, message: '`build_logs_to_retain` is deprecated', fix });
  }
  if (!retention) return;
  for (const key of ['builds', 'days', 'minimum_succeeded_builds'] as const) {
    if ((retention[key] ?? 0) < 0) negative(at(retention, key));
  }
  const { builds = 0, minimum_succeeded_builds: minimum = 0 } = retention;
  if (builds > 0 && minimum > builds) {
    const [place, message] = [at(retention, 'minimum_succeeded_builds'), `this is more than the ${builds} builds kept`];
    report({ rule: 'invalid-value', place, message, fix: 'Lower it, or raise `builds`.' });
  }
}

export function checkSections(checker: Checker, outline: Outline): void {
  const { jobs, display } = outline.pipeline;
  requireKey(checker, outline.pipeline, 'jobs', 'the pipeline', 'Add at least one job.');
  checkNames(checker, jobs, 'job');
  for (const job of jobs ?? []) checkRetention(checker, job);
  checkGroups(checker, outline);
  checkResources(checker, outline);
  checkTypes(checker, outline);
  if (display && !['', 'http', 'https'].includes(urlScheme(display.background_image ?? '') ?? 'invalid')) {
    const [place, message] = [
      at(display, 'background_image'),
      '`background_image` is not a URL that Concourse accepts',
    ];
    checker.report({ rule: 'invalid-value', place, message, fix: 'Give an http, https or relative URL.' });
  }
}
