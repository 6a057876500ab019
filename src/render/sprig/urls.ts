import { percentEncode } from '../go-template/builtins.js';
import { perCharacter } from '../go-template/cost.js';
import { fail } from '../go-template/faults.js';
import { type Functions, fn, MAP, TEXT } from '../go-template/signature.js';
import { fromByteText, toByteText } from '../go-template/text.js';
import { Dict, type GoMap } from '../go-template/values.js';

// The WHATWG URL class normalises hosts and paths and refuses relative references; Go's net/url does neither.

const UNSAFE = {
  user: /[^\w.~$&+,;=-]/g,
  host: /[^\w.~!$&'()*+,;=:[\]<>"-]/g,
  path: /[^\w.~$&+,/:;=@-]/g,
  fragment: /[^\w.~$&+,/:;=?@!()*-]/g,
};

/** The URL itself stays out of the message: it may hold a password. */
const refuse = (reason: string): never => fail(`not a URL: ${reason}`);

function cut(text: string, at: number): [before: string, after: string | undefined] {
  return at === -1 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

function decode(text: string): string {
  if (/%(?![\da-f]{2})/i.test(text)) refuse('a % is not followed by two hexadecimal digits');
  return fromByteText(toByteText(text).replace(/%(..)/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16))));
}

function normalUser(userinfo: string): string {
  if (/[^\w.:~!$&'()*+,;=%@-]/.test(userinfo)) refuse('the user or password has a character that must be escaped');
  return cut(userinfo, userinfo.indexOf(':'))
    .flatMap((part) => (part === undefined ? [] : percentEncode(decode(part), UNSAFE.user)))
    .join(':');
}

function parseHost(written: string): { host: string; hostname: string } {
  const [, bracketed, plain] = /^(?:\[([\da-f.]*:[\da-f:.]*(?:%25.+)?)\]|([^[]*?))(?::\d*)?$/i.exec(written) ?? [];
  const name = bracketed ?? plain ?? refuse('the host is malformed');
  if (plain?.includes(':') && !/:\d*$/.test(written)) refuse('the port is not a number');
  if (/[ #/?@\\^`{|}]|%(?!25)[0-7]/.test(name)) refuse('the host has a character that is not allowed');
  return { host: decode(written), hostname: decode(name) };
}

function parseUrl(url: string): Dict {
  const [beforeFragment, fragment = ''] = cut(url, url.indexOf('#'));
  if (/[^ -~\u0080-\uFFFF]/.test(beforeFragment)) refuse('it has a control character');
  const [reference, query = ''] = cut(beforeFragment, beforeFragment.indexOf('?'));
  const [, scheme = '', rest = ''] = /^(?:([a-z][a-z\d+.-]*):)?(.*)$/is.exec(reference) ?? [];
  if (!scheme && /^[^/]*:/.test(rest)) refuse('the part before the first colon is not a scheme');
  const opaque = scheme && !rest.startsWith('/') ? rest : '';
  const hasAuthority = rest.startsWith('//') && (scheme !== '' || !rest.startsWith('///'));
  const [, authority = '', path = opaque ? '' : rest] = (hasAuthority && /^\/\/([^/]*)(.*)$/s.exec(rest)) || [];
  const at = authority.lastIndexOf('@');
  const userinfo = at === -1 ? '' : normalUser(authority.slice(0, at));
  const parts = {
    scheme: scheme.toLowerCase(),
    path: decode(path),
    query,
    opaque,
    fragment: decode(fragment),
    userinfo,
  };
  return new Dict(Object.entries({ ...parts, ...parseHost(authority.slice(at + 1)) }));
}

function joinUrl(parts: GoMap): string {
  const part = (name: string): string => {
    const value = parts.has(name) ? parts.get(name) : '';
    return typeof value === 'string' ? value : fail(`${name} must be a string`);
  };
  const [scheme, host, query, fragment] = [part('scheme'), part('host'), part('query'), part('fragment')];
  const user = part('userinfo') && `${normalUser(part('userinfo'))}@`;
  let path = part('path') === '*' ? '*' : percentEncode(part('path'), UNSAFE.path);
  if (host && path && !path.startsWith('/')) path = `/${path}`;
  const authority = host || user || (scheme && path) ? `//${user}${percentEncode(host, UNSAFE.host)}` : '';
  if (!scheme && !authority && /^[^/]*:/.test(path)) path = `./${path}`;
  const tail = (query && `?${query}`) + (fragment && `#${percentEncode(fragment, UNSAFE.fragment)}`);
  return (scheme && `${scheme}:`) + (part('opaque') || authority + path) + tail;
}

export const URL_FUNCTIONS: Functions = {
  urlParse: perCharacter(fn([TEXT], parseUrl)),
  urlJoin: perCharacter(fn([{ ...MAP, reads: 'all' }], joinUrl)),
};
