import { execFileSync } from 'node:child_process';
import { CLI, start } from '../../support/cli.js';
import { run, SITE } from './host.js';

const [GATEWAY, ADDRESS] = ['10.232.0.1', '10.232.0.2'];

/**
 * An operator's machine, in a network namespace of its own. It reaches the site's address, and so Nomad's server, Vault
 * and the load balancer, but no client. It has nothing on its PATH.
 */
export async function startOffice(cluster) {
  const ip = (words) => run('ip', words.split(' '));
  await ip('netns add office');
  await ip('link add to-office type veth peer name eth0 netns office');
  await ip(`address add ${GATEWAY}/30 dev to-office`);
  await ip('link set to-office up');
  await ip(`-n office address add ${ADDRESS}/30 dev eth0`);
  await ip('-n office link set eth0 up');
  await ip(`-n office route add ${SITE}/32 via ${GATEWAY}`);
  const nsenter = execFileSync('sh', ['-c', 'command -v nsenter'], { encoding: 'utf8' }).trim();

  const launch = (args, env = {}) =>
    start(nsenter, ['--net=/run/netns/office', process.execPath, CLI, ...args], {
      cwd: cluster.repository.directory,
      env: { ...cluster.env, PATH: '/nowhere', ...env },
    });
  return {
    launch,
    async deployCi(...args) {
      const result = await launch(args).done;
      cluster.transcript.push(result.stdout, result.stderr);
      if (result.code === 0) return result;
      throw new Error(`deploy-ci ${args.join(' ')} exited with ${result.code}:\n${result.stderr}${result.stdout}`);
    },
  };
}
