/** A worker that is started from source text has these as globals, which would make ES modules take it for CommonJS. */
export function deleteScriptGlobals(): void {
  for (const name of ['module', 'exports', 'require', '__dirname', '__filename'])
    Reflect.deleteProperty(globalThis, name);
}
