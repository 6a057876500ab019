/** A URL's host as a socket or a certificate takes it: an IPv6 address has no brackets there. */
export const bareHost = (hostname: string): string => hostname.replace(/^\[|\]$/g, '');

/** As a URL writes them, with an IPv6 address in brackets. */
export const hostAndPort = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;
