import { isIP } from 'node:net';
import { connect } from 'node:tls';
import { counted } from '../support/counted.js';
import { DAY_MS } from '../support/durations.js';
import { bareHost } from '../support/url-host.js';
import { type Check, fail, pass, skipped, warn } from './check.js';

const WARN_DAYS = 21;

/** Reads the date without trusting the certificate: an expired one is what we look for, and nothing is sent. */
function expiryAt(url: string): Promise<number> {
  const { hostname, port } = new URL(url);
  const host = bareHost(hostname);
  const socket = connect({
    host,
    port: Number(port || 443),
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: false,
  });
  return new Promise<number>((resolve, reject) => {
    socket.setTimeout(10_000, () => reject(new Error(`no TLS handshake with ${url}`)));
    socket.on('error', (error) => reject(new Error(`no TLS handshake with ${url}: ${error.message}`)));
    socket.on('secureConnect', () => resolve(Date.parse(socket.getPeerCertificate().valid_to)));
  }).finally(() => socket.destroy());
}

export const certificateCheck: Check = async ({ config }) => {
  const url = config.concourse.external_url;
  if (!url.startsWith('https:')) return skipped(`${url} does not use TLS`);
  const expiry = await expiryAt(url);
  const days = Math.floor((expiry - Date.now()) / DAY_MS);
  const fix = 'Renew the certificate. If renewal is automatic, find out why it has not happened.';
  if (days < 0) return fail(`the certificate of ${url} expired on ${new Date(expiry).toISOString().slice(0, 10)}`, fix);
  const summary = `the certificate of ${url} expires in ${counted(days, 'day')}`;
  return days < WARN_DAYS ? warn(summary, fix) : pass(summary);
};
