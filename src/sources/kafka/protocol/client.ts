import type * as Platformatic from '@platformatic/kafka';
import { IngestError, messageOf } from '../../../errors.js';

/**
 * The client's connections, requests, codecs and producer are used, but not its Consumer: that one cannot commit
 * metadata, repeats a fenced commit in the next generation, lets messages of aborted transactions through, and
 * cannot read Java's snappy. test/external/kafka/client.test.mjs shows each.
 */
export type Client = typeof Platformatic;

export async function loadClient(): Promise<Client> {
  try {
    return await import('@platformatic/kafka');
  } catch (cause) {
    throw new IngestError(
      'SOURCE_FAILED',
      `The Kafka source needs the package @platformatic/kafka, which could not be loaded: ${messageOf(cause)}.`,
      'Run "npm install @platformatic/kafka@1.35".',
      { cause },
    );
  }
}

/** Replies which say that this member's generation is over. */
const FENCED = new Set(['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS']);
const DENIED = /AUTHORIZATION_FAILED|AUTHENTICATION|SASL/;
const NEXT_STEPS = new Map([
  ['INCONSISTENT_GROUP_PROTOCOL', 'Another kind of consumer is in this group. Stop it, or choose another group id.'],
  ['INVALID_SESSION_TIMEOUT', "Keep the session timeout within the brokers' group.min/max.session.timeout.ms."],
  ['OFFSET_METADATA_TOO_LARGE', "Raise the brokers' offset.metadata.max.bytes, or lower sink.max-open-transactions."],
]);

/** A request that failed. `reply` is Kafka's name for the error, and absent when no answer came. */
export class KafkaFailure extends IngestError {
  /** True when trying again, perhaps in a new generation, can help. */
  readonly passing: boolean;
  readonly fenced: boolean;

  constructor(
    action: string,
    detail: string,
    readonly reply?: string,
    retriable: boolean = reply === undefined,
    /** The parsed response, when Kafka sent one. */
    readonly response?: unknown,
  ) {
    const denied = DENIED.test(reply ?? '');
    super(
      denied ? 'ACCESS_DENIED' : reply ? 'SOURCE_FAILED' : 'UNREACHABLE',
      `Kafka failed to ${action}: ${detail.replace(/\.$/, '')}.`,
      NEXT_STEPS.get(reply ?? '') ??
        (denied ? "Check the SASL settings and the user's ACLs." : 'Check the brokers, their addresses and TLS.'),
    );
    this.fenced = FENCED.has(reply ?? '');
    this.passing = retriable || this.fenced;
    // A response can hold messages, which must stay out of logs.
    Object.defineProperty(this, 'response', { enumerable: false });
  }
}

interface ClientError extends Error {
  code?: string;
  apiId?: string;
  canRetry?: boolean;
  errors?: ClientError[];
  response?: unknown;
}

function withCauses(error: ClientError): ClientError[] {
  const causes = error.errors ?? (error.cause instanceof Error ? [error.cause] : []);
  return [error, ...causes.flatMap(withCauses)];
}

/** Turns whatever the client threw into a KafkaFailure. */
export function toFailure(action: string, thrown: unknown): KafkaFailure {
  if (thrown instanceof KafkaFailure) return thrown;
  const errors = withCauses(thrown as ClientError);
  const refusal = errors.find((error) => error.apiId);
  if (refusal) {
    const { apiId, message, canRetry } = refusal;
    return new KafkaFailure(action, `${apiId} (${message})`, apiId, canRetry, errors[0].response);
  }
  const detail = [...new Set(errors.map(messageOf))].join(' ');
  const refusedLogin = errors.some((error) => error.code === 'PLT_KFK_AUTHENTICATION');
  return new KafkaFailure(action, detail, refusedLogin ? 'SASL_AUTHENTICATION_FAILED' : undefined);
}
