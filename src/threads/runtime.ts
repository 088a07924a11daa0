// The runtimes whose threads differ from Node's in ways that no quick trial can show.

export const isDeno = process.versions.deno !== undefined;
export const isBun = process.versions.bun !== undefined;

interface DenoGlobal {
  readonly permissions: { querySync(permission: { name: 'read' }): { readonly state: string } };
}

/** Whether opening some file or other could make Deno stop and ask the user. */
export function mayPromptToRead(): boolean {
  return (globalThis as { Deno?: DenoGlobal }).Deno?.permissions.querySync({ name: 'read' }).state === 'prompt';
}
