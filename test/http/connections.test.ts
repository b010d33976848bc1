import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { Reply } from '../../server/src/http/route';
import { StartError } from '../../server/src/platform/errors';
import { eventually, stopAfterEachTest } from '../support';
import { gate, startToy } from './toy-server';
import { dial, head, send } from './wire';

stopAfterEachTest();

const NEVER = 3_600_000;
const at = (HOST: string, PORT = 0) => ({ config: { HOST, PORT, MAX_REQUEST_SIZE: 1024 } });

describe('listening', () => {
  const hasIPv6 = Object.values(networkInterfaces()).some((addresses) =>
    addresses?.some(({ address }) => address === '::1'),
  );

  test.each(['0.0.0.0', 'localhost', ...(hasIPv6 ? ['::', '::1'] : [])])(
    'the URL of a server on %s can be dialled',
    async (host) => {
      const toy = await startToy(() => 'here', at(host));
      expect(new URL(toy.url).hostname).toMatch(/^(127\.0\.0\.1|\[::1\])$/);
      expect((await send(toy, '/toy')).text).toBe('"here"');
    },
  );

  test('a busy port stops the start and names PORT', async () => {
    const port = Number(new URL((await startToy(() => 1)).url).port);
    const starting = startToy(() => 2, at('127.0.0.1', port));
    await expect(starting).rejects.toThrow(StartError);
    await expect(starting).rejects.toThrow(`PORT ${port} is in use`);
  });

  test('an idle connection is offered for longer than a gateway keeps it', async () => {
    const client = await dial((await startToy(() => 1)).url);
    client.socket.write(head('GET /toy'));
    await client.waitFor('Keep-Alive: timeout=620');
  });
});

describe('slow clients', () => {
  test.each([
    ['sends nothing', ''],
    ['stops inside its headers', 'GET /toy HTTP/1.1\r\nHost: loc'],
    ['stops inside its body', `${head('POST /toy', 'Content-Length: 100')}{"te`],
  ])('one that %s gets 408 and is dropped', async (_, text) => {
    const handle = jest.fn();
    const toy = await startToy(handle, { timeouts: { headers: 100, request: 200 } });
    const client = await dial(toy.url);
    client.socket.write(text);
    expect(await client.closed).toMatch(/^HTTP\/1.1 408/);
    await toy.stop();
    expect(handle).not.toHaveBeenCalled();
    expect(toy.errors).toEqual([]);
  });

  test('one that never ends a refused body is dropped after its answer', async () => {
    const toy = await startToy(() => 1, { timeouts: { headers: 1000, request: 1000 } });
    const client = await dial(toy.url);
    client.socket.write(head('POST /toy', 'Content-Length: 999999999'));
    expect(await client.closed).toMatch(/^HTTP\/1.1 413/);
  });

  test('one that does not read a streamed answer holds its writer back, and is dropped', async () => {
    const ended = gate();
    let megabytes = 0;
    const stream = async (write: (chunk: string) => Promise<void>) => {
      for (; megabytes < 200; megabytes++) await write('x'.repeat(2 ** 20));
    };
    const reply = new Reply(200, {}, (write) => stream(write).finally(ended.open));
    const toy = await startToy(() => reply, { timeouts: { stalledAnswer: 100 } });
    (await dial(toy.url)).socket.pause().write(head('GET /toy'));
    await ended.opened;
    expect(megabytes).toBeLessThan(100);
    await toy.stop();
    expect(toy.errors).toEqual([]);
  });

  test('one that does not read a large answer is dropped', async () => {
    const asked = gate();
    const toy = await startToy(() => (asked.open(), new Reply(200, {}, Buffer.alloc(2 ** 26))), {
      timeouts: { stalledAnswer: 100, grace: NEVER },
    });
    const client = await dial(toy.url);
    client.socket.pause().write(head('GET /toy'));
    await asked.opened;
    await toy.stop();
    client.socket.resume();
    expect((await client.closed).length).toBeLessThan(2 ** 26);
  });

  test('one that hangs up aborts its long poll', async () => {
    let signal: AbortSignal | undefined;
    const toy = await startToy((request) => once((signal = request.signal()), 'abort'));
    const client = await dial(toy.url);
    client.socket.write(head('GET /toy'));
    await eventually(() => expect(signal?.aborted).toBe(false));
    client.socket.destroy();
    await eventually(() => expect(signal?.aborted).toBe(true));
  });
});

describe('stopping', () => {
  test('refuses new connections and answers the request in flight', async () => {
    const [asked, done] = [gate(), gate()];
    const toy = await startToy(() => (asked.open(), done.opened.then(() => 'finished')));
    const answer = send(toy, '/toy');
    await asked.opened;
    const stopped = toy.stop();
    await expect(dial(toy.url)).rejects.toThrow('ECONNREFUSED');
    done.open();
    expect(await answer).toMatchObject({ status: 200, text: '"finished"' });
    await stopped;
  });

  test('ends a long poll with its normal answer', async () => {
    const polling = gate();
    const toy = await startToy(async ({ signal }) => {
      polling.open();
      await once(signal(), 'abort');
      return [];
    });
    const answer = send(toy, '/toy');
    await polling.opened;
    await toy.stop();
    expect(await answer).toMatchObject({ status: 200, text: '[]' });
  });

  test('serves a request that was on its way over a kept connection, and then closes that', async () => {
    let count = 0;
    const toy = await startToy(() => `answer ${++count}`, { timeouts: { idleAtStop: NEVER } });
    const client = await dial(toy.url);
    client.socket.write(head('GET /toy'));
    await client.waitFor('answer 1');
    const stopped = toy.stop();
    client.socket.write(head('GET /toy'));
    expect(await client.closed).toMatch(/answer 1.*connection: close.*answer 2/s);
    await stopped;
  });

  test('does not wait for idle connections, used or not', async () => {
    const toy = await startToy(() => 'ok', { timeouts: { grace: NEVER } });
    const [unused, used] = [await dial(toy.url), await dial(toy.url)];
    used.socket.write(head('GET /toy'));
    await used.waitFor('"ok"');
    await toy.stop();
    expect(await unused.closed).toBe('');
    expect(await used.closed).toMatch(/"ok"$/);
  });

  test('cuts a client that is still sending when the grace is over', async () => {
    const toy = await startToy(() => 1, { timeouts: { grace: 50 } });
    const client = await dial(toy.url);
    client.socket.write(head('POST /toy', 'Content-Length: 100', 'Expect: 100-continue'));
    await client.waitFor('100 Continue');
    await toy.stop();
    expect(await client.closed).toBe('HTTP/1.1 100 Continue\r\n\r\n');
  });

  test('waits for a handler whose caller has gone', async () => {
    const [asked, done] = [gate(), gate()];
    const order: string[] = [];
    const toy = await startToy(
      () => (asked.open(), done.opened.then(() => order.push('handled'))),
      { timeouts: { grace: 1 } },
    );
    const client = await dial(toy.url);
    client.socket.write(head('GET /toy'));
    await asked.opened;
    const stopped = toy.stop().then(() => order.push('stopped'));
    await client.closed;
    done.open();
    await stopped;
    expect(order).toEqual(['handled', 'stopped']);
  });
});
