import type { Client, Txn } from './client.js';
import type { Headers } from './load-headers.js';
import type { Reply } from './replies.js';
import type { Body } from './transport.js';

/**
 * Begins a transaction, sends each body as a load, and prepares it. After any reply but `ok`, the label is spent:
 * a load that was cut or not answered leaves its bytes in the transaction, and sending it again would double them.
 */
export async function prepareTransaction(
  client: Client,
  txn: Txn,
  headers: Headers,
  bodies: AsyncIterable<Body>,
): Promise<Reply> {
  const tookNothing = ({ kind, sent }: Reply): boolean => kind === 'busy' || sent === 'nothing';
  const begun = await client.control('begin', txn, headers);
  if (begun.kind !== 'ok') return begun;
  for await (const body of bodies) {
    const loaded = await client.repeat(txn.label, () => client.load(txn, headers, body), tookNothing);
    if (loaded.kind !== 'ok') return loaded;
  }
  const prepared = await client.repeat(txn.label, () => client.control('prepare', txn, headers), tookNothing);
  if (prepared.kind !== 'network' && prepared.kind !== 'failed') return prepared;
  // The BE forgets a label once it is prepared, so only the FE can say whether an unanswered prepare worked.
  const state = await client.withoutRetries.state(txn).catch(() => client.signal.throwIfAborted());
  return state === 'PREPARED' ? { ...prepared, kind: 'ok' } : prepared;
}
