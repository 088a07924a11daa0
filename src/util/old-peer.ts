/**
 * The error of an entry point whose optional peer is too old. Any version installs beside the library, because a project
 * may have one for its own use.
 *
 * A check has to throw it only on seeing the real package without a newer feature, so that a test's mock passes. Names
 * that an old version lacks have to be read from a namespace, or the import would fail before the check has run.
 */
export function oldPeer(entryPoint: string, peer: string, least: string): Error {
  return new Error(
    `${entryPoint} needs ${peer} ${least} or later, but the installed version is older. Run: npm install ${peer}@${Number.parseInt(least)}`,
  );
}
