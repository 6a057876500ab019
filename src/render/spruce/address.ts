import { Mistake } from './diagnostics.js';

export interface Address {
  readonly bits: 32 | 128;
  readonly value: bigint;
}

const OCTET = '(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)';
const IPV4 = new RegExp(`^${OCTET}\\.${OCTET}\\.${OCTET}\\.${OCTET}$`);

/** The URL parser knows every way to write an IPv6 address, and the shortest. */
const shortestIpv6 = (text: string): string | undefined =>
  /^[\da-f:.]+$/i.test(text) && URL.canParse(`x://[${text}]`)
    ? new URL(`x://[${text}]`).hostname.slice(1, -1)
    : undefined;

export function parseAddress(text: string): Address {
  const octets = IPV4.exec(text)?.slice(1);
  if (octets) return { bits: 32, value: octets.reduce((sum, octet) => (sum << 8n) + BigInt(octet), 0n) };
  const halves = shortestIpv6(text)?.split('::');
  if (!halves) throw new Mistake(`${text} is not an IP address`);
  const [head = [], tail = []] = halves.map((half) => (half ? half.split(':') : []));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return { bits: 128, value: groups.reduce((sum, group) => (sum << 16n) + BigInt(`0x${group}`), 0n) };
}

export function formatAddress({ bits, value }: Address, offset = 0n): string {
  const hex = BigInt.asUintN(bits, value + offset)
    .toString(16)
    .padStart(bits / 4, '0');
  if (bits === 32) return Buffer.from(hex, 'hex').join('.');
  const full = hex.replace(/.{4}(?=.)/g, '$&:');
  return shortestIpv6(full) ?? full;
}
