import { messageOf } from '../../support/errors.js';
import type { Section } from './section.js';

/** Whether to keep a file: `except` sees its name, and `regexp` sees `subject`. */
export type Filter = (name: string, subject?: string) => boolean;

/** Go's syntax, and its promise of linear time: a pattern may come from a repository that is not trusted. */
async function compile(section: Section): Promise<(subject: string) => boolean> {
  const pattern = section.text('regexp');
  if (pattern === '') return () => true;
  const { RE2JS } = await import('re2js');
  try {
    const compiled = RE2JS.compile(pattern);
    return (subject) => compiled.matcher(subject).find();
  } catch (error) {
    throw section.error('regexp', messageOf(error), 'A regexp is in RE2 syntax, not a glob: write .*\\.yml for *.yml.');
  }
}

/** The `except` and `regexp` of a section. Those under `mended` did nothing there in Aviator, so they warn when they act. */
export async function readFilter(
  section: Section,
  onSkip: (file: string, reason: string) => void,
  mended: readonly string[] = [],
): Promise<Filter> {
  const except = new Set(section.texts('except'));
  const matches = await compile(section);
  return (name, subject = name) => {
    const key = except.has(name) ? 'except' : matches(subject) ? undefined : 'regexp';
    if (!key) return true;
    onSkip(subject, key);
    if (mended.includes(key)) section.warn(key, `${key} leaves out ${subject}; Aviator ignored it here`);
    return false;
  };
}
