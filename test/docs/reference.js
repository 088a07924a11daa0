// Makes the pages of docs/reference from API Extractor's models. The usual generators write a page for each member, or
// restate each signature in tables, which buries comments as short as ours.
import { ApiPackage } from '@microsoft/api-extractor-model';
import { pathToFileURL } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { manifest } from '../support/entry-points.js';
import { anchorsOf } from './anchors.js';

const NOTICE = '<!-- Made from the TSDoc in src by `npm run api`. Do not edit. -->';
const GROUPS = {
  Functions: ['Function'],
  Classes: ['Class'],
  Constants: ['Variable'],
  Types: ['Interface', 'TypeAlias'],
};

const style = await resolveConfig(import.meta.url);
const paragraphs = (...parts) => parts.flat().filter(Boolean).join('\n\n');
const table = (...rows) =>
  rows
    .toSpliced(
      1,
      0,
      rows[0].map(() => '-'),
    )
    .map((row) => `| ${row.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n');

/** Examples keep their author's layout. */
const tidy = (markdown) =>
  format(paragraphs(NOTICE, markdown), { ...style, parser: 'markdown', embeddedLanguageFormatting: 'off' });

function markdownOf(node, link) {
  switch (node.kind) {
    case 'PlainText':
      return node.text;
    case 'SoftBreak':
      return ' ';
    case 'EscapedText':
      return node.encodedText;
    case 'CodeSpan':
      return `\`${node.code}\``;
    case 'FencedCode':
      return `\`\`\`${node.language}\n${node.code}\`\`\``;
    case 'LinkTag':
      if (node.urlDestination) return `[${node.linkText ?? node.urlDestination}](${node.urlDestination})`;
      return link(node.codeDestination.emitAsTsdoc());
    case 'Paragraph':
      return node.nodes
        .map((child) => markdownOf(child, link))
        .join('')
        .trim();
    case 'Section':
      return paragraphs(node.nodes.map((child) => markdownOf(child, link)));
    default:
      throw new Error(`The reference cannot show TSDoc's ${node.kind}: add it to markdownOf.`);
  }
}

function commentOf({ tsdocComment: comment }, link) {
  if (!comment) return '';
  const text = (block) => markdownOf(block.content, link);
  const summary = [
    // API Extractor gives every constructor a summary that says nothing.
    markdownOf(comment.summarySection, link).replace(/^Constructs a new instance of the \S+ class$/, ''),
    ...comment.params.blocks.map((block) => `\`${block.parameterName}\`: ${text(block)}`),
  ];
  const { deprecatedBlock, remarksBlock, returnsBlock, seeBlocks, customBlocks } = comment;
  const blocks = [deprecatedBlock, remarksBlock, returnsBlock, ...seeBlocks, ...customBlocks].filter(Boolean);
  return paragraphs(
    summary,
    blocks.map((block) => {
      const { tagName } = block.blockTag;
      return paragraphs(tagName !== '@remarks' && `${tagName[1].toUpperCase()}${tagName.slice(2)}:`, text(block));
    }),
  );
}

/** Constructors, properties, methods, then what has a symbol for a name. The model puts overload 10 before 2. */
function membersOf(item) {
  const rank = ({ kind, displayName, parameters }) =>
    kind === 'Constructor' ? 0 : displayName.startsWith('[') ? 3 : parameters ? 2 : 1;
  return item.members.toSorted(
    (a, b) =>
      rank(a) - rank(b) || a.displayName.localeCompare(b.displayName, 'en') || a.overloadIndex - b.overloadIndex,
  );
}

async function signatureOf(item) {
  const head = item.excerpt.text.replace(/^(export )?(declare )?/, '');
  const body = membersOf(item)
    .map(({ excerpt }) => excerpt.text)
    .join('\n');
  const hasBody = item.kind === 'Class' || item.kind === 'Interface';
  const code = hasBody ? `${head} {\n${body}\n}` : item.kind === 'Variable' ? `const ${head}` : head;
  // The compiler spreads every object type over several lines.
  const options = { ...style, parser: 'typescript', printWidth: 100, objectWrap: 'collapse' };
  return `\`\`\`ts\n${await format(code, options)}\`\`\``;
}

function labelOf({ kind, displayName, parameters }) {
  const name = kind === 'Constructor' ? 'constructor' : displayName.replaceAll('"', '');
  return parameters ? `${name}(${parameters.map((parameter) => parameter.name).join(', ')})` : name;
}

/** A declaration, what its comment says, and what those of its members say. */
async function declarationOf(item, link) {
  const members = membersOf(item).flatMap((member) => {
    const comment = commentOf(member, link);
    return comment ? `- **\`${labelOf(member)}\`** ${comment.replaceAll('\n', '\n  ')}` : [];
  });
  const [summary, ...rest] = commentOf(item, link).split('\n\n');
  return paragraphs(summary, await signatureOf(item), rest, members.length > 0 && 'Members:', members.join('\n'));
}

function load({ specifier, built, page, modelPath }) {
  const model = ApiPackage.loadFromJsonFile(modelPath);
  const items = model.entryPoints[0].members;
  const groups = Object.entries(GROUPS).flatMap(([title, kinds]) => {
    const names = new Set(items.filter(({ kind }) => kinds.includes(kind)).map(({ name }) => name));
    return names.size > 0 ? { title, kinds, names: [...names].sort((a, b) => a.localeCompare(b, 'en')) } : [];
  });
  const unlisted = items.find(({ kind }) => !Object.values(GROUPS).flat().includes(kind));
  if (unlisted) throw new Error(`The reference has no group for ${unlisted.kind} ${unlisted.name}: add one to GROUPS.`);
  const headings = [specifier, ...groups.flatMap(({ title, names }) => [title, ...names])];
  const anchors = new Map(anchorsOf(headings).map((anchor, index) => [headings[index], anchor]));
  return { specifier, built, page, model, items, groups, anchors };
}

/** The names that an entry point adds to all of the main one's, each with its usual name. None, if it is not that kind. */
async function spellingsOf(entry, main) {
  const [own, usual] = await Promise.all([entry, main].map(({ built }) => import(pathToFileURL(built))));
  if (!Object.keys(usual).every((name) => name in own)) return [];
  const added = Object.keys(own).filter((name) => !(name in usual));
  return added.map((name) => [name, Object.keys(usual).find((key) => usual[key] === own[name])]);
}

async function exportsOf({ items, groups }, link, isExported) {
  const parts = [groups.map(({ title, names }) => `- **${title}:** ${names.map(link).join(', ')}`).join('\n')];
  for (const { title, kinds, names } of groups) {
    parts.push(`## ${title}`);
    for (const name of names) {
      const overloads = items.filter((item) => item.name === name && kinds.includes(item.kind));
      parts.push(`### ${name}`);
      for (const item of overloads) parts.push(await declarationOf(item, link));
      const tokens = overloads.flatMap((item) => [item, ...item.members]).flatMap((item) => item.excerptTokens);
      const mentioned = new Set(tokens.filter(({ kind }) => kind === 'Reference').map(({ text }) => text));
      const related = [...mentioned].filter((other) => other !== name && isExported(other));
      if (related.length > 0) parts.push(`See ${related.map(link).join(', ')}.`);
    }
  }
  return parts;
}

/** Gives the text of each page, by its file's name. */
export async function renderReference(entryPoints) {
  const entries = entryPoints.map(load);
  const main = entries.find(({ specifier }) => specifier === manifest.name);
  const pages = new Map();
  const rows = [];
  for (const entry of entries) {
    const spellings = await spellingsOf(entry, main);
    const homes = spellings.length > 0 ? [main] : [entry, ...entries];
    const homeOf = (name) => homes.find(({ anchors }) => anchors.has(name));
    const link = (name) => {
      const home = homeOf(name);
      if (!home) throw new Error(`A comment in ${entry.specifier} links to ${name}, which is not exported.`);
      return `[\`${name}\`](${home === entry ? '' : home.page}#${home.anchors.get(name)})`;
    };
    const summary = commentOf(entry.model, link);
    const body =
      spellings.length > 0
        ? table(['Spelling', 'Same as'], ...spellings.map(([name, usual]) => [`\`${name}\``, link(usual)]))
        : await exportsOf(entry, link, homeOf);
    const intro = `${summary} See also the [other entry points](README.md).`;
    pages.set(entry.page, await tidy(paragraphs(`# ${entry.specifier}`, intro, body)));
    rows.push([`[\`${entry.specifier}\`](${entry.page})`, summary]);
  }
  const index = paragraphs(
    '# API reference',
    'Every export, with its signature and an example. To learn the library, start with the [guide](../guide.md).',
    table(['Import from', 'What it has'], ...rows),
    `The examples leave out their imports from \`${manifest.name}\` and from the entry point of their page.`,
  );
  return pages.set('README.md', await tidy(index));
}
