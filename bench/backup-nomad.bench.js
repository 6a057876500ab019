// `backup` through a real Nomad and Docker, which run as in `make e2e`: in namespaces with no route out.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { median, report } from './measure.js';

const PROGRAMS = ['bao', 'docker', 'docker-registry', 'dockerd', 'git', 'ip', 'iptables', 'nomad', 'unshare'];
const IMAGES = ['postgres:17', 'node:22-alpine', 'busybox:stable'];
const SAVED = resolve(process.env.E2E_IMAGES ?? '.tools/images');

const succeeds = (program, ...args) => spawnSync(program, args).status === 0;
const archiveOf = (image) => `${image.replace(':', '_')}.tar`;

function isSaved(image) {
  const path = join(SAVED, archiveOf(image));
  mkdirSync(SAVED, { recursive: true });
  return existsSync(path) || succeeds('docker', 'save', '--output', path, image);
}

const missing = [
  ...(process.getuid() === 0 ? [] : ["root's rights, to make namespaces"]),
  ...PROGRAMS.filter((name) => !succeeds('sh', '-c', `command -v ${name}`)).map((name) => `the program ${name}`),
  ...(/^Nomad v1\.6\.5\b/.test(spawnSync('nomad', ['version']).stdout ?? '') ? [] : ['Nomad 1.6.5 as nomad']),
  ...IMAGES.filter((image) => !isSaved(image)).map((image) => `the image ${image}`),
];
if (missing.length > 0) {
  console.error(`MISS backup through Nomad was not measured. It is missing ${missing.join(', ')}.`);
  process.exit(1);
}

const work = mkdtempSync('/var/tmp/deploy-ci-bench.');
try {
  const [images, figures] = [join(work, 'images'), join(work, 'figures.json')];
  mkdirSync(images);
  for (const archive of IMAGES.map(archiveOf)) symlinkSync(join(SAVED, archive), join(images, archive));
  const namespaces = ['--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
  const cluster = spawnSync(
    'unshare',
    [...namespaces, 'bash', '-c', 'vitest run --config bench/backup/vitest.config.js; exit $?'],
    {
      env: { ...process.env, E2E_DIR: work, E2E_IMAGES: images, FIGURES: figures },
      encoding: 'utf8',
    },
  );
  if (cluster.status !== 0) throw new Error(`the cluster failed:\n${cluster.stdout}${cluster.stderr}`);

  const { rounds, bytes } = JSON.parse(readFileSync(figures, 'utf8'));
  const of = (side, figure) => median(rounds.map((round) => round[side][figure]));
  const [backup, dump] = [of('backup', 'seconds'), of('dump', 'seconds')];
  report('memory of backup through Nomad, 1 GB', of('backup', 'megabytes'), { atMost: 150, unit: 'MB' });
  report('backup through Nomad / pg_dump, 1 GB', backup / dump, {
    atMost: 1.5,
    detail: `${backup.toFixed(1)} s against ${dump.toFixed(1)} s; an archive of ${(bytes / 1e6).toFixed(0)} MB`,
  });
} finally {
  rmSync(work, { recursive: true, force: true });
}
