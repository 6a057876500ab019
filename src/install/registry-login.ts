import { asSupplied } from '../model/registry.js';
import { REGISTRY_SECRET } from '../model/vault-layout.js';
import type { Install } from './install.js';

export async function registryLogin({ store }: Install) {
  const { username, password } = await store.require(REGISTRY_SECRET, 'username', 'password');
  return { username: asSupplied(username), password: asSupplied(password) };
}
