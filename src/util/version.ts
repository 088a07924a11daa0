import { perThread } from '../driver/per-thread.js';

/** The package's version. */
export const VERSION = '0.3.0';

/**
 * The same for all copies that may run each other's senders directly; others go through `connect`. They have to be of
 * one version and share one driver, which a copy inside a test runner's sandbox and one outside it do not.
 */
export const KIN: object = /* @__PURE__ */ perThread('kin.2.' + VERSION, () => ({}));
