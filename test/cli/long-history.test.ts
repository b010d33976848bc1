import { agedTenant, idOf, numbers, type AgedTenant } from '../history/aged-tenant';
import { sharedService } from '../support';
import { commandLine } from './command-line';

const SIZE = 2400;
const service = sharedService();
let aged: AgedTenant;
let cli: ReturnType<typeof commandLine>;

beforeAll(async () => {
  aged = await agedTenant(service, SIZE);
  cli = commandLine(service.url, aged.tenant.name);
});

test('trace says what it leaves out, and --all shows it', async () => {
  const [short, probed, replayed] = await Promise.all([
    cli.text(['trace', idOf(SIZE)]),
    cli.json(['trace', idOf(SIZE), '--all']),
    cli.json(['trace', idOf(2), '--all']),
  ]);
  expect(short).toContain('20 of 600 attempts; --all shows more');
  expect(probed.deliveries[0].attempts.map(({ number }) => number)).toEqual(numbers(1, 600));
  expect(replayed.deliveries).toHaveLength(122);
});

test("subscriptions deliveries lists one subscription's, with the last answer", async () => {
  const args = ['deliveries', aged.subscriptions.failing, '--status', 'dead', '--type', 'FINE'];
  const [, ...rows] = (await cli.text(['subscriptions', ...args])).trim().split('\n');
  expect(rows).toEqual([expect.stringMatching(`${idOf(3)} +FINE +dead +1 +HTTP 503$`)]);
});
