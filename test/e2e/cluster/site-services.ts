import { createSocket } from 'node:dgram';
import { createServer } from 'node:http';
import { SITE } from './host.js';

/** A name server on which every name has the site's address. */
export function startNameServer(address = SITE) {
  const server = createSocket('udp4').on('message', (query, { port, address: asker }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const asksForIpv4 = question.readUInt16BE(question.length - 4) === 1;
    const header = [...query.subarray(0, 2), 0x81, 0x80, 0, 1, 0, Number(asksForIpv4), 0, 0, 0, 0];
    const record = [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, ...SITE.split('.').map(Number)];
    server.send(Buffer.from([...header, ...question, ...(asksForIpv4 ? record : [])]), port, asker);
  });
  server.bind(53, address).unref();
}

/** Answers each request with its URL, which is a whole one if the client takes this for a proxy. */
export const startEchoServer = (port) =>
  createServer((request, response) => response.end(`asked for ${request.url}\n`))
    .listen(port)
    .unref();
