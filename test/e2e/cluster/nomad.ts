import { once } from 'node:events';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../../support/cli.js';
import { addAddress, daemon, run, SITE, until, WORK } from './host.js';

const ADDRESS = `http://${SITE}:4646`;

const agentSettings = (name, address, directory = `${WORK}/nomad/${name}`) => `
name = "${name}"
data_dir = "${directory}"
bind_addr = "${address}"
disable_update_check = true
acl { enabled = true }
telemetry { collection_interval = "1m" }
consul {
  auto_advertise   = false
  client_auto_join = false
  server_auto_join = false
}
`;

const clientSettings = (device, drivers = 'docker,raw_exec') => `
client {
  enabled = true
  servers = ["${SITE}"]
  network_interface = "${device}"
  cpu_total_compute = 20000
  gc_disk_usage_threshold = 100
  gc_inode_usage_threshold = 100
  options = {
    "fingerprint.denylist" = "env_aws,env_gce,env_azure,env_digitalocean"
    "driver.allowlist"     = "${drivers}"
  }
}
`;

// The clients share one Docker, so none may collect what it takes for leftovers.
const SHARED_DOCKER =
  'plugin "docker" {\n config {\n gc {\n image = false\n dangling_containers { enabled = false }\n }';
const withSharedDocker = (settings) =>
  settings.includes('plugin "docker"')
    ? settings.replace(/plugin "docker" \{\s*config \{/, SHARED_DOCKER)
    : `${settings}\n${SHARED_DOCKER}\n}\n}`;

// Nomad renders a task's templates anew after each of their short waits, which would take half of an emulated processor.
const withLongWaits = (settings) =>
  settings.replace('template {', 'template {\n wait_bounds {\n min = "10s"\n max = "10s"\n }');

function startAgent(name, settings, env = {}) {
  const paths = settings.map((text, index) => {
    writeFiles(WORK, { [`nomad/${name}-${index}.hcl`]: text });
    return `-config=${WORK}/nomad/${name}-${index}.hcl`;
  });
  return daemon(name, 'nomad', ['agent', ...paths], env);
}

/** A Nomad server with ACLs on. Its agents take their settings from the generated `agent/` of `repository`. */
export async function startNomad(
  repository,
  vaultToken,
  { serverSettings = '', clientSettings: moreForClients = '' } = {},
) {
  const generated = (name) => readFileSync(join(repository, 'agent', `${name}.hcl`), 'utf8');
  const server = `${agentSettings('server', SITE)}\nserver {\n enabled = true\n bootstrap_expect = 1\n}`;
  startAgent('server', [server, generated('server'), serverSettings], { VAULT_TOKEN: vaultToken });
  const { SecretID: token } = await until('Nomad', async () =>
    (await fetch(`${ADDRESS}/v1/acl/bootstrap`, { method: 'POST' })).json(),
  );
  const env = { NOMAD_ADDR: ADDRESS, NOMAD_TOKEN: token };

  async function api(path, body = undefined, method = body ? 'POST' : 'GET') {
    const reply = await fetch(`${ADDRESS}/v1/${path}`, {
      method,
      headers: { 'X-Nomad-Token': token },
      body: body && JSON.stringify(body),
    });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`Nomad's ${path}: ${reply.status} ${text}`);
    return text && JSON.parse(text);
  }

  const clients = [];
  return {
    env,
    api,
    clients,
    cli: (...args) => run('nomad', args, { env }),

    /** The settings of a client that runs on another machine. */
    settingsOfMachine: ({ name, address, driver }) => [
      agentSettings(name, address, '/data/nomad') + clientSettings('eth0', driver),
      withLongWaits(generated('client')),
    ],

    /** A client with an address of its own. `volume` names the host volume for the database, if it has that. */
    async addClient({ volume = undefined, settings = '' } = {}) {
      const name = `node${clients.length + 1}`;
      const address = `10.231.0.${clients.length + 11}`;
      await addAddress(name, address);
      if (volume) mkdirSync(`/srv/nomad/${volume}`, { recursive: true });
      const all = [
        agentSettings(name, address) + clientSettings(name),
        withSharedDocker(generated('client')),
        volume ? generated('database-client') : '',
        moreForClients,
        settings,
      ];
      let agent = startAgent(name, all);
      const { ID: id } = await until(name, async () =>
        (await api('nodes')).find((node) => node.Name === name && node.Status === 'ready'),
      );
      const client = {
        id,
        name,
        address,
        async kill() {
          agent.kill('SIGKILL');
          await once(agent, 'exit');
        },
        start() {
          agent = startAgent(name, all);
        },
      };
      clients.push(client);
      return client;
    },

    /** A job's allocations that run and are meant to. */
    async running(job) {
      const allocations = await api(`job/${job}/allocations`);
      return allocations.filter(
        ({ ClientStatus, DesiredStatus }) => ClientStatus === 'running' && DesiredStatus === 'run',
      );
    },
  };
}
