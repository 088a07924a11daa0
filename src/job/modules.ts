import { urlOfModule } from '../portable/portable-module.js';
import { checkOptions, wrongType } from '../util/checks.js';

/** The option `modules`, whose keys name portable modules across machines. */
export interface Modules {
  readonly byKey: ReadonlyMap<string, object>;
  readonly keysByUrl: ReadonlyMap<string, string>;
}

export function readModules(caller: string, modules: Readonly<Record<string, object>>): Modules {
  checkOptions(caller, modules, 'modules: { math: portableModule(url) }');
  const byKey = new Map(Object.entries(modules));
  const keysByUrl = new Map<string, string>();
  for (const [key, module] of byKey) {
    const url = urlOfModule(module);
    if (url === undefined) throw wrongType(caller, `modules.${key} to be a portableModule`, module);
    keysByUrl.set(url, key);
  }
  return { byKey, keysByUrl };
}
