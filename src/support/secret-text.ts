const SECRET_WORD =
  '(?:pass(?:word|wd|phrase)|secret|token|(?:private|secret|secret[_-]?access|api|json|account|signing)[_-]?key|secret[_-]?id)';

const SECRET_KEY = new RegExp(`${SECRET_WORD}$`, 'i');

/** Forms that are secret whatever their key: private keys, passwords in URLs, and tokens with a known prefix. */
const SECRET_TEXT = new RegExp(
  [
    /-----BEGIN [A-Z ]{0,20}PRIVATE KEY[A-Z ]{0,10}-----(?=(?:\s|\\n){1,40}[A-Za-z0-9+/-]{9})/,
    /(?<=:\/\/[^\s/:@]{0,100}:)(?!["'\\]{0,4}[$%{(<`]|x-oauth-basic@)[^\s/@]{1,200}(?=@)/,
    // With this fixed password, GitHub takes the user's name for the token.
    /(?<=:\/\/)(?!["'\\]{0,4}[$%{(<`])[^\s/:@]{1,200}(?=:x-oauth-basic@)/,
    /\b(?:gh[pousr]_|github_pat_|glpat-|xox[abpr]-|hv[sb]\.)[\w-]{20,999}/,
    /(?<=hooks\.slack\.com\/services\/)T\w{5,20}\/B\w{5,20}\/\w{20,999}/,
  ]
    .map((pattern) => pattern.source)
    .join('|'),
  'g',
);

const MAY_HOLD_SECRET = /PRIVATE KEY|@|gh[pousr]_|github_pat_|glpat-|xox|hv[sb]\.|hooks\.slack/;

/** A var, a placeholder, a switch, or the name of a file that contains the secret. */
const NOT_A_SECRET =
  /\(\(|\{\{|^\$|^<.*>$|^(?:true|false|none|null|x-oauth-basic|(?:replace|change)[-_ ]?me|\s*)$|^[\w./-]+\.(?:json|pem|key|ya?ml|txt)$/i;

export const isSecretKey = (key: unknown): boolean => typeof key === 'string' && SECRET_KEY.test(key);

export const hasSecretText = (text: string): boolean => MAY_HOLD_SECRET.test(text) && text.search(SECRET_TEXT) >= 0;

/** Does this entry of a pipeline or a config look like a secret written out? */
export function isPlainSecret(key: unknown, value: unknown): boolean {
  if (typeof value === 'bigint') return isSecretKey(key);
  return typeof value === 'string' && ((isSecretKey(key) && !NOT_A_SECRET.test(value)) || hasSecretText(value));
}

const stars = (text: string): string => '*'.repeat(text.length);

const SECRET_ENTRY = new RegExp(
  `(${SECRET_WORD}["']?[ \\t]{0,9}[:=][ \\t]*)("(?:[^"\\\\]|\\\\.){0,9999}"(?=\\s*(?:[,}]|$))|\\S.*)`,
  'gi',
);
const KEY_MATERIAL = /PRIVATE KEY-----.+|[A-Za-z0-9+/]{60,9999}/g;

/** Stars out whatever might be a secret in one line of YAML, keeping the line's length. */
export function maskLine(line: string): string {
  const isVar = (value: string) => /^["']?\(\([^()\s]+\)\)["']?$|^[|>][-+\d]*$/.test(value.trim());
  return line
    .replace(SECRET_ENTRY, (entry, key: string, value: string) => (isVar(value) ? entry : key + stars(value)))
    .replace(KEY_MATERIAL, stars)
    .replace(SECRET_TEXT, stars);
}
