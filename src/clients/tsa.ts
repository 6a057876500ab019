import ssh2 from 'ssh2';
import { messageOf } from '../support/errors.js';
import { bareHost } from '../support/url-host.js';
import { ServerError } from './connection.js';

/**
 * The host key of the gateway at `host:port`, in base64, once it has proved in an SSH key exchange that it has the
 * private half. Nothing signs in.
 */
export function gatewayHostKey(address: string, timeoutMs = 10_000): Promise<string> {
  const { hostname, port } = new URL(`ssh://${address}`);
  const client = new ssh2.Client();
  return new Promise<string>((resolve, reject) => {
    let offered = '';
    const fail = (reason: string) =>
      reject(
        new ServerError(
          'tsa-unreachable',
          `the SSH handshake with the gateway at ${address} failed: ${reason}`,
          undefined,
        ),
      );
    client
      .on('handshake', () => resolve(offered))
      .on('error', (error) => fail(messageOf(error)))
      .on('close', () => fail('it closed the connection'))
      .connect({
        host: bareHost(hostname),
        port: Number(port),
        username: 'deploy-ci',
        readyTimeout: timeoutMs,
        authHandler: () => {},
        hostVerifier: (key: Buffer) => {
          offered = key.toString('base64');
          return true;
        },
      });
  }).finally(() => client.destroy());
}
