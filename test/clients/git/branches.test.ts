import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import ssh2 from 'ssh2';
import { describe, expect, onTestFinished, test } from 'vitest';
import { listBranches } from '../../../src/clients/git/branches.js';
import { deployCi, scratch } from '../../support/cli.js';
import { standIn } from '../../support/stand-in.js';

const TLS = { rejectUnauthorized: true };
const NAMES = ['main', 'feature/a', 'feature/a-b/c', "é/$(id);'x'"];
const PASSWORD = 'pa:ss/w@rd';

/** A bare repository in a folder of its own, with a tag and a pull request beside its branches. */
function repository(names = NAMES, folder = 'shop.git', format = 'sha1') {
  const root = scratch();
  const git = (...args) =>
    execFileSync('git', ['-C', root, '-c', 'user.name=t', '-c', 'user.email=t@example.com', ...args], { input: '' })
      .toString()
      .trim();
  git('init', '--quiet', '--bare', `--object-format=${format}`, folder);
  const inside = (...args) => git('-C', folder, ...args);
  const tree = inside('mktree');
  const point = (ref, message = ref) => inside('update-ref', ref, inside('commit-tree', tree, '-m', message));
  for (const ref of [...names.map((name) => `refs/heads/${name}`), 'refs/tags/v1', 'refs/pull/1/head']) point(ref);
  const lines = git('ls-remote', '--heads', folder).split('\n').filter(Boolean);
  const expected = new Map(lines.map((line) => line.split('\trefs/heads/').reverse()));
  expect(expected.size).toBe(names.length);
  return { root, expected, point, inside };
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

const gitDaemon = (root) =>
  listen(
    createServer({ pauseOnConnect: true }, (socket) => {
      const args = ['daemon', '--inetd', '--export-all', '--informative-errors', `--base-path=${root}`];
      spawn('git', args, { stdio: [socket, socket, 'ignore'] }).on('exit', () => socket.destroy());
    }),
  );

/** Git's own CGI program, behind a password. An old server ignores the client's protocol. */
const httpServer = (root, isOld = false) =>
  standIn(({ method, url, headers, body }) => {
    const [path, query = ''] = url.split('?');
    if (headers.authorization !== `Basic ${btoa(`ci:${PASSWORD}`)}`) return [401];
    if (!path.includes('.git/')) return [301, '', { Location: url.replace('/info', '.git/info') }];
    const env = {
      ...{ PATH: process.env.PATH, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: '1' },
      ...{ REQUEST_METHOD: method, PATH_INFO: path, QUERY_STRING: query, CONTENT_TYPE: headers['content-type'] },
      GIT_PROTOCOL: isOld ? '' : headers['git-protocol'],
    };
    const [head, reply] = spawnSync('git', ['http-backend'], { env, input: body }).stdout.toString().split('\r\n\r\n');
    return [Number(/Status: (\d+)/.exec(head)?.[1] ?? 200), reply];
  });

const newKey = (encryption = {}) =>
  generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({
    type: 'pkcs1',
    format: 'pem',
    ...encryption,
  });

/** Lets the user `git` with this key into git-shell. An old server takes no variables. */
function sshServer(root, key, isOld = false) {
  const server = new ssh2.Server({ hostKeys: [newKey()] }, (client) => {
    client.on('error', () => {});
    client.on('authentication', (attempt) =>
      attempt.username === 'git' && attempt.key?.data.equals(key.getPublicSSH()) ? attempt.accept() : attempt.reject(),
    );
    client.on('session', (accept) => {
      const env = { PATH: process.env.PATH };
      accept()
        .on('env', (_, __, { key: name, val }) => Object.assign(env, !isOld && { [name]: val }))
        .on('exec', (open, _, { command }) => {
          const channel = open();
          const shell = spawn('git', ['shell', '-c', command], { cwd: root, env });
          channel.pipe(shell.stdin).on('error', () => {});
          shell.stdout.pipe(channel, { end: false });
          shell.stderr.pipe(channel.stderr, { end: false });
          shell.on('close', () => channel.end());
          client.on('close', () => shell.kill());
        });
    });
  });
  return listen(server);
}

test.each([
  ['some branches', NAMES, 'sha1'],
  ['no branch', [], 'sha1'],
  ['SHA-256 commits', NAMES, 'sha256'],
])('over git://, a repository with %s is listed as git lists it', async (_, names, format) => {
  const { root, expected } = repository(names, 'my shop.git', format);
  expect(await listBranches({ uri: `git://${await gitDaemon(root)}/my%20shop.git` }, TLS)).toEqual(expected);
});

describe.each([
  ['version 2', false],
  ['version 0', true],
])('with %s of the protocol', (_, isOld) => {
  test('HTTP sends the password, and follows a redirect', async () => {
    const { root, expected } = repository();
    const { address, requests } = await httpServer(root, isOld);
    expect(await listBranches({ uri: `${address}/shop/`, username: 'ci', password: PASSWORD }, TLS)).toEqual(expected);
    expect(requests.map(({ method }) => method)).toEqual(isOld ? ['GET', 'GET'] : ['GET', 'GET', 'POST']);
  });

  test('SSH signs in with an encrypted key, keeps the path as text, and passes on a refusal', async () => {
    const { root, expected } = repository(NAMES, "it's $(shop).git");
    const private_key = newKey({ cipher: 'aes-256-cbc', passphrase: PASSWORD });
    const address = await sshServer(root, ssh2.utils.parseKey(private_key, PASSWORD), isOld);
    const list = (folder, key = private_key) =>
      listBranches(
        { uri: `ssh://git@${address}${join(root, folder)}`, private_key: key, private_key_passphrase: PASSWORD },
        TLS,
      );
    expect(await list("it's $(shop).git")).toEqual(expected);
    await expect(list('other.git')).rejects.toThrow('does not appear to be a git repository');
    await expect(list("it's $(shop).git", newKey())).rejects.toThrow('authentication methods failed');
  });
});

test('the password does not follow a redirect to another server', async () => {
  const elsewhere = await httpServer(repository().root);
  const { address } = await standIn(({ url }) => [302, '', { Location: elsewhere.address + url }]);
  const listing = listBranches({ uri: `${address}/shop.git`, username: 'ci', password: PASSWORD }, TLS);
  await expect(listing).rejects.toThrow('status 401');
  expect(elsewhere.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

test.each([
  ['is cut short', `003d${'a'.repeat(40)} refs/heads/main\n`, 'closed the connection'],
  ['is a sign-in page', '<html>Sign in</html>', "not in git's smart protocol"],
  ['is an error', '0010ERR no such\n', ': no such'],
  ['never comes', new Promise(() => {}), 'no complete reply within 1 s'],
])('a list that %s is an error, and not a shorter list', async (_, reply, message) => {
  const { address } = await standIn(async () => [200, await reply]);
  await expect(listBranches({ uri: `${address}/shop.git` }, TLS, 1)).rejects.toThrow(message);
});

test('as a resource, it gives a new version only when a matching branch comes, moves or goes', async () => {
  const { root, expected, point, inside } = repository(['main', 'feature/a', 'feature/wip', 'feature/deep/b']);
  const source = { uri: `git://${await gitDaemon(root)}/shop.git`, branches: ['!*/wip', 'feature/*'] };
  const ask = async (action, version) =>
    JSON.parse((await deployCi(['branch-resource', action], { input: JSON.stringify({ source, version }) })).stdout);
  const [first] = await ask('check', null);
  expect(first).toEqual({ seen: expect.any(String), 'refs/heads/feature/a': expected.get('feature/a').slice(0, 12) });
  expect(await ask('in', first)).toEqual({ version: first });
  point('refs/heads/main', 'moved');
  expect(await ask('check', first)).toEqual([first]);
  point('refs/heads/feature/b');
  const [second] = await ask('check', first);
  expect(Object.keys(second)).toContain('refs/heads/feature/b');
  inside('update-ref', '-d', 'refs/heads/feature/b');
  const [third] = await ask('check', second);
  expect({ ...third, seen: first.seen }).toEqual(first);
  expect(third.seen).not.toBe(first.seen);
});

test("a request that is not JSON is refused without the request's text", async () => {
  const { code, stderr } = await deployCi(['branch-resource', 'check'], { input: `{"password": ${PASSWORD}` });
  expect([code, stderr]).toEqual([1, 'error: standard input must be JSON with source.uri and source.branches\n']);
});
