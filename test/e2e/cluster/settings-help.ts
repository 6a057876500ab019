import { docker } from './host.js';

export const CONCOURSE_PROGRAM = '/usr/local/concourse/bin/concourse';

/** The settings in the help of `concourse web` or `concourse worker`, sorted. */
export async function listedSettings(version, role) {
  const help = await docker(
    ...['run', '--rm', '--network=none', '--entrypoint=bash', `concourse/concourse:${version}`],
    ...['-c', `${CONCOURSE_PROGRAM} ${role} --help 2>&1; true`],
  );
  // The help breaks long names across lines.
  return [...new Set(help.replace(/-\n\s*/g, '').match(/(?<=\[\$)CONCOURSE_\w+(?=\])/g))].sort();
}
