/** A process that is alive. `pid` and `parent` only link entries, and may be the numbers of another namespace. */
export interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  readonly session: number;
}

/** What is left of a family. A process group lies within one session, so these groups hold none but the family. */
export interface Relatives {
  readonly sessions: readonly number[];
  readonly groups: readonly number[];
}

/** The sessions of each of several families, which share one reading of the process table. */
export type Question = readonly (readonly number[])[];

/** For each family: the members of its sessions, their children, the members of those children's sessions, and so on. */
export function answer(question: Question, table: readonly ProcessEntry[]): Relatives[] {
  return question.map((known) => {
    const sessions = new Set(known);
    const members = new Map<number, ProcessEntry>();
    for (let before = -1; members.size > before;) {
      before = members.size;
      for (const entry of table) {
        if (!sessions.has(entry.session) && !members.has(entry.parent)) continue;
        members.set(entry.pid, entry);
        sessions.add(entry.session);
      }
    }
    const all = (field: 'session' | 'group'): number[] => [
      ...new Set(Array.from(members.values(), (each) => each[field])),
    ];
    return { sessions: all('session'), groups: all('group') };
  });
}
