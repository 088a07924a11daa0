import { planLaunch, type Launch } from '../threads/launch.js';
import { WATCH_VARIABLE } from '../util/watch-mode.js';
import { variable } from './variables.js';

/** Such a thread runs no user's code, so it needs none of their preloads. But it must not slip out of the permission model. */
export function planHelperThread(): Launch {
  if (Reflect.has(process, 'permission')) return planLaunch({});
  const defined = ['PATH', 'SYSTEMROOT', WATCH_VARIABLE].filter((name) => variable(name) !== undefined);
  return planLaunch({ execArgv: [], env: Object.fromEntries(defined.map((name) => [name, variable(name)])) });
}
