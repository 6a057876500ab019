import type { Anchor, Anchors } from './anchors.js';
import type { Cursor } from './cursor.js';
import { CORE_TAG } from './typing.js';

/** The `&anchor` and `!tag` in front of a value. */
export interface Properties {
  anchor?: Anchor | undefined;
  tag?: string | undefined;
}

const NAME = /[&*]([\w-]+)(?=[ \t\n\0?:,\]}%@`])/y;
const TAG = /(?:!<([\w\-;/?:@&=+$,.!~*'()[\]%]+)>|(![\w-]*!|!)([\w\-;/?:@&=+$,.!~*'()[\]%]*))(?=[ \t\n\0])/y;
const DIRECTIVE = /%(?:YAML[ \t]+1\.1|TAG[ \t]+(![\w-]*!|!)[ \t]+([^\s\0]+))[ \t]*(?:#[^\n\0]*)?(?=[\n\0])/y;

/** The name after `&` or `*`. */
export function readAnchorName(cursor: Cursor): string {
  cursor.fresh = false;
  const sign = cursor.text[cursor.offset];
  return (
    cursor.take(NAME)?.[1] ??
    cursor.fail(`${sign} needs a name of letters, digits, - and _`, cursor.offset, 'If this is text, put it in quotes.')
  );
}

/** Reads a document's `%` lines, and gives the prefix of each tag handle. */
export function readDirectives(cursor: Cursor): Map<string, string> {
  const handles = new Map([
    ['!', '!'],
    ['!!', CORE_TAG],
  ]);
  while (cursor.peek() === 'end' && cursor.text[cursor.offset] === '%') {
    const [, handle, prefix] = cursor.take(DIRECTIVE) ?? cursor.fail('only %YAML 1.1 and %TAG are known');
    if (handle && prefix) handles.set(handle, prefix);
  }
  return handles;
}

/** Fails for a bad `%` line here, and takes nothing. */
export function checkDirectives(cursor: Cursor): void {
  const { offset, lineStart } = cursor;
  readDirectives(cursor);
  Object.assign(cursor, { offset, lineStart });
}

function readTag(cursor: Cursor, handles: ReadonlyMap<string, string>): string {
  const start = cursor.offset;
  cursor.fresh = false;
  const [whole, verbatim, handle = '', suffix] = cursor.take(TAG) ?? [];
  const prefix = handles.get(handle);
  if (whole === '!') return whole;
  if (verbatim) return verbatim;
  return prefix && suffix ? prefix + suffix : cursor.fail('bad tag', start, 'If this is text, put it in quotes.');
}

/** Takes an anchor and a tag, in either order: in a block, only as far as the line goes. */
export function readProperties(cursor: Cursor, anchors: Anchors, handles: ReadonlyMap<string, string>): Properties {
  const { lineStart } = cursor;
  const properties: Properties = {};
  for (let token = cursor.peek(); cursor.flowDepth > 0 || cursor.lineStart === lineStart; token = cursor.peek()) {
    if (token === '&' && !properties.anchor) properties.anchor = anchors.define(readAnchorName(cursor));
    else if (token === '!' && !properties.tag) properties.tag = readTag(cursor, handles);
    else break;
  }
  return properties;
}

/** Properties of one value that were written on two lines. */
export function joinProperties(cursor: Cursor, above?: Properties, below?: Properties): Properties | undefined {
  if (!above || !below) return above ?? below;
  if ((above.anchor && below.anchor) || (above.tag && below.tag)) cursor.fail('a value has two anchors or two tags');
  return { anchor: above.anchor ?? below.anchor, tag: above.tag ?? below.tag };
}
