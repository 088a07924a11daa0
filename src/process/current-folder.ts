/** `undefined` if the working directory has been removed, in which a child can still be started. */
export function currentFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    return undefined;
  }
}
