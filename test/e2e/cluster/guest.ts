import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { writeFiles } from '../../support/cli.js';
import { daemon, docker, REGISTRY, run, SITE, until, WORK } from './host.js';

export const GUEST = { name: 'guest', address: '10.231.1.2', gateway: '10.231.1.1' };
export const ON_GUEST = [{ attribute: '${node.unique.name}', value: GUEST.name }];
export const OFF_GUEST = [{ ...ON_GUEST[0], operator: '!=' }];

const SHELL_PORT = 2000;
/** These kernel features are costly under emulation. */
const FOR_SPEED = 'mitigations=off highres=off norandmaps init_on_alloc=0';
const IMAGES = ['concourse/concourse:8.2.5', `${REGISTRY}/deploy-ci:e2e`];
const DATA = join(WORK ?? '', 'docker', 'guest');

const copyFromPath = async (program, folder) =>
  cpSync(await run('which', [program]), join(DATA, folder, program), { dereference: true });

/** Each driver's images or programs go on the disk beforehand, since unpacking is slow under emulation. */
const FILL = {
  async docker() {
    const socket = `--host=unix://${WORK}/fill.sock`;
    const apart = [`--exec-root=/run/fill`, `--pidfile=/run/fill.pid`, '--bridge=none', '--iptables=false'];
    // In its own network, or it would delete the first engine's bridge.
    const engine = daemon('fill', 'unshare', ['--net', 'dockerd', socket, `--data-root=${DATA}/docker`, ...apart]);
    await until('a second Docker', () => docker(socket, 'version'));
    await run('bash', ['-c', `docker save ${IMAGES.join(' ')} | docker ${socket} load`]);
    engine.kill();
    await once(engine, 'exit');
    rmSync(join(DATA, 'docker', 'network'), { recursive: true });
  },

  async podman() {
    for (const image of [...IMAGES, 'postgres:17'])
      await run('skopeo', [
        'copy',
        `docker-daemon:${image}`,
        `containers-storage:[overlay@${DATA}/containers]${image}`,
      ]);
    await copyFromPath('nomad-driver-podman', 'plugins');
  },

  async raw_exec() {
    const [concourse, tasks] = await Promise.all(IMAGES.map((image) => docker('create', image)));
    await docker('cp', `${concourse}:/usr/local/concourse`, DATA);
    await docker('cp', `${tasks}:/opt/deploy-ci`, DATA);
    cpSync(process.execPath, join(DATA, 'bin', 'node'));
  },
};

/** Where `raw_exec` finds its programs in the guest. */
export const GUEST_PROGRAMS = { concourse: '/data/concourse/bin/concourse', deploy_ci: '/data/deploy-ci/dist/cli.js' };

async function makeDisk(driver, nomadSettings) {
  const settings = { ADDRESS: GUEST.address, GATEWAY: GUEST.gateway, RESOLVER: SITE, DRIVER: driver };
  writeFiles(DATA, {
    'init.sh': readFileSync(new URL('../guest/init.sh', import.meta.url), 'utf8'),
    settings: Object.entries({ ...settings, SHELL_PORT, REGISTRY })
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
    ...Object.fromEntries(nomadSettings.map((content, index) => [`nomad.d/${index}.hcl`, content])),
  });
  for (const folder of ['plugins', 'work']) mkdirSync(join(DATA, folder));
  await copyFromPath('nomad', 'bin');
  await FILL[driver]();
  await run('mke2fs', ['-q', '-t', 'ext4', '-d', DATA, `${DATA}.img`, '16G']);
}

/** Runs a script as root in the guest, and gives its output. */
async function shell(script, seconds = 300) {
  const socket = connect(SHELL_PORT, GUEST.address);
  socket.setTimeout(seconds * 1000, () => socket.destroy(new Error('the guest does not answer')));
  socket.end(`(set -e\n${script}\n) </dev/null; echo "exit $?"\n`);
  const [, output, code] = /^([\s\S]*)exit (\d+)\n$/.exec(await text(socket)) ?? [];
  if (code !== '0') throw new Error(`in the guest, ${script} exited with ${code}:\n${output}`);
  return output.trim();
}

function boot() {
  const files = process.env.E2E_GUEST;
  return daemon('guest', 'qemu-system-x86_64', [
    ...['-accel', 'tcg,thread=multi', '-cpu', 'Westmere', '-smp', '2', '-m', '6G'],
    ...['-nodefaults', '-nographic', '-serial', 'stdio', '-device', 'virtio-rng-pci'],
    ...['-kernel', `${files}/kernel`, '-initrd', `${files}/initrd`],
    ...['-append', `console=ttyS0 root=/dev/vda rw init=/start quiet maxcpus=1 net.ifnames=0 ${FOR_SPEED}`],
    ...['-drive', `file=${files}/system.img,format=raw,if=virtio,snapshot=on`],
    ...['-drive', `file=${DATA}.img,format=raw,if=virtio,cache=unsafe`],
    ...['-nic', `tap,ifname=${GUEST.name},script=no,downscript=no,model=virtio-net-pci`],
  ]);
}

/**
 * Adds a client that can run privileged containers on cgroup v2: an emulated machine with one task driver.
 * Its host volume `work` can be a pool's work dir.
 */
export async function addGuest({ nomad, deployCi }, { driver = 'docker' } = {}) {
  const volume = 'client {\n host_volume "work" {\n path = "/data/work"\n }\n}';
  // Podman's driver looks only this often whether a container has ended, and takes a stopping one for ended.
  const polling = driver === 'podman' ? ['telemetry { collection_interval = "5s" }'] : [];
  await makeDisk(driver, [...nomad.settingsOfMachine({ ...GUEST, driver }), volume, ...polling]);
  await run('ip', ['tuntap', 'add', GUEST.name, 'mode', 'tap']);
  await run('ip', ['address', 'add', `${GUEST.gateway}/24`, 'dev', GUEST.name]);
  await run('ip', ['link', 'set', GUEST.name, 'up']);
  const machine = boot();
  machine.on('exit', (code, signal) => console.log(`the guest has ended with ${signal ?? code}`));
  const { ID: id } = await until(
    'the guest',
    async () =>
      (await nomad.api('nodes')).find(
        ({ Name, Status, Drivers }) => Name === GUEST.name && Status === 'ready' && Drivers[driver]?.Healthy,
      ),
    600,
  );
  // Making a key would take minutes there.
  await deployCi('apply', '--only', 'vault');
  await deployCi('worker-key', '--pool', 'default', '--node-id', id);
  const bootId = () => shell('cat /proc/sys/kernel/random/boot_id');
  return {
    ...GUEST,
    id,
    shell,
    /** Resets the kernel with no shutdown, as a power cut would. */
    async reboot() {
      const before = await bootId();
      await shell('sync');
      // A kernel that is reset closes no connection, so this gets no reply.
      await shell('echo b >/proc/sysrq-trigger', 20).catch(() => {});
      await until('the guest to boot', async () => (await bootId()) !== before, 600);
    },
    powerOff: () => machine.kill('SIGKILL'),
  };
}
