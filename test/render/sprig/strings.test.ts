import { expect, test } from 'vitest';
import { render } from '../go-template/render.js';

// The expected texts are what the Go originals print.
test.each([
  [
    'list (trim " a\\n") (trimAll "$é" "é$a$") (trimSuffix "b" "ab") (trunc 3 "héllo") (substr 1 -1 "abc") (nospace "a b")',
    '[a a a hé bc ab]',
  ],
  ['list (abbrev 5 "hello world") (abbrevboth 5 10 "1234 5678 9123") (initials "foo bar")', '[he... ...5678... fb]'],
  ['list (wrap 5 "aa bb ccccccc d") (wrapWith 3 "|" "abcdefg h")', '[aa bb\nccccccc\nd abc|def|g h]'],
  [
    'list (quote "a" nil 1) (squote .l) (cat "a" nil 2) (nindent 2 "a\\nb") (replace "" "-" "aé")',
    '["a" "1" \'[1 a <nil>]\' a 2 \n  a\n  b -a-é-]',
  ],
  [
    'list (splitn ":" 2 "a:b:c") (splitList "" "aé") (join "," .l) (sortAlpha (list 10 9 "B" "a"))',
    '[map[_0:a _1:b:c] [a é] 1,a [10 9 B a]]',
  ],
  [
    'list (upper "straße") (title "foo_bar baz-qux") (untitle "Foo Bar") (swapcase "aB")',
    '[STRAßE Foo_bar Baz-Qux foo bar Ab]',
  ],
  [
    'list (snakecase "HTTPServer2xx Bld4Floor") (kebabcase "Duration2m3s") (camelcase "_http_server__x")',
    '[http_server_2xx_bld4_floor duration-2m3s _HttpServer_X]',
  ],
  [
    'list (b64enc "é") (b64dec "w6k=") (b64dec "YQ") (b64dec "/w==" | b64enc) (b32enc "ab") (b32dec "MFRA====")',
    '[w6k= é illegal base64 data at input byte 0 /w== MFRA==== ab]',
  ],
  [
    'list (sha1sum "a") (adler32sum "abc") (decryptAES "k" (encryptAES "k" "é"))',
    '[86f7e437faa5a7fce15d1ddcb9eaeaea377667b8 38600999 é]',
  ],
  ['derivePassword 1 "long" "password" "user" "example.com"', 'ZedaFaxcZaso9*'],
  ['list (base "a/b/") (dir "a/b/") (clean "a//../../b/") (ext ".a.b") (base "")', '[b a/b ../b .b .]'],
  [
    'list (regexFindAll "a*" "baac" -1) (regexReplaceAll "(?P<x>a)(b)" "ab" "${2}$x$1z$$") (regexSplit "" "aé" -1)',
    '[[ aa ] ba$ [a é]]',
  ],
  [
    'urlParse "HTTPS://u:p%40@Host:80/a%20b?q=1#f"',
    'map[fragment:f host:Host:80 hostname:Host opaque: path:/a b query:q=1 scheme:https userinfo:u:p%40]',
  ],
  ['urlParse "ssh://git@host/a b" | urlJoin', 'ssh://git@host/a%20b'],
])('%s gives %j', async (source, expected) => {
  expect(await render(`{{ ${source} }}`)).toBe(expected);
});

test.each([
  ['{{ trunc -1 "a" }}', 'the length is negative'],
  ['{{ regexFind "(?=a)" "a" }}', 'error parsing regexp'],
  ['{{ urlParse "git@host:a" }}', 'not a URL'],
  ['{{ decryptAES "k" "YQ==" }}', 'the password is wrong'],
  ['{{ getHostByName "example.com" }}', 'getHostByName: templates cannot look names up on the network'],
])('%s fails: %s', async (source, message) => {
  await expect(render(source)).rejects.toThrow(message);
});

test('the environment is the workspace’s', async () => {
  expect(await render('{{ env "A" }} {{ expandenv "$A-${A}$B$" }}', { env: { A: 'x' } })).toBe('x x-x$');
});

test('random text has the length and the letters that were asked for', async () => {
  const text = await render(
    '{{ randAlpha 30 }} {{ randNumeric 4 }} {{ uuidv4 }} {{ shuffle "cab" | splitList "" | sortAlpha }}',
  );
  expect(text).toMatch(/^[A-Za-z]{30} \d{4} [\da-f-]{36} \[a b c\]$/);
});
