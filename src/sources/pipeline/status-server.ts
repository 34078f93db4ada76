import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { invalidOption, messageOf } from '../../errors.js';
import { formatMetrics, metric } from './metrics.js';
import type { PipelineStatus } from './types.js';

export interface StatusServer {
  url: string;
  close(): void;
}

function reply(path: string, status: () => PipelineStatus): [code: number, type: string, body: string] {
  if (path !== '/metrics' && path !== '/health') return [404, 'text/plain', 'Try /metrics or /health.\n'];
  const { phase, summary, problem, metrics } = status();
  const healthy = problem === undefined;
  if (path === '/health') {
    return [healthy ? 200 : 503, 'application/json', `${JSON.stringify({ healthy, phase, summary, problem })}\n`];
  }
  const health = metric('healthy', '1 while the health check passes.', Number(healthy));
  return [200, 'text/plain; version=0.0.4', formatMetrics([health, ...metrics])];
}

export async function serveStatus(host: string, port: number, status: () => PipelineStatus): Promise<StatusServer> {
  const server = createServer({ requestTimeout: 10_000, headersTimeout: 10_000 }, (request, response) => {
    const [code, type, body] = reply(request.url!.split('?')[0], status);
    response.writeHead(code, { 'content-type': `${type}; charset=utf-8` }).end(body);
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw invalidOption(`Metrics cannot be served: ${messageOf(error)}.`, 'Change metrics.port or metrics.host.');
  }
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
