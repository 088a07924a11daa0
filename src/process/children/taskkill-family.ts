// A family on Windows, which has no signal that asks a process to end. `taskkill` finds the descendants through their
// parents, so only while the child itself is alive.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { afterRealTime } from '../../driver/host-timer.js';
import { windowsProgram } from '../variables.js';
import { KILL_GRACE_MS, type Family, type FamilyListener } from './family.js';

/** It takes a second or two on a busy machine. */
const TASKKILL_MS = 10_000;

export class TaskkillFamily implements Family {
  private isEnding = false;

  constructor(
    private readonly child: ChildProcess,
    private readonly listener: FamilyListener,
  ) {}

  terminate(): void {
    this.kill();
  }

  kill(): void {
    if (!this.isEnding) void this.end().then(() => this.listener.onGone());
    this.isEnding = true;
  }

  /** Once the child has exited, nothing leads to the rest. */
  isEmpty(): boolean {
    return this.child.exitCode !== null || this.child.signalCode !== null;
  }

  private async end(): Promise<void> {
    // The number of a child that has exited may have been given to a stranger.
    if (!this.isEmpty()) await this.runTaskkill().catch(() => {});
    if (this.isEmpty()) return;
    // `taskkill` has failed, or the news of the exit is still on its way.
    await new Promise<void>((resolve) => {
      const cancel = afterRealTime(KILL_GRACE_MS, resolve);
      this.child.on('exit', () => resolve(cancel())).kill('SIGKILL');
    });
  }

  private async runTaskkill(): Promise<void> {
    const args = ['/T', '/F', '/PID', String(this.child.pid)];
    // With the option `timeout`, a program that fails to start would leave that timer to keep the process alive.
    const options = { stdio: 'ignore', windowsHide: true, signal: AbortSignal.timeout(TASKKILL_MS) } as const;
    await once(spawn(windowsProgram('taskkill.exe'), args, options), 'exit');
  }
}
