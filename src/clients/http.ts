import { Agent } from 'node:https';
import axios, { type AxiosInstance } from 'axios';
import type { TlsSettings } from './connection.js';

/** Leaves every status to the caller, and follows no redirect: axios would carry a token header to any host. */
export function httpClient(tls: TlsSettings, timeoutMs: number): AxiosInstance {
  return axios.create({
    adapter: 'http',
    httpsAgent: new Agent({ ...tls, keepAlive: true }),
    timeout: timeoutMs,
    maxRedirects: 0,
    validateStatus: () => true,
  });
}
