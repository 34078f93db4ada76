// The baseline: JSON.stringify of 50,000 rows, then one PUT. No checks, no retries.
import { request } from 'node:http';

export const PLAIN_BATCH_ROWS = 50_000;

/** Sends `body` (a Buffer) as one Stream Load, following the FE's redirect. */
export function put(url, headers, body) {
  return new Promise((resolve, reject) => {
    const all = {
      ...headers,
      authorization: `Basic ${btoa('root:')}`,
      expect: '100-continue',
      'content-length': body.length,
    };
    const call = request(url, { method: 'PUT', agent: false, headers: all, timeout: 60_000 });
    call.on('timeout', () => call.destroy(new Error('The server did not answer.')));
    call.on('continue', () => call.end(body)).on('error', reject);
    call.on('response', async (response) => {
      if (response.statusCode === 307) {
        resolve(put(response.headers.location, headers, body));
        return call.destroy();
      }
      const reply = JSON.parse(Buffer.concat(await response.toArray()).toString());
      return reply.Status === 'Success' ? resolve(reply) : reject(new Error(reply.Message));
    });
  });
}

/** Loads one batch of rows, and returns the bytes sent. */
export async function plainLoad({ loadUrl, database, table }, rows) {
  const body = Buffer.from(JSON.stringify(rows));
  const headers = { format: 'json', strip_outer_array: 'true', ignore_json_size: 'true' };
  await put(`${loadUrl}/api/${database}/${table}/_stream_load`, headers, body);
  return body.length;
}
