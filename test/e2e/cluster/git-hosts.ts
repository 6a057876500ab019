import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, mkdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { writeFiles } from '../../support/cli.js';
import { daemon, run, SITE, until, WORK } from './host.js';

const ROOT = join(WORK, 'private-git');

/** An empty repository that only the hosts below serve. Returns its directory. */
export async function createPrivateRepository(name) {
  const directory = join(ROOT, `${name}.git`);
  await run('git', ['init', '--bare', '--initial-branch=main', directory]);
  return directory;
}

/** OpenSSH with only git's shell. `env` lets git on this machine in, and `addKey` anyone else. */
export async function startSshHost() {
  const folder = join(WORK, 'ssh');
  const [hostKey, userKey, authorized] = ['host', 'user', 'authorized'].map((name) => join(folder, name));
  writeFiles(folder, {
    authorized: '',
    config: `ListenAddress ${SITE}\nHostKey ${hostKey}\nAuthorizedKeysFile ${authorized}\nStrictModes no\nUsePAM yes
PasswordAuthentication no\nKbdInteractiveAuthentication no\nPidFile none\nForceCommand git shell -c "$SSH_ORIGINAL_COMMAND"\n`,
  });
  for (const key of [hostKey, userKey]) await run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
  const addKey = (line) => appendFileSync(authorized, `restrict ${line.trim()}\n`);
  addKey(readFileSync(`${userKey}.pub`, 'utf8'));
  mkdirSync('/run/sshd');
  daemon('sshd', await run('which', ['sshd']), ['-D', '-e', '-f', join(folder, 'config')]);
  writeFiles(folder, { known: await until('sshd', () => run('ssh-keyscan', [SITE])) });
  return {
    addKey,
    urlOf: (directory) => `root@${SITE}:${directory}`,
    env: { GIT_SSH_COMMAND: `ssh -F none -i ${userKey} -o UserKnownHostsFile=${join(folder, 'known')}` },
  };
}

/** Git's own CGI program behind TLS and one login. */
export async function startHttpsHost({ certificate, private_key }, username, password) {
  const server = createServer({ cert: certificate, key: private_key }, async (request, response) => {
    const { method, url, headers } = request;
    if (headers.authorization !== `Basic ${btoa(`${username}:${password}`)}`)
      return response.writeHead(401, { 'WWW-Authenticate': 'Basic realm="git"' }).end();
    const [path, query = ''] = url.split('?');
    const env = {
      ...{ PATH: process.env.PATH, GIT_PROJECT_ROOT: ROOT, GIT_HTTP_EXPORT_ALL: '1', REMOTE_USER: username },
      ...{ REQUEST_METHOD: method, PATH_INFO: path, QUERY_STRING: query, CONTENT_TYPE: headers['content-type'] },
      ...{ HTTP_CONTENT_ENCODING: headers['content-encoding'], GIT_PROTOCOL: headers['git-protocol'] },
    };
    const backend = spawn('git', ['http-backend'], { env });
    request.pipe(backend.stdin).on('error', () => {});
    const output = await buffer(backend.stdout);
    const end = output.indexOf('\r\n\r\n');
    const fields = Object.fromEntries(
      output
        .toString('utf8', 0, end)
        .split('\r\n')
        .map((line) => line.split(': ')),
    );
    response.writeHead(Number.parseInt(fields.Status ?? '200', 10), fields).end(output.subarray(end + 4));
  });
  await once(server.listen(8443, SITE), 'listening');
  return { urlOf: (name) => `https://${SITE}:8443/${name}.git` };
}
