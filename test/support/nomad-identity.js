import { generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { createServer } from 'node:http';

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/**
 * Signs workload identities as Nomad 1.8.3 and later do, and serves the key where Nomad would.
 * Only this part of Nomad is stood in for; what Vault makes of the identities is real.
 */
export async function startIdentityProvider() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const kid = randomUUID();
  const keys = [{ ...publicKey.export({ format: 'jwk' }), kid, alg: 'RS256', use: 'sig' }];
  const server = createServer((request, response) => {
    response.writeHead(request.url === '/.well-known/jwks.json' ? 200 : 404, { 'Content-Type': 'application/json' });
    response.end(JSON.stringify({ keys }));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));

  return {
    address: `http://127.0.0.1:${server.address().port}`,

    identityOf({ job, task, node = undefined, namespace = 'default', audience = 'vault.io' }) {
      const now = Math.floor(Date.now() / 1000);
      const claims = {
        aud: audience,
        sub: `global:${namespace}:${job}:group:${task}:vault_default`,
        iat: now,
        nbf: now,
        exp: now + 3600,
        jti: randomUUID(),
        nomad_namespace: namespace,
        nomad_job_id: job,
        nomad_allocation_id: randomUUID(),
        nomad_task: task,
        extra_claims: node && { node_id: node },
      };
      const signed = `${encode({ alg: 'RS256', kid, typ: 'JWT' })}.${encode(claims)}`;
      return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
    },

    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
}
