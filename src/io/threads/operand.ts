/** A call's view of its bytes. */
export interface Operand {
  readonly fd: number;
  readonly position: number;
  readonly length: number;
  /** The bytes, if this thread can reach them. */
  readonly bytes: Uint8Array | undefined;
  readonly isLinked: boolean;
  /** Calls `consume` with the bytes, in one piece or in several, for as long as it returns true. */
  readonly feed: (consume: (chunk: Uint8Array) => boolean) => void;
}
