const COUNTERS = ['steps', 'deletes', 'generateMs', 'busyMs', 'lateMs', 'lateBusyMs'] as const;
type Counter = (typeof COUNTERS)[number];

/** Counters in shared memory. Each has one writer, so that the main thread can watch lanes without messages. */
export class Progress {
  private readonly stopFlag: Int32Array;
  private readonly cells: Float64Array;

  constructor(readonly memory: SharedArrayBuffer) {
    this.stopFlag = new Int32Array(memory, 0, 1);
    this.cells = new Float64Array(memory, 8);
  }

  static forLanes(lanes: number): Progress {
    return new Progress(new SharedArrayBuffer(8 + lanes * COUNTERS.length * 8));
  }

  get lanes(): number {
    return this.cells.length / COUNTERS.length;
  }

  get stopped(): boolean {
    return Atomics.load(this.stopFlag, 0) === 1;
  }

  stop(): void {
    Atomics.store(this.stopFlag, 0, 1);
  }

  add(counter: Counter, lane: number, amount: number): void {
    this.cells[lane * COUNTERS.length + COUNTERS.indexOf(counter)] += amount;
  }

  get(counter: Counter, lane: number): number {
    return this.cells[lane * COUNTERS.length + COUNTERS.indexOf(counter)];
  }

  perLane(counter: Counter): number[] {
    return Array.from({ length: this.lanes }, (_, lane) => this.get(counter, lane));
  }

  total(counter: Counter): number {
    return this.perLane(counter).reduce((sum, value) => sum + value, 0);
  }
}
