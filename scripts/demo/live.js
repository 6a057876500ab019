import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseDocument } from 'yaml';
import { freePort, startOpenBao } from '../../test/support/openbao.js';
import { DEMO, deployCi, heading, outputOf, ownEnv } from './shell.js';

const LIVE = join(DEMO, 'live');
const IMAGE = 'deploy-ci:demo';

export const missingForLive = () => [
  ...(process.platform === 'linux' ? [] : ['Linux']),
  ...(outputOf('nomad', 'version') ? [] : ['`nomad` on PATH']),
  ...(outputOf('docker', 'info') ? [] : ['a Docker engine that `docker info` reaches']),
];

/** OpenBao stays on loopback. Containers reach it through this, on Docker's bridge. */
async function forward(host, address) {
  const { hostname, port } = new URL(address);
  const server = createServer((incoming) => {
    const outgoing = connect(Number(port), hostname);
    for (const socket of [incoming, outgoing]) socket.on('error', () => {}).unref();
    incoming.pipe(outgoing).pipe(incoming);
  });
  await once(server.listen(0, host).unref(), 'listening');
  return `http://${host}:${server.address().port}`;
}

function useHoudini() {
  console.log('Privileged containers do not start here, so the worker uses houdini, which does not isolate builds.');
  const path = join(LIVE, 'deploy-ci.yml');
  const config = parseDocument(readFileSync(path, 'utf8'));
  config.setIn(['workers', 'default', 'runtime'], 'houdini');
  writeFileSync(path, config.toString());
}

async function startAgent(vaultToken) {
  const [http, rpc, serf] = [await freePort(), await freePort(), await freePort()];
  mkdirSync(join(LIVE, 'volume'));
  const settings = `
disable_update_check = true
ports {
  http = ${http}
  rpc  = ${rpc}
  serf = ${serf}
}
consul {
  auto_advertise   = false
  client_auto_join = false
  server_auto_join = false
}
client {
  network_interface = "docker0"
  cpu_total_compute = 8000
  options           = { "fingerprint.denylist" = "env_aws,env_gce,env_azure,env_digitalocean" }
  host_volume "concourse-db" {
    path = ${JSON.stringify(join(LIVE, 'volume'))}
  }
}
`;
  writeFileSync(join(LIVE, 'demo.hcl'), settings);
  // The user's Docker is not the agent's to tidy.
  const client = readFileSync(join(LIVE, 'agent/client.hcl'), 'utf8');
  const untidy = 'config {\n gc {\n image = false\n dangling_containers { enabled = false }\n }';
  writeFileSync(join(LIVE, 'client.hcl'), client.replace('config {', untidy));

  const log = openSync(join(LIVE, 'nomad.log'), 'w');
  const configs = ['agent/server.hcl', 'client.hcl', 'demo.hcl'].map((file) => `-config=${file}`);
  // Detached, so that Ctrl-C leaves it running until its tasks have stopped.
  const agent = spawn('nomad', ['agent', '-dev', '-log-level=info', ...configs], {
    cwd: LIVE,
    env: { ...ownEnv, VAULT_TOKEN: vaultToken },
    stdio: ['ignore', log, log],
    detached: true,
  });
  const ended = once(agent, 'exit');
  const stop = () => agent.kill('SIGINT') && ended;
  const address = `http://127.0.0.1:${http}`;
  for (let tries = 0; tries < 120 && agent.exitCode === null; tries++, await sleep(500)) {
    const nodes = await fetch(`${address}/v1/nodes`)
      .then((reply) => reply.json())
      .catch(() => []);
    if (nodes[0]?.Status === 'ready' && nodes[0].Drivers.docker?.Healthy) return { address, stop };
  }
  await stop();
  throw new Error(`Nomad did not start: see ${join(LIVE, 'nomad.log')}`);
}

async function visit(bao, url) {
  if (!process.stdin.isTTY) return;
  const { local_user_name, local_user_pass } = (await bao.api('GET', 'kv/data/concourse/web')).data.data;
  console.log(
    `\nOpen ${url} as ${local_user_name}, with this throwaway password: ${local_user_pass}\nPress Enter to take it all down.`,
  );
  await Promise.race([once(process.stdin, 'data'), once(process, 'SIGINT')]);
  process.stdin.pause();
}

/** A whole install, on a Nomad agent in development mode. */
export async function demonstrateLive() {
  heading('A live Concourse on a development agent');
  const bridge =
    outputOf('docker', 'network', 'inspect', 'bridge', '--format', '{{(index .IPAM.Config 0).Gateway}}') ||
    '172.17.0.1';
  const url = `http://${bridge}:${await freePort()}`;
  const version = /v(\d+\.\d+\.\d+)/.exec(outputOf('nomad', 'version'))[1];
  const bao = await startOpenBao();
  let agent;
  try {
    const flags = [
      `--external-url=${url}`,
      `--image=${IMAGE}`,
      `--vault-address=${await forward(bridge, bao.address)}`,
      `--nomad-version=${version}`,
    ];
    await deployCi(['init', 'live', ...flags], DEMO);
    await deployCi(['image'], LIVE);
    if (!outputOf('docker', 'run', '--rm', '--privileged', '--user=root', IMAGE, '--version')) {
      useHoudini();
      await deployCi(['generate'], LIVE);
    }
    agent = await startAgent(bao.token);
    const env = { ...bao.env, NOMAD_ADDR: agent.address };
    try {
      await deployCi(['apply'], LIVE, env);
      await visit(bao, url);
    } finally {
      await deployCi(['destroy', '--yes', '--only=nomad', '--delete-database'], LIVE, env);
    }
  } finally {
    await agent?.stop();
    await bao.stop();
  }
}
