// What a reader of a Markdown page might paste into a shell.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/entry-points.js';

/** The programs that the pages may call. Inline code that begins with one, and has arguments, is a command. */
export const PROGRAMS = 'apt brew bun curl deno git kill node npm npx seq sha256sum'.split(' ');

const FENCED = /^ *(?<fence>`{3,})(?<tag>\w*).*\n(?<body>[^]*?)^ *\k<fence> *$/gm;
const SHELLS = ['sh', 'bash', 'zsh', 'shell', 'console'];

export const readPage = (page: string) => readFileSync(join(root, page), 'utf8');

export function shellBlocksOf(markdown: string) {
  const blocks = [...markdown.matchAll(FENCED)].map(({ groups }) => groups);
  return blocks.filter(({ tag }) => SHELLS.includes(tag)).map(({ body }) => body.trim());
}

export function inlineCommandsOf(markdown: string) {
  const spans = [...markdown.replace(FENCED, '').matchAll(/(`+)([^]+?)\1/g)];
  // A span may be wrapped, and in a table its pipes are escaped.
  const texts = spans.map(([, , text]) => text.replace(/\s*\n\s*/g, ' ').replaceAll('\\|', '|'));
  return texts.filter((text) => PROGRAMS.includes(/^(?:\w+=\S* )*(\S+) /.exec(text)?.[1]));
}
