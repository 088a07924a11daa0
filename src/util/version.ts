/** The package's version. Copies of one version run each other's senders directly; others go through `connect`. */
export const VERSION = '0.1.0';
