// The runtimes whose threads differ from Node's in ways that no quick trial can show.

export const isDeno = process.versions.deno !== undefined;
export const isBun = process.versions.bun !== undefined;

/** Whether this is Node itself, of that version or a later one. */
export function isNodeFrom(version: `${number}.${number}`): boolean {
  const [[major, minor], [leastMajor, leastMinor]] = [process.versions.node, version].map((text) =>
    text.split('.').map(Number),
  );
  return !isBun && !isDeno && (major > leastMajor || (major === leastMajor && minor >= leastMinor));
}

interface DenoGlobal {
  readonly permissions: { querySync(permission: { name: 'read' }): { readonly state: string } };
}

/** Whether opening some file or other could make Deno stop and ask the user. */
export function mayPromptToRead(): boolean {
  return (globalThis as { Deno?: DenoGlobal }).Deno?.permissions.querySync({ name: 'read' }).state === 'prompt';
}
