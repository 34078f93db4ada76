const CALLS = [
  'stream-load',
  'begin',
  'load',
  'prepare',
  'commit',
  'rollback',
  'state',
  'cancel',
  'error-log',
] as const;

export type Call = (typeof CALLS)[number];

/** One hop of a call. Most calls make two: an FE redirects them, and the BE carries them out. */
export interface FaultRequest {
  call: Call;
  label: string | undefined;
  /** Lower-case names; values decoded as UTF-8. */
  headers: Record<string, string>;
  node: 'fe' | 'be';
  /** False when this hop will only redirect. */
  final: boolean;
}

export interface Reply {
  /** The HTTP status; 200 if left out. */
  status?: number;
  headers?: Record<string, string>;
  /** An object is sent as JSON. */
  body?: object | string;
}

/** Before or after the call takes effect, or once that many bytes of the body have been taken. */
export type Moment = 'before' | 'after' | { afterBytes: number };

/** What happens to a call. Several may be combined; they act in the order in which they are listed here. */
export interface FaultAction {
  /** Waits before the call is looked at. */
  delayMs?: number;
  /** Answers at once with this. The call has no effect. */
  reply?: Reply;
  /** Awaited just before the call takes effect; for `stream-load` that is after the body has arrived. */
  before?: (request: FaultRequest) => unknown;
  /**
   * Fails as the server would, in that node's reply shape and with its rollback. `status` is the name that the
   * transaction interface gives. With `early`, a load is refused on its headers, and a stream load takes no label.
   */
  fail?: string | { message: string; status?: string; early?: boolean };
  /** A commit succeeds but stays invisible for this long, and the reply is the node's form of Publish Timeout. */
  publishDelayMs?: number;
  /** Awaited just after the call has taken effect, before the reply is sent. */
  after?: (request: FaultRequest, reply: Reply) => unknown;
  /** Resets the connection. */
  drop?: Moment;
  /** Never answers. */
  hang?: Moment;
  /** The call takes effect, and this is sent in place of its reply. */
  replaceReply?: Reply;
}

export interface Fault extends FaultAction {
  on: Call | Call[];
  /** How many calls it hits: 1 if left out, and it may be `Infinity`. */
  times?: number;
  /** If left out, it hits the hop that carries the call out. */
  node?: 'fe' | 'be';
  label?: string | RegExp;
}

/** Asked at every hop. */
export type FaultFunction = (request: FaultRequest) => FaultAction | undefined | Promise<FaultAction | undefined>;

const FIELDS = 'on times node label delayMs reply before fail publishDelayMs after drop hang replaceReply'.split(' ');

/** A misspelt fault would otherwise do nothing, and its test would pass. */
function checkFields(action: FaultAction): void {
  const unknown = Object.keys(action).find((name) => !FIELDS.includes(name));
  if (unknown) throw new TypeError(`A fault has no field '${unknown}'. Its fields are ${FIELDS.join(', ')}`);
  for (const reply of [action.reply, action.replaceReply]) {
    if (Object.keys(reply ?? {}).every((name) => ['status', 'headers', 'body'].includes(name))) continue;
    throw new TypeError('A reply is { status, headers, body }, with the JSON in body');
  }
  for (const moment of [action.drop, action.hang]) {
    if (moment === undefined || moment === 'before' || moment === 'after' || moment.afterBytes >= 0) continue;
    throw new TypeError("drop and hang take 'before', 'after' or { afterBytes }");
  }
}

function matcherOf(fault: Fault): FaultFunction {
  checkFields(fault);
  const calls = [fault.on].flat();
  if (!calls.every((call) => CALLS.includes(call))) throw new TypeError(`A fault's 'on' is one of ${CALLS.join(', ')}`);
  let remaining = fault.times ?? 1;
  return ({ call, node, final, label = '' }) => {
    if (remaining <= 0 || !calls.includes(call) || !(fault.node ? fault.node === node : final)) return undefined;
    if (typeof fault.label === 'string' ? fault.label !== label : fault.label && label.search(fault.label) < 0) {
      return undefined;
    }
    remaining--;
    return fault;
  };
}

export class Faults {
  private readonly matchers = new Set<{ match: FaultFunction }>();

  add(fault: Fault | FaultFunction): () => void {
    const matcher = { match: typeof fault === 'function' ? fault : matcherOf(fault) };
    this.matchers.add(matcher);
    return () => void this.matchers.delete(matcher);
  }

  /** The oldest fault that matches wins, and later ones are not asked. */
  async pick(request: FaultRequest): Promise<FaultAction> {
    for (const { match } of this.matchers) {
      const action = await match(request);
      if (!action) continue;
      checkFields(action);
      return action;
    }
    return {};
  }
}
