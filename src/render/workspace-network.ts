import axios from 'axios';
import { DeployError, messageOf } from '../support/errors.js';
import { decodeText } from '../support/text-file.js';
import { MAX_FILE_BYTES } from './workspace.js';

const TIMEOUT_MS = 30_000;

export async function fetchText(url: string): Promise<string> {
  // A query often carries a token.
  const name = url.replace(/\?.*/s, '');
  const { data } = await axios
    .get<Uint8Array>(url, {
      responseType: 'arraybuffer',
      maxContentLength: MAX_FILE_BYTES,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    })
    .catch((error: unknown) => {
      const reason = axios.isCancel(error) ? `no answer within ${TIMEOUT_MS / 1000} s` : messageOf(error);
      throw new DeployError('fetch-failed', `cannot fetch ${name}: ${reason}`);
    });
  return decodeText(data, name);
}
