import { styleText } from 'node:util';

export type Style = 'green' | 'yellow' | 'red' | 'gray' | 'bold';

/** `color` is the context's decision for the stream that the text goes to. Node would always look at standard output. */
export const paint = (color: boolean, style: Style | undefined, text: string): string =>
  color && style ? styleText(style, text, { validateStream: false }) : text;
