import { spawn, type ChildProcess } from 'node:child_process';
import { pack } from '../../wire/packed-value.js';
import { Command, type CommandEnd, type CommandPlan } from '../children/command.js';
import { HAS_SESSIONS } from '../children/family.js';
import type { Tell } from './messages.js';

/** The programs that a host thread runs for a blocked caller. */
export class Commands {
  readonly running = new Map<number, Command>();
  private sentinel: ChildProcess | undefined;

  constructor(private readonly tell: Tell) {}

  start(id: number, plan: CommandPlan, isDeaf: boolean): void {
    const onEnd = (end: CommandEnd): void => {
      this.running.delete(id);
      if (this.running.size === 0) this.dismissSentinel();
      this.tell({ type: 'commandEnded', id }, pack(end));
    };
    try {
      if (isDeaf && HAS_SESSIONS) this.sentinel ??= this.startSentinel();
      this.running.set(id, new Command(plan, onEnd));
    } catch (error) {
      onEnd({ type: 'failed', error });
    }
  }

  /**
   * A thread gets no signals. This child stays in the caller's process group, so its death tells of a Ctrl-C that the
   * caller has survived and cannot act on.
   */
  private startSentinel(): ChildProcess {
    const sentinel = spawn('/bin/sh', ['-c', 'read -r nothing'], { cwd: '/', stdio: ['pipe', 'ignore', 'ignore'] });
    sentinel.stdin?.on('error', () => {});
    sentinel.on('error', () => {});
    return sentinel.on('exit', (_, signal) => {
      if (this.sentinel !== sentinel) return;
      this.sentinel = undefined;
      if (signal === 'SIGINT') for (const command of this.running.values()) command.terminate();
    });
  }

  private dismissSentinel(): void {
    this.sentinel?.stdin?.end();
    this.sentinel = undefined;
  }
}
